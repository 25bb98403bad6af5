"""Options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from nyop_sql.cli.parameters import Argument, Option

if TYPE_CHECKING:
    from nyop_sql.offers.request import Wishes


def _text(help_text: str, metavar: str, *names: str) -> Option:
    return Option(*names, help=help_text, metavar=metavar)


Bid = Annotated[str, _text("What you are willing to pay.", "AMOUNT", "--bid")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
AsSeller = Annotated[bool, Option("--seller", help="Show prices that the ask hides from buyers.")]
EscapeFormulas = Annotated[
    bool,
    Option(
        "--escape-formulas",
        help="In CSV, put an apostrophe before text that a spreadsheet would run as a formula.",
    ),
]


@dataclass(frozen=True)
class MarketOptions:
    """Which market to open, and with what."""

    market: Annotated[
        Path | None, _text("The market file. Default: ./nyop.toml.", "FILE", "--market")
    ] = None
    example: Annotated[
        str | None, _text("A bundled market: weather or weather-market.", "NAME", "--example")
    ] = None
    engine: Annotated[
        str, _text("Where the SQL runs. Default: duckdb.", "duckdb|spark", "--engine")
    ] = "duckdb"
    threads: Annotated[int | None, _text("The most threads for DuckDB.", "N", "--threads")] = None
    memory_limit: Annotated[
        str | None, _text("The most memory for DuckDB, such as 2GB.", "SIZE", "--memory-limit")
    ] = None


@dataclass(frozen=True)
class FileOptions:
    """A market made on the spot from data files."""

    files: Annotated[
        list[str] | None,
        Argument(help="Data to sell without a market file.", metavar="[FILE]..."),
    ] = None
    ask: Annotated[str | None, _text("With FILE: the full price.", "AMOUNT", "--ask")] = None
    key: Annotated[
        str | None, _text("With FILE: the columns that identify a record.", "A,B", "--key")
    ] = None
    last_updated: Annotated[
        str | None, _text("With FILE: the column of a record's time.", "COLUMN", "--last-updated")
    ] = None
    volatility: Annotated[
        str | None,
        _text("With FILE: how long data stays useful. Prices timeliness.", "24h", "--volatility"),
    ] = None
    read: Annotated[
        list[str] | None,
        _text("With FILE: a table option, such as decimal=, or sheet=2.", "OPTION=VALUE", "--read"),
    ] = None


NO_FILES = FileOptions()


@dataclass(frozen=True)
class ScopeOptions:
    """Which data is looked at."""

    provider: Annotated[str | None, _text("Only this provider.", "NAME", "--provider")] = None
    where: Annotated[
        str | None, _text("Only these records, by their key columns.", "CONDITION", "--where")
    ] = None
    now: Annotated[
        str | None, _text("The time of the sale, such as 2024-05-07T17:00Z.", "TIME", "--now")
    ] = None

    def wishes(self) -> "Wishes":
        return {"provider": self.provider, "where": self.where, "now": self.now}


@dataclass(frozen=True)
class WeightOptions(ScopeOptions):
    """What matters to the buyer."""

    prefer: Annotated[
        list[str] | None,
        _text("Weights, such as completeness=3,columns=1.", "NAME=WEIGHT,...", "--prefer"),
    ] = None
    rank: Annotated[
        list[str] | None, _text("Criteria, the most important first.", "NAME,...", "--rank")
    ] = None

    def wishes(self) -> "Wishes":
        return {**super().wishes(), "prefer": _joined(self.prefer), "rank": _joined(self.rank)}


@dataclass(frozen=True)
class BuyerOptions(WeightOptions):
    """All that a buyer can ask for."""

    minimum: Annotated[
        list[str] | None,
        _text("Hard minimums, such as completeness=0.8,support=tier:2.", "NAME=LEAST,...", "--min"),
    ] = None
    columns: Annotated[
        list[str] | None, _text("Columns, the most wanted first.", "NAME,...", "--columns")
    ] = None
    solver: Annotated[
        str, _text("dp is exact (default); greedy is the paper's.", "dp|greedy", "--solver")
    ] = "dp"

    def wishes(self) -> "Wishes":
        return {
            **super().wishes(),
            "minimum": _joined(self.minimum),
            "columns": _joined(self.columns),
            "solver": self.solver,
        }


def _joined(repeated: list[str] | None) -> str | None:
    return ",".join(repeated) if repeated else None
