"""What each column's values look like, from a small sample that the secret picks.

It is taken from the whole universal relation, so no level, scope or time changes it.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sqlglot import exp

from nyop_sql.compiler import nodes, ranks, types
from nyop_sql.compiler.nodes import Node
from nyop_sql.compiler.types import Kind

if TYPE_CHECKING:
    from nyop_sql.data.stock import Stock

SLOTS = 512
"""Rows fall into this many slots, and each slot gives each column one value."""

_ROWS_PER_SLOT = 16
_WORD_LIMIT = 2**31


@dataclass(frozen=True)
class Extent:
    """Values are in the form of `_plain`."""

    filled: int
    lowest: Any
    highest: Any


def _plain(name: str, type_name: str) -> Node:
    """A column as values that reach Python unchanged from any engine."""
    kind, value = types.kind_of(type_name), nodes.column(name)
    if kind in (*types.MOMENTS, Kind.TIME):
        return types.micros(value, type_name)
    if kind is Kind.FLOAT:
        return nodes.cast(value, "DOUBLE")
    if kind in (Kind.INTEGER, Kind.BOOLEAN) or type_name == "VARCHAR":
        return value
    return nodes.cast(value, "VARCHAR")


def find_extents(stock: "Stock") -> dict[str, Extent]:
    opaque = (Kind.BINARY, Kind.NESTED)
    names = [n for n in stock.values if types.kind_of(stock.columns[n]) not in opaque]
    if not names:
        return {}
    facts = [
        aggregate(this=_plain(name, stock.columns[name]))
        for name in names
        for aggregate in (exp.Count, exp.Min, exp.Max)
    ]
    row = stock.aggregate(*facts)
    found = {name: Extent(*row[3 * index : 3 * index + 3]) for index, name in enumerate(names)}
    return {name: extent for name, extent in found.items() if extent.lowest != extent.highest}


def samples(stock: "Stock") -> dict[str, list[Any]]:
    """For each column of `Stock.extents`, some distinct values and both extremes, unordered."""
    found = stock.extents
    slot, order_high, order_low = (nodes.column(word) for word in ranks.WORDS[:3])
    order = order_high * _WORD_LIMIT + order_low
    # Only rows that come early in the order can be first in their slot, so the rest are skipped.
    share = max(1, min(extent.filled for extent in found.values()) // (SLOTS * _ROWS_PER_SLOT))
    early = exp.LT(this=order_high, expression=nodes.number(_WORD_LIMIT // share))
    firsts = [
        exp.ArgMin(
            this=_plain(name, stock.columns[name]),
            expression=nodes.when(nodes.is_filled(nodes.column(name)), order.copy()),
        )
        for name in found
    ]
    query = nodes.select(firsts, "ranked", early)
    query.group_by(exp.Mod(this=slot, expression=nodes.number(SLOTS)), copy=False)
    record = ranks.record_name(
        stock.columns, stock.key, keyless_rows=stock.profile.keyless_rows > 0, repeats=False
    )
    version = ranks.joined([record, nodes.cast(stock.clock.version(), "VARCHAR")])
    words = ranks.word_steps("universal", stock.ranks.digest("sample", version), nodes.number(0))
    rows = stock.fetch(nodes.chain([*stock.steps(), *words], query))
    return {
        name: list({extent.lowest, extent.highest, *(row[index] for row in rows)} - {None})
        for index, (name, extent) in enumerate(found.items())
    }
