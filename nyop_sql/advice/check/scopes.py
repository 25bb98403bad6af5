"""Purchases whose --where leaves out the keys already held, so each gets its share of the rest.

They are played through on the secret ranks, which decide what a real purchase delivers.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from sqlglot import exp

from nyop_sql.adaptation.scope import scope_columns
from nyop_sql.advice.check.fixes import finding, safe_rules
from nyop_sql.advice.check.ladders import price_text, span
from nyop_sql.advice.check.purchases import Bundle, Purchase, purchases, settings
from nyop_sql.advice.check.sampling import sampled
from nyop_sql.advice.findings import Finding
from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.product import lowered
from nyop_sql.pricing.ladder import Level
from nyop_sql.sources.conditions import MAX_LENGTH
from nyop_sql.support import nodes

_MOST_PURCHASES = 100
_MOST_CELLS = 100_000
_CHEAP_LEVELS_TRIED = 3
_QUOTES_AND_COMMA = 4

Ranks = NDArray[np.float64]
"""A row for each record and a column for each value, infinite where that is NULL."""


@dataclass(frozen=True)
class _Gathering:
    bundle: Bundle
    share: Fraction
    contains: bool
    """It has the very cells of the dear purchase, and not just as many."""
    leaves_out: Fraction
    """The share of a key's values from which on the next scopes leave it out."""
    has_one_value: bool

    @property
    def weight(self) -> int:
        """Containing the dear purchase says more, but not if that shows far less of the leak."""
        return self.bundle.saving * (3 if self.contains else 1)


def by_scopes(prices: PriceList) -> Iterator[Finding]:
    universal = prices.universal
    if not universal.key or {*universal.key} - {*scope_columns(prices.spec, universal)}:
        return
    may_be_low = ["columns"] if universal.removed else ["columns", "timeliness"]
    for name in ("rows", "completeness"):
        for others, otherwise in settings(prices, name, may_be_low):
            made = purchases(prices, name, others)
            if not _may_pay(prices, name, made):
                continue
            ranks, is_all = _ranks(prices, name, others)
            tried = _gatherings(prices, name, made, ranks, is_all=is_all)
            if best := max(tried, key=lambda one: one.weight, default=None):
                yield _finding(prices, best, None if is_all else len(ranks), otherwise)
                break


def _share(prices: PriceList, name: str, purchase: Purchase) -> Fraction:
    level = purchase.levels[name]
    if name == "rows":
        return level.target / prices.competition.reach(name, prices.spec.name)
    return registry.get(name).own_share(prices.target(name, level)) or Fraction(0)


def _may_pay(prices: PriceList, name: str, made: list[Purchase]) -> bool:
    """Only a level that is cheap for its share can, or one that is rounded up to whole records."""
    if len(made) < 2 or 2 * made[0].bid >= made[-1].bid:
        return False
    if name == "rows" and prices.data.rows <= _MOST_PURCHASES**2:
        return True
    rates = [one.bid / share for one in made if (share := _share(prices, name, one))]
    return any(rate * Fraction(101, 100) < max(rates[place:]) for place, rate in enumerate(rates))


