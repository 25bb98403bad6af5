"""What kind of values a column holds, from DuckDB's name of its type."""

import re
from enum import Enum, auto
from typing import Any

from sqlglot import exp

from nyop_sql.support import nodes
from nyop_sql.support.json_values import for_json
from nyop_sql.support.nodes import Node
from nyop_sql.support.times import from_micros


class Kind(Enum):
    INTEGER = auto()
    DECIMAL = auto()
    FLOAT = auto()
    BOOLEAN = auto()
    DATE = auto()
    TIME = auto()
    WALL_TIME = auto()
    INSTANT = auto()
    TEXT = auto()
    """Text, and any other single value that survives a cast to text and back."""
    BINARY = auto()
    NESTED = auto()


_KINDS = {
    "DECIMAL": Kind.DECIMAL,
    "FLOAT": Kind.FLOAT,
    "DOUBLE": Kind.FLOAT,
    "BOOLEAN": Kind.BOOLEAN,
    "DATE": Kind.DATE,
    "TIME": Kind.TIME,
    "TIMESTAMP WITH TIME ZONE": Kind.INSTANT,
    "TIMESTAMPTZ": Kind.INSTANT,
    **dict.fromkeys(["TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"], Kind.WALL_TIME),
    **dict.fromkeys(["BLOB", "BIT", "GEOMETRY"], Kind.BINARY),
    **dict.fromkeys(["STRUCT", "MAP", "UNION", "VARIANT", "TUPLE"], Kind.NESTED),
    **{
        f"{sign}{size}": Kind.INTEGER
        for sign in ("", "U")
        for size in ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT")
    },
}
MOMENTS = (Kind.DATE, Kind.WALL_TIME, Kind.INSTANT)
NUMBERS = (Kind.INTEGER, Kind.DECIMAL, Kind.FLOAT)
TEXT = "VARCHAR"
ZONED = "TIMESTAMP WITH TIME ZONE"
FLOATS = ("FLOAT", "DOUBLE")
SPACES = " \xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
"""What DuckDB trims from text: Unicode's space separators."""


def kind_of(type_name: str) -> Kind:
    """
    >>> kind_of("DECIMAL(9,2)").name, kind_of("INTEGER[]").name
    ('DECIMAL', 'NESTED')
    """
    if type_name.endswith("]"):
        return Kind.NESTED
    return _KINDS.get(type_name.partition("(")[0], Kind.TEXT)


def is_integer(name: str) -> bool:
    return kind_of(name) is Kind.INTEGER


def is_number(name: str) -> bool:
    return kind_of(name) in NUMBERS


def is_time(name: str) -> bool:
    return kind_of(name) in MOMENTS


def is_text(name: str) -> bool:
    return kind_of(name) is Kind.TEXT and name.startswith((TEXT, "UUID", "ENUM"))


def survives_parquet(name: str) -> bool:
    """Whether values and type are known to come back from a Parquet file as they were."""
    if is_number(name):
        return "HUGE" not in name
    return name in (
        TEXT,
        ZONED,
        "BOOLEAN",
        "DATE",
        "TIME",
        "TIMESTAMP",
        "TIMESTAMP_NS",
        "UUID",
        "BLOB",
    )


def decimal_places(name: str) -> int:
    return int(name.rstrip(")").partition(",")[2] or 0)


def common_type(left: str, right: str) -> str | None:
    """A type in which values of both can be compared, whatever the session's time zone.

    >>> common_type("INTEGER", "BIGINT"), common_type("BIGINT", "VARCHAR")
    ('BIGINT', None)
    """
    both = (left, right)
    if left == right:
        return left
    if all(map(is_text, both)):
        return TEXT
    if all(map(is_time, both)) and ZONED not in both:
        return "TIMESTAMP_NS" if "TIMESTAMP_NS" in both else "TIMESTAMP"
    if not all(map(is_number, both)):
        return None
    if any(name in FLOATS for name in both):
        return "DOUBLE"
    if all(is_integer(name) and name != "UBIGINT" and "HUGE" not in name for name in both):
        return "BIGINT"
    return f"DECIMAL(38,{max(map(decimal_places, both))})"


def literal(value: Any, type_name: str) -> Node:
    """A constant of the type. Dates and times are given in microseconds, as `micros` has them."""
    kind = kind_of(type_name)
    if type_name == "VARCHAR":
        return nodes.text(value)
    if kind is Kind.BOOLEAN:
        return exp.Boolean(this=value)
    if kind is Kind.INSTANT:
        return nodes.typed(from_micros(value), "TIMESTAMPTZ")
    if kind in (Kind.DATE, Kind.TIME, Kind.WALL_TIME):
        moment = from_micros(value).replace(tzinfo=None)
        value = {Kind.DATE: moment.date(), Kind.TIME: moment.time()}.get(kind, moment)
    return nodes.typed(value, type_name)


def only_if(condition: Node, value: Node, type_name: str) -> Node:
    """The value, or else NULL."""
    return either(condition, value, None, type_name)


def either(condition: Node, value: Node, otherwise: Node | None, type_name: str) -> Node:
    as_list = re.sub(r"\[\d+\]", "[]", type_name)
    if as_list == type_name or not type_name.endswith("]"):
        return nodes.when(condition, value, otherwise)
    # DuckDB 1 has no CASE for arrays of a fixed size.
    other = otherwise and nodes.cast(otherwise, as_list)
    return nodes.cast(nodes.when(condition, nodes.cast(value, as_list), other), type_name)


def as_wall_time(value: Node, type_name: str) -> Node:
    if type_name == "TIMESTAMP_NS":
        return nodes.formula("drop_nanos", value)
    return value if type_name == "TIMESTAMP" else nodes.cast(value, "TIMESTAMP")


def micros(value: Node, type_name: str) -> Node:
    """A date or time as microseconds. One without a zone is read as UTC."""
    kind = kind_of(type_name)
    if kind is Kind.INSTANT:
        return nodes.formula("instant_micros", value)
    if kind is Kind.TIME:
        return nodes.formula("day_micros", value)
    return nodes.formula("micros", as_wall_time(value, type_name))


def stable_text(value: Node, type_name: str) -> Node:
    """A value as text that no setting or release changes, and that holds no '|'."""
    kind = kind_of(type_name)
    if type_name == "TIMESTAMP_NS":
        whole = nodes.cast(micros(value.copy(), type_name), "VARCHAR")
        return nodes.concat([whole, nodes.formula("nanos_text", value)])
    if kind in MOMENTS:
        value = micros(value, type_name)
    elif kind is Kind.BINARY and type_name == "BLOB":
        value = exp.Hex(this=value)
    elif kind is Kind.NESTED:
        value = nodes.formula("json", for_json(value, type_name) or value)
    as_text = value if type_name == "VARCHAR" else nodes.cast(value, "VARCHAR")
    return nodes.formula("escape", as_text) if kind in (Kind.TEXT, Kind.NESTED) else as_text
