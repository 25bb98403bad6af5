"""A price list as a buyer of the whole table meets it, and other prices in its place."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from nyop_sql.advice.repricing import with_ask
from nyop_sql.criteria import registry
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.ladder import Level
from nyop_sql.spec.model import ProviderSpec

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Steps = Mapping[str, Sequence[int]]
"""For each criterion, some of its levels by their places in the ladder."""


@dataclass(frozen=True)
class Rungs:
    """The levels of one criterion that can really be bought, rising."""

    name: str
    levels: Sequence[Level]
    quality: Floats
    """Level / top, by the highest level that delivers the same."""
    prices: Floats
    least_ratios: Floats
    """The ladder rule: each price is at least this share of the next."""
    starts_free: bool
    """The first rung is level 0, or the only one of a criterion without a price."""


@dataclass(frozen=True)
class Menu:
    rungs: Sequence[Rungs]
    """For each criterion of the market. Where one has none, nothing sells below the ask."""
    whole: Floats
    """The quality of the untouched data."""
    ask: float
    min_charge: float

    @property
    def sells_lowered(self) -> bool:
        return all(rungs.levels for rungs in self.rungs)

    def priced(self, prices: Sequence[Floats], ask: float) -> Menu:
        rungs = [replace(r, prices=own) for r, own in zip(self.rungs, prices, strict=True)]
        return replace(self, rungs=rungs, ask=ask)


def menu_of(prices: PriceList, steps: Steps, *, distinct: bool = False) -> Menu:
    """With `distinct`, levels that deliver the same are one rung, as they get one price."""
    spec, full = prices.spec, prices.ask
    levels = {name: [prices.ladders[name][step] for step in steps[name]] for name in steps}
    if spec.charges_value:
        full = max(spec.min_charge, min(full, sum(lv.price for lv in prices.whole.values())))
    return Menu(
        [_rungs(prices, name, levels[name], distinct) for name in steps],
        np.array([_quality(prices, name, prices.whole[name]) for name in steps]),
        full,
        spec.min_charge,
    )


def on_sale(prices: PriceList, criteria: Sequence[str]) -> Steps:
    """Without the levels that leave no rows, or that together leave no true value."""

    def has_rows(name: str, level: Level) -> bool:
        return not registry.get(name).why_empty(prices.target(name, level))

    levels = {name: [lv for lv in prices.offered[name] if has_rows(name, lv)] for name in criteria}
    while prices.spec.rules.needs_true_value and prices.universal.values and all(levels.values()):
        lowest = {name: levels.get(name, prices.offered[name])[0] for name in prices.criteria}
        shares = {
            name: share
            for name in criteria
            if len(levels[name]) > 1 and (share := _share(prices, name, lowest[name])) is not None
        }
        cells = prices.data.rows * len(prices.universal.values) * math.prod(shares.values())
        if not shares or (
            cells >= 1 and prices.product(Choice(lowest, Fraction(0), 0)).true_values
        ):
            break
        del levels[min(shares, key=shares.__getitem__)][0]
    return {name: [level.step for level in own] for name, own in levels.items()}


def _share(prices: PriceList, name: str, level: Level) -> Fraction | None:
    return registry.get(name).own_share(prices.target(name, level))


def _usual_share(prices: PriceList, name: str, level: Level) -> Fraction:
    return registry.get(name).usual_share(prices.target(name, level))


def _quality(prices: PriceList, name: str, level: Level) -> float:
    return float(level.number / (prices.ladders[name][-1].number or 1))


def _rungs(prices: PriceList, name: str, levels: list[Level], distinct: bool) -> Rungs:
    shares = {level: _share(prices, name, level) for level in levels}
    highest = {share: level for level, share in shares.items() if share is not None}
    alike = {level: level if share is None else highest[share] for level, share in shares.items()}
    if distinct:
        levels = [level for level in levels if alike[level] is level]

    def least_ratio(lower: Level, higher: Level) -> float:
        low, high = shares[lower], shares[higher]
        if low is None or not high or not lower.step:
            return 0
        if not prices.spec.rules.prices_by_share:
            return float(low / high)
        usual = _usual_share(prices, name, lower) / _usual_share(prices, name, higher)
        return float(max(low / high, usual))

    return Rungs(
        name,
        levels,
        np.array([_quality(prices, name, alike[level]) for level in levels]),
        np.array([level.price for level in levels], dtype=float),
        np.array([least_ratio(*pair) for pair in pairwise(levels)], dtype=float),
        starts_free=name not in prices.spec.criteria or not (levels and levels[0].step),
    )


def listed_prices(prices: PriceList, menu: Menu) -> dict[str, tuple[int, ...]]:
    """The menu as a market file's `prices`, which also name the levels that aren't on sale."""
    by_name = {rungs.name: rungs for rungs in menu.rungs}
    return {name: _listed(prices, by_name[name], menu) for name in prices.spec.criteria}


def _listed(prices: PriceList, rungs: Rungs, menu: Menu) -> tuple[int, ...]:
    name, ladder = rungs.name, prices.ladders[rungs.name][1:]
    sold = [(lv, int(p)) for lv, p in zip(rungs.levels, rungs.prices, strict=True) if lv.step]

    def price(level: Level) -> int:
        below = [cents for lower, cents in sold if lower.step < level.step]
        higher, cents = next((one for one in sold if one[0].step >= level.step), sold[-1])
        is_checked = prices.spec.rules.prices_by_share and _share(prices, name, level) is not None
        if not is_checked or not below or level.step >= higher.step:
            return cents
        part = _usual_share(prices, name, level) / _usual_share(prices, name, higher)
        return max(below[-1], math.ceil(cents * part))

    return tuple(price(level) if sold else round(menu.ask) for level in ladder)


def with_prices(spec: ProviderSpec, ask: int, listed: dict[str, tuple[int, ...]]) -> ProviderSpec:
    criteria = {
        name: replace(terms, prices=listed[name], pricing="score")
        for name, terms in spec.criteria.items()
    }
    return replace(with_ask(spec, ask), criteria=criteria)
