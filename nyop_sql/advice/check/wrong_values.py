"""What the paper's wrong values give away. They are a stored format, so only other rules help."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sqlglot import exp

from nyop_sql.adaptation.ranks import HELPER_PREFIX, Ranks
from nyop_sql.adaptation.units import scale_of
from nyop_sql.advice.check.fixes import finding, safe_rules
from nyop_sql.advice.check.ladders import bid_for, level_facts, named, price_text, span, with_rows
from nyop_sql.advice.check.marks import best_mark
from nyop_sql.advice.check.sampling import sampled
from nyop_sql.advice.findings import Finding
from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.money import amount
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.selection import Selection
from nyop_sql.providers.stand_ins import stand_ins
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

_NAME = "accuracy"
_SAMPLE_ROWS = 2000
_COLUMNS_OF_A_TYPE = 25
_LEAST_CORRELATION = 0.5
_STANDARD_ERRORS = 3
# What is measured holds for any secret, and a fixed one gives the same figures each time.
_TRIAL_RANKS = Ranks(lambda: "a secret for trying out wrong values")

Cells = Sequence[Sequence[Any]]
"""For each cell its true and its wrong value as text, and then both as numbers or None."""


def telling_values(prices: PriceList) -> Iterator[Finding]:
    offered = prices.offered[_NAME] if _NAME in prices.spec.criteria else []
    if not offered or offered[0].price == offered[-1].price:
        return
    data = replace(sampled(prices.data, _SAMPLE_ROWS), ranks=_TRIAL_RANKS)
    if cells := _tried(data):
        yield from _offsets(prices, data)
        yield from _correlations(prices, cells)
        yield from _recognisable(prices, cells)


def _tried(data: ScopedData) -> dict[str, Cells]:
    """Every cell made wrong, as a purchase would."""
    by_type: dict[str, list[str]] = {}
    for name in data.universal.values:
        by_type.setdefault(data.universal.columns[name], []).append(name)
    tried = (name for names in by_type.values() for name in names[:_COLUMNS_OF_A_TYPE])
    draft = data.current.keep_columns("tried", tried)
    if not (changeable := stand_ins(draft).changeable()):
        return {}
    truths = {name: f"{HELPER_PREFIX}true_{place}" for place, name in enumerate(changeable)}
    draft = draft.then(
        replace(draft.plan, carried=lambda: {truths[n]: nodes.column(n) for n in truths})
    )
    plan = stand_ins(draft).put(Selection(draft, _NAME, changeable, 0))
    values = []
    for name, truth in truths.items():
        values += [nodes.cast(nodes.column(n), "VARCHAR") for n in (truth, name)]
        values += [_as_number(n, draft.columns[name]) for n in (truth, name)]
    rows = sorted(data.snapshot.engine.run(plan.select(values)), key=repr)
    return {
        name: [row[4 * place : 4 * place + 4] for row in rows if row[4 * place] is not None]
        for place, name in enumerate(truths)
    }


def _as_number(name: str, type_name: str) -> Node:
    if types.is_time(type_name) or types.kind_of(type_name) is types.Kind.TIME:
        return types.micros(nodes.column(name), type_name)
    return nodes.cast(nodes.column(name), "DOUBLE") if types.is_number(type_name) else exp.Null()


def _offsets(prices: PriceList, data: ScopedData) -> Iterator[Finding]:
    """A number's noise follows from its key, so it stays when the number changes."""
    universal = data.universal
    ladders = {name: with_rows(prices, name) for name in prices.spec.criteria}
    if not universal.key or not all(ladders.values()):
        return
    columns = [
        name
        for name, values in data.snapshot.samples(data.ranks).items()
        if (scale := scale_of(name, universal.columns[name], sorted(values)))
        and len(set(scale.units)) > 2
    ]
    full = {n: ls[0] if registry.get(n).is_service else ls[-1] for n, ls in ladders.items()}
    cheap = {**full, _NAME: ladders[_NAME][0]}
    low, high = (bid_for(prices, levels.values()) for levels in (cheap, full))
    if columns and low < high:
        problem = (
            f"A wrong value in {named(columns)} is off by the same amount when the true one "
            f"changes. Who buys once in full and once at accuracy {span([cheap[_NAME]])} can "
            f"subtract, and then gets most updates for {price_text(prices, low)} instead of "
            f"{price_text(prices, high)}."
        )
        facts = {"columns": columns, "bid": str(amount(low)), "full_bid": str(amount(high))}
        yield finding(prices, "constant_offset", problem, safe_rules(prices), facts)


