"""DuckDB, on a connection of our own or on the user's."""

import re
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import sqlglot
from sqlglot import exp

from nyop_sql.cache import Cache
from nyop_sql.compiler import formulas, nodes
from nyop_sql.compiler.layout import readable
from nyop_sql.engines.base import Engine
from nyop_sql.errors import InputError, NyopError
from nyop_sql.sources.options import TableOptions
from nyop_sql.sources.table import Rows, SourceTable

_VIEW_MARK = "A product of nyop-sql. Its definition is the seller's."
_SIZE = re.compile(r"(?i)\s*\d+(\.\d+)?\s*[kmgt]i?b?\s*")
_BAD_DATA = (duckdb.ConversionException, duckdb.BinderException, duckdb.InvalidInputException)


def first_line(error: Exception) -> str:
    """DuckDB goes on to quote the query, which may hold secret constants."""
    return str(error).strip().partition("\n")[0].rstrip(".")


@contextmanager
def explained() -> Iterator[None]:
    """Turn DuckDB's errors into ours."""
    try:
        yield
    except (duckdb.Error, RuntimeError) as error:
        problem = first_line(error)
        if isinstance(error, duckdb.InterruptException) or problem == "Query interrupted":
            raise KeyboardInterrupt from None
        if isinstance(error, duckdb.OutOfMemoryException):
            raise NyopError(f"{problem}. Raise --memory-limit or lower --threads.") from None
        if isinstance(error, _BAD_DATA):
            raise InputError(f"DuckDB can't use the data as given: {problem}.") from None
        raise NyopError(f"DuckDB failed: {problem}.") from None


def connect(
    threads: int | None = None, memory_limit: str | None = None
) -> duckdb.DuckDBPyConnection:
    """A private connection that downloads nothing, works in UTC and spills to a private folder."""
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"--threads is {threads}. Use a number from 1 to 1024.")
    if memory_limit and not _SIZE.fullmatch(memory_limit):
        raise InputError(f"--memory-limit must be a size such as 2GB, not {memory_limit!r}.")
    spill = tempfile.mkdtemp(prefix="nyop-spill-")
    config: dict[str, Any] = {"autoinstall_known_extensions": False, "temp_directory": spill}
    if threads:
        config["threads"] = threads
    if memory_limit:
        config["memory_limit"] = re.sub(r"(?i)b?\s*$", "B", memory_limit.strip(), count=1)
    with explained():
        con = duckdb.connect(config=config)
        weakref.finalize(con, shutil.rmtree, spill, ignore_errors=True)
        con.execute(
            "SET TimeZone = 'UTC'; SET python_enable_replacements = false; "
            "SET enable_progress_bar = true; SET enable_progress_bar_print = false"
        )
    return con


def to_sql(tree: exp.Expr, *, pretty: bool = False) -> str:
    formulas.expand(tree)
    return readable(tree, "duckdb") if pretty else tree.sql("duckdb", copy=False)


@dataclass(frozen=True)
class _Adopted:
    table: exp.Table
    frame: object | None = None


class DuckDBEngine(Engine):
    dialect = "duckdb"

    def __init__(self, con: duckdb.DuckDBPyConnection, *, is_ours: bool) -> None:
        self._con = con
        self._is_ours = is_ours
        self._registered: list[str] = []

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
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
            self._con.register(name, source)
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
        with suppress(sqlglot.errors.SqlglotError):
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

    def open_adopted(self, name: str, handle: _Adopted) -> tuple[SourceTable, str]:
        everything = exp.select("*").from_(handle.table.copy())
        with explained():
            if handle.frame is not None:
                # Again each time: the frame may have been edited, or the view rolled back.
                self._con.register(handle.table.name, handle.frame)
            relation = self._con.sql(to_sql(everything))
        columns = dict(zip(relation.columns, map(str, relation.types), strict=True))
        query = exp.select(*map(nodes.column, columns)).from_(handle.table.copy())
        row_hash = exp.Anonymous(this="hash", expressions=list(map(nodes.column, columns)))
        checksum = exp.select(nodes.count_rows(), exp.Sum(this=row_hash)).from_(handle.table.copy())
        is_temporary = handle.frame is not None or handle.table.catalog == "temp"
        table = SourceTable(name, query, columns, is_staged=is_temporary)
        return table, repr((columns, self.fetch(to_sql(checksum))))

    def open_files(self, name: str, options: TableOptions, base: Path, cache: Cache) -> SourceTable:
        from nyop_sql.sources.files import read_table

        with explained():
            return read_table(self._con, name, options, base, cache)

    def fetch(self, sql: str) -> Rows:
        with explained():
            return [list(row) for row in self._con.execute(sql).fetchall()]

    def relation(self, query: exp.Query) -> duckdb.DuckDBPyRelation:
        with explained():
            return self._con.sql(to_sql(query))

    def create_view(self, name: str, query: exp.Query, *, temporary: bool) -> None:
        view = self._replaceable_view(name, temporary)
        create = exp.Create(this=view, kind="VIEW", replace=True, expression=query)
        if view.catalog == "temp":
            create.set("properties", exp.Properties(expressions=[exp.TemporaryProperty()]))
        self.fetch(to_sql(create))
        self.fetch(to_sql(exp.Comment(this=view, kind="VIEW", expression=nodes.text(_VIEW_MARK))))

    def _replaceable_view(self, name: str, temporary: bool) -> exp.Table:
        existing = self.fetch(
            "SELECT table_catalog, table_name, table_comment FROM information_schema.tables "
            "WHERE table_catalog IN ('temp', current_database()) "
            "AND table_schema IN ('main', current_schema())"
        )
        for catalog, other, comment in existing:
            if other.casefold() == name.casefold():
                if comment != _VIEW_MARK:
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
            write_query(self._con, query, path, escape_formulas=escape_formulas)

    def limits(self) -> tuple[int | None, str | None]:
        ((threads, memory),) = self.fetch(
            "SELECT current_setting('threads'), current_setting('memory_limit')"
        )
        return threads, memory if _SIZE.fullmatch(memory) else None

    def close(self) -> None:
        with suppress(duckdb.Error):
            while self._registered:
                self._con.unregister(self._registered.pop())
        if self._is_ours:
            self._con.close()
