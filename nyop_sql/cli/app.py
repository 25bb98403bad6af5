"""The list of commands."""

import click

from nyop_sql import __version__
from nyop_sql.cli import buying, compiling, inspecting, selling, starting
from nyop_sql.cli.parameters import as_command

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


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder,
    commands=[as_command(command) for command in COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="nyop-sql %(version)s", help="Show the version.")
def app() -> None:
    """Name your own price for tabular data: bid less than the ask, and get the quality it buys.

    \b
    Examples:
      nyop-sql query --bid 1000
      nyop-sql query data.csv --ask 500 --bid 200
      nyop-sql init data.csv
    """
