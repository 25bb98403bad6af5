"""Better prices for one criterion at a time, each with the ask that suits them best."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from nyop_sql.advice.tuning import frontier
from nyop_sql.advice.tuning.amounts import Amounts
from nyop_sql.advice.tuning.demand import Buyers
from nyop_sql.advice.tuning.frontier import FELT, Frontier
from nyop_sql.advice.tuning.menu import Floats, Menu, Rungs
from nyop_sql.advice.tuning.segments import Taste

_CELLS = 16_000
"""Ladders times buyers that are tried at once."""


class CoordinateAscent:
    def __init__(
        self, menu: Menu, buyers: Buyers, amounts: Amounts, random: np.random.Generator
    ) -> None:
        self._menu, self._buyers, self._amounts, self._random = menu, buyers, amounts, random
        population = buyers.population
        self._tries = int(np.clip(_CELLS // len(population.values), 40, 400))
        self._worth = {
            taste: [
                frontier.part_worth(taste, *one) for one in enumerate(r.quality for r in menu.rungs)
            ]
            for taste in population.by_taste
        }
        self._whole = population.values.copy()
        for taste, members in population.by_taste.items():
            self._whole[members] *= frontier.whole_worth(taste, menu)

    def improve(self, start: Menu, sweeps: int, longest_step: float) -> tuple[float, Menu]:
        """The revenue and the menu after some rounds. A step is a share of a buyer's value."""
        prices, ask, revenue = [rungs.prices for rungs in start.rungs], start.ask, 0.0
        for _ in range(sweeps):
            order = self._random.permutation(len(prices)).tolist()
            before = {taste: frontier.nothing_yet(taste) for taste in self._worth}
            after = {taste: self._tails(taste, order, prices) for taste in self._worth}
            for place in order:
                rest = {t: self._joined(t, before[t], after[t].pop()) for t in before}
                rungs = self._menu.rungs[place]
                if len(rungs.levels) > rungs.starts_free:
                    tried = self._moves(rungs, prices[place], longest_step)
                    tops = tried[:, -1] + sum(own[-1] for own in prices) - prices[place][-1]
                    revenues, asks = self._best_asks(*self._choices(place, tried, rest), tops)
                    # A move that earns the same is taken too, to get across level ground.
                    best = int(np.argmax(revenues >= revenues.max() * (1 - 1e-12)))
                    prices[place], ask, revenue = tried[best], asks[best], revenues[best]
                for taste in before if place != order[-1] else ():
                    before[taste] = self._with(taste, before[taste], place, prices)
        return revenue, self._menu.priced(prices, ask)

    def _joined(self, taste: Taste, one: Frontier, other: Frontier) -> Frontier:
        if not one.picks.size or not other.picks.size:
            return one if one.picks.size else other
        return frontier.joined(taste, one, other, self._menu.min_charge)

    def _with(self, taste: Taste, some: Frontier, place: int, prices: Sequence[Floats]) -> Frontier:
        ladder = frontier.of_ladder(self._worth[taste][place], prices[place])
        return frontier.joined(taste, some, ladder, self._menu.min_charge)

    def _tails(
        self, taste: Taste, order: Sequence[int], prices: Sequence[Floats]
    ) -> list[Frontier]:
        """The products of no criterion, of the last, of the last two, and so on."""
        return list(
            accumulate(
                reversed(order[1:]),
                lambda tail, place: self._with(taste, tail, place, prices),
                initial=frontier.nothing_yet(taste),
            )
        )

    def _moves(self, rungs: Rungs, prices: Floats, longest_step: float) -> Floats:
        """Ladders near this one, which comes last. Each moves one level, or a run of them."""
        random, tries, count = self._random, self._tries, len(prices)
        pivots, ends = random.integers(int(rungs.starts_free), count, (2, tries))
        ends = np.choose(random.integers(0, 5, tries), [pivots, ends, 0, count, count])
        places = np.arange(count)
        moved = (places >= np.minimum(pivots, ends)[:, None]) & (
            places <= np.maximum(pivots, ends)[:, None]
        )
        steps = random.choice(self._whole, tries) * longest_step * 0.01 ** random.random(tries)
        steps *= random.choice([-1, 1], tries)
        wanted = prices + moved * steps[:, None]
        return np.vstack([self._amounts.ladders(rungs, wanted, pivots), prices])

    def _choices(
        self, place: int, tried: Floats, rest: Mapping[Taste, Frontier]
    ) -> tuple[Floats, Floats]:
        """For each ladder and buyer, the surplus and the price of the best lowered product."""
        population, least = self._buyers.population, self._menu.min_charge
        gains, costs = np.empty((2, tried.shape[1], len(population.values)))
        surplus = np.full((len(tried), len(population.values)), -np.inf)
        for taste, members in population.by_taste.items():
            values, own = population.values[members], self._worth[taste][place][:, None]
            others = frontier.hull(rest[taste]) if least else rest[taste]
            best = others.best_for(values * own if taste.complements else values)
            gains[:, members] = values * frontier.combine(taste, others.worth[best], own)
            costs[:, members] = others.prices[best]
            if least:  # The most that the least charge buys.
                within = np.searchsorted(rest[taste].prices, least - tried, "right") - 1
                worth = frontier.combine(taste, rest[taste].worth[within], own.T)
                most = np.where(within >= 0, worth, 0).max(axis=1)
                surplus[:, members] = most[:, None] * values - FELT * least
        paid = np.full(surplus.shape, float(least))
        for rung in range(tried.shape[1]):
            cost = tried[:, rung, None] + costs[rung]
            if least:
                np.maximum(cost, least, out=cost)
            own_surplus = gains[rung] - FELT * cost
            np.copyto(paid, cost, where=own_surplus > surplus)
            np.maximum(surplus, own_surplus, out=surplus)
        return surplus, paid

    def _best_asks(self, surplus: Floats, paid: Floats, tops: Floats) -> tuple[Floats, Floats]:
        """For each ladder, the most revenue and its ask, which is at most the top levels' sum."""
        asks, least = self._amounts.all, self._menu.min_charge
        counts, elsewhere = self._buyers.population.counts, self._buyers.elsewhere
        # Each buyer takes the untouched data up to some ask, and past it their lowered product.
        limits = (self._whole - np.maximum(surplus, elsewhere)) / FELT
        limits = np.minimum(limits + 1e-13 * self._whole, np.maximum(tops, least)[:, None])
        places = np.maximum(np.searchsorted(asks, limits, "right") - 1, 0)
        order = np.argsort(places, axis=1)
        own = asks[np.take_along_axis(places, order, axis=1)]
        lowered = np.take_along_axis(paid * counts * (surplus >= elsewhere), order, axis=1)
        # Only a buyer's limit can be the best ask, or else the highest that is allowed.
        highest = self._amounts.at_most(np.maximum(tops, least))
        own = np.column_stack([own, highest])
        is_first = np.ones(own.shape, bool)
        is_first[:, 1:] = own[:, 1:] > own[:, :-1]
        staying, leaving = np.zeros((2, *own.shape))
        staying[:, :-1] = np.cumsum(counts[order][:, ::-1], axis=1)[:, ::-1]
        np.cumsum(lowered, axis=1, out=leaving[:, 1:])
        revenues = np.where(is_first & (own >= max(least, 1)), own * staying + leaving, -1)
        rows, best = np.arange(len(own)), revenues.argmax(axis=1)
        return revenues[rows, best], np.maximum(own[rows, best], max(least, asks[1]))