def _ranks(prices: PriceList, name: str, others: Mapping[str, Level]) -> tuple[Ranks, bool]:
    """Of as many records as one --where can list, and whether those are the whole product."""
    data, universal = prices.data, prices.universal
    lengths = (exp.Length(this=nodes.cast(nodes.column(n), "VARCHAR")) for n in universal.key)
    longest = data.current.aggregate(*(exp.Max(this=length) for length in lengths))
    most = MAX_LENGTH // sum((length or 0) + _QUOTES_AND_COMMA for length in longest)
    if name == "completeness":
        most = min(most, _MOST_CELLS // max(1, len(universal.values)))
    is_all = data.rows <= most and not (data.spec.history or data.snapshot.profile.keyless_rows)
    targets = {n: prices.target(n, others[n]) for n in ("timeliness", "columns") if n in others}
    part = sampled(data, most)
    draft = lowered(part, targets, part.current).draft
    if name == "rows" or not draft.values:
        records = draft.rows if name == "rows" else 0
        return np.arange(records, dtype=float).reshape(-1, 1), is_all
    ranks = [
        nodes.when(nodes.is_filled(nodes.column(column)), draft.ranks.rank(name, column))
        for column in draft.values
    ]
    # Not through the snapshot, whose cache would keep the secret ranks.
    rows = data.snapshot.engine.run(draft.plan.with_ranks().select(ranks))
    table = np.array(rows, dtype=float).reshape(-1, len(ranks))
    return np.where(np.isnan(table), np.inf, table), is_all


def _threshold(ranks: Ranks, keep: int) -> float:
    """The highest rank that is delivered."""
    return float(np.partition(ranks, keep - 1, axis=None)[keep - 1]) if keep else -1.0


def _gatherings(
    prices: PriceList, name: str, made: list[Purchase], ranks: Ranks, *, is_all: bool
) -> Iterator[_Gathering]:
    """For each dear purchase, the first cheap ones that give as many cells, and that contain it."""
    rounded = math.ceil if name == "rows" else math.floor
    filled = np.isfinite(ranks).sum(axis=1)
    total = int(filled.sum())
    # A delay leaves fewer records, but a level keeps its share of the current ones.
    counted = prices.data.rows if name == "rows" and is_all else total
    sizes = [min(total, rounded(_share(prices, name, one) * counted)) for one in made]
    needs = [(ranks <= _threshold(ranks, size)).sum(axis=1) for size in sizes]
    for place, cheap in enumerate(made[:_CHEAP_LEVELS_TRIED]):
        share = _share(prices, name, cheap)
        # With several values to a key, leaving out only the complete keys soon gains nothing.
        for enough in dict.fromkeys([Fraction(1), *[share] * (ranks.shape[1] > 1)]):
            held = np.zeros(len(ranks), dtype=int)
            waiting = {p for p in range(len(made)) if sizes[p] > sizes[place]}
            for count in range(1, _MOST_PURCHASES + 1):
                scope = held < filled * float(enough)
                left = int(filled[scope].sum())
                keep = min(left, rounded(share * (left + counted - total)))
                limit = _threshold(ranks[scope], keep)
                before = held.sum()
                held[scope] = np.maximum(held[scope], (ranks[scope] <= limit).sum(axis=1))
                waiting = {p for p in waiting if count * cheap.bid < made[p].bid}
                if held.sum() == before or not waiting:
                    break
                for dear in sorted(p for p in waiting if held.sum() >= sizes[p]):
                    contains = is_all and bool((held >= needs[dear]).all())
                    gathered = Fraction(int(held.sum()), total)
                    bundle = Bundle(name, count, cheap, made[dear])
                    yield _Gathering(bundle, gathered, contains, enough, ranks.shape[1] == 1)
                    waiting -= {dear} if contains else set()


def _finding(prices: PriceList, best: _Gathering, records: int | None, otherwise: str) -> Finding:
    bundle, name = best.bundle, best.bundle.name
    noun = "records" if name == "rows" else "values"
    keys = "already held"
    if not best.has_one_value:
        keys = f"with at least {words.percent(best.leaves_out)} of their values held"
    problem = (
        f"{bundle.count:,} purchases at {name} {span([bundle.cheap.levels[name]])}, each with a "
        f"--where that leaves out the keys {keys}, cost "
        f"{price_text(prices, bundle.cost)} and gather {words.percent(best.share)} of the {noun}"
    )
    facts = {**bundle.facts(), "share": float(best.share), "leaves_out": float(best.leaves_out)}
    if best.contains:
        problem += (
            f". That includes all that costs {price_text(prices, bundle.dear.bid)} at "
            f"{span([bundle.dear.levels[name]])}{otherwise}."
        )
        return finding(prices, "cheaper_in_parts", problem, safe_rules(prices), facts)
    within = "" if records is None else f" in a scope of {words.counted(records, 'record')}"
    sold = words.percent(_share(prices, name, bundle.cheap))
    problem += f"{within}{otherwise}. The level is meant to give {sold}."
    del facts["instead_of"], facts["saving"]
    facts["records"] = records
    return finding(prices, "floor_and_scopes", problem, safe_rules(prices), facts)
