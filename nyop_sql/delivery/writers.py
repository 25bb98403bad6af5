"""A query's rows as a file, in the format of its suffix."""

import mmap
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import duckdb
from sqlglot import exp

from nyop_sql.delivery import type_mapping
from nyop_sql.delivery.database_identity import set_identifier
from nyop_sql.delivery.workbook import for_workbook, write_workbook
from nyop_sql.engines.duckdb import DuckDBEngine, to_sql
from nyop_sql.support import nodes, types
from nyop_sql.support.cache import sha256
from nyop_sql.support.connections import column_types, limits
from nyop_sql.support.json_values import for_json
from nyop_sql.support.nodes import Node, parquet, select_all

_FORMULA_START = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^[+\-]?[0-9]*[.,]?[0-9]+([eE][+\-]?[0-9]+)?$"
_TEXT_OR_NO_NUMBER = re.compile(rb'("(?:[^"\\]++|\\.)*+")|(-?Infinity|NaN)')
_MEDIA = {
    ".csv": type_mapping.DELIMITED,
    ".tsv": type_mapping.DELIMITED,
    ".parquet": type_mapping.PARQUET,
    ".json": type_mapping.JSON,
    ".jsonl": type_mapping.JSON,
    ".arrow": type_mapping.ARROW,
    ".duckdb": type_mapping.DATABASE,
    ".xlsx": type_mapping.WORKBOOK,
}
FORMATS = tuple(_MEDIA)
_OLDEST_READER = "v1.4.0"

Convert = Callable[[Node, str], Node | None]
"""From a column and its type to what is written in its place, or None to write it as it is."""


def formats(engine: object) -> tuple[str, ...]:
    """The suffixes that `write` knows on an engine."""
    return FORMATS if isinstance(engine, DuckDBEngine) else (".parquet",)


def write(
    engine: Any,
    query: exp.Query,
    path: Path | str,
    *,
    escape_formulas: bool = False,
    kinds: Collection[str] = (),
) -> None:
    """Write a query's rows to a new path, in the format of its suffix, or to a cluster's URI.

    Knowing the columns' `kinds` can spare binding the query twice, which is slow if it is wide.
    """
    if not isinstance(engine, DuckDBEngine):
        engine.write_parquet(query, path if isinstance(path, str) else f"file:{path.as_posix()}")
        return
    is_plain = kinds and all(map(types.survives_parquet, kinds))
    with engine.connected() as con:
        if is_plain and Path(path).suffix.lower() == ".parquet":
            _write_parquet(con, query, Path(path))
        else:
            write_query(con, query, Path(path), escape_formulas=escape_formulas)


def store(engine: Any, query: exp.Query, file: Path) -> dict[str, str]:
    """Write Parquet from which `stored_rows` gives every value back. Returns the columns' types."""
    with engine.connected() as con:
        return _store(con, to_sql(query), file)


def stored_rows(file: Path, columns: Mapping[str, str]) -> exp.Query:
    return type_mapping.restored(select_all(parquet(file)), columns, columns)


def _store(con: duckdb.DuckDBPyConnection, sql: str, file: Path) -> dict[str, str]:
    relation = con.sql(sql)
    _write_parquet(con, _fitted(sql, relation, type_mapping.STORAGE), file)
    return column_types(relation)


def _fitted(sql: str, relation: duckdb.DuckDBPyRelation, medium: type_mapping.Medium) -> Node:
    rows = exp.Var(this=sql)  # Generating SQL uses a tree up, and is slow for wide tables.
    if retyped := type_mapping.fitted(relation, medium):
        return nodes.select(type_mapping.cells(relation.columns, retyped), exp.Subquery(this=rows))
    return rows


def write_query(
    con: duckdb.DuckDBPyConnection, query: exp.Query, path: Path, *, escape_formulas: bool = False
) -> None:
    sql, suffix = to_sql(query), path.suffix.lower()
    relation = con.sql(sql)
    rows, columns = _fitted(sql, relation, _MEDIA[suffix]), column_types(relation)
    if not isinstance(rows, exp.Var):
        relation = con.sql(sql := to_sql(rows))
        rows, columns = exp.Var(this=sql), column_types(relation)
    if suffix == ".arrow":
        _write_arrow(relation, path)
    elif suffix == ".duckdb":
        _write_database(con, sql, path)
    elif suffix == ".parquet":
        _write_parquet(con, rows, path)
    elif suffix == ".xlsx":
        write_workbook(con, to_sql(_converted(rows, columns, for_workbook)), path)
    else:
        if con.execute("SELECT current_setting('TimeZone')").fetchall() != [("UTC",)]:
            rows = _converted(rows, columns, _in_utc)
        if suffix in (".json", ".jsonl"):
            _write_json(con, _converted(rows, columns, for_json), path)
        else:
            _write_text(con, _escaped(rows, columns) if escape_formulas else rows, path, columns)


