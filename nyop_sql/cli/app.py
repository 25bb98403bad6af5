"""The list of commands."""

from collections.abc import Callable, Iterable
from typing import Annotated

import typer

from nyop_sql.cli import (
    accounts,
    advising,
    buying,
    compiling,
    inspecting,
    selling,
    serving,
    shopping,
    starting,
    subscribing,
    syncing,
    tuning,
    upkeep,
)
from nyop_sql.cli.groups import with_groups
from nyop_sql.cli.output import stopping_quietly
from nyop_sql.support.version import __version__

_SINGLE = {
    command.__name__.rstrip("_"): command
    for command in (
        *(buying.query, buying.quote, buying.compare, buying.curve),
        *(inspecting.score, inspecting.levels, inspecting.explain),
        *(starting.init, compiling.compile_, compiling.scripts),
        *(selling.buy, selling.orders, selling.deliver, selling.upgrade, selling.verify),
        *(subscribing.subscribe, subscribing.subscriptions),
        *(subscribing.renew, subscribing.unsubscribe),
        *(upkeep.ingest, advising.check, advising.report, tuning.tune, upkeep.rekey),
        *(upkeep.prepare, upkeep.prune, upkeep.books, upkeep.backup, upkeep.status),
        *(serving.serve, shopping.markets, shopping.account, syncing.sync),
    )
}
COMMANDS = [*_SINGLE, "buyers"]


def build_app(names: Iterable[str] = COMMANDS) -> typer.Typer:
    """Building a command takes time, so a run builds only the one that it calls."""
    app = typer.Typer(
        callback=_overview,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in names:
        if name == "buyers":
            group = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help=accounts.__doc__)
            for command in accounts.COMMANDS:
                _add(group, command)
            app.add_typer(group, name=name)
        else:
            _add(app, _SINGLE[name])
    return app


def _add(app: typer.Typer, command: Callable[..., None]) -> None:
    app.command(command.__name__.rstrip("_"))(with_groups(stopping_quietly()(command)))


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        print(f"nyop-sql {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Name your own price for tabular data: bid less than the ask, and get the quality it buys.

    \b
    Examples:
      nyop-sql query --bid 1000
      nyop-sql query data.csv --ask 500 --bid 200
      nyop-sql init data.csv
    """
