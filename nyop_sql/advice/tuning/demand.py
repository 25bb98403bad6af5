"""Exactly what each buyer takes from a menu, and pays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from nyop_sql.advice.tuning import frontier
from nyop_sql.advice.tuning.frontier import FELT, Frontier
from nyop_sql.advice.tuning.menu import Floats, Indexes, Menu
from nyop_sql.advice.tuning.population import Population
from nyop_sql.advice.tuning.segments import Taste

UNTOUCHED = -1
"""In place of a rung, for the product that the ask buys."""
_HALF_CENT = 0.5


@dataclass(frozen=True)
class Buyers:
    population: Population
    elsewhere: Floats
    """The surplus that each needs, to come here: 0, or a little more than a competitor gives."""


@dataclass(frozen=True)
class Purchases:
    buys: NDArray[np.bool_]
    paid: Floats
    surplus: Floats
    """Of each buyer's best product here, whether or not they buy it."""
    is_full: NDArray[np.bool_]
    picks: Indexes

    def revenue(self, population: Population) -> float:
        return float((self.paid * population.counts).sum())


def facing(population: Population, rivals: Sequence[Menu]) -> Buyers:
    alone = Buyers(population, np.zeros(len(population.values)))
    best = np.max([alone.elsewhere, *(purchases(rival, alone).surplus for rival in rivals)], axis=0)
    return Buyers(population, np.where(best >= _HALF_CENT, best + _HALF_CENT, 0))


def posted(menu: Menu, price: float) -> Menu:
    """The untouched data at one price, and nothing else."""
    return replace(menu, ask=price, min_charge=price)


def purchases(menu: Menu, buyers: Buyers) -> Purchases:
    values = buyers.population.values
    worth, price, full = np.zeros((3, len(values)))
    picks = np.zeros((len(values), len(menu.rungs)), np.intp)
    for taste, members in buyers.population.by_taste.items():
        products = _products(taste, menu)
        best = products.only(products.best_for(values[members]))
        worth[members], price[members], picks[members] = best.worth, best.prices, best.picks
        full[members] = best.prices >= menu.ask
    surplus = values * worth - FELT * price
    buys = (surplus >= buyers.elsewhere) & (worth > 0)
    return Purchases(buys, price * buys, surplus, buys & (full > 0), picks)


def _products(taste: Taste, menu: Menu) -> Frontier:
    whole = Frontier(
        np.array([frontier.whole_worth(taste, menu)]),
        np.array([float(menu.ask)]),
        np.full((1, len(menu.rungs)), UNTOUCHED),
    )
    if not menu.sells_lowered or menu.min_charge >= menu.ask:
        return whole
    lowered = _lowered(taste, menu, 0)
    if lowered.prices[0] < menu.min_charge:
        # Who must pay more than their choice costs takes a better one, which may be off the hull.
        # It costs no more than the hull's next product.
        dearer = lowered.prices[lowered.prices >= menu.min_charge]
        if len(dearer):
            lowered = _lowered(taste, menu, min(dearer[0], menu.ask))
    lowered = lowered.only(np.flatnonzero(lowered.prices < menu.ask))
    return frontier.hull(
        Frontier(
            np.concatenate([lowered.worth, whole.worth]),
            np.concatenate([np.maximum(lowered.prices, menu.min_charge), whole.prices]),
            np.concatenate([lowered.picks, whole.picks]),
        )
    )


def _lowered(taste: Taste, menu: Menu, keep_up_to: float) -> Frontier:
    products = frontier.nothing_yet(taste)
    for place, rungs in enumerate(menu.rungs):
        ladder = frontier.of_ladder(frontier.part_worth(taste, place, rungs.quality), rungs.prices)
        products = frontier.joined(taste, products, ladder, keep_up_to)
    return products
