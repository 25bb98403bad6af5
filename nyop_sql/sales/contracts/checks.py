"""The contract's claims, each compared with a count taken from the file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import duckdb
from sqlglot import exp

from nyop_sql.adaptation.clock import Clock
from nyop_sql.display import words
from nyop_sql.engines.duckdb import to_sql
from nyop_sql.sales.contracts.claims import Claims, Term
from nyop_sql.sales.contracts.readback import Found, place_name
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node
from nyop_sql.support.times import to_micros

_UNCHECKABLE = {
    "accuracy": "only the seller's true values can tell a wrong one from a right one",
    "timeliness": "the file doesn't have the rows' times as they are",
    "rows": "the file doesn't have the key as it is, so versions of a record can't be grouped",
}


@dataclass(frozen=True)
class Check:
    name: str
    status: Literal["passed", "failed", "not checked"]
    detail: str


def compared(name: str, promised: str, found: str) -> Check:
    if promised == found:
        return Check(name, "passed", promised)
    return Check(name, "failed", f"promised {promised}, found {found}")


def unchecked(name: str, term: Term) -> Check:
    reason = _UNCHECKABLE.get(name, "a file can't show it")
    return Check(name, "not checked", f"{term.meaning}: {reason}")


class Inspection:
    def __init__(self, con: duckdb.DuckDBPyConnection, found: Found, claims: Claims) -> None:
        self._con, self._found, self._claims = con, found, claims
        self._places = {column.name: place_name(i) for i, column in enumerate(claims.columns)}

    def checks(self) -> Iterator[Check]:
        claims = self._claims
        (rows,) = self._aggregate([nodes.count_rows()])
        yield compared("row count", *(words.counted(n, "row") for n in (claims.rows, rows)))
        if not rows and not self._found.names:  # JSON without rows has no names either.
            return
        yield (names := self._names())
        if names.status == "failed":
            return
        nulls = self._nulls()
        yield self._null_check(nulls)
        values = [column.name for column in claims.columns if not column.is_protected]
        counts = {
            "completeness": ("value", sum(rows - nulls[name] for name in values)),
            "columns": ("column", len(values)),
            "rows": ("record", self._records() if claims.history else rows),
        }
        for name, term in claims.terms.items():
            noun, count = counts.get(name, ("", None))
            if count is not None and term.kept is not None:
                yield compared(name, words.counted(term.kept, noun), words.counted(count, noun))
            elif name == "timeliness":
                yield self._timeliness(term)
            elif name == "depth" and (start := term.history_start):
                yield self._depth(term, to_micros(start, "UTC"), rows)
            elif name == "conciseness":  # Or the file couldn't have been unpacked.
                yield Check(name, "passed", term.meaning)
            else:
                yield unchecked(name, term)

    def _aggregate(self, values: list[Node], source: exp.Select | None = None) -> tuple[Any, ...]:
        query = nodes.select(values, self._found.table)
        if source is not None:
            query = exp.select(*values).from_(source.subquery("source"))
        return self._con.execute(to_sql(query)).fetchall()[0]

    def _names(self) -> Check:
        promised, found = list(self._places), list(self._found.names)
        if self._claims.formulas_escaped:
            found = [name if name in promised else name.removeprefix("'") for name in found]
        if found == promised:
            return Check("column names", "passed", words.counted(len(found), "column"))
        return Check("column names", "failed", f"promised {promised}, found {found}")

    def _nulls(self) -> dict[str, int]:
        """Where a format blurs them, the contract's count of empty texts is taken as given."""
        gaps: list[Node] = []
        for place in self._places.values():
            value: Node = nodes.column(place)
            if self._found.blurs_empty_text:
                value = exp.Nullif(this=value, expression=nodes.text(""))
            gaps.append(exp.CountIf(this=nodes.is_null(value)))
        return {
            column.name: (count or 0) - column.empty_texts * self._found.blurs_empty_text
            for column, count in zip(self._claims.columns, self._aggregate(gaps), strict=True)
        }

    def _null_check(self, nulls: dict[str, int]) -> Check:
        wrong = [
            f"{column.name}: promised {column.nulls:,}, found {nulls[column.name]:,}"
            for column in self._claims.columns
            if column.nulls != nulls[column.name]
        ]
        if wrong:
            return Check("NULLs", "failed", "; ".join(wrong))
        return Check("NULLs", "passed", f"{sum(nulls.values()):,}, each column as promised")

    def _records(self) -> int | None:
        key = [nodes.column(self._places[name]) for name in self._claims.key]
        if not key or any(c.nulls for c in self._claims.columns if c.name in self._claims.key):
            return None
        keys = nodes.select(key, self._found.table).distinct()
        return int(self._aggregate([nodes.count_rows()], keys)[0])

    def _times(self) -> tuple[Clock, exp.Select]:
        """The file's time columns, with their types."""
        claims = self._claims
        times = {
            self._places[column.name]: _time_type(column.type)
            for column in claims.columns
            if column.name in claims.time_columns
        }
        typed = [
            nodes.named(nodes.cast(nodes.column(place), kind, or_null=True), place)
            for place, kind in times.items()
        ]
        return Clock(times, claims.timezone), nodes.select(typed, self._found.table)

    def _depth(self, term: Term, start: int, rows: int) -> Check:
        clock, source = self._times()
        if not clock.columns:
            return unchecked("depth", term)
        time = clock.micros(clock.updated())
        distinct = exp.Count(this=exp.Distinct(expressions=[time.copy()]))
        oldest, steps = self._aggregate([exp.Min(this=time), distinct], source)
        if oldest is not None and oldest < start - self._found.time_precision:
            found = f"found a row from {words.time(oldest)}"
            return Check("depth", "failed", f"promised a start at {words.time(start)}, {found}")
        sampled = self._claims.terms.get("rows")
        if sampled and sampled.kept != term.kept:  # Then some steps may have no row left.
            return Check("depth", "passed", f"no row is older than {words.time(start)}")
        if self._found.time_precision and steps < term.steps:  # The format may have merged some.
            steps = term.steps
        promised, found = (
            f"{words.counted(records, 'record')} in {words.counted(count, 'time step')}"
            for records, count in ((term.kept or 0, term.steps), (rows, steps))
        )
        return compared("depth", promised, found)

    def _timeliness(self, term: Term) -> Check:
        claims, (clock, source) = self._claims, self._times()
        if claims.newest is None or term.cutoff is None or not clock.columns:
            return unchecked("timeliness", term)
        (newest,) = self._aggregate([clock.newest()], source)
        promised, cutoff = (to_micros(moment, "UTC") for moment in (claims.newest, term.cutoff))
        expected = f"the newest row from {words.time(promised)}"
        if newest is None or abs(newest - promised) > self._found.time_precision:
            found = "no time" if newest is None else words.time(newest)
            return Check("timeliness", "failed", f"promised {expected}, found {found}")
        if promised > cutoff:
            return Check("timeliness", "failed", f"{expected} is after {words.time(cutoff)}")
        return Check("timeliness", "passed", f"{term.meaning}, {expected}")


def _time_type(type_name: str) -> str:
    """One of two fixed names, since a contract's text must not reach SQL."""
    return "TIMESTAMPTZ" if types.kind_of(type_name) is types.Kind.INSTANT else "TIMESTAMP"
