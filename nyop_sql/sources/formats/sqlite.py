"""A table or view of a SQLite file. Any cell may have any type there, so all are examined."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources.formats.records import write_records
from nyop_sql.sources.parts import Stored, TextPart
from nyop_sql.sources.workspace import Workspace, choose
from nyop_sql.support.nodes import select_all

_TABLES = """
SELECT name FROM sqlite_master
WHERE type IN ('table', 'view') AND substr(name, 1, 7) <> 'sqlite_' ORDER BY type, name
"""
# What GeoPackage, SpatiaLite, Android and SQLite's own indexes keep for themselves.
_BOOKKEEPING = re.compile(
    r"(gpkg(ext)?|rtree|idx)_.*|(\w+_)?geometry_columns.*|spatial_ref_sys.*|spatialite_history"
    r"|vector_layers.*|geom_cols_ref_sys|sql_statements_log|SpatialIndex|ElementaryGeometries"
    r"|KNN2?|data_licenses|layer_styles|android_metadata|\w+_fts(_\w+)?"
)


def read_sqlite(work: Workspace, file: Path) -> TextPart:
    try:
        with closing(sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)) as database:
            tables = [name for (name,) in database.execute(_TABLES)]
            if work.options.table is None:
                tables = [name for name in tables if not _BOOKKEEPING.fullmatch(name)] or tables
            table = choose("table", "table", work.options.table, tables)
            query = select_all(exp.Table(this=exp.to_identifier(table, quoted=True)))
            rows = database.execute(query.sql("duckdb"))  # Both quote names alike.
            return write_records(work, [field[0] for field in rows.description], rows, _spell)
    except sqlite3.Error as error:
        raise InputError(f"SQLite can't read it ({error}). Check or export it there.") from error


def _spell(value: object) -> tuple[str, Stored]:
    if isinstance(value, bytes):
        return value.hex(), Stored.BYTES
    return str(value), Stored.TEXT if isinstance(value, str) else Stored.NUMBER
