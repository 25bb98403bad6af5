"""What each column's values look like, from a small sample that the secret picks.

It is taken from the whole universal relation, so no level, scope or time changes it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.universal import Profile, UniversalRelation
from nyop_sql.engines.base import Fetch
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node
from nyop_sql.support.types import Kind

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


def find_extents(universal: UniversalRelation, fetch: Fetch) -> dict[str, Extent]:
    opaque = (Kind.BINARY, Kind.NESTED)
    names = [n for n in universal.values if types.kind_of(universal.columns[n]) not in opaque]
    if not names:
        return {}
    facts = [
        aggregate(this=_plain(name, universal.columns[name]))
        for name in names
        for aggregate in (exp.Count, exp.Min, exp.Max)
    ]
    (row,) = fetch(universal.select(facts))
    found = {name: Extent(*row[3 * index : 3 * index + 3]) for index, name in enumerate(names)}
    return {name: extent for name, extent in found.items() if extent.lowest != extent.highest}


def samples(
    universal: UniversalRelation,
    profile: Profile,
    found: Mapping[str, Extent],
    secret: ranks.Ranks,
    fetch: Fetch,
) -> dict[str, list[Any]]:
    """For each column of `find_extents`, some distinct values and both extremes, unordered."""
    slot, order_high, order_low = (nodes.column(word) for word in ranks.WORDS[:3])
    order = order_high * _WORD_LIMIT + order_low
    # Only rows that come early in the order can be first in their slot, so the rest are skipped.
    share = max(1, min(extent.filled for extent in found.values()) // (SLOTS * _ROWS_PER_SLOT))
    early = exp.LT(this=order_high, expression=nodes.number(_WORD_LIMIT // share))
    firsts = [
        exp.ArgMin(
            this=_plain(name, universal.columns[name]),
            expression=nodes.when(nodes.is_filled(nodes.column(name)), order.copy()),
        )
        for name in found
    ]
    query = nodes.select(firsts, "ranked", early)
    query.group_by(exp.Mod(this=slot, expression=nodes.number(SLOTS)), copy=False)
    record = ranks.record_name(
        universal.columns,
        universal.key,
        keyless_rows=profile.keyless_rows > 0,
        repeats=False,
    )
    version = ranks.joined([record, nodes.cast(universal.clock.version(), "VARCHAR")])
    words = ranks.word_steps("universal", secret.digest("sample", version), nodes.number(0))
    rows = fetch(nodes.chain([*universal.steps(), *words], query))
    return {
        name: list({extent.lowest, extent.highest, *(row[index] for row in rows)} - {None})
        for index, (name, extent) in enumerate(found.items())
    }