def _converted(rows: Node, columns: dict[str, str], convert: Convert) -> Node:
    values = {name: convert(nodes.column(name), kind) for name, kind in columns.items()}
    if not any(values.values()):
        return rows
    selected = [nodes.named(value or nodes.column(name), name) for name, value in values.items()]
    return nodes.select(selected, exp.Subquery(this=rows))


def _write_parquet(con: duckdb.DuckDBPyConnection, rows: Node, path: Path) -> None:
    con.execute(to_sql(nodes.copy_to(rows, path, format="parquet")))


def _in_utc(column: Node, type_name: str) -> Node | None:
    if types.kind_of(type_name) is not types.Kind.INSTANT:
        return None
    in_utc = nodes.formula("utc_text", column.copy())
    return nodes.when(nodes.call("isfinite", column.copy()), in_utc, nodes.cast(column, "VARCHAR"))


def _write_json(con: duckdb.DuckDBPyConnection, rows: Node, path: Path) -> None:
    is_array = path.suffix.lower() == ".json"
    con.execute(to_sql(nodes.copy_to(rows, path, format="json", array=str(is_array))))
    if _has_any(path, b"Infinity", b"NaN"):
        _quote_infinities(path)


def _has_any(path: Path, *words: bytes) -> bool:
    if not path.stat().st_size:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return any(content.find(word) >= 0 for word in words)


def _quote_infinities(path: Path) -> None:
    """DuckDB writes Infinity and NaN bare, at any depth, and strict readers refuse the file."""
    quoted = path.with_name("quoted")
    with path.open("rb") as lines, quoted.open("wb") as output:
        while block := b"".join(lines.readlines(2**16)):
            if b"Infinity" in block or b"NaN" in block:
                block = _TEXT_OR_NO_NUMBER.sub(lambda part: part[1] or b'"%b"' % part[2], block)
            output.write(block)
    quoted.replace(path)


def _write_text(
    con: duckdb.DuckDBPyConnection, rows: Node, path: Path, columns: dict[str, str]
) -> None:
    delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
    con.execute(to_sql(nodes.copy_to(rows, path, format="csv", header="true", delimiter=delimiter)))
    if len(columns) == 1:
        _mark_blank_lines(path)


def _mark_blank_lines(path: Path) -> None:
    """In a file of one column a NULL is a blank line, which most readers would skip."""
    marked = path.with_name("marked")
    with path.open("rb") as lines, marked.open("wb") as output:
        in_quotes = False
        for line in lines:
            output.write(b'""\n' if line == b"\n" and not in_quotes else line)
            in_quotes ^= line.count(b'"') % 2 == 1
    marked.replace(path)


def _escaped(rows: Node, columns: dict[str, str]) -> Node:
    """An apostrophe before each text or name that a spreadsheet would run."""

    def cell(name: str, type_name: str) -> Node:
        if types.kind_of(type_name) not in (types.Kind.TEXT, types.Kind.BINARY):
            return nodes.column(name)
        text = nodes.cast(nodes.column(name), "VARCHAR")
        would_run, is_number = (
            exp.RegexpLike(this=text.copy(), expression=nodes.text(pattern))
            for pattern in (_FORMULA_START, _NUMBER)
        )
        quoted = nodes.concat([nodes.text("'"), text.copy()])
        return nodes.when(nodes.all_of([would_run, exp.Not(this=is_number)]), quoted, text)

    selected = [
        nodes.named(cell(name, kind), f"'{name}" if re.search(_FORMULA_START, name) else name)
        for name, kind in columns.items()
    ]
    return nodes.select(selected, exp.Subquery(this=rows))


def _write_arrow(relation: duckdb.DuckDBPyRelation, path: Path) -> None:
    import pyarrow

    batches = relation.to_arrow_reader(65_536)  # By default a million rows would be in memory.
    with pyarrow.ipc.new_file(str(path), batches.schema) as writer:
        for batch in batches:
            writer.write_batch(batch)


def load_product(con: duckdb.DuckDBPyConnection, file: Path, columns: Mapping[str, str]) -> None:
    con.sql(to_sql(stored_rows(file, columns))).create("product")


def _write_database(con: duckdb.DuckDBPyConnection, sql: str, path: Path) -> None:
    # Through Parquet, because attaching a database would change the user's connection.
    staged = path.with_suffix(".parquet")
    columns = _store(con, sql, staged)
    threads, _ = limits(con)  # A shop has one, and so always writes the blocks in one order.
    config: dict[str, Any] = {"storage_compatibility_version": _OLDEST_READER, "threads": threads}
    with duckdb.connect(path, config=config) as database:
        load_product(database, staged, columns)
    # Other rows need another identifier, by which DuckDB tells whose write-ahead log it has found.
    set_identifier(path, bytes.fromhex(sha256(staged)))
    staged.unlink()
