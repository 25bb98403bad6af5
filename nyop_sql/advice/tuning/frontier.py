"""The few products that buyers of one taste choose among, found without listing all products.

A product's *worth* is the share of a buyer's value that it has. Of two partial products the one
that is worth less and costs more can be dropped, so criteria are joined one at a time.
"""

from dataclasses import dataclass

import numpy as np

from nyop_sql.advice.tuning.menu import Floats, Indexes, Menu
from nyop_sql.advice.tuning.segments import Taste

FELT = 1 - 1e-10
"""Prices count a hair less than they are, so that among equals the dearer product wins."""
_LEAST_USE = 0.05


@dataclass(frozen=True)
class Frontier:
    """Products by rising price and rising worth."""

    worth: Floats
    prices: Floats
    picks: Indexes
    """For each product, the rung of each criterion joined so far."""

    def only(self, places: Indexes) -> Frontier:
        return Frontier(self.worth[places], self.prices[places], self.picks[places])

    def best_for(self, values: Floats) -> Indexes:
        """The product with the most surplus for each value. The frontier must be a hull."""
        return np.searchsorted(FELT * np.diff(self.prices) / np.diff(self.worth), values, "right")


def part_worth(taste: Taste, place: int, quality: Floats) -> Floats:
    """What the levels of one criterion add to a product's worth, or multiply it by."""
    use, weight = np.minimum(1, quality / taste.enough[place]), taste.weights[place]
    if taste.complements:
        return np.maximum(use, _LEAST_USE) ** (len(taste.weights) * weight)
    return weight * use


def combine(taste: Taste, one: Floats, other: Floats) -> Floats:
    return one * other if taste.complements else one + other


def whole_worth(taste: Taste, menu: Menu) -> float:
    parts = [part_worth(taste, place, quality) for place, quality in enumerate(menu.whole)]
    return float(np.prod(parts) if taste.complements else np.sum(parts))


def nothing_yet(taste: Taste) -> Frontier:
    return Frontier(np.array([float(taste.complements)]), np.zeros(1), np.zeros((1, 0), np.intp))


def of_ladder(worth: Floats, prices: Floats) -> Frontier:
    return Frontier(worth, prices, np.arange(len(prices))[:, None])


def joined(taste: Taste, one: Frontier, other: Frontier, keep_up_to: float) -> Frontier:
    """The hull of all pairs, and up to a price also every pair that no other beats."""
    worth = combine(taste, one.worth[:, None], other.worth).ravel()
    prices = (one.prices[:, None] + other.prices).ravel()
    kept = _unbeaten(worth, prices)
    is_kept = prices[kept] <= keep_up_to
    is_kept[_corners(worth[kept], prices[kept])] = True
    kept = kept[is_kept]
    first, second = np.divmod(kept, len(other.prices))
    picks = np.concatenate([one.picks[first], other.picks[second]], axis=1)
    return Frontier(worth[kept], prices[kept], picks)


def hull(products: Frontier) -> Frontier:
    """The products that are best for some value."""
    kept = _unbeaten(products.worth, products.prices)
    return products.only(kept[_corners(products.worth[kept], products.prices[kept])])


def _unbeaten(worth: Floats, prices: Floats) -> Indexes:
    order = np.argsort(prices, kind="stable")
    best = np.maximum.accumulate(worth[order])
    is_better = np.ones(len(order), bool)
    is_better[1:] = best[1:] > best[:-1] * (1 + 1e-12)  # Sums in another order differ by less.
    order = order[is_better]
    is_last = np.ones(len(order), bool)
    is_last[:-1] = prices[order[1:]] > prices[order[:-1]]
    return order[is_last]


def _corners(worth: Floats, prices: Floats) -> list[int]:
    xs, ys = worth.tolist(), prices.tolist()
    corners, slopes = [0], [-1.0]
    for place in range(1, len(xs)):
        while (slope := (ys[place] - ys[corners[-1]]) / (xs[place] - xs[corners[-1]])) <= slopes[
            -1
        ]:
            corners.pop()
            slopes.pop()
        corners.append(place)
        slopes.append(slope)
    return corners
