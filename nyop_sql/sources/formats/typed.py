"""Arrow, ORC, DuckDB and staged Parquet files, whose columns keep the types that they have."""

import re
from collections.abc import Collection
from pathlib import Path

import duckdb
from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources.formats.pandas_index import unnamed_indexes
from nyop_sql.sources.formats.parquet_footer import read_footers
from nyop_sql.sources.names import column_names
from nyop_sql.sources.parts import TypedPart
from nyop_sql.sources.workspace import Workspace, choose
from nyop_sql.support import nodes
from nyop_sql.support.types import TEXT

# Parquet would round these or drop a part of them.
_NOT_IN_PARQUET = re.compile(r"\b(U?HUGEINT|BIGNUM|INTERVAL|TIME WITH TIME ZONE|BIT|UNION)\b")
_TABLES = """
SELECT table_catalog, table_schema, table_name FROM information_schema.tables
ORDER BY table_type, table_schema, table_name
"""


def read_parquet(work: Workspace, file: Path) -> TypedPart:
    (footer,) = read_footers(work, [file])
    if footer.needs_arrow():
        return read_arrow(work, file, "Parquet")
    footer.warn_of_cut_times(work.notes)
    left_out = unnamed_indexes(footer.pandas, footer.names, work.notes)
    return _part(work, nodes.parquet(file), left_out)


def read_arrow(work: Workspace, file: Path, kind: str) -> TypedPart:
    from nyop_sql.sources.formats import arrow

    view = work.new_name()
    work.con.register(view, arrow.load(file, kind, work.notes))
    return _part(work, exp.table_(view))


def read_duckdb(work: Workspace, file: Path) -> TypedPart:
    alias = work.new_name()
    try:
        work.con.execute(f"ATTACH {nodes.node(str(file)).sql('duckdb')} AS {alias} (READ_ONLY)")
    except duckdb.Error as error:
        if not re.search(r"\block\b|conflict|being used", str(error), re.IGNORECASE):
            raise
        raise InputError(
            "The database is open elsewhere. Close it, or in Python pass that connection to "
            "Market and name the table instead of the file."
        ) from error
    tables = {
        name if schema == "main" else f"{schema}.{name}": (schema, name)
        for catalog, schema, name in work.con.execute(_TABLES).fetchall()
        if catalog == alias
    }
    wanted = work.options.table and work.options.table.removeprefix("main.")
    schema, name = tables[choose("table", "table", wanted, list(tables))]
    return _part(work, exp.table_(name, schema, alias, quoted=True))


def _part(work: Workspace, source: exp.Table, left_out: Collection[str] = ()) -> TypedPart:
    types = work.describe(nodes.select_all(source.copy()))
    types = {name: type_name for name, type_name in types.items() if name not in left_out}
    names, _ = column_names(list(types), work.notes)
    cells = {}
    for name, (written, type_name) in zip(names, types.items(), strict=True):
        cell = nodes.column(written)
        if type_name.endswith("HUGEINT") and _fits_decimal(work, source, cell):
            cell = nodes.cast(cell, "DECIMAL(38,0)")
        elif _NOT_IN_PARQUET.search(re.sub(r"'[^']*'|\"[^\"]*\"", "", type_name)):
            work.notes.guess(f"read {type_name} values as text", name)
            cell = nodes.cast(cell, TEXT)
        cells[name] = cell
    return TypedPart(nodes.select(cells, source), names)


def _fits_decimal(work: Workspace, source: exp.Table, cell: nodes.Node) -> bool:
    overflows = nodes.cast(cell, "DECIMAL(38,0)", or_null=True).is_(exp.null())
    return work.examples(source, [nodes.when(overflows, nodes.cast(cell, TEXT))]) == [None]
