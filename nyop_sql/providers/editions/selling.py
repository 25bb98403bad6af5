"""The newest edition, in the place of a provider's tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.engines.duckdb import to_sql
from nyop_sql.errors import InputError
from nyop_sql.providers.editions.overwritten import Overwritten
from nyop_sql.providers.editions.records import EDITION, REMOVED, TIME, Head
from nyop_sql.providers.editions.sold_columns import projection_options
from nyop_sql.providers.editions.store import Store
from nyop_sql.providers.editions.stored_rows import StoredRows
from nyop_sql.sources.table import Joined, Source, SourceTable
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support import nodes, types
from nyop_sql.support.cache import Cache, digest
from nyop_sql.support.connections import connect, explained

TABLE = "versions"


@dataclass(frozen=True)
class StoredEdition(Source):
    """It stays as it is while later editions are made, so none disturbs a sale."""

    folder: Path
    head: Head
    has_history: bool
    cache: Cache
    overwritten: Overwritten | None = None
    up_to: int | None = None
    """The number of an earlier edition to give."""
    is_cheap_to_check = True

    def state(self) -> str:
        own = self.head.id if self.up_to is None else f"{self.head.id}-{self.up_to}"
        return own if all(file.exists() for file in self._files) else "replaced"

    def stamp(self) -> str:
        return digest(self.state(), self._files)

    def open(self, name: str, options: TableOptions) -> SourceTable:
        self.rows.check_whole()
        lasting = self.rows.lasting(only_records=not self.has_history)
        gone = partial(self.rows.lasting, only_records=True, are_removed=True)
        query, direct = self._query(), self._sold(lasting, gone)
        return SourceTable(name, query, self._columns, tuple(self._files), direct_query=direct)

    def universal(self, spec: ProviderSpec) -> UniversalRelation:
        """The roles of its columns, for the spec of `for_sale`. This reads no row."""
        steps, origins = (("universal", self._query()),), {n: (TABLE, n) for n in self._columns}
        return UniversalRelation(spec, Joined(steps, steps, self._columns, origins))

    def as_of(self, versions: exp.Select, edition: int) -> exp.Select:
        """What was for sale in that edition, of some records with all their stored versions."""
        known = nodes.select_all(versions.subquery("stored"), nodes.column(EDITION) <= edition)
        if self.has_history:
            return self._sold(known, lambda: known)
        gone = partial(self.rows.latest, known, are_removed=True)
        return self._sold(self.rows.latest(known, are_removed=False), gone)

    def as_one_file(self) -> Path:
        """For an engine that can't run the store's queries."""

        def build(target: Path) -> None:
            with connect() as con, explained():
                con.execute(to_sql(nodes.copy_to(self._query(), target, format="parquet")))

        return self.cache.file(
            self.folder, (self.folder, self.head.id, self.overwritten), ".parquet", build
        )

    @property
    def rows(self) -> StoredRows:
        head = self.head
        present = {n: head.edition.columns[n] for n in head.columns if n in head.edition.columns}
        return StoredRows(self.folder, head, head.columns if self.has_history else present, True)

    @property
    def _columns(self) -> dict[str, str]:
        versioned = {TIME: types.ZONED, REMOVED: "BOOLEAN"} if self.has_history else {}
        return {**self.rows.columns, **versioned}

    @property
    def _files(self) -> list[Path]:
        head, reads_all = self.head, self.has_history or self.overwritten or self.up_to
        return self.rows.paths(head.files if reads_all else head.files_of("base", "changes"))

    def _query(self) -> exp.Select:
        rows, head = self.rows, self.head
        if self.up_to is not None:
            return self.as_of(rows.versions(), self.up_to)

        def gone() -> exp.Select:
            """No delay reaches back to a version that was overwritten before the longest one."""
            since = head.edition.time - (self.overwritten.longest_delay if self.overwritten else 0)
            is_recent = nodes.column(TIME) > types.literal(since, types.ZONED)
            removals = rows.of(head.files, nodes.all_of([nodes.column(REMOVED), is_recent]))
            return rows.latest(removals, are_removed=True)

        return self._sold(rows.versions() if self.has_history else rows.records(), gone)

    def _sold(self, rows: exp.Query, gone: Callable[[], exp.Query]) -> exp.Select:
        if self.overwritten:
            rows = self.overwritten.with_earlier(rows, gone(), list(self._columns))
        return nodes.select(map(nodes.column, self._columns), rows.subquery("edition"))


def can_be_sold(spec: ProviderSpec, head: Head | None) -> bool:
    return head is not None and head.sold.options == projection_options(spec.tables)


def for_sale(spec: ProviderSpec, store: Store, cache: Cache) -> tuple[ProviderSpec, StoredEdition]:
    """The provider with its one table, and that table's source."""
    if (head := store.head()) is None:
        raise InputError(
            f"{spec.name} sells only what was ingested, but there are no versions in "
            f"{store.folder} yet. Run `nyop-sql ingest`."
        )
    if not can_be_sold(spec, head):
        raise InputError(
            f"The columns, exclude, where or join of {spec.name}'s tables have changed since its "
            "versions were stored. Run `nyop-sql ingest`."
        )
    source, own = (
        StoredEdition(store.folder, head, spec.ingest, cache, Overwritten.of(spec, head)),
        spec.tables,
    )
    if not spec.ingest:
        sold = [name for name in head.sold.sold if name in head.edition.columns]
        tables = {TABLE: TableOptions(columns=sold or None)}
        return replace(spec, tables=tables, ingested_from=own, last_updated=(*head.times,)), source
    return replace(
        spec,
        tables={TABLE: TableOptions(columns=[*head.sold.sold, TIME] if head.sold.sold else None)},
        ingested_from=own,
        last_updated=(*spec.last_updated, TIME),
        removed=REMOVED,
        protect=None if spec.protect is None else (*spec.protect, TIME),
    ), source


def edition_of(sources: Mapping[str, Source]) -> Head | None:
    """The one that a snapshot's sources are."""
    return source.head if isinstance(source := sources.get(TABLE), StoredEdition) else None
