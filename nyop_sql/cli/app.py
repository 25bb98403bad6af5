"""The list of commands."""

import sys
from typing import Annotated

import typer

from nyop_sql import __version__
from nyop_sql.cli import buying, compiling, inspecting, selling, starting
from nyop_sql.cli.options import with_option_groups

COMMANDS = (
    buying.query,
    buying.quote,
    buying.compare,
    buying.curve,
    inspecting.score,
    inspecting.levels,
    inspecting.explain,
    starting.init,
    *compiling.COMMANDS,
    *selling.COMMANDS,
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"nyop-sql {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Name your own price for tabular data: bid less than the ask, and get the quality it buys.

    \b
    Examples:
      nyop-sql query --bid 1000
      nyop-sql query data.csv --ask 500 --bid 200
      nyop-sql init data.csv
    """


def build_app(only: str | None = None) -> typer.Typer:
    """Building a command takes time, so `only` builds just the one that is run."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    by_name = {command.__name__.rstrip("_"): command for command in COMMANDS}
    for name in [only] if only in by_name else by_name:
        app.command(name)(with_option_groups(by_name[name]))
    return app


def run() -> None:
    build_app(only=sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="nyop-sql")
