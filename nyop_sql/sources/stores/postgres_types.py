"""PostgreSQL's columns into DuckDB's, with no value changed on the way."""

import re
from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.sources.workspace import Workspace
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node

_AS_THEY_ARE = ("bool", "int2", "int4", "int8", "float4", "float8", "bytea")
_TEXTS = ("text", "varchar", "bpchar", "name", "citext", "json", "jsonb")
_MOMENTS = {"date": "DATE", "timestamp": "TIMESTAMP", "timestamptz": "TIMESTAMPTZ"}
_PARSED = {"uuid": "UUID", "time": "TIME"}
_NUMBERS = ("numeric", "money")
_MOST_DIGITS = 38
# Arrow and DuckDB count microseconds from 1970 and PostgreSQL from 2000, so its range ends later.
_END_OF_TIMESTAMPS = "294247-01-01"


def quoted(name: str) -> str:
    return nodes.name(name).sql("postgres")


@dataclass(frozen=True)
class Column:
    place: int
    name: str
    type_name: str
    """In pg_type, of the base type if the column's is a domain."""
    declared: str
    """As in CREATE TABLE, such as numeric(12,2)."""

    def sent(self) -> list[str]:
        """What PostgreSQL selects for it. Whatever the driver could change travels as text."""
        cell, label = quoted(self.name), f"cell_{self.place}"
        if self.type_name in _MOMENTS:
            fits = f"isfinite({cell})"
            if self.type_name != "date":
                fits += f" AND {cell} < '{_END_OF_TIMESTAMPS}'"
            return [
                f"CASE WHEN {fits} THEN {cell}::{self.type_name} END AS {label}",
                f"CASE WHEN NOT ({fits}) THEN {cell}::text END AS {label}_far",
            ]
        if self.type_name in _NUMBERS:
            return [f"nullif({cell}::numeric, 'NaN')::text AS {label}"]
        return [
            f"{cell}::{self.type_name if self.type_name in _AS_THEY_ARE else 'text'} AS {label}"
        ]

    def received(self, work: Workspace, sent: exp.Table, name: str) -> Node:
        """The value, from the columns that were `sent`. Notes call it `name`."""
        cell = nodes.column(f"cell_{self.place}")
        if self.type_name in _MOMENTS:
            far, own = nodes.column(f"cell_{self.place}_far"), _MOMENTS[self.type_name]
            finite = nodes.null_if(far, ["infinity", "-infinity"])
            if self.type_name == "date" or not (example := work.examples(sent, [finite])[0]):
                return nodes.call("coalesce", cell, nodes.cast(far, own))
            work.notes.warn(
                f"{name!r} stays text, since no type of time keeps {example!r}. "
                "To sell times, make it 'infinity' in a view."
            )
            return nodes.call("coalesce", nodes.cast(cell, "VARCHAR"), far)
        if self.type_name in _PARSED:
            return nodes.cast(cell, _PARSED[self.type_name])
        if self.type_name in _NUMBERS:
            if decimal := self._declared_decimal() or _narrowest_decimal(work, sent, cell):
                return nodes.cast(cell, decimal)
            work.notes.warn(
                f"{name!r} stays text, since no type of number keeps Infinity or over "
                f"{_MOST_DIGITS} digits. To sell numbers, round it in a view."
            )
        elif self.type_name not in (*_AS_THEY_ARE, *_TEXTS):
            work.notes.guess(f"read {self.declared} values as text", name)
        return cell

    def _declared_decimal(self) -> str | None:
        size = re.fullmatch(r"numeric\((\d+),(\d+)\)", self.declared)
        fits = size and int(size[2]) <= int(size[1]) <= _MOST_DIGITS
        return self.declared.upper().replace("NUMERIC", "DECIMAL") if fits else None


def _narrowest_decimal(work: Workspace, sent: exp.Table, text: Node) -> str | None:
    """One with as many places as the values need, if it then holds them all."""

    def longest(pattern: str) -> Node:
        digits = nodes.call("length", nodes.call("regexp_extract", text.copy(), pattern, 1))
        return nodes.call("coalesce", exp.Max(this=digits), 0)

    facts = [longest(r"^-?0*(\d*)"), longest(r"\.(\d*[1-9])"), longest(r"\.(\d+)"), longest("(I)")]
    ((whole, needed, written, infinite),) = work.fetch(nodes.select(facts, sent.copy()))
    if infinite or whole + needed > _MOST_DIGITS:
        return None
    places = min(written, _MOST_DIGITS - whole)
    return f"DECIMAL({18 if whole + places <= 18 else _MOST_DIGITS},{places})"
