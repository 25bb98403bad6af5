"""What each way out can hold. A value that it would change travels as its text instead."""

import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import duckdb
from sqlglot import exp

from nyop_sql.engines.duckdb import to_sql
from nyop_sql.support import nodes, types
from nyop_sql.support.connections import column_types
from nyop_sql.support.nodes import Node

_ZONED_TIME = "TIME WITH TIME ZONE"
_HUGE = ("HUGEINT", "UHUGEINT")
_AS_DECIMAL = dict.fromkeys(_HUGE, "DECIMAL(38,0)")
_PAST_DECIMAL = dict.fromkeys(_HUGE, r"\d{39}")
_FAR = r"infinity|BC|\d{5}-\d\d-"
_STAMPS = ("TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS", "TIMESTAMPTZ_NS")
# In a type's name: a quoted field, a label of an ENUM, or a single type. A space follows a field.
_PARTS = re.compile(r""""[^"]*"|'[^']*'|\b(\w+(?: WITH TIME ZONE)?)(?=[,)(\[]|$)""")
# DuckDB 1 prints such a struct's type, but can't cast to it.
_UNNAMED_FIELDS = re.compile(r"STRUCT\(\w+( WITH TIME ZONE)?[,)(\[]")


@dataclass(frozen=True)
class Medium:
    """Its rules name single types, and also hold inside lists, structs, maps and unions."""

    name: str
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    """The type that holds all of another's values."""
    limits: Mapping[str, str] = field(default_factory=dict)
    """A pattern in the text of every value that would change. Its column is then text."""
    blurs: tuple[str, ...] = ()
    """Types whose values arrive without saying which type each one had."""


def _as_text(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, types.TEXT)


STORAGE = Medium("Stored Parquet", _as_text(*_HUGE, "INTERVAL", _ZONED_TIME))
"""Between two DuckDBs: a cast to the first type gives every value back."""
STREAM = Medium(
    "A stream",
    {**STORAGE.stand_ins, **_as_text("BIT", "BIGNUM"), "VARIANT": "JSON"},
    blurs=("VARIANT",),
)
"""Likewise, as Arrow."""
DATABASE = Medium("A database file", {"VARIANT": "JSON"}, blurs=("VARIANT",))
PARQUET = Medium(
    "Parquet",
    _AS_DECIMAL,
    # It has neither offsets nor negative intervals, and counts milliseconds in 32 bits.
    {**_PAST_DECIMAL, "INTERVAL": r"-|\.\d{4}|\d{4}:", _ZONED_TIME: r"-\d|\+(\d[1-9]|[1-9]|00:)"},
)
ARROW = Medium(
    "Arrow",
    {**_AS_DECIMAL, **_as_text(_ZONED_TIME, "BIT", "BIGNUM"), "VARIANT": "JSON"},
    {**_PAST_DECIMAL, "INTERVAL": r"\d{7}:"},
    ("VARIANT",),
)
PANDAS = replace(ARROW, name="pandas", stand_ins={**ARROW.stand_ins, **_as_text("GEOMETRY")})
PANDAS_WITH_FAR_DATES = replace(PANDAS, limits={**PANDAS.limits, "DATE": _FAR})
POLARS = Medium(
    "Polars",
    {**PANDAS.stand_ins, **_as_text("INTERVAL"), "TIMESTAMP_S": "TIMESTAMP"},
    {**_PAST_DECIMAL, **dict.fromkeys(["TIME", "TIME_NS"], "24:00:00")},
    ("VARIANT",),
)
WORKBOOK = Medium(
    "A workbook",
    limits=dict.fromkeys(["DATE", "TIME", types.ZONED, *_STAMPS], _FAR + r"|\.\d{4}|^24:"),
    blurs=("VARIANT",),
)
DELIMITED = Medium("Delimited text", blurs=("VARIANT", "UNION"))
JSON = Medium("JSON", blurs=("VARIANT",))
_FRAGILE = {*PARQUET.limits, *ARROW.stand_ins, *DELIMITED.blurs}


def single_types(type_name: str) -> set[str]:
    """
    >>> sorted(single_types("STRUCT(DATE BIT[], e ENUM('TIME,'))"))
    ['BIT', 'ENUM', 'STRUCT']
    """
    return {name for name in _PARTS.findall(type_name) if name}


