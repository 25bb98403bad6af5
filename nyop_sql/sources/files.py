"""A seller's files into one typed table."""

from pathlib import Path

import duckdb
from sqlglot import exp

from nyop_sql.cache import Cache
from nyop_sql.errors import InputError
from nyop_sql.sources.options import TableOptions
from nyop_sql.sources.paths import find_files
from nyop_sql.sources.table import SourceTable

__all__ = ["apply_options", "find_files", "read_table"]


def read_table(
    con: duckdb.DuckDBPyConnection, name: str, options: TableOptions, base: Path, cache: Cache
) -> SourceTable:
    files = find_files(options.path or "", base)
    paths = exp.Array(expressions=[exp.Literal.string(str(file)) for file in files])
    reader = {".parquet": "read_parquet", ".json": "read_json", ".jsonl": "read_json"}
    source = exp.Anonymous(this=reader.get(files[0].suffix, "read_csv"), expressions=[paths])
    query = exp.select("*").from_(exp.Table(this=source))
    try:
        with duckdb.connect() as private:
            described = private.execute(exp.Describe(this=query).sql("duckdb")).fetchall()
    except duckdb.Error as error:
        raise InputError(f"Can't read {files[0]}: {error}") from None
    columns = {row[0]: row[1] for row in described}
    return apply_options(SourceTable(name, query, columns, files), options)


def apply_options(table: SourceTable, options: TableOptions) -> SourceTable:
    names = {name: options.rename.get(name, name) for name in table.columns}
    query = exp.select(
        *(exp.column(old, quoted=True).as_(new, quoted=True) for old, new in names.items())
    ).from_(table.query.subquery("renamed"))
    columns = {new: table.columns[old] for old, new in names.items()}
    return SourceTable(table.name, query, columns, table.files, table.notes)
