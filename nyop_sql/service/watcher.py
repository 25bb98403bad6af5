"""Making a shop's editions in the background, while the last ones stay on sale."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from nyop_sql.errors import NyopError
from nyop_sql.providers.prepare import prepare
from nyop_sql.service.markets import MarketFile, Markets
from nyop_sql.support.connections import interrupt_all

PAUSE_SECONDS = 5.0
# A database may change all the time, or a disk be full. Then this leaves most time to the sales.
_PAUSES_PER_WORK, _LONGEST_PAUSE_SECONDS = 4, 600

_log = logging.getLogger("nyop_sql.shop")


@contextmanager
def watching(markets: Markets) -> Iterator[None]:
    stop = threading.Event()

    def watch() -> None:
        pause = PAUSE_SECONDS
        while not stop.wait(pause):
            start = time.monotonic()
            with suppress(OSError, KeyboardInterrupt):
                for file in (one for one in markets.all() if not stop.is_set()):
                    _look(file)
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


def _look(file: MarketFile) -> None:
    if not file.may_have_editions:
        return
    with suppress(NyopError), file.guarded():  # It is in the log.
        market = file.market
        for name in market.providers:
            with suppress(NyopError):  # Its next visitor's request tells why.
                if market.catch_up(name) and (head := market.store(name).head()):
                    if not head.held:
                        number = head.edition.number
                        _log.info("In %s, edition %d of %s is on sale.", file.name, number, name)
                    prepare(market, partly=True)  # It also logs a hold.
