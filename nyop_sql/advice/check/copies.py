"""Columns from which a buyer can rebuild cells that were withheld or changed."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from sqlglot import exp

from nyop_sql.advice.check.fixes import Line, finding
from nyop_sql.advice.check.ladders import named
from nyop_sql.advice.check.sampling import sampled
from nyop_sql.advice.check.suspects import LEAST_SHARE, Formula, Relation, as_text, suspects
from nyop_sql.advice.findings import Finding
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.providers.data import ScopedData
from nyop_sql.sources.projection import written_names
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node

_WITHHOLDING = {"columns", "completeness", "accuracy"}
_LEAST_REPEATS = 3
_SAMPLE_ROWS = 100_000
_TOO_LARGE_TO_SQUARE = 10**100


@dataclass(frozen=True)
class _Copies:
    source: str
    names: list[str]
    problem: str
    facts: dict[str, Any]


def copied_columns(prices: PriceList) -> Iterator[Finding]:
    data, criteria = prices.data, prices.spec.criteria.keys()
    found = list(_pairs(data)) if criteria & _WITHHOLDING else []
    if criteria & {"completeness", "accuracy"}:
        found += _repeated_by_key(data, {name for one in found for name in one.names})
    fix = _fix(data, found)
    for one in found:
        facts = {"columns": [one.source, *one.names], **one.facts}
        yield finding(prices, "copied_column", one.problem, fix, facts)


def _pairs(data: ScopedData) -> Iterator[_Copies]:
    protected, explained = data.universal.protected, set()
    for first, second, relation in suspects(data):
        source, copy = (second, first) if second in protected else (first, second)
        # Of ten copies of one column, nine findings say as much as forty-five.
        if copy not in explained and (counted := _confirmed(data, first, second, relation)):
            explained.add(copy)
            problem, facts = counted
            shows = "Either shows what is withheld of the other."
            if source in protected:
                shows = f"{source} is always delivered, and gives {copy} away."
            yield _Copies(source, [copy], f"{problem} {shows}", facts)


def _fix(data: ScopedData, found: list[_Copies]) -> list[Line]:
    """One for all the copies, as a second `protect` or `exclude` would replace the first.

    A copy of a column for sale is left out. What buyers get anyway is protected, so has no price.
    """
    spec, universal = data.spec, data.universal
    protected, excluded = set(universal.protected), dict[str, list[str]]()
    needed = {*universal.key, *universal.clock.columns}
    for one in found:
        for name in one.names:
            tables = [table.name for table in data.snapshot.tables if name in table.columns]
            is_given = one.source in universal.protected
            if is_given or name in needed or len(tables) != 1 or spec.has_editions:
                protected.update([one.source, name])
            else:
                excluded.setdefault(tables[0], []).append(name)
    gone = {name for names in excluded.values() for name in names}
    lines = [
        Line("exclude", [*written_names(spec.tables[table].exclude), *names], ("tables", table))
        for table, names in excluded.items()
    ]
    if protected - gone != universal.protected:
        lines.append(Line("protect", [n for n in universal.columns if n in protected - gone]))
    unpriced = {name.casefold() for name in protected | gone}
    weights = {n: w for n, w in spec.column_weights.items() if n.casefold() not in unpriced}
    return lines if weights == spec.column_weights else [*lines, Line("column_weights", weights)]


def _distinct(value: Node, where: Node) -> Node:
    return exp.Count(this=exp.Distinct(expressions=[nodes.when(where.copy(), value.copy())]))


def _texts(data: ScopedData, one: str, other: str) -> tuple[Node, Node, Node, Node]:
    """Two columns as text, the pair of them, and whether both are filled."""
    first, second = (as_text(name, data.universal.columns[name]) for name in (one, other))
    pair = nodes.concat([first.copy(), nodes.text("|"), second.copy()])
    return first, second, pair, nodes.all_of(nodes.is_filled(nodes.column(n)) for n in (one, other))


def _confirmed(
    data: ScopedData, source: str, copy: str, relation: Relation
) -> tuple[str, dict[str, Any]] | None:
    """What the sample suggested, counted in all the rows."""
    first, second, pair, both = _texts(data, source, copy)
    filled = exp.CountIf(this=both.copy())
    if relation == "equal":
        is_equal = exp.EQ(this=first, expression=second)
        rows, equal = data.current.aggregate(filled, exp.CountIf(this=is_equal))
        share = words.percent(Fraction(equal, rows))
        text = f"{copy} equals {source} in {equal:,} of {words.counted(rows, 'row')} ({share})."
        facts = {"relation": relation, "rows": equal, "of": rows}
        return (text, facts) if equal >= LEAST_SHARE * rows else None
    if isinstance(relation, Formula):
        slope, shift = (nodes.typed(n, "DOUBLE") for n in (relation.slope, relation.shift))
        miss = exp.Abs(this=_modest(source) * slope + shift - _modest(copy))
        hits = exp.CountIf(this=miss <= nodes.typed(relation.tolerance, "DOUBLE"))
        correlated = exp.Corr(this=_modest(source), expression=_modest(copy))
        rows, rebuilt, found = data.current.aggregate(filled, hits, correlated)
        if (rebuilt or 0) < LEAST_SHARE * rows:
            return None
        shifted = f" {relation.shift:+.6g}" if abs(relation.shift) > relation.tolerance else ""
        text = (
            f"{copy} is {relation.slope:.6g} * {source}{shifted}, but for rounding, "
            f"in {rebuilt:,} of {rows:,} rows."
        )
        counts = {"rows": rebuilt, "of": rows, "correlation": round(found, 6)}
        return text, {"relation": "linear", **counts}
    rows, *sizes = data.current.aggregate(
        filled, *(_distinct(v, both) for v in (first, second, pair))
    )
    text = f"{copy} is {source} under other names: {sizes[0]:,} values pair off in {rows:,} rows."
    facts = {"relation": relation, "of": rows, "values": sizes[0]}
    return (text, facts) if len(set(sizes)) == 1 and sizes[0] > 1 else None


def _modest(name: str) -> Node:
    """A number, unless it is one on which a correlation overflows."""
    number = nodes.cast(nodes.column(name), "DOUBLE")
    limit = nodes.typed(_TOO_LARGE_TO_SQUARE, "DOUBLE")
    return nodes.when(exp.LT(this=exp.Abs(this=number.copy()), expression=limit), number)


def _repeated_by_key(data: ScopedData, explained: set[str]) -> Iterator[_Copies]:
    """A joined table's values repeat in each row of their key, so one true cell shows them all."""
    universal = data.universal
    parts = (
        [name for name in universal.key if name in universal.protected]
        if len(universal.key) > 1
        else []
    )
    for part in parts:
        names, keys = [name for name in universal.values if name not in explained], 0
        # Samples rule out most columns: one where the groups are large, one where they are small.
        for tried in (sampled(data, _SAMPLE_ROWS), sampled(data, _SAMPLE_ROWS, part), data):
            if names:
                keys, names = _constant_within(tried, part, names)
        constant = [n for n in names if data.current.counts.filled[n] >= _LEAST_REPEATS * keys]
        if constant:
            explained.update(constant)
            rows = data.rows
            yield _Copies(
                part,
                constant,
                f"{named(constant)}: one value for each {part}, repeated over {rows:,} rows "
                f"of {keys:,} different {part}. One delivered cell shows the withheld ones.",
                {"relation": "repeated", "of": rows, "values": keys},
            )


def _constant_within(data: ScopedData, part: str, names: list[str]) -> tuple[int, list[str]]:
    """How many values `part` has, and the columns that have one value for each."""
    per_group = {}
    for place, name in enumerate(names):
        text = as_text(name, data.universal.columns[name])
        per_group[f"varies_{place}"] = exp.Min(this=text).neq(exp.Max(this=text.copy()))
    groups = data.current.plan.select(per_group).group_by(nodes.column(part))
    totals = [exp.CountIf(this=nodes.column(label)) for label in per_group]
    query = nodes.after(groups, "groups", nodes.select([nodes.count_rows(), *totals], "groups"))
    ((keys, *varying),) = data.snapshot.fetch(query)
    return keys, [name for name, count in zip(names, varying, strict=True) if not count]
