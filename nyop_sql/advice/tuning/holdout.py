"""What each list earns from buyers that the search didn't see, as `tune --json` has it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nyop_sql.advice import figures
from nyop_sql.advice.tuning import demand
from nyop_sql.advice.tuning.demand import UNTOUCHED, Purchases
from nyop_sql.advice.tuning.menu import Floats, Menu
from nyop_sql.advice.tuning.population import random_population
from nyop_sql.advice.tuning.search import WORTH_HAVING
from nyop_sql.advice.tuning.segments import Segment
from nyop_sql.pricing.ladder import plain

_FRESH_BUYERS = 100_000
_ERRORS = (0.75, 1.25)
_Z_95 = 1.96


def money(cents: float) -> str:
    return figures.money(round(cents))


class Holdout:
    """`menus` has the lists called today, posted and tuned."""

    def __init__(
        self,
        menus: Mapping[str, Menu],
        rivals: Sequence[Menu],
        segments: Sequence[Segment],
        random: np.random.Generator,
    ) -> None:
        self._menus, self._rivals, self._segments = menus, rivals, segments
        self._population = random_population(segments, _FRESH_BUYERS, random)
        self._buyers = demand.facing(self._population, rivals)
        self._bought = {name: demand.purchases(menu, self._buyers) for name, menu in menus.items()}

    def figures(self, rescaled: Menu) -> dict[str, Any]:
        paid = {name: bought.paid for name, bought in self._bought.items()}
        revenue = demand.purchases(rescaled, self._buyers).revenue(self._population)
        return {
            "revenue": {name: money(self._total(one)) for name, one in paid.items()},
            "uncertainty": {name: money(self._margins(one)[0]) for name, one in paid.items()},
            "chance": {name: money(self._margins(one)[1]) for name, one in paid.items()},
            "posted_price": money(self._menus["posted"].ask),
            "posted_is_as_good": not self._is_beaten(paid["posted"]),
            "today_is_as_good": not self._is_beaten(paid["today"]),
            "today_rescaled": {"ask": money(rescaled.ask), "revenue": money(revenue)},
            "against_posted": {name: self._shifts(name) for name in ("today", "tuned")},
            "segments": [self._segment(place) for place in range(len(self._segments))],
            "sensitivity": [self._if_values_are(factor) for factor in _ERRORS],
        }

    def _total(self, paid: Floats) -> float:
        return float((paid * self._population.counts).sum())

    def _margins(self, paid: Floats) -> tuple[float, float]:
        """At 95%: how far the total may be from the true mean, and real buyers' from that."""
        owners = self._population.segments
        drawn, counts = np.bincount(owners), np.bincount(owners, self._population.counts)
        means = np.bincount(owners, paid) / drawn
        variances = np.bincount(owners, (paid - means[owners]) ** 2) / np.maximum(1, drawn - 1)
        return (
            _Z_95 * math.sqrt((counts**2 * variances / drawn).sum()),
            _Z_95 * math.sqrt((counts * variances).sum()),
        )

    def _is_beaten(self, paid: Floats) -> bool:
        gain = self._bought["tuned"].paid - paid
        return self._total(gain) > max(self._margins(gain)[0], WORTH_HAVING * self._total(paid))

    def _shifts(self, name: str) -> dict[str, str]:
        """The four add up to the list's revenue less the posted price's."""
        before, after = self._bought["posted"], self._bought[name]
        change = after.paid - before.paid
        trades_down = before.buys & after.buys & ~after.is_full & (change < 0)
        groups = {
            "trading_down": trades_down,
            "new_buyers": ~before.buys,
            "lost_buyers": before.buys & ~after.buys,
            "other_buyers": before.buys & after.buys & ~trades_down,
        }
        totals = {group: self._total(change * members) for group, members in groups.items()}
        totals["trading_down"] *= -1
        totals["lost_buyers"] *= -1
        return {group: money(total) for group, total in totals.items()}

    def _segment(self, place: int) -> dict[str, Any]:
        segment = self._segments[place]
        members = slice(*np.searchsorted(self._population.segments, [place, place + 1]))
        count = int(segment.count) if segment.count.is_integer() else segment.count
        outcomes = {
            name: self._outcome(self._menus[name], bought, members, segment.count)
            for name, bought in self._bought.items()
        }
        return {"name": segment.name, "count": count, **outcomes}

    def _outcome(
        self, menu: Menu, bought: Purchases, members: slice, count: float
    ) -> dict[str, Any]:
        buys, paid, is_full = bought.buys[members], bought.paid[members], bought.is_full[members]
        leaves = ~buys & (self._buyers.elsewhere[members] > 0)
        kinds = {
            "full": is_full,
            "lower": buys & ~is_full,
            "competitor": leaves,
            "nothing": ~buys & ~leaves,
        }
        usual = None
        if buys.any():
            # A taste has one product at each price.
            _, firsts, times = np.unique(paid[buys], return_index=True, return_counts=True)
            first = firsts[times.argmax()]
            picks = bought.picks[members][buys][first]
            usual = {"price": money(paid[buys][first]), "levels": _levels(menu, picks.tolist())}
        return {
            "revenue": money(paid.mean() * count),
            "mean_price": money(paid[buys].mean()) if buys.any() else None,
            "shares": {kind: round(float(chosen.mean()), 4) for kind, chosen in kinds.items()},
            "usual": usual,
        }

    def _if_values_are(self, factor: float) -> dict[str, Any]:
        buyers = demand.facing(self._population.scaled(factor), self._rivals)
        revenue = {
            name: money(demand.purchases(menu, buyers).revenue(buyers.population))
            for name, menu in self._menus.items()
        }
        return {"values": factor, "revenue": revenue}


def _levels(menu: Menu, picks: Sequence[int]) -> dict[str, float] | None:
    """None for the untouched data."""
    if UNTOUCHED in picks:
        return None
    return {r.name: plain(r.levels[p].number) for r, p in zip(menu.rungs, picks, strict=True)}
