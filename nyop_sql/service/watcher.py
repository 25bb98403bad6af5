"""A shop's work in the background: making editions, and renewing and updating subscriptions."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from nyop_sql.books.database import Ledger
from nyop_sql.errors import NyopError
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.prepare import prepare
from nyop_sql.sales import feed_holdings
from nyop_sql.sales.shrinking import tell_seller
from nyop_sql.service.markets import MarketFile, Markets
from nyop_sql.service.renewals import Renewed, renew_due
from nyop_sql.support.connections import interrupt_all

PAUSE_SECONDS = 5.0
# A database may change all the time, or a disk be full. Then this leaves most time to the sales.
_PAUSES_PER_WORK, _LONGEST_PAUSE_SECONDS = 4, 600

_log = logging.getLogger("nyop_sql.shop")


@contextmanager
def watching(markets: Markets, ledger: Ledger) -> Iterator[None]:
    stop = threading.Event()

    def watch() -> None:
        pause = PAUSE_SECONDS
        while not stop.wait(pause):
            start = time.monotonic()
            with suppress(OSError, KeyboardInterrupt):
                is_subscribed = _has_subscriptions(ledger)
                for file in (one for one in markets.all() if not stop.is_set()):
                    _look(file, is_subscribed)
            spent = time.monotonic() - start
            pause = min(_LONGEST_PAUSE_SECONDS, max(PAUSE_SECONDS, _PAUSES_PER_WORK * spent))

    thread = threading.Thread(target=watch, name="editions", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(PAUSE_SECONDS)
        if thread.is_alive():
            interrupt_all()
            thread.join(PAUSE_SECONDS)


def _has_subscriptions(ledger: Ledger) -> bool:
    with suppress(NyopError), ledger.reading() as con:  # Every sale tells of a damaged ledger.
        return feed_holdings.has_subscriptions(con)
    return False


def _look(file: MarketFile, is_subscribed: bool) -> None:
    """With subscriptions it opens every market, as one may have lost its feed."""
    if not (file.may_have_editions or is_subscribed):
        return
    with suppress(NyopError), file.guarded():  # It is in the log.
        market, is_new = file.market, False
        for name in market.providers:
            with suppress(NyopError):  # Its next visitor's request tells why.
                if market.catch_up(name) and (head := market.store(name).head()):
                    is_new = True
                    if not head.held:
                        number = head.edition.number
                        _log.info("In %s, edition %d of %s is on sale.", file.name, number, name)
        if is_subscribed:
            _report(market, renew_due(market))
        if is_new:
            with suppress(NyopError):
                prepare(market, partly=True)  # It also logs a hold.


def _report(market: MarketContext, done: Renewed) -> None:
    for one in done["renewed"]:
        _log.info(
            "%s renews %s for %s %s.", *map(one.get, ("order", "parent", "charged", "currency"))
        )
    for one in done["paused"]:
        _log.warning("%s of %s: %s", one["order"], one["buyer"], one["notices"][0])
    for one in done["failed"]:
        tell_seller(market, f"The subscription {one['order']} has to wait: {one['error']}")
