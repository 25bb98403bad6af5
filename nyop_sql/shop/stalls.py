"""The markets of a folder. Each is read again when its file changes, and fails by itself."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from nyop_sql.errors import NyopError
from nyop_sql.market_file.reading import MAX_BYTES
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.sales.loading import load_context
from nyop_sql.shop.problems import Problem, log, not_found

_LONGEST_PAUSE_SECONDS = 60


class Stall:
    """One state of one market file."""

    def __init__(self, file: Path, stamp: object) -> None:
        self.name, self.stamp, self._file = file.stem, stamp, file
        self._market: MarketContext | None = None
        self._loading = threading.Lock()
        self._told = ""
        self._paused_until = 0.0

    @property
    def market(self) -> MarketContext:
        with self._loading, self.opening():
            self._market = self._market or load_context(self._file)
            return self._market

    def snapshots(self) -> list[Snapshot]:
        market, start = self.market, time.monotonic()
        if start < self._paused_until:
            raise self._closed()
        try:
            with self.opening():
                return market.snapshots()
        except Problem:
            spent = time.monotonic() - start
            if spent > 1:  # Or every visitor would have a large broken file read again.
                self._paused_until = time.monotonic() + min(5 * spent, _LONGEST_PAUSE_SECONDS)
            raise

    def stock(self, snapshot: Snapshot) -> str:
        """Changes with a provider's data, its prices and the terms."""
        settings = replace(self.market.settings, title="", description="")
        return snapshot.identity([repr(snapshot.spec), repr(settings)])

    @contextmanager
    def opening(self) -> Iterator[None]:
        """A failure in the block is the seller's, who is told of it once."""
        try:
            yield
        except Problem:
            raise
        except Exception as error:  # Even a fault of ours must leave the other markets open.
            if str(error) != self._told:
                self._told = str(error)
                is_fault = not isinstance(error, NyopError | OSError)
                log.error("The market %s is closed: %s", self.name, error, exc_info=is_fault)
            raise self._closed() from None

    def _closed(self) -> Problem:
        detail = (
            f"The market {self.name} is closed for now. Earlier orders can still be downloaded. "
            "Try again later, or tell the seller."
        )
        return Problem(503, "closed", detail, retry_after=_LONGEST_PAUSE_SECONDS)


class Stalls:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[str, Stall] = {}

    def all(self) -> list[Stall]:
        names = sorted(name[:-5] for name in os.listdir(self._folder) if name.endswith(".toml"))
        return list(filter(None, map(self._find, names)))

    def get(self, name: str) -> Stall:
        # Only names from the folder's own list ever become a path.
        is_listed = name in self._known or f"{name}.toml" in os.listdir(self._folder)
        if stall := is_listed and self._find(name):
            return stall
        raise not_found(f"market {name[:100]!r}")

    def _find(self, name: str) -> Stall | None:
        file, known = self._folder / f"{name}.toml", self._known.get(name)
        with suppress(OSError):
            status = file.stat()
            stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            if known and known.stamp == stamp:
                return known
            if known or (name and not name.startswith(".") and _names_providers(file)):
                known = self._known[name] = Stall(file, stamp)
                return known
        self._known.pop(name, None)
        return None


def _names_providers(file: Path) -> bool:
    """Tells a market file, even a broken one, from a pyproject.toml beside it."""
    with file.open("rb") as content:
        return b"providers" in content.read(MAX_BYTES).replace(b"\0", b"").lower()
