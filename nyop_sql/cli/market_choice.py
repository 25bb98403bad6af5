"""From the options to a market."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import nyop_sql
from nyop_sql.books.database import LEDGER_FILE
from nyop_sql.cli.options import NO_FILES, FileOptions, MarketOptions
from nyop_sql.cli.output import tell
from nyop_sql.cli.progress import progress
from nyop_sql.errors import InputError, resolve
from nyop_sql.spec.keys import fold, items

if TYPE_CHECKING:
    from nyop_sql.spec.offer import SubscriptionData

Needs = Literal["data", "orders", "ledger"]
"""`orders` are one market's, which may have been sold without a file. `ledger` is the folder's."""


@contextmanager
def working(
    activity: str, place: MarketOptions, data: FileOptions = NO_FILES, *, needs: Needs = "data"
) -> Iterator[nyop_sql.Market]:
    """The market, with a line of progress for as long as the block lasts."""
    market = open_market(place, data, needs=needs)
    with progress(market.con, activity):
        yield market


def open_market(
    options: MarketOptions, data: FileOptions = NO_FILES, *, needs: Needs = "data"
) -> nyop_sql.Market:
    from nyop_sql.market import Market
    from nyop_sql.market_file.finding import MARKET_FILE, market_files, meant_file

    sources = {"FILE": data.files, "--market": options.market, "--example": options.example}
    given = [name for name, value in sources.items() if value]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each name a market. Use one of them.")
    if not data.files and (extra := [name for name, value in vars(data).items() if value]):
        option = extra[0].replace("_", "-")
        raise InputError(f"--{option} goes with a data FILE. Name one, or edit the market file.")
    con = open_connection(options)
    if data.files:
        return _sell_files(Market(con, state=".nyop"), data.files, data)
    if options.example:
        return Market.example(options.example, con)
    here, has_ledger = Path(), Path(".nyop", LEDGER_FILE).exists()
    if needs == "ledger" and not options.market and not Path(MARKET_FILE).exists():
        with suppress(InputError):  # Any market will do, and so will none.
            return Market.load(here, con)
        if market_files(here):
            return Market(con, state=".nyop")
    elif file := options.market or meant_file(here):
        return Market.load(file, con)
    if needs != "data" and has_ledger:
        return Market(con, state=".nyop")
    tell(f"No {MARKET_FILE} here, so this is the bundled weather example.")
    return Market.example("weather", con)


def subscription_at(market: nyop_sql.Market, latest: str) -> SubscriptionData | None:
    """The subscription whose newest order this is."""
    if (order := market.order(latest)).rent is None:
        return None
    return next((one for one in market.subscriptions(order.buyer) if one["latest"] == latest), None)


def open_connection(options: MarketOptions) -> object:
    if resolve("engine", options.engine, ["duckdb", "spark"]) == "duckdb":
        from nyop_sql.support.connections import connect

        return connect(options.threads, options.memory_limit)
    if options.threads or options.memory_limit:
        raise InputError("--threads and --memory-limit are DuckDB's. Use Spark's configuration.")
    from nyop_sql.engines.spark_session import configured_session

    return configured_session()


def _sell_files(market: nyop_sql.Market, files: list[str], data: FileOptions) -> nyop_sql.Market:
    from nyop_sql.market_file.validate import DEFAULT_CRITERIA

    if data.ask is None:
        is_market_file = files[0].endswith(".toml")
        fix = (
            f"Use --market {files[0]}" if is_market_file else "Add its full price, as in --ask 500"
        )
        raise InputError(f"{files[0]} is taken as data to sell, but has no ask. {fix}.")
    tables: dict[str, object] = {}
    for file in files:
        name = _table_name(file)
        name += f"_{len(tables) + 1}" if name in tables else ""
        tables[name] = {**_table_options(data.read or []), "path": file}
    return market.add_provider(
        next(iter(tables)),
        tables,
        data.ask,
        key=list(items(data.key or "")),
        last_updated=data.last_updated,
        volatility=data.volatility,
        rules=data.rules or "paper",
        criteria=["timeliness", *DEFAULT_CRITERIA] if data.volatility else None,
    )


def _table_options(settings: list[str]) -> dict[str, Any]:
    """`types.id=text` sets one entry of a table, and repeating a list's option adds to the list."""
    options: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        name, dot, entry = key.strip().partition(".")
        name, value = fold(name), _toml_or_text(text)
        if not equals:
            raise InputError(f"--read needs OPTION=VALUE, such as sheet=2, not {setting!r}.")
        if name in options and isinstance(options[name], dict) != bool(dot):
            raise InputError(f"--read has {name} both with and without a column. Keep one form.")
        if dot:
            options.setdefault(name, {})[entry] = value
        elif name == "null_values" and not isinstance(value, dict):
            options.setdefault(name, []).extend(value if isinstance(value, list) else [value])
        elif name in ("columns", "exclude") and not isinstance(value, dict):
            options.setdefault(name, []).extend(value if isinstance(value, list) else items(text))
        elif name == "where" and name in options:
            raise InputError("--read has where twice. Join the conditions with AND.")
        else:
            options[name] = value
    return options


def _toml_or_text(text: str) -> Any:
    """Notes and errors advise options as a market file spells them, so that works here too."""
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        if text.lstrip().startswith(("{", "[", '"')):
            return tomllib.loads(f"value = {text}")["value"]
    return text


def _table_name(file: str) -> str:
    # Only an address's path names the table, as the rest may hold a password.
    path = file.rpartition("@")[2].partition("?")[0] if "://" in file else file
    return Path(path).name.partition(".")[0].strip("*?") or "data"
