"""The best posted price, the best ask for today's list, and the best list that can be found."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from nyop_sql.advice.tuning import demand
from nyop_sql.advice.tuning.amounts import Amounts
from nyop_sql.advice.tuning.coordinate_ascent import CoordinateAscent
from nyop_sql.advice.tuning.menu import Floats, Menu
from nyop_sql.advice.tuning.population import typical_population
from nyop_sql.advice.tuning.segments import Segment

WORTH_HAVING = 0.01
"""The least gain for which one list counts as better than another."""
_FEW_BUYERS, _MANY_BUYERS = 200, 1200
_STARTS = 20


@dataclass(frozen=True)
class _Stage:
    kept: int
    sweeps: int
    longest_step: float


_ROUGH = (_Stage(_STARTS, 5, 0.5), _Stage(8, 10, 0.4), _Stage(3, 20, 0.2))
_FINE = _Stage(1, 15, 0.05)


class Search:
    def __init__(
        self,
        menu: Menu,
        rivals: Sequence[Menu],
        segments: Sequence[Segment],
        random: np.random.Generator,
    ) -> None:
        self._menu, self._random = menu, random
        self._few, self._many = (
            demand.facing(typical_population(segments, size), rivals)
            for size in (_FEW_BUYERS, _MANY_BUYERS)
        )
        self._amounts = Amounts(segments, menu, self._many.population.values.max())
        asks = self._amounts.all
        self._asks = asks[asks >= max(1, menu.min_charge)]
        self.posted_price = self._best_posted_price()

    def _revenue(self, menu: Menu) -> float:
        return demand.purchases(menu, self._many).revenue(self._many.population)

    def _best_posted_price(self) -> float:
        free = demand.purchases(demand.posted(self._menu, 0), self._many)
        limits = (free.surplus - self._many.elsewhere) * (1 + 1e-12)
        counts = self._many.population.counts
        return float(max(self._asks, key=lambda price: price * counts[limits >= price].sum()))

    def rescaled(self, today: Menu) -> Menu:
        """Today's list, with all its prices moved in step with the ask."""

        def at(place: int) -> Menu:
            ask = self._asks[place]
            return today.priced([np.round(r.prices * ask / today.ask) for r in today.rungs], ask)

        low, high = int(np.searchsorted(self._asks, self.posted_price / 4)), len(self._asks) - 1
        for step in (16, 4, 1):
            best = max(range(low, high + 1, step), key=lambda place: self._revenue(at(place)))
            low, high = max(low, best - step), min(high, best + step)
        return max(today, at(best), key=self._revenue)

    def tuned(self) -> Menu:
        today = self._menu
        flat = self._flat(today)
        if not any(len(r.levels) > r.starts_free for r in today.rungs) or not today.sells_lowered:
            return flat
        menus = list(self._starts(today, flat))
        ascent = CoordinateAscent(self._menu, self._few, self._amounts, self._random)
        for stage in _ROUGH:
            improved = [
                ascent.improve(m, stage.sweeps, stage.longest_step) for m in menus[: stage.kept]
            ]
            menus = [menu for _, menu in sorted(improved, key=lambda one: -one[0])]
        # Today's list may be the fruit of an earlier search, which the rough stages would spoil.
        best = max(
            *menus, self._lawful([r.prices for r in today.rungs], today.ask), key=self._revenue
        )
        ascent = CoordinateAscent(self._menu, self._many, self._amounts, self._random)
        _, polished = ascent.improve(best, _FINE.sweeps, _FINE.longest_step)
        best = self._tidied(self._capped(max(polished, best, key=self._revenue)))
        return best if self._revenue(best) > self._revenue(flat) * (1 + WORTH_HAVING) else flat

    def _lawful(self, wanted: Sequence[Floats], ask: float) -> Menu:
        prices = [
            self._amounts.ladder(rungs, np.minimum(own, ask)) if rungs.levels else own
            for rungs, own in zip(self._menu.rungs, wanted, strict=True)
        ]
        return self._menu.priced(prices, float(self._asks[np.abs(self._asks - ask).argmin()]))

    def _flat(self, today: Menu) -> Menu:
        """The posted price as a list: the levels that every product needs add up to it.

        The others keep their prices, which then matter only in a scope.
        """
        price, rungs = self.posted_price, today.rungs
        needed = sum(not r.starts_free for r in rungs)
        part = self._amounts.at_least(np.array([price / max(1, needed)]))[0]
        wanted = [
            r.prices if needed and r.starts_free else np.full(len(r.levels), part) for r in rungs
        ]
        return self._lawful(wanted, price)

    def _starts(self, today: Menu, flat: Menu) -> Iterator[Menu]:
        random, population, rungs = self._random, self._few.population, self._menu.rungs
        yield flat
        yield self._lawful([r.prices for r in today.rungs], today.ask)
        stakes = population.values * population.counts
        for _ in range(_STARTS - 2):
            ask = random.choice(population.values, p=stakes / stakes.sum())
            parts = ask * random.uniform(0.6, 1.6) * random.dirichlet(np.full(len(rungs), 2))
            bends = random.choice([0, 0.5, 1, 1, 2, 4], len(rungs))
            wanted = [p * r.quality**bend for r, p, bend in zip(rungs, parts, bends, strict=True)]
            yield self._lawful(wanted, ask)

    def _capped(self, menu: Menu) -> Menu:
        """A top price that only keeps buyers off a level is as high as chance left it.

        It falls towards its part of today's list while that costs nothing, as scopes pay it too.
        """
        amounts, goal = self._amounts.all, self._revenue(menu) * (1 - 1e-4)
        tops = np.array([rungs.prices[-1] for rungs in self._menu.rungs])

        def holds(place: int, cap: float) -> bool:
            tried = capped(place, cap)
            reaches_ask = sum(rungs.prices[-1] for rungs in tried.rungs) >= menu.ask
            return reaches_ask and self._revenue(tried) >= goal

        def capped(place: int, cap: float) -> Menu:
            prices = [rungs.prices for rungs in menu.rungs]
            prices[place] = np.minimum(prices[place], cap)
            return menu.priced(prices, menu.ask)

        for place, part in enumerate(menu.ask * tops / (tops.sum() or 1)):
            caps = amounts[(amounts >= part) & (amounts < menu.rungs[place].prices[-1])]
            if (lowest := bisect_left(caps, True, key=partial(holds, place))) < len(caps):
                menu = capped(place, caps[lowest])
        return menu

    def _tidied(self, menu: Menu) -> Menu:
        """A level that nobody takes has a chance price. It rises towards the next that sells."""
        bought = demand.purchases(menu, self._many)
        taken, prices = bought.picks[bought.buys], []
        for place, rungs in enumerate(menu.rungs):
            own = np.minimum(rungs.prices, menu.ask)
            sold = {*taken[:, place].tolist(), len(own) - 1}
            wanted = own[[min(s for s in sold if s >= rung) for rung in range(len(own))]]
            lowest = np.array([int(rungs.starts_free)])
            prices.append(self._amounts.ladders(rungs, wanted[None], lowest)[0])
        return menu.priced(prices, menu.ask)
