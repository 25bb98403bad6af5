"""The command that keeps a table equal to what its buyer holds."""

import json
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from nyop_sql.cli.market_choice import open_market, subscription_at
from nyop_sql.cli.options import AsJson, MarketOptions, OrderId, option
from nyop_sql.cli.output import show, tell
from nyop_sql.cli.remote import ShopOption
from nyop_sql.delivery.sync.notices import Notices
from nyop_sql.errors import InputError, NyopError
from nyop_sql.spec.values import parse_duration
from nyop_sql.support.times import SECOND

if TYPE_CHECKING:
    from nyop_sql.delivery.sync.syncing import Synced

_EVERY = "5s"
_LONGEST_PAUSE_SECONDS = 366 * 86_400


def sync(
    order: OrderId,
    into: Annotated[Path, option("Your DuckDB file. It is made if needed.", "FILE", "--into")],
    table: Annotated[str, option("The table that sync makes and keeps.", "NAME", "--table")],
    place: MarketOptions,
    remote: ShopOption,
    follow: Annotated[
        bool, Option("--follow", help="Keep running, and apply each new version.")
    ] = False,
    every: Annotated[
        str | None, option(f"With --follow: how often to look. Default: {_EVERY}.", "1m", "--every")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Keep a table in your DuckDB file equal to a purchase's latest version.

    It never spends. Each update is one transaction, so after any interruption, run it again.
    It tells a subscriber what needs their attention, such as a higher rent or a low balance.

    \b
    Examples:
      nyop-sql sync order-1 --into mine.duckdb --table prices
      nyop-sql sync order-1 --shop https://shop.example.com --into mine.duckdb --table t --follow
    """
    from nyop_sql.delivery.sync.database import DatabaseFile

    if every is not None and not follow:
        raise InputError("--every goes with --follow. Add it, or drop --every.")
    pause = parse_duration(_EVERY if every is None else every, "--every") / SECOND
    if not 0 < pause <= _LONGEST_PAUSE_SECONDS:
        raise InputError(f"--every is {every}. Use a time above 0 and up to a year, such as 1m.")
    database = DatabaseFile(into)
    market = open_market(place, needs="ledger") if remote.shop is None else None
    seller, notices = market or remote.open(place), Notices()
    # Looked up with the first sync, so that --follow also waits for a shop that is down now.
    bought = cache(lambda: seller.order(order))

    def once() -> Synced:
        synced = bought().sync(database, table)
        if market:  # A shop's order tells them itself.
            notices.tell(subscription_at(market, synced.order))
        return synced

    if follow:
        _follow(once, pause, as_json)
    else:
        show(once(), as_json)


def _follow(once: Callable[[], Synced], pause: float, as_json: bool) -> None:
    """Each update and each new problem is told once. Only what waiting can't mend ends it."""
    problem, is_quiet = None, False
    while True:
        try:
            synced = once()
        except NyopError as error:
            if isinstance(error, InputError) or error.code in ("ended", "pruned"):
                raise
            if error.code != problem:
                tell(f"Note: {error} Sync keeps trying.")
            problem, is_quiet = error.code, False
        else:
            if synced.action != "unchanged" or not is_quiet:
                print(json.dumps(json.loads(synced.to_json())) if as_json else synced)
                sys.stdout.flush()
            problem, is_quiet = None, True
        time.sleep(pause)
