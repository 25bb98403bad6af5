"""What a market is made of: its settings, providers, engine and folders."""

import logging
import threading
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import msgspec

from nyop_sql.adaptation.scope import scope_columns
from nyop_sql.delivery.target import Output, checked_target
from nyop_sql.engines.base import Engine
from nyop_sql.errors import InputError, NyopError
from nyop_sql.providers.editions.finding import store_of
from nyop_sql.providers.editions.holds import hold_text
from nyop_sql.providers.editions.selling import TABLE, can_be_sold, for_sale
from nyop_sql.providers.editions.store import Store
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.sources.dispatch import at_paths
from nyop_sql.sources.paths import find_files
from nyop_sql.sources.table import Source
from nyop_sql.spec.model import ProviderSpec, Settings
from nyop_sql.support.cache import Cache
from nyop_sql.support.state import State

if TYPE_CHECKING:
    from nyop_sql.providers.editions.making import Publisher

_LONGEST_PAUSE_SECONDS = 60


class Snapshots(list[Snapshot]):
    def __init__(self) -> None:
        self.broken: dict[str, NyopError] = {}
        """Why each other provider has none."""


class _Failure(NamedTuple):
    stamps: list[str]
    until: float
    error: InputError


@dataclass
class Provider:
    spec: ProviderSpec
    adopted: Mapping[str, Source]
    """The tables that have no path."""
    latest: tuple[list[str], Snapshot] | None = None
    """A snapshot, and the stamps of its sources."""
    failure: _Failure | None = None
    unstored: str | None = None
    """Why the last try to make its edition unasked has failed."""
    opening: threading.Lock = field(default_factory=threading.Lock)


