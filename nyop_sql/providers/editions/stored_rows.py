"""Queries over a store's files. Each gives the columns, then `TIME`, `REMOVED` and `EDITION`."""

import glob
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation.comparison import Comparison
from nyop_sql.errors import NyopError
from nyop_sql.providers.editions import format_1
from nyop_sql.providers.editions.records import EDITION, REMOVED, TIME, Head, StoredFile
from nyop_sql.providers.editions.store import PARTS
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node


@dataclass(frozen=True)
class StoredRows:
    folder: Path
    head: Head
    columns: Mapping[str, str]
    """The columns to give, with their types. One that isn't stored is NULL."""
    narrows: bool = False
    """Only the newest edition's values are sure to fit those types."""

    def paths(self, files: Sequence[StoredFile]) -> list[Path]:
        return [self.folder / file.name for file in files]

    def of(self, files: Sequence[StoredFile], where: Node | None = None) -> exp.Select:
        present = {name for file in files for name in file.columns}
        scan = nodes.scan("read_parquet", self.paths(files), union_by_name=True)
        cells = self._cells(present)
        if files[0].name == format_1.FILE:
            cells[EDITION] = nodes.number(1)
        rows = nodes.select(cells, scan)
        return nodes.select_all(rows.subquery("stored"), where.copy()) if where else rows

    def versions(self) -> exp.Select:
        return self.of(self.head.files)

    def records(self, where: Node | None = None) -> exp.Query:
        """As of the newest edition. `where` may use only the key."""
        base, changes = self.head.files_of("base"), self.head.files_of("changes")
        if not changes:
            return self.of(base, where)
        newest = self._newest(self.of(changes, where))
        live = nodes.select_all(newest.subquery("newest"), ~nodes.column(REMOVED))
        if not base:
            return live
        return exp.union(self._base(changes, "anti", where), live, distinct=False)

    def latest(self, versions: exp.Select, *, are_removed: bool) -> exp.Select:
        """Of some stored versions, each record's newest, if it is a removal or if it isn't."""
        test = nodes.column(REMOVED) if are_removed else ~nodes.column(REMOVED)
        return nodes.select_all(self._newest(versions).subquery("newest", copy=False), test)

    def superseded(self) -> exp.Query:
        """The versions in the base and its changes that aren't among `records`."""
        base, changes = self.head.files_of("base"), self.head.files_of("changes")
        is_older = self._place() > 1
        older = nodes.select_all(self.of(changes).subquery("versions"))
        older = older.qualify(nodes.any_of([is_older, nodes.column(REMOVED)]), copy=False)
        return (
            exp.union(self._base(changes, "semi", None), older, distinct=False) if base else older
        )

    def lasting(self, *, only_records: bool, are_removed: bool = False) -> exp.Select:
        """For a saved view, whatever files there are by then. Compaction repeats some versions."""
        if self.head.files[0].name == format_1.FILE:
            return self.versions()
        pattern = str(Path(glob.escape(str(self.folder)), PARTS))
        scan = nodes.scan("read_parquet", [self.folder], union_by_name=True)
        scan.this.expressions[0].replace(nodes.text(pattern))
        rows = self._newest(nodes.select_all(scan), *[TIME] * (not only_records))
        present = {name for file in self.head.files for name in file.columns}
        # A later edition may widen a type.
        cells = {
            name: nodes.cast(nodes.column(name) if name in present else exp.null(), kind)
            for name, kind in self.columns.items()
        }
        cells |= {name: nodes.column(name) for name in (TIME, REMOVED)}
        is_kept = nodes.column(REMOVED) if are_removed else ~nodes.column(REMOVED)
        return nodes.select(cells, rows.subquery("newest"), is_kept if only_records else None)

    def check_whole(self) -> None:
        if missing := [file for file in self.paths(self.head.files) if not file.exists()]:
            raise NyopError(f"{missing[0]} is missing. Restore it from a backup.")

    def matching(self, columns: Mapping[str, str] | None = None) -> Comparison:
        """Only a time that isn't part of the seller's own key can be NULL."""
        head = self.head
        return Comparison(head.key, columns or {}, {*head.times} - {head.key[0]})

    def _base(self, changes: Sequence[StoredFile], join: str, where: Node | None) -> exp.Select:
        """The base's records that have, or haven't, changed since."""
        later = nodes.select(
            map(nodes.column, self.head.key), self.of(changes, where).subquery("c")
        )
        rows = nodes.select_all(self.of(self.head.files_of("base"), where).subquery("old"))
        on = self.matching().same_record()
        return rows.join(later.subquery("new"), on=on, join_type=join, copy=False)

    def _cells(self, present: set[str]) -> dict[str, Node]:
        cells = {}
        for name, kind in self.columns.items():
            value = nodes.column(name) if name in present else exp.null()
            is_typed = name in present and self.head.columns.get(name) == kind
            cells[name] = value if is_typed else nodes.cast(value, kind, or_null=self.narrows)
        return cells | {name: nodes.column(name) for name in (TIME, REMOVED, EDITION)}

    def _newest(self, rows: exp.Select, *more: str) -> exp.Select:
        first = self._place(*more).eq(1)
        return nodes.select_all(rows.subquery("versions")).qualify(first, copy=False)

    def _place(self, *more: str) -> Node:
        """Among a record's versions, the newest first."""
        order = [exp.Ordered(this=nodes.column(name), desc=True) for name in (EDITION, TIME)]
        return exp.Window(
            this=exp.RowNumber(),
            partition_by=list(map(nodes.column, [*self.head.key, *more])),
            order=exp.Order(expressions=order),
        )
