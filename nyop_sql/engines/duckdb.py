"""DuckDB, on a connection of our own or on the user's."""

import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import sqlglot
from sqlglot import exp

from nyop_sql.cache import Cache
from nyop_sql.compiler import formulas, nodes
from nyop_sql.compiler.layout import readable
from nyop_sql.compiler.versions import REVISED
from nyop_sql.connections import column_types, connect, explained, is_ours, limits
from nyop_sql.engines.base import FORMATS, VIEW_MARK, Engine
from nyop_sql.errors import InputError, NyopError
from nyop_sql.sources.files import apply_options, read_table
from nyop_sql.sources.options import TableOptions
from nyop_sql.sources.table import Rows, SourceTable


def to_sql(tree: exp.Expr, *, pretty: bool = False) -> str:
    formulas.expand(tree)
    steps = list(tree.find_all(exp.CTE))
    names = [step.alias for step in steps]
    # The steps before this one are read twice, for which DuckDB would keep their rows in memory.
    for step in steps[: names.index(REVISED)] if REVISED in names else ():
        step.set("materialized", False)
    return readable(tree, "duckdb") if pretty else tree.sql("duckdb", copy=False)


@dataclass(frozen=True)
class _Adopted:
    table: exp.Table
    frame: object | None = None


class DuckDBEngine(Engine):
    dialect = "duckdb"
    formats = FORMATS
    most_collected_ranks = 200_000

    def __init__(self, con: duckdb.DuckDBPyConnection | None) -> None:
        self._con = connect() if con is None else con
        self._opened_it = con is None
        self._registered: list[str] = []
        self._scratch = nodes.table(f"nyop_{uuid.uuid4().hex}")
        self._scratch_identity: str | None = None

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        return self._con

    def _idle(self) -> duckdb.DuckDBPyConnection:
        """DuckDB 2 registers nothing while a result is half read, and only a query ends one."""
        self.fetch("SELECT 1")
        return self._con

    def sql(self, tree: exp.Expr, *, pretty: bool = False) -> str:
        return to_sql(tree, pretty=pretty)

    def adopt(self, source: object) -> _Adopted | None:
        if isinstance(source, Path):
            return None
        if isinstance(source, str):
            table = self._find_table(source)
            return None if table is None else _Adopted(table)
        name = f"nyop_{uuid.uuid4().hex}"
        adopted = _Adopted(nodes.table(name), self._registrable(name, source))
        self._registered.append(name)
        return adopted

    def _registrable(self, name: str, source: Any) -> object:
        if hasattr(source, "read_all"):  # A stream can be read only once.
            source = source.read_all()
        with suppress(duckdb.Error):
            self._idle().register(name, source)
            return source
        if not hasattr(source, "__arrow_c_stream__"):
            raise InputError(
                f"A {type(source).__name__} can't be a table. Pass a path, a table's name, "
                "a DuckDB relation, an Arrow table, or a pandas or Polars frame."
            )
        import pyarrow

        return pyarrow.table(source)  # Such as a relation of another connection.

    def _find_table(self, text: str) -> exp.Table | None:
        """The table or view of that name, in full, so that no step of ours can shadow it."""
        spellings = [[text.casefold()]]
        with suppress(sqlglot.errors.SqlglotError, ValueError):
            spellings.append([part.name.casefold() for part in exp.to_table(text, "duckdb").parts])
        known = self.fetch(
            "SELECT table_catalog, table_schema, table_name FROM information_schema.tables "
            "ORDER BY table_catalog <> 'temp', table_catalog <> current_database(), "
            "table_schema <> current_schema()"
        )
        for wanted in spellings:
            for parts in known:
                catalog, schema, name = (part.casefold() for part in parts)
                if wanted in ([name], [schema, name], [catalog, name], [catalog, schema, name]):
                    return nodes.table(*parts)
        return None

    def _columns(self, handle: _Adopted) -> dict[str, str]:
        with explained():
            if handle.frame is not None:
                # Again each time: the frame may have been edited, or the view rolled back.
                self._idle().register(handle.table.name, handle.frame)
            relation = self._idle().sql(to_sql(exp.select("*").from_(handle.table.copy())))
        return column_types(relation)

    def open_adopted(self, name: str, handle: _Adopted, options: TableOptions) -> SourceTable:
        columns = self._columns(handle)
        query = exp.select(*map(nodes.column, columns)).from_(handle.table.copy())
        is_temporary = handle.frame is not None or handle.table.catalog == "temp"
        table = SourceTable(name, query, columns, is_staged=is_temporary)
        return apply_options(table, options, lambda query: self.fetch(to_sql(query.copy())))

    def adopted_state(self, handle: _Adopted) -> str:
        columns = self._columns(handle)
        row_hash = exp.Anonymous(this="hash", expressions=list(map(nodes.column, columns)))
        checksum = exp.select(nodes.count_rows(), exp.Sum(this=row_hash)).from_(handle.table.copy())
        return repr((columns, self.fetch(to_sql(checksum))))

    def open_files(self, name: str, options: TableOptions, base: Path, cache: Cache) -> SourceTable:
        with explained():
            return read_table(self._con, name, options, base, cache)

    def fetch(self, sql: str) -> Rows:
        with explained():
            return [list(row) for row in self._con.execute(sql).fetchall()]

    def scratch(self, identity: str, query: exp.Query, *, build: bool) -> exp.Table | None:
        if not is_ours(self._con) or (identity != self._scratch_identity and not build):
            return None
        if identity != self._scratch_identity:
            temporary = exp.Properties(expressions=[exp.TemporaryProperty()])
            create = exp.Create(this=self._scratch.copy(), kind="TABLE", expression=query)
            create.args.update(replace=True, properties=temporary)
            self._scratch_identity = None
            self.fetch(to_sql(create))
            self._scratch_identity = identity
        return self._scratch.copy()

    def relation(self, query: exp.Query) -> duckdb.DuckDBPyRelation:
        with explained():
            return self._idle().sql(to_sql(query))

    def create_view(self, name: str, query: exp.Query, *, temporary: bool) -> None:
        view = self._replaceable_view(name, temporary)
        create = exp.Create(this=view, kind="VIEW", replace=True, expression=query)
        if view.catalog == "temp":
            create.set("properties", exp.Properties(expressions=[exp.TemporaryProperty()]))
        self.fetch(to_sql(create))
        self.fetch(to_sql(exp.Comment(this=view, kind="VIEW", expression=nodes.text(VIEW_MARK))))

    def _replaceable_view(self, name: str, temporary: bool) -> exp.Table:
        existing = self.fetch(
            "SELECT table_catalog, table_name, table_comment FROM information_schema.tables "
            "WHERE table_catalog IN ('temp', current_database()) "
            "AND table_schema IN ('main', current_schema())"
        )
        for catalog, other, comment in existing:
            if other.casefold() == name.casefold():
                if comment != VIEW_MARK:
                    raise InputError(f"{other!r} already exists. Drop it, or pick another name.")
                temporary = temporary or catalog == "temp"  # Or the old view would hide the new.
        ((is_read_only,),) = self.fetch(
            "SELECT readonly FROM duckdb_databases() WHERE database_name = current_database()"
        )
        if temporary or is_read_only:
            return nodes.table("temp", "main", name)
        return nodes.table(name)

    def write(self, query: exp.Query, path: Path, *, escape_formulas: bool = False) -> None:
        from nyop_sql.delivery.writers import write_query

        with explained():
            write_query(self._idle(), query, path, escape_formulas=escape_formulas)

    def limits(self) -> tuple[int | None, str | None]:
        return limits(self._con)

    def close(self) -> None:
        with suppress(duckdb.Error, NyopError):
            while self._registered:
                self._idle().unregister(self._registered.pop())
        if self._opened_it:
            self._con.close()
