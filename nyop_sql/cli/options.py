"""Options that several commands share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from nyop_sql.cli.output import tell


def option(help_text: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=help_text, metavar=metavar, show_default=False)


def output(help_text: str) -> Any:
    return option(help_text, "FILE", "--output", "-o")


FORMATS = ".csv, .tsv, .parquet, .json, .jsonl, .arrow, .duckdb or .xlsx"
_ESCAPE = "In CSV, put an apostrophe before text that a spreadsheet would run as a formula."

Bid = Annotated[str, option("What you are willing to pay.", "AMOUNT", "--bid")]
AnyBid = Annotated[
    str | None,
    option("What you are willing to pay. Default: what the selection costs.", "AMOUNT", "--bid"),
]
OrderId = Annotated[str, Argument(metavar="ORDER", help="An order's id, such as order-1.")]
Provider = Annotated[str | None, option("Only this provider.", "NAME", "--provider")]
Now = Annotated[str | None, option("The time, such as 2024-05-07T17:00Z.", "TIME", "--now")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
AsSeller = Annotated[bool, Option("--seller", help="Show prices that the ask hides from buyers.")]
EscapeFormulas = Annotated[bool, Option("--escape-formulas", help=_ESCAPE)]


@dataclass(frozen=True)
class MarketOptions:
    """Which market to open, and with what."""

    market: Annotated[
        Path | None, option("The market file. Default: ./nyop.toml.", "FILE", "--market")
    ] = None
    example: Annotated[
        str | None, option("A bundled market: weather or weather-market.", "NAME", "--example")
    ] = None
    engine: Annotated[
        str, option("Where the SQL runs. Default: duckdb.", "duckdb|spark", "--engine")
    ] = "duckdb"
    threads: Annotated[int | None, option("The most threads for DuckDB.", "N", "--threads")] = None
    memory_limit: Annotated[
        str | None, option("The most memory for DuckDB, such as 2GB.", "SIZE", "--memory-limit")
    ] = None


@dataclass(frozen=True)
class FileOptions:
    """A market made on the spot from data files."""

    files: Annotated[
        list[str] | None, Argument(help="Data to sell without a market file.", metavar="FILE")
    ] = None
    ask: Annotated[str | None, option("With FILE: the full price.", "AMOUNT", "--ask")] = None
    key: Annotated[
        str | None, option("With FILE: the columns that identify a record.", "A,B", "--key")
    ] = None
    last_updated: Annotated[
        str | None, option("With FILE: the column of a record's time.", "COLUMN", "--last-updated")
    ] = None
    volatility: Annotated[
        str | None,
        option("With FILE: how long data stays useful. Prices timeliness.", "24h", "--volatility"),
    ] = None
    rules: Annotated[
        str | None, option("With FILE: how to price. Default: paper.", "paper|safe", "--rules")
    ] = None
    read: Annotated[
        list[str] | None,
        option(
            "With FILE: a table option, such as decimal=, or sheet=2.", "OPTION=VALUE", "--read"
        ),
    ] = None


NO_FILES = FileOptions()


@dataclass(frozen=True)
class ScopeOptions:
    """Which data is looked at."""

    provider: Provider = None
    where: Annotated[
        str | None, option("Only these records, by their key columns.", "CONDITION", "--where")
    ] = None
    now: Now = None

    def wishes(self) -> Any:
        """As `Market` takes them. A repeated option is one list."""
        return {n: ",".join(v) if isinstance(v, list) else v for n, v in vars(self).items()}


@dataclass(frozen=True)
class WeightOptions(ScopeOptions):
    """What matters to the buyer."""

    prefer: Annotated[
        list[str] | None,
        option("Weights, such as completeness=3,columns=1.", "NAME=WEIGHT,...", "--prefer"),
    ] = None
    rank: Annotated[
        list[str] | None, option("Criteria, the most important first.", "NAME,...", "--rank")
    ] = None


@dataclass(frozen=True)
class BuyerOptions(WeightOptions):
    """All that a buyer can ask for."""

    minimum: Annotated[
        list[str] | None,
        option(
            "Hard minimums, such as completeness=0.8,support=tier:2.", "NAME=LEAST,...", "--min"
        ),
    ] = None
    columns: Annotated[
        list[str] | None, option("Columns, the most wanted first.", "NAME,...", "--columns")
    ] = None
    only: Annotated[
        list[str] | None,
        option("These columns and the protected ones, and no others.", "NAME,...", "--only"),
    ] = None
    solver: Annotated[
        str, option("dp is exact (default); greedy is the paper's.", "dp|greedy", "--solver")
    ] = "dp"


@dataclass(frozen=True)
class Paging:
    """Which part of a long list."""

    search: Annotated[str | None, option("Only those with these words.", "WORDS", "--search")] = (
        None
    )
    limit: Annotated[int | None, option("At most this many.", "N", "--limit")] = None
    after: Annotated[str | None, option("Start after this one.", "ID", "--after")] = None

    def tell_next(self, ids: Sequence[object]) -> None:
        if len(ids) == self.limit:
            tell(f"For the next page, use --after {ids[-1]}.")


@dataclass(frozen=True)
class Dates:
    """A period, with both of its ends."""

    since: Annotated[
        str | None, option("The first day in UTC, such as 2026-01-01.", "DATE", "--from")
    ] = None
    until: Annotated[str | None, option("The last day in UTC.", "DATE", "--to")] = None
