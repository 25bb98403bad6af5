"""The data of the example `ticker`: made-up prices in a file that grows, as a real export would."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from random import Random

STEP_SECONDS = 5
_FIRST_STEPS = 240
_TICKERS = ("AAA", "BBB", "CCC", "DDD", "EEE")


class MadeUpPrices:
    def __init__(self, file: Path, now: float) -> None:
        self._file, self._random = file, Random(0)
        self._step = int(now // STEP_SECONDS) - _FIRST_STEPS
        self._prices = dict.fromkeys(_TICKERS, 100.0)
        file.write_text("ticker,time,bid,ask,volume\n", encoding="utf-8")
        self.grow(now)

    def grow(self, now: float) -> None:
        """Append every time step up to `now`."""
        lines = []
        while self._step < now // STEP_SECONDS:
            self._step += 1
            moment = datetime.fromtimestamp(self._step * STEP_SECONDS, UTC).isoformat()
            for ticker in _TICKERS:
                bid = self._prices[ticker] = self._prices[ticker] * self._random.gauss(1, 0.002)
                ask, volume = bid + self._random.uniform(0.01, 0.2), self._random.randint(1, 900)
                lines.append(f"{ticker},{moment},{bid:.2f},{ask:.2f},{volume}\n")
        with self._file.open("a", encoding="utf-8") as file:
            file.write("".join(lines))


@contextmanager
def growing(prices: MadeUpPrices) -> Iterator[None]:
    stop = threading.Event()

    def grow() -> None:
        while not stop.wait(STEP_SECONDS - time.time() % STEP_SECONDS):
            prices.grow(time.time())

    thread = threading.Thread(target=grow, name="made-up prices", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
