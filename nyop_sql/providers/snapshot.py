"""One provider's data at one time. It never changes, so requests and threads share it."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.engines.base import Engine, Rows
from nyop_sql.errors import InputError
from nyop_sql.providers import profile, sample
from nyop_sql.sources.projection import Projection, whole
from nyop_sql.sources.table import Source
from nyop_sql.sources.universal import join_tables
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support.cache import Cache, digest
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node


class Snapshot:
    def __init__(
        self,
        spec: ProviderSpec,
        sources: Mapping[str, Source],
        engine: Engine,
        cache: Cache,
        former_columns: Collection[str] = (),
    ) -> None:
        self.spec, self.engine = spec, engine
        self.sources, self._cache = sources, cache
        # Taken before reading, so that a change made meanwhile is noticed.
        self._states = {name: source.state() for name, source in sources.items()}
        projection = Projection(
            self.fetch, spec.timezone, spec.removed, former_columns, spec.last_updated
        )
        self.whole_tables = {
            name: source.open(name, whole(spec.tables[name], spec.key))
            for name, source in sources.items()
        }
        self.tables = [projection.apply(t, spec.tables[n]) for n, t in self.whole_tables.items()]
        joined = join_tables(
            self.tables,
            {name: options.on for name, options in spec.tables.items()},
            self.fetch,
            never_join_on=[*spec.last_updated, *filter(None, [spec.removed])],
            may_hold_nan=any(profile.holds_nan(table, self.fetch) for table in self.tables),
        )
        self.notes = [*(note for table in self.tables for note in table.notes), *joined.notes]
        self.universal = universal = UniversalRelation(spec, joined)
        engine.check_key({name: universal.columns[name] for name in universal.key})
        self.profile = profile.measure(universal, self.fetch)
        self.copies: dict[bytes, Path] = {}
        """The prepared copies that have been found, by what their secret derives."""

    @property
    def is_readable(self) -> bool:
        """The cache may be deleted at any time, and with it the staged copies."""
        return all(table.copy.exists() for table in self.tables if table.copy)

    def check_unchanged(self) -> None:
        for name, source in self.sources.items():
            if source.state() != self._states[name]:
                raise InputError(f"Table {name!r} has changed since the quote. Ask for a new one.")

    @lazy
    def extents(self) -> Mapping[str, sample.Extent]:
        """The columns in which a cell has another value to take."""
        return sample.find_extents(self.universal, self.fetch)

    def samples(self, secret: ranks.Ranks) -> dict[str, list[Any]]:
        return sample.samples(self.universal, self.profile, self.extents, secret, self.fetch)

    def record_name(self) -> Node:
        universal, keyless = self.universal, self.profile.keyless_rows > 0
        repeats = keyless and self._has_identical_rows
        return ranks.record_name(
            universal.columns, universal.key, keyless_rows=keyless, repeats=repeats
        )

    @lazy
    def _has_identical_rows(self) -> bool:
        is_duckdb = self.engine.dialect == "duckdb"
        return profile.has_identical_rows(self.universal, self.fetch, has_long_hash=is_duckdb)

    def fetch(self, query: exp.Query) -> Rows:
        """The rows of an aggregate query, remembered for as long as the sources stay the same."""
        sql = self.engine.sql(query)
        return self.remember(sql, lambda: self.engine.fetch(sql))

    def aggregate(self, *aggregates: Node, where: Node | None = None) -> list[Any]:
        """One row of aggregates over the universal relation."""
        return self.fetch(self.universal.select(aggregates, where))[0]

    def remember[T](
        self,
        inputs: object,
        compute: Callable[[], T],
        reads_sources: Callable[[], bool] = lambda: True,
    ) -> T:
        def checked() -> T:
            needs_check, result = reads_sources(), compute()
            if needs_check:
                self._check_read_whole()
            return result

        return self._cache.result(self.identity(inputs), checked)

    @property
    def may_be_copied(self) -> bool:
        """A connection's tables may have collations and the like, which a file would lose."""
        is_local = self.engine.dialect == "duckdb"
        return is_local and all(source.is_cheap_to_check for source in self.sources.values())

    def kept_file(
        self, purpose: str, inputs: object, build: Callable[[Path], None] | None
    ) -> Path | None:
        """A file made from the sources as they are. Without `build`, only if it is there."""
        name, slot = f"{purpose}.parquet", (purpose, self.spec.name, self.spec.source_paths)

        def checked(folder: Path) -> None:
            assert build is not None
            build(folder / name)
            self._check_read_whole()

        if build is None and not self._cache.has_directory(slot, self.identity(inputs)):
            return None
        return self._cache.directory(slot, self.identity(inputs), checked) / name

    def _check_read_whole(self) -> None:
        for name, source in self.sources.items():
            if source.is_cheap_to_check and source.state() != self._states[name]:
                raise InputError(f"Table {name!r} changed while it was read. Try again.")

    def identity(self, inputs: object) -> str:
        """Names something computed from `inputs` and the sources as they are."""
        return digest(self.engine.dialect, self._states, inputs)
