"""The newest edition, in the place of a provider's tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from sqlglot import exp

from nyop_sql.engines.duckdb import to_sql
from nyop_sql.errors import InputError
from nyop_sql.providers.editions.records import REMOVED, TIME, Head
from nyop_sql.providers.editions.sold_columns import projection_options
from nyop_sql.providers.editions.store import Store
from nyop_sql.providers.editions.stored_rows import StoredRows
from nyop_sql.sources.table import Source, SourceTable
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
    is_cheap_to_check = True

    def state(self) -> str:
        return self.head.id if all(file.exists() for file in self._files) else "replaced"

    def stamp(self) -> str:
        return digest(self.state(), self._files)

    def open(self, name: str, options: TableOptions) -> SourceTable:
        self._rows.check_whole()
        lasting = self._rows.lasting(only_records=not self.has_history)
        query, direct = self._query(), self._sold(lasting)
        return SourceTable(name, query, self._columns, tuple(self._files), direct_query=direct)

    def as_one_file(self) -> Path:
        """For an engine that can't run the store's queries."""

        def build(target: Path) -> None:
            with connect() as con, explained():
                con.execute(to_sql(nodes.copy_to(self._query(), target, format="parquet")))

        return self.cache.file(self.folder, (self.folder, self.head.id), ".parquet", build)

    @property
    def _rows(self) -> StoredRows:
        head = self.head
        present = {n: head.edition.columns[n] for n in head.columns if n in head.edition.columns}
        return StoredRows(self.folder, head, head.columns if self.has_history else present, True)

    @property
    def _columns(self) -> dict[str, str]:
        versioned = {TIME: types.ZONED, REMOVED: "BOOLEAN"} if self.has_history else {}
        return {**self._rows.columns, **versioned}

    @property
    def _files(self) -> list[Path]:
        head = self.head
        return self._rows.paths(
            head.files if self.has_history else head.files_of("base", "changes")
        )

    def _query(self) -> exp.Select:
        return self._sold(self._rows.versions() if self.has_history else self._rows.records())

    def _sold(self, rows: exp.Query) -> exp.Select:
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
    source, own = StoredEdition(store.folder, head, spec.ingest, cache), spec.tables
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
