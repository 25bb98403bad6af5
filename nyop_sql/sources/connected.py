"""The tables, views and frames of a DuckDB connection."""

import re
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import sqlglot
from sqlglot import exp

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.sources.adjust import apply_options
from nyop_sql.sources.names import unused
from nyop_sql.sources.option_values import refuse_file_options
from nyop_sql.sources.table import Source, SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support import nodes
from nyop_sql.support.connections import column_types
from nyop_sql.support.types import TEXT

_HASHES_POORLY = re.compile(r"]$|^(STRUCT|MAP|UNION|TUPLE|U?HUGEINT|DECIMAL\((19|[23]\d),)")


@dataclass(frozen=True)
class ConnectedTable(Source):
    engine: DuckDBEngine
    table: exp.Table
    frame: object | None = None

    def state(self) -> str:
        columns = self._columns()
        # DuckDB hashes NULL like an empty list, and some wide decimals and integers alike.
        cells = (
            nodes.cast(nodes.column(name), TEXT)
            if _HASHES_POORLY.search(kind)
            else nodes.column(name)
            for name, kind in columns.items()
        )
        row_hash = nodes.call("hash", *cells)
        checksum = nodes.select([nodes.count_rows(), exp.Sum(this=row_hash)], self.table.copy())
        return repr((columns, self.engine.run(checksum)))

    def open(self, name: str, options: TableOptions) -> SourceTable:
        refuse_file_options(name, options)
        columns = self._columns()
        query = nodes.select(map(nodes.column, columns), self.table.copy())
        is_temporary = self.frame is not None or self.table.catalog == "temp"
        table = SourceTable(name, query, columns, is_staged=is_temporary)
        return apply_options(table, options, lambda query: self.engine.run(query.copy()))

    def _columns(self) -> dict[str, str]:
        with self.engine.connected():
            if self.frame is not None:
                # Again each time: the frame may have been edited, or the view rolled back.
                self.engine.register(self.table.name, _with_index(self.frame))
            return column_types(self.engine.relation(nodes.select_all(self.table.copy())))


def adopt(engine: DuckDBEngine, source: Any) -> ConnectedTable | None:
    if isinstance(source, str | Path):
        table = _find_table(engine, source) if isinstance(source, str) else None
        if table is None:
            return None
        engine.share(table)
        return ConnectedTable(engine, table)
    name = f"nyop_{uuid.uuid4().hex}"
    if hasattr(source, "read_all"):  # A stream can be read only once.
        source = source.read_all()
    with suppress(duckdb.Error):
        engine.register(name, _with_index(source))
        return ConnectedTable(engine, nodes.table(name), source)
    if not hasattr(source, "__arrow_c_stream__"):
        raise InputError(
            f"A {type(source).__name__} can't be a table. Pass a path, a table's name, "
            "a DuckDB relation, an Arrow table, or a pandas or Polars frame."
        )
    import pyarrow

    # Such as a relation of another connection.
    return ConnectedTable(engine, nodes.table(name), pyarrow.table(source))


def _with_index(frame: Any) -> Any:
    """A pandas frame with its index as columns, unless that is only unnamed row numbers."""
    if not hasattr(frame, "reset_index"):
        return frame
    index, taken = frame.index, {str(name).casefold() for name in frame.columns}
    for level in reversed(range(index.nlevels)):
        name, values = index.names[level], index.get_level_values(level)
        if name is None and (values.dtype.kind in "iu" or values.empty):
            continue
        if name in frame.columns and frame[name].array.equals(values.array):
            continue
        label = unused("index" if name is None else str(name), taken)
        taken.add(label.casefold())
        frame = frame.copy(deep=False)
        frame.insert(0, label, values)
    return frame


def _find_table(engine: DuckDBEngine, text: str) -> exp.Table | None:
    """The table or view of that name, in full, so that no step of ours can shadow it."""
    spellings = [[text.casefold()]]
    with suppress(sqlglot.errors.SqlglotError, ValueError):
        spellings.append([part.name.casefold() for part in exp.to_table(text, "duckdb").parts])
    known = engine.fetch(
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