def swapped(type_name: str, stand_ins: Mapping[str, str]) -> str:
    """
    >>> swapped("MAP(HUGEINT, INTERVAL[2])", STORAGE.stand_ins)
    'MAP(VARCHAR, VARCHAR[2])'
    """
    return _PARTS.sub(lambda part: stand_ins.get(part[1], part[0]), type_name)


@lru_cache(maxsize=10_000)  # A shop asks for every column of every quote.
def caution(name: str, type_name: str) -> str | None:
    """For a buyer who pays before choosing a format. It tells nothing of the values."""
    if not (fragile := single_types(type_name) & _FRAGILE):
        return None
    if fragile & set(DATABASE.blurs):
        return f"Only parquet keeps which type each value of {name!r} has."
    return f"Some formats may have {name!r} as text. The format duckdb keeps its type."


def fitted(relation: duckdb.DuckDBPyRelation, medium: Medium) -> dict[str, str]:
    """The columns that need another type. Only a column of a type with limits is read for it."""
    columns = column_types(relation)
    too_much = _past_limits(relation, columns, medium.limits)
    as_text = {**medium.stand_ins, **_as_text(*medium.limits)}
    warn = logging.getLogger("nyop_sql").warning
    found = {}
    for name, kind in columns.items():
        other = swapped(kind, as_text if name in too_much else medium.stand_ins)
        if other != kind and _UNNAMED_FIELDS.search(other):
            other = types.TEXT
            too_much.add(name)
        if name in too_much:
            warn(
                "%s can't hold every value of %r (%s), so it has them as text.",
                medium.name,
                name,
                kind,
            )
        if single_types(kind) & set(medium.blurs):
            warn("%s loses which type each value of %r (%s) has.", medium.name, name, kind)
        if other != kind:
            found[name] = other
    return found


def _past_limits(
    relation: duckdb.DuckDBPyRelation, columns: Mapping[str, str], limits: Mapping[str, str]
) -> set[str]:
    tests = {}
    for name, kind in columns.items():
        if patterns := [limits[one] for one in sorted(single_types(kind) & limits.keys())]:
            text = nodes.cast(nodes.column(name), types.TEXT)
            test = nodes.call("regexp_matches", text, "|".join(patterns))
            tests[name] = to_sql(nodes.call("bool_or", test))
    if not tests:
        return set()
    (found,) = relation.aggregate(", ".join(tests.values())).fetchall()
    return {name for name, is_past in zip(tests, found, strict=True) if is_past}


def cells(names: Iterable[str], retyped: Mapping[str, str]) -> list[Node]:
    """The columns, of which some are cast to a type exactly as DuckDB spelled it."""

    def cast(name: str) -> Node:
        kind = exp.DataType(this=exp.DType.USERDEFINED, kind=retyped[name])
        return nodes.named(exp.Cast(this=nodes.column(name), to=kind), name)

    return [cast(name) if name in retyped else nodes.column(name) for name in names]


def projected(
    relation: duckdb.DuckDBPyRelation, retyped: Mapping[str, str]
) -> duckdb.DuckDBPyRelation:
    if not retyped:
        return relation
    return relation.project(", ".join(map(to_sql, cells(relation.columns, retyped))))


def fit(relation: duckdb.DuckDBPyRelation, medium: Medium) -> duckdb.DuckDBPyRelation:
    return projected(relation, fitted(relation, medium))


def restored(rows: exp.Query, names: Iterable[str], kinds: Mapping[str, str]) -> exp.Query:
    """Rows that were read from `STORAGE`, with the types that they had before."""
    odd = {
        name: kind
        for name, kind in kinds.items()
        if not (types.survives_parquet(kind) or _UNNAMED_FIELDS.search(kind))
    }
    if not odd:
        return rows
    # Parquet has a union as a struct, which first becomes a union of the members as stored.
    names = list(names)
    stored = {name: swapped(kind, STORAGE.stand_ins) for name, kind in odd.items()}
    as_stored = nodes.select(cells(names, stored), rows.subquery("stored"))
    return nodes.select(cells(names, odd), as_stored.subquery("as_stored"))
