"""Purchases that a buyer can really make: each pins its levels with --min, and bids their price."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from nyop_sql.advice.check.ladders import bid_for, with_rows
from nyop_sql.criteria import registry
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.choice import Chooser
from nyop_sql.pricing.ladder import Level, plain
from nyop_sql.pricing.money import amount

_MOST_LEVELS = 25


@dataclass(frozen=True)
class Purchase:
    bid: int
    levels: Mapping[str, Level]

    def terms(self) -> dict[str, str]:
        pins = (f"{name}=level:{plain(level.number)}" for name, level in self.levels.items())
        return {"bid": str(amount(self.bid)), "min": ",".join(pins)}


@dataclass(frozen=True)
class Bundle:
    """So many cheap purchases in place of a dear one. They differ in the level of `name`."""

    name: str
    count: int
    cheap: Purchase
    dear: Purchase

    @property
    def cost(self) -> int:
        return self.count * self.cheap.bid

    @property
    def saving(self) -> int:
        return self.dear.bid - self.cost

    def facts(self) -> dict[str, Any]:
        return {
            "criterion": self.name,
            "purchases": self.count,
            "each": self.cheap.terms(),
            "cost": str(amount(self.cost)),
            "instead_of": self.dear.terms(),
            "saving": str(amount(self.saving)),
        }


def settings(
    prices: PriceList, name: str, may_be_low: Collection[str]
) -> Iterator[tuple[dict[str, Level], str]]:
    """Levels for the other criteria, and words for them: all in full, then some at their lowest.

    The rest must take nothing away, as what they take differs from one purchase to the next.
    """
    ladders = {other: with_rows(prices, other) for other in prices.spec.criteria}
    if not all(ladders.values()) or not ladders.pop(name, None):
        return
    services = {n: ladder[0] for n, ladder in ladders.items() if registry.get(n).is_service}
    full = {n: ladder[-1] for n, ladder in ladders.items() if n not in services}
    reach = {n: prices.competition.reach(n, prices.spec.name) for n in full}
    if any(level.target < reach[n] for n, level in full.items() if n not in may_be_low):
        return
    yield full | services, ""
    if low := {n: ladders[n][0] for n in full if n in may_be_low and ladders[n][0] != full[n]}:
        yield full | low | services, f", all at the lowest {' and '.join(low)}"


def purchases(prices: PriceList, name: str, others: Mapping[str, Level]) -> list[Purchase]:
    """One for each level of `name`, rising. Of very many levels, some spread evenly."""
    offered = prices.offered[name]
    spread = offered[:: -(-len(offered) // _MOST_LEVELS)]
    made = {}
    for level in dict.fromkeys([*spread, offered[-1]]):
        pinned = {name: level, **others}
        options = {
            n: [lv for lv in levels if n not in pinned or lv.step >= pinned[n].step]
            for n, levels in prices.offered.items()
        }
        bid, weights = bid_for(prices, pinned.values()), prices.competition.weights
        # What is left of `min_charge` buys higher levels, which may be another product.
        chosen = Chooser(options, prices.whole, weights, prices.ask).choose(bid).levels
        data = [n for n in others if not registry.get(n).is_service]
        if all(chosen[n].step == others[n].step for n in data):
            made[chosen[name].step] = Purchase(bid, {**pinned, name: chosen[name]})
    return list(made.values())
