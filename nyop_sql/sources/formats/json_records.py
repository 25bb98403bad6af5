"""JSON Lines, and JSON arrays of records, which DuckDB reads as they are."""

import codecs
import re
import shutil
from pathlib import Path

import duckdb

from nyop_sql.sources import limits
from nyop_sql.sources.cells.numbers import loses_digits
from nyop_sql.sources.formats.json_document import read_document
from nyop_sql.sources.formats.signatures import first_bytes
from nyop_sql.sources.names import column_names
from nyop_sql.sources.parts import Stored, TextPart
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support import nodes

_STORED = {
    **dict.fromkeys(("BIGINT", "UBIGINT", "DOUBLE"), Stored.NUMBER),
    **dict.fromkeys(("OBJECT", "ARRAY"), Stored.NESTED),
    "VARCHAR": Stored.TEXT,
    "BOOLEAN": Stored.OTHER,
}
_SURVEY = """
SELECT count(*),
       bool_and(json_type(json) = 'OBJECT' AND len(json_keys(json)) = list_unique(json_keys(json))),
       bool_or(regexp_matches(json, '[0-9.]{17}'))
FROM records
"""
_KEYS = f"""
SELECT key, list(DISTINCT type) FROM (
    SELECT record, unnest(keys) AS key, unnest(types) AS type, generate_subscripts(keys, 1) AS place
    FROM (
        SELECT row_number() OVER () AS record, json_keys(json) AS keys,
               json_type(json, '$.*') AS types
        FROM records
    )
)
GROUP BY key ORDER BY min(record * {2 * limits.COLUMNS} + place)
"""
_PLAIN_RECORD = """
SELECT 1 FROM records
WHERE (json ->> 'type') IS DISTINCT FROM 'Feature'
  AND NOT list_has_all(['attributes', 'geometry'], json_keys(json))
LIMIT 1
"""
_LONG_DECIMALS = r"""
SELECT unnest(regexp_extract_all(json, ':\s*(-?\d+\.\d+)\s*[,}]', 1)) AS number FROM records
"""
# Each pass removes the innermost pairs of brackets, so any left over lie too deep.
_TOO_DEEP = rf"""
SELECT count(*) FROM (
    SELECT translate(regexp_replace(json, '"(?:[^"\\]|\\.)*"|[^][{{}}"]+', '', 'g'), '{{}}', '[]')
           AS brackets
    FROM records WHERE len(json) > {2 * limits.JSON_DEPTH}
)
WHERE CASE WHEN len(brackets) > {2 * limits.JSON_DEPTH} THEN
    {"replace(" * limits.JSON_DEPTH}brackets{", '[]', '')" * limits.JSON_DEPTH} <> '' END
"""


def read_json(
    work: Workspace, file: Path, original: Path | None, *, is_lines: bool
) -> TextPart | None:
    if first_bytes(file, 3) == codecs.BOM_UTF8:
        file, original = _without_mark(work, file), None
    is_array = re.match(rb"\s*\[", first_bytes(file, 4096)) is not None
    layout = "array" if is_array else "unstructured"
    work.define("records", nodes.select_all(nodes.scan("read_json_objects", [file], format=layout)))
    try:
        count, are_records, has_long_numbers = work.con.execute(_SURVEY).fetchall()[0]
    except duckdb.InvalidInputException:
        return read_document(work, file, is_lines=is_lines)
    if not count:
        return None
    may_wrap_table = count == 1 and not is_array and not is_lines
    if may_wrap_table or not are_records or (has_long_numbers and _would_round(work)):
        return read_document(work, file, is_lines=is_lines)
    types = dict(work.con.execute(_KEYS).fetchall())
    keys = list(types)
    may_be_features = {"type", "properties", "geometry"} <= {*keys} or "attributes" in keys
    if may_be_features and not work.con.execute(_PLAIN_RECORD).fetchall():
        return read_document(work, file, is_lines=is_lines)
    names, unnamed = column_names(keys, work.notes)
    if (
        not keys
        or unnamed
        or len({key.lower() for key in keys}) < len(keys)
        or "\0" in "".join(keys)
    ):
        return read_document(work, file, is_lines=is_lines)  # SQL has no names for such keys.
    stored = [{_STORED[name] for name in types[key] if name != "NULL"} for key in keys]
    is_nested = any(Stored.NESTED in ways for ways in stored)
    if is_nested and work.con.execute(_TOO_DEEP).fetchall()[0][0]:
        raise limits.nested_too_deeply()
    settings: dict[str, nodes.Value] = {"format": layout, "records": True}
    return TextPart("read_json", file, settings, names, stored=stored, keys=keys, original=original)


def _would_round(work: Workspace) -> bool:
    """DuckDB's JSON parser turns every decimal into a double, even when asked for text."""
    rounds = loses_digits(nodes.column("number")).sql("duckdb")
    found = work.con.execute(f"SELECT 1 FROM ({_LONG_DECIMALS}) WHERE {rounds} LIMIT 1")
    return bool(found.fetchall())


def _without_mark(work: Workspace, file: Path) -> Path:
    target = work.new_file()
    with file.open("rb") as source, target.open("wb") as out:
        source.seek(len(codecs.BOM_UTF8))
        shutil.copyfileobj(source, out)
    return target
