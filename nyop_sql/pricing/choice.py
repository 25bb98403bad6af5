"""The best levels for a bid, as multiple-choice knapsack problems."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from nyop_sql import knapsack
from nyop_sql.knapsack.greedy import Trace, greedy
from nyop_sql.pricing.ladder import Level, plain

Levels = Mapping[str, Level]


@dataclass(frozen=True)
class Choice:
    levels: Levels
    benefit: Fraction
    value: int
    """The sum of the levels' prices, or the ask if that is less."""
    optimal: bool = True
    untouched: bool = False
    """The bid met the ask, so nothing is lowered."""

    @property
    def numbers(self) -> dict[str, float]:
        return {name: plain(level.number) for name, level in self.levels.items()}


def choice_of(
    levels: Levels, weights: Mapping[str, Fraction], ask: int, *, untouched: bool = False
) -> Choice:
    value = min(ask, sum(level.price for level in levels.values()))
    return Choice(levels, _benefit(levels, weights), value, untouched=untouched)


def _benefit(levels: Levels, weights: Mapping[str, Fraction]) -> Fraction:
    return sum((weight * levels[name].number for name, weight in weights.items()), Fraction(0))


class _Group:
    """Some of the criteria as a knapsack instance, with benefits scaled to whole numbers."""

    def __init__(
        self, options: Mapping[str, Sequence[Level]], weights: Mapping[str, Fraction]
    ) -> None:
        self.options = {name: levels for name, levels in options.items() if name in weights}
        benefits = [
            [(level.price, weights[name] * level.number) for level in levels]
            for name, levels in self.options.items()
        ]
        self.scale = math.lcm(*(gain.denominator for items in benefits for _, gain in items))
        self.classes = [[(cost, int(gain * self.scale)) for cost, gain in i] for i in benefits]
        self.least_cost = sum(min(items)[0] for items in self.classes)

    def levels(self, choices: Sequence[int]) -> dict[str, Level]:
        picks = zip(self.options.items(), choices, strict=True)
        return {name: levels[choice] for (name, levels), choice in picks}

    def solve(self, capacity: int) -> knapsack.Solution:
        return knapsack.solve(self.classes, capacity, ordered=True)

    def least_cost_above(self, profit: int) -> int | None:
        """What more than `profit` costs: the mirrored knapsack gives up profit to save money."""
        spare = sum(max(gain for _, gain in items) for items in self.classes) - profit - 1
        if spare < 0:
            return None
        tops = [(max(items)[0], max(gain for _, gain in items)) for items in self.classes]
        mirrored = [
            [(top_gain - gain, top_cost - cost) for cost, gain in items]
            for items, (top_cost, top_gain) in zip(self.classes, tops, strict=True)
        ]
        return sum(cost for cost, _ in tops) - knapsack.solve(mirrored, spare).profit


class Chooser:
    """One provider's levels as one buyer values them.

    `options` has each criterion's levels, rising, and `whole` those of the untouched data. Where a
    criterion has no option, nothing is sold below the ask.
    """

    def __init__(
        self,
        options: Mapping[str, Sequence[Level]],
        whole: Levels,
        weights: Mapping[str, Fraction],
        ask: int,
        min_charge: int = 0,
    ) -> None:
        self._whole, self._weights, self._ask = whole, weights, ask
        sells_lowered = all(options.values())
        self._options = options if sells_lowered else {n: [level] for n, level in whole.items()}
        self._wanted = _Group(self._options, {name: w for name, w in weights.items() if w})
        self._rest = _Group(self._options, {n: Fraction(1) for n in options if not weights.get(n)})
        least_cost = self._wanted.least_cost + self._rest.least_cost
        self.least_bid = min(ask, max(min_charge, least_cost)) if sells_lowered else ask

    def choose(self, bid: int, solver: str = "dp") -> Choice:
        """The choice for a bid of at least `least_bid`."""
        if bid >= self._ask:
            return self._untouched()
        exact = self._wanted.solve(bid - self._rest.least_cost)
        picks, spent, optimal = exact.choices, exact.weight, exact.optimal
        if solver == "greedy":
            trace = self.greedy_trace(bid)
            picks, spent = trace.choices, trace.weight
            optimal = optimal and trace.profit == exact.profit
        rest = self._rest.solve(bid - spent)
        return self._choice(picks, rest.choices, optimal and rest.optimal)

    def greedy_trace(self, bid: int) -> Trace:
        starts = [int(len(ls) > 1 and not ls[0].number) for ls in self._wanted.options.values()]
        return greedy(self._wanted.classes, bid - self._rest.least_cost, starts)

    @property
    def weighted_options(self) -> Mapping[str, Sequence[Level]]:
        """The classes of `greedy_trace`, in order."""
        return self._wanted.options

    def least_bid_above(self, benefit: Fraction) -> int | None:
        """The lowest bid that buys more than `benefit`."""
        cost = self._wanted.least_cost_above(math.floor(benefit * self._wanted.scale))
        if cost is None:
            return self._ask if _benefit(self._whole, self._weights) > benefit else None
        return min(self._ask, max(self.least_bid, cost + self._rest.least_cost))

    def least_bid_for_extras(self, choice: Choice) -> int | None:
        """The lowest bid that betters `choice` outside of what the buyer gave a weight."""
        if choice.untouched:
            return None
        held = sum(choice.levels[name].number for name in self._rest.options)
        cost = self._rest.least_cost_above(math.floor(held * self._rest.scale))
        if cost is None:
            return self._ask
        spent = sum(choice.levels[name].price for name in self._wanted.options)
        return min(self._ask, spent + cost)

    def next_change(self, choice: Choice, bid: int) -> int | None:
        """The lowest bid above this one that may get another choice."""
        if choice.untouched:
            return None
        changes = self.least_bid_above(choice.benefit), self.least_bid_for_extras(choice)
        return min((cents for cents in changes if cents and cents > bid), default=self._ask)

    def curve(self) -> Iterator[tuple[int, Choice]]:
        """Every bid at which the choice changes, rising."""
        wanted = knapsack.frontier(self._wanted.classes)
        rest = knapsack.frontier(self._rest.classes)
        ends = [point.weight + self._rest.least_cost for point in wanted][1:]
        if self.least_bid < self._ask:
            yield self.least_bid, self.choose(self.least_bid)
        for point, end in zip(wanted, [*ends, self._ask], strict=True):
            for extra in rest:
                bid = point.weight + extra.weight
                if bid >= min(end, self._ask):
                    break
                if bid > self.least_bid:
                    yield bid, self._choice(point.choices, extra.choices, optimal=True)
        yield self._ask, self._untouched()

    def _untouched(self) -> Choice:
        return choice_of(self._whole, self._weights, self._ask, untouched=True)

    def _choice(self, wanted: Sequence[int], rest: Sequence[int], optimal: bool) -> Choice:
        picked = self._wanted.levels(wanted) | self._rest.levels(rest)
        levels = {name: picked[name] for name in self._options}
        value = sum(level.price for level in levels.values())
        return Choice(levels, _benefit(levels, self._weights), value, optimal)
