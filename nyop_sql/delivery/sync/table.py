"""A synced table. Its bookmark is its comment, so the two commit, move and vanish together."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import duckdb
from sqlglot import exp

from nyop_sql.engines.duckdb import to_sql
from nyop_sql.errors import InputError, NyopError
from nyop_sql.support import nodes
from nyop_sql.support.cache import digest
from nyop_sql.support.connections import column_types

_COMMENT = "Kept by nyop-sql sync, which needs this comment. bookmark={} columns={}"
_COMMENT_PARTS = re.compile(r"Kept by nyop-sql sync\b.* bookmark=(\S+) columns=(\w+)")
_LISTED = """
    SELECT table_name, comment FROM duckdb_tables() WHERE database_name = $1 AND schema_name = $2
    UNION ALL
    SELECT view_name, NULL FROM duckdb_views()
    WHERE database_name = $1 AND schema_name = $2 AND NOT internal
"""


class TableState(NamedTuple):
    bookmark: str
    rows: int
    has_its_columns: bool


class MisfitError(NyopError):
    """An update doesn't lead to the rows that it should, and was undone."""


class SyncedTable:
    def __init__(
        self, con: duckdb.DuckDBPyConnection, catalog: str, schema: str, name: str
    ) -> None:
        self._con, self._place, self._name = con, (catalog, schema), name

    def state(self) -> TableState | None:
        """None if there is no such table. Raises if there is one that no sync has made."""
        if not (comments := self._comments()):
            return None
        if not (parts := _COMMENT_PARTS.fullmatch(comments[0] or "")):
            raise self._taken()
        return TableState(parts[1], self._rows(), parts[2] == self._columns_digest())

    def check_is_free(self) -> None:
        if self._comments():
            raise self._taken()

    @contextmanager
    def updating(self, before: TableState | None, bookmark: str, rows: int) -> Iterator[None]:
        """One transaction, which commits only if the table ends with that many rows."""
        self._con.begin()
        try:
            if self.state() != before:
                raise self._overtaken()
            yield
            if self._rows() != rows:
                raise MisfitError(f"The update of {self._name!r} has other rows than announced.")
            comment = nodes.text(_COMMENT.format(bookmark, self._columns_digest()))
            self._run(exp.Comment(this=self._table(), kind="TABLE", expression=comment))
            self._con.commit()
        finally:
            with suppress(duckdb.Error):
                self._con.rollback()

    def replace(self, file: Path) -> None:
        rows = nodes.select_all(nodes.parquet(file))
        self._run(exp.Create(this=self._table(), kind="TABLE", replace=True, expression=rows))

    def change(self, file: Path, key: Sequence[str]) -> int:
        """Apply rows whose last column marks the removed ones. Returns how many were deleted."""
        *columns, (is_removed, _) = self._columns(nodes.parquet(file))
        if columns != self._columns(self._table()):
            raise MisfitError(f"The changes have other columns than {self._name!r}.")
        deleted = 0
        if key:
            same = (nodes.column(n, "held").eq(nodes.column(n, "changes")) for n in key)
            changes = nodes.select(map(nodes.column, key), nodes.parquet(file)).subquery("changes")
            held, where = exp.alias_(self._table(), "held"), exp.Where(this=nodes.all_of(same))
            deleted = self._run(exp.Delete(this=held, using=[changes], where=where))
        cells = [nodes.column(name) for name, _ in columns]
        rows = nodes.select(cells, nodes.parquet(file), nodes.column(is_removed).not_())
        self._run(exp.Insert(this=self._table(), expression=rows))
        return deleted

    def _comments(self) -> list[str | None]:
        """Of the table or view of that name. DuckDB ignores the case of ASCII letters only."""
        listed = self._con.execute(_LISTED, self._place).fetchall()
        wanted = self._name.encode().lower()
        return [comment for name, comment in listed if name.encode().lower() == wanted]

    def _table(self) -> exp.Table:
        return nodes.table(*self._place, self._name)

    def _rows(self) -> int:
        return self._run(nodes.select([nodes.count_rows()], self._table()))

    def _columns(self, source: exp.Table) -> list[tuple[str, str]]:
        return list(column_types(self._con.sql(to_sql(nodes.select_all(source)))).items())

    def _columns_digest(self) -> str:
        return digest(self._columns(self._table()))[:12]

    def _run(self, statement: exp.Expr) -> int:
        counts = self._con.execute(to_sql(statement)).fetchall()
        return int(counts[0][0]) if counts else 0

    def _taken(self) -> InputError:
        return InputError(
            f"{self._name!r} exists, and sync didn't make it, or its comment was changed. "
            "Choose another table name, or drop it first."
        )

    def _overtaken(self) -> NyopError:
        text = f"{self._name!r} was changed while its update was fetched. Sync again."
        return NyopError(text, code="busy")