def _correlations(prices: PriceList, cells: Mapping[str, Cells]) -> Iterator[Finding]:
    found = {}
    for name, rows in cells.items():
        pairs = np.array([row[2:] for row in rows], dtype=float).reshape(-1, 2)
        pairs = pairs[np.isfinite(pairs).all(axis=1)]
        if len(pairs) > _STANDARD_ERRORS**2:
            with np.errstate(all="ignore"):
                correlation = float(np.corrcoef(pairs.T)[0, 1])
            if correlation >= max(_LEAST_CORRELATION, _STANDARD_ERRORS / len(pairs) ** 0.5):
                found[name] = round(correlation, 3)
    if columns := sorted(found, key=lambda name: -found[name]):
        cheap = prices.offered[_NAME][0]
        problem = (
            "Wrong values stay close to the true ones, with a correlation of "
            f"{named([f'{found[name]:.2f} in {name}' for name in columns])}. So accuracy "
            f"{span([cheap])} ({price_text(prices, cheap.price)}) is worth more than its "
            f"{words.percent(cheap.target)} of true values."
        )
        facts = {"columns": columns, "correlations": found}
        yield finding(prices, "close_wrong_values", problem, safe_rules(prices), facts)


def _recognisable(prices: PriceList, cells: Mapping[str, Cells]) -> Iterator[Finding]:
    marks = {
        name: mark
        for name, rows in cells.items()
        if (mark := best_mark([row[:2] for row in rows], prices.universal.columns[name]))
    }
    if columns := sorted(marks, key=lambda name: -marks[name].gap):
        first = marks[columns[0]]
        problem = (
            f"A buyer can tell wrong values from true ones in {named(columns)}. In {columns[0]}, "
            f"{first.name} marks {first.wrong:.0%} of the wrong values and {first.true:.0%} of "
            "the true ones."
        )
        shares = {n: {"by": m.name, "wrong": m.wrong, "true": m.true} for n, m in marks.items()}
        facts = {"columns": columns, "marks": shares}
        yield finding(prices, "recognisable", problem, safe_rules(prices), facts)


def two_valued_columns(prices: PriceList) -> list[str]:
    snapshot = prices.data.snapshot
    # Counting the values of every column in all rows would take long.
    samples = snapshot.samples(_TRIAL_RANKS) if snapshot.extents else {}
    names = [name for name, values in samples.items() if len(values) == 2]
    distinct = [exp.Count(this=exp.Distinct(expressions=[nodes.column(n)])) for n in names]
    counts = snapshot.aggregate(*distinct) if names else []
    return [name for name, count in zip(names, counts, strict=True) if count == 2]


def flippable_columns(prices: PriceList) -> Iterator[Finding]:
    """With two values, the wrong one is always the other, so mostly wrong is mostly known."""
    offered = prices.offered["accuracy"] if "accuracy" in prices.spec.criteria else []
    if not offered or 2 * offered[0].target >= 1:
        return
    if not (columns := two_valued_columns(prices)):
        return
    cheap, flipped = offered[0], 1 - offered[0].target
    dear = [level for level in offered if level.target <= flipped][-1]
    yield finding(
        prices,
        "flippable",
        f"Only two values occur in {named(columns)}. At accuracy {span([cheap])} "
        f"({price_text(prices, cheap.price)}), swapping them makes about "
        f"{words.percent(flipped)} true, no less than {span([dear])} gives for "
        f"{price_text(prices, dear.price)}.",
        safe_rules(prices),
        {**level_facts("accuracy", [cheap, dear]), "columns": columns, "share": float(flipped)},
    )