@dataclass(eq=False)
class MarketContext:
    settings: Settings
    engine: Engine
    state: State
    cache: Cache
    base: Path
    """The folder that paths are relative to."""
    file: Path | None = None
    providers: dict[str, Provider] = field(default_factory=dict)
    is_watched: bool = False
    """Something else calls `catch_up`, so that no request has to wait for an edition."""
    groups: frozenset[str] = frozenset()
    """Those of the buyer that it is priced for."""
    _told: set[str] = field(default_factory=set)

    @property
    def name(self) -> str:
        """What the ledger calls the market."""
        return self.file.name if self.file else ""

    def snapshots(self, *, partly: bool = False) -> Snapshots:
        """Each provider's data for sale. A snapshot is reused until one of its sources changes.

        With `partly`, broken data is only that provider's absence, as long as another is left.
        """
        if not self.providers:
            raise InputError("The market has no provider. Call add_provider first.")
        found = Snapshots()
        for name in list(self.providers):
            try:
                found.append(self.snapshot(name))
            except (NyopError, OSError) as error:
                if not partly:
                    raise
                found.broken[name] = error if isinstance(error, NyopError) else NyopError(error)
        if not found:
            raise next(iter(found.broken.values()))
        for name, failure in found.broken.items():
            self._tell(f"{name} makes no offer until this is mended: {failure}")
        return found

    def _tell(self, note: str) -> None:
        if note not in self._told:
            self._told.add(note)
            logging.getLogger("nyop_sql").warning("%s", note)

    def snapshot(self, name: str) -> Snapshot:
        provider = self.providers[name]
        spec, adopted = provider.spec, provider.adopted
        if spec.has_editions:
            spec, adopted = self._edition_for_sale(spec)
        sources = self._sources(spec, adopted)
        stamps = [source.stamp() for source in sources.values()]
        with provider.opening:
            latest = provider.latest
            if latest is None or latest[0] != stamps or not latest[1].is_readable:
                provider.latest = None
                latest = stamps, self._open_for_sale(provider, spec, sources, stamps)
                # After a change meanwhile, these stamps could return with other rows behind them.
                if stamps == [source.stamp() for source in sources.values()]:
                    provider.latest = latest
        return latest[1]

    def _edition_for_sale(self, spec: ProviderSpec) -> tuple[ProviderSpec, dict[str, Source]]:
        store, is_local = self.store(spec.name), self.engine.dialect == "duckdb"
        if is_local and not (self.is_watched and can_be_sold(spec, store.head())):
            self.catch_up(spec.name)
        sold, edition = for_sale(spec, store, self.cache)
        if spec.checks and (text := hold_text(spec.name, edition.head)):
            self._tell(text)
        if is_local:
            return sold, {TABLE: edition}
        table = msgspec.structs.replace(sold.tables[TABLE], path=str(edition.as_one_file()))
        return replace(sold, tables={TABLE: table}), {}

    def catch_up(self, provider: str, at: int | None = None) -> bool:
        """Make an edition that is due. If that fails, the last one stays on sale."""
        one = self.providers[provider]
        if not one.spec.ingests_unasked:
            return False
        from nyop_sql.providers.editions.watching import catch_up

        try:
            has_looked, one.unstored = catch_up(self.publisher(provider), at), None
        except NyopError as error:
            if not can_be_sold(one.spec, self.store(provider).head()):
                raise
            has_looked, one.unstored = False, f"{provider} has no new edition. {error}"
            self._tell(one.unstored)
        return has_looked

    def publisher(self, provider: str) -> Publisher:
        from nyop_sql.providers.editions.making import Publisher

        one = self.providers[provider]
        self.state.folder()
        sources = partial(self._sources, one.spec, one.adopted)
        return Publisher(one.spec, self.store(provider), self.engine, sources, self.open)

    def _open_for_sale(
        self,
        provider: Provider,
        spec: ProviderSpec,
        sources: Mapping[str, Source],
        stamps: list[str],
    ) -> Snapshot:
        start, failure = time.monotonic(), provider.failure
        if failure and failure.stamps == stamps and start < failure.until:
            raise failure.error.with_traceback(None)
        try:
            snapshot = self.open(spec, sources)
            scope_columns(spec, snapshot.universal)
        except InputError as error:
            # Or every visitor would have a large broken file read again.
            if (spent := time.monotonic() - start) > 1:
                until = time.monotonic() + min(5 * spent, _LONGEST_PAUSE_SECONDS)
                provider.failure = _Failure(stamps, until, error)
            raise
        return snapshot

    def open(
        self,
        spec: ProviderSpec,
        adopted: Mapping[str, Source],
        former_columns: Collection[str] = (),
    ) -> Snapshot:
        """A new snapshot. What was guessed or skipped in its files is said once."""
        sources = self._sources(spec, adopted)
        snapshot = Snapshot(spec, sources, self.engine, self.cache, former_columns)
        for note in snapshot.notes:
            self._tell(note)
        return snapshot

    def _sources(self, spec: ProviderSpec, adopted: Mapping[str, Source]) -> dict[str, Source]:
        places = {}
        for name, options in spec.tables.items():
            if name in adopted:
                continue
            if options.path is None:
                raise InputError(f'Table {name!r} of {spec.name} has no path. Add path = "...".')
            places[name] = options.path, options.table
        found = at_paths(self.engine, list(places.values()), self.base, self.cache)
        sources = {**adopted, **dict(zip(places, found, strict=True))}
        return {name: sources[name] for name in spec.tables}

    def store(self, provider: str) -> Store:
        spec = self.providers[provider].spec
        return store_of(self.state.path, self.file, spec, self.settings.formerly, self.cache)

    def output(self, path: Output, formats: Sequence[str], sources: Iterable[str] = ()) -> Path:
        """A path that is safe to write to. `sources` are paths that earlier orders came from.

        No source is read, as one may be gone or broken by now.
        """
        patterns = [
            *sources,
            *(p for one in self.providers.values() for p in one.spec.source_paths),
        ]
        files = [self.file] if self.file else []
        for pattern in patterns:
            with suppress(InputError):
                files += find_files(pattern, self.base)
        return checked_target(
            path, formats, patterns=patterns, files=files, base=self.base, state=self.state.path
        )
