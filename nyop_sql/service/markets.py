"""The markets of a shop's folder. Each is read again when its file changes, and fails by itself."""

import logging
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from nyop_sql.errors import NyopError, not_found
from nyop_sql.market_file.finding import is_market_file, settings_of
from nyop_sql.providers.context import MarketContext, Snapshots
from nyop_sql.service.actors import Actor
from nyop_sql.service.groups import groups_now, is_in_audience
from nyop_sql.service.loading import folder_state, load_context
from nyop_sql.service.price_lists import RecentAuctions
from nyop_sql.service.quoting import Quoting
from nyop_sql.support.lazy import lazy

_log = logging.getLogger("nyop_sql.shop")


class MarketFile:
    """One state of one market file."""

    def __init__(self, file: Path, stamp: object, auctions: RecentAuctions) -> None:
        self.name, self.stamp, self.file, self.auctions = file.stem, stamp, file, auctions
        self._market: MarketContext | None = None
        self._loading = threading.Lock()
        self._told = ""
        self._priced: dict[frozenset[str], MarketFile] = {}

    @property
    def market(self) -> MarketContext:
        if self._market is None:
            with self.guarded():
                return self.unguarded()
        return self._market

    def unguarded(self) -> MarketContext:
        """The market, or an error in the seller's words."""
        with self._loading:
            if self._market is None:
                market = load_context(self.file)
                market.is_watched, self._market = True, market
            return self._market

    @lazy
    def _text(self) -> bytes:
        """It tells enough of most markets, without opening them."""
        return self.file.read_bytes().replace(b"\0", b"").lower()

    @lazy
    def may_have_editions(self) -> bool:
        return b"checks" in self._text or b"feed" in self._text

    @lazy
    def may_have_groups(self) -> bool:
        return b"audience" in self._text or b"discounts" in self._text

    @lazy
    def audience(self) -> tuple[str, ...] | None:
        """Nobody, if the file seems to have one but can't be read."""
        if settings := settings_of(self.file):
            return settings.audience
        return () if re.search(rb"(?:^|[\r\n])[^\w#]*audience", self._text) else None

    def priced_for(self, groups: frozenset[str]) -> MarketFile:
        return self._priced.setdefault(groups, _PricedFile(self, groups)) if groups else self

    @property
    def quoting(self) -> Quoting:
        return Quoting(self.market, self.auctions)

    def snapshots(self) -> Snapshots:
        with self.guarded():
            return self.market.snapshots(partly=True)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """A failure that has no words for a buyer closes the market. The seller is told once."""
        try:
            yield
        except Exception as error:  # Even a fault of ours must leave the other markets open.
            if isinstance(error, NyopError) and error.public:
                raise
            if str(error) != self._told:
                self._told = str(error)
                is_fault = not isinstance(error, NyopError | OSError)
                _log.error("The market %s is closed: %s", self.name, error, exc_info=is_fault)
            raise NyopError(
                f"The market {self.name} is closed for now. Earlier orders can still be "
                "downloaded. Try again later, or tell the seller.",
                code="closed",
                public=True,
                retry_after=60,
            ) from None


class _PricedFile(MarketFile):
    """With the discounts of some groups. It shares its data with the file that all others see."""

    def __init__(self, shared: MarketFile, groups: frozenset[str]) -> None:
        super().__init__(shared.file, shared.stamp, shared.auctions)
        self._shared, self._groups = shared, groups

    def unguarded(self) -> MarketContext:
        if self._market is None:
            self._market = replace(self._shared.unguarded(), groups=self._groups)
        return self._market


class Markets:
    def __init__(self, folder: Path) -> None:
        self._folder, self._auctions = folder, RecentAuctions()
        self._known: dict[str, MarketFile] = {}

    def all(self) -> list[MarketFile]:
        """For the seller. Anyone else gets those that are `visible`."""
        names = sorted(name[:-5] for name in os.listdir(self._folder) if name.endswith(".toml"))
        return list(filter(None, map(self._find, names)))

    def visible(self, actor: Actor) -> list[MarketFile]:
        return self._as_seen_by(actor, self.all())

    def get(self, name: str, actor: Actor) -> MarketFile:
        """At the actor's prices. Outside of its audience, it is like one that doesn't exist."""
        # Only names from the folder's own list ever become a path.
        is_listed = name in self._known or f"{name}.toml" in os.listdir(self._folder)
        if (found := is_listed and self._find(name)) and (seen := self._as_seen_by(actor, [found])):
            return seen[0]
        raise not_found(f"market {name[:100]!r}")

    def _as_seen_by(self, actor: Actor, files: list[MarketFile]) -> list[MarketFile]:
        if actor.is_operator or not any(file.may_have_groups for file in files):
            return files
        groups = groups_now(folder_state(self._folder), actor.buyer)
        return [
            file.priced_for(groups) if file.may_have_groups else file
            for file in files
            if not file.may_have_groups or is_in_audience(file.audience, groups)
        ]

    def _find(self, name: str) -> MarketFile | None:
        file, known = self._folder / f"{name}.toml", self._known.get(name)
        with suppress(OSError):
            status = file.stat()
            stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            if known and known.stamp == stamp:
                return known
            if known or is_market_file(file):
                known = self._known[name] = MarketFile(file, stamp, self._auctions)
                return known
        self._known.pop(name, None)
        return None
