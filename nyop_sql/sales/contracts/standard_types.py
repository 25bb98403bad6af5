"""DuckDB's types in the words of the contract's standard, which other tools can check."""

import re
from typing import Any

import duckdb

from nyop_sql.support.types import Kind, kind_of

_LOGICAL = {
    Kind.INTEGER: "integer",
    Kind.DECIMAL: "number",
    Kind.FLOAT: "number",
    Kind.BOOLEAN: "boolean",
    Kind.DATE: "date",
    Kind.TIME: "time",
    Kind.WALL_TIME: "timestamp",
    Kind.INSTANT: "timestamp",
}
_COMMON = (
    *("BOOLEAN", "TINYINT", "SMALLINT", "INTEGER", "BIGINT", "DECIMAL(", "FLOAT", "DOUBLE"),
    *("VARCHAR", "DATE"),
)
"""Names that mean the same in every database."""
_WIDER = {
    **dict.fromkeys(["UTINYINT", "USMALLINT", "UINTEGER"], "BIGINT"),
    **dict.fromkeys(["UBIGINT", "HUGEINT", "UHUGEINT"], "DECIMAL(38,0)"),
}
_JSON_FORMATS = (".json", ".jsonl")
_FLAT_FORMATS = (".csv", ".tsv", ".xlsx")


def can_be_named(name: str, type_name: str = "") -> bool:
    """Tools take `a.b` and `a[]` for paths into nested data, and don't escape quotes in names."""
    fields = re.findall(r'"((?:[^"]|"")*)"', type_name)
    return not re.search(r'[.\["]', "".join([name, *fields]))


def standard_type(type_name: str, suffix: str) -> dict[str, Any]:
    """The fields of a property, for a column in a file of this suffix.

    >>> standard_type("UINTEGER", ".parquet")
    {'physicalType': 'BIGINT', 'logicalType': 'integer'}
    """
    name = _WIDER.get(type_name, type_name)
    if kind_of(name) is Kind.NESTED:
        return {"logicalType": "string"} if suffix in _FLAT_FORMATS else _nested(name, suffix)
    if suffix in _JSON_FORMATS and kind_of(name) in (Kind.TIME, Kind.WALL_TIME, Kind.INSTANT):
        return {"logicalType": "string"}  # In SQL's spelling, where JSON Schema wants RFC 3339's.
    if suffix in _JSON_FORMATS and kind_of(name) is Kind.FLOAT:
        # The standard has no type for "a number or a text".
        return {"physicalType": name, "description": 'A number, "Infinity" or "-Infinity".'}
    physical = {"physicalType": name} if name.startswith(_COMMON) else {}
    return {**physical, "logicalType": _LOGICAL.get(kind_of(name), "string")}


def _nested(type_name: str, suffix: str) -> dict[str, Any]:
    if type_name.endswith("]"):
        return {
            "logicalType": "array",
            "items": standard_type(type_name.rpartition("[")[0], suffix),
        }
    if not type_name.startswith("STRUCT("):
        return {"physicalType": type_name.partition("(")[0]}
    try:
        fields = duckdb.sqltype(type_name).children
    except duckdb.Error:  # DuckDB 1 can't read the type of a struct whose fields have no names.
        return {"physicalType": "STRUCT"}
    properties = [{"name": name, **standard_type(str(kind), suffix)} for name, kind in fields]
    return {"logicalType": "object", "properties": properties}
