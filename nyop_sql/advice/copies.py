"""Columns from which a buyer can rebuild cells that were withheld or changed."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from sqlglot import exp

from nyop_sql.advice.findings import Finding
from nyop_sql.advice.suspects import LEAST_CORRELATION, LEAST_SHARE, Relation, as_text, suspects
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.providers.data import ScopedData
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node

_WITHHOLDING = {"columns", "completeness", "accuracy"}
_LEAST_REPEATS = 3
_TOO_LARGE_TO_SQUARE = 10**100


def copied_columns(prices: PriceList) -> Iterator[Finding]:
    data, criteria = prices.data, prices.spec.criteria.keys()
    if not criteria & _WITHHOLDING:
        return
    explained: set[str] = set()
    for first, second, relation in suspects(data):
        source, copy = (second, first) if second in data.universal.protected else (first, second)
        # Of ten copies of one column, nine findings say as much as forty-five.
        if copy not in explained and (counted := _confirmed(data, source, copy, relation)):
            explained.add(copy)
            problem, facts = counted
            always = f" {source} is always delivered." if source in data.universal.protected else ""
            yield Finding(
                prices.spec.name,
                "copied_column",
                f"{problem} Either shows what is withheld of the other.{always}",
                "Leave one of the two out of the data, or protect both.",
                {"columns": [source, copy], "relation": relation, **facts},
            )
    if criteria & {"completeness", "accuracy"}:
        yield from _repeated_by_key(prices, explained)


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
        return (text, {"rows": equal, "of": rows}) if equal >= LEAST_SHARE * rows else None
    if relation == "linear":
        correlated = exp.Corr(this=_modest(source), expression=_modest(copy))
        rows, found = data.current.aggregate(filled, correlated)
        if found is None or not abs(found) >= LEAST_CORRELATION:
            return None
        text = f"{copy} is {source} on another scale: correlation {found:.4f} in {rows:,} rows."
        return text, {"of": rows, "correlation": round(found, 6)}
    rows, *sizes = data.current.aggregate(
        filled, *(_distinct(v, both) for v in (first, second, pair))
    )
    text = f"{copy} is {source} under other names: {sizes[0]:,} values pair off in {rows:,} rows."
    return (
        (text, {"of": rows, "values": sizes[0]}) if len(set(sizes)) == 1 and sizes[0] > 1 else None
    )


def _modest(name: str) -> Node:
    """A number, unless it is one on which a correlation overflows."""
    number = nodes.cast(nodes.column(name), "DOUBLE")
    limit = nodes.typed(_TOO_LARGE_TO_SQUARE, "DOUBLE")
    return nodes.when(exp.LT(this=exp.Abs(this=number.copy()), expression=limit), number)


def _repeated_by_key(prices: PriceList, explained: set[str]) -> Iterator[Finding]:
    """A joined table's values repeat in each row of their key, so one true cell shows them all."""
    data, universal = prices.data, prices.universal
    parts = (
        [name for name in universal.key if name in universal.protected]
        if len(universal.key) > 1
        else []
    )
    for part in parts:
        if not (names := [name for name in universal.values if name not in explained]):
            return
        texts = [as_text(name, universal.columns[name]) for name in names]
        per_group: list[Node] = []
        for place, text in enumerate(texts):
            varies = exp.NEQ(this=exp.Min(this=text.copy()), expression=exp.Max(this=text.copy()))
            per_group.append(nodes.named(varies, f"varies_{place}"))
        groups = data.current.plan.select(per_group).group_by(nodes.column(part))
        totals = [exp.CountIf(this=nodes.column(f"varies_{place}")) for place in range(len(names))]
        query = nodes.after(groups, "groups", nodes.select([nodes.count_rows(), *totals], "groups"))
        ((keys, *varying),) = data.snapshot.fetch(query)
        constant = [
            name
            for name, count in zip(names, varying, strict=True)
            if not count and data.current.counts.filled[name] >= _LEAST_REPEATS * keys
        ]
        if constant:
            explained.update(constant)
            rows = data.rows
            yield Finding(
                prices.spec.name,
                "copied_column",
                f"{', '.join(constant)}: one value for each {part}, repeated over {rows:,} rows "
                f"of {keys:,} different {part}. One delivered cell shows the withheld ones.",
                "Sell such columns in a market of their own, with one row for each key.",
                {"columns": [part, *constant], "relation": "repeated", "of": rows, "values": keys},
            )
