"""States in Python lists: exact for integers of any size, and with nothing to import."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import Self

from nyop_sql.knapsack.allowance import Allowance
from nyop_sql.knapsack.core import Core, Goal
from nyop_sql.knapsack.instance import Item, totals
from nyop_sql.knapsack.states import Match

State = tuple[int, int, int, int]  # weight, profit, item index, parent

# Binary places of a bound. Whole profits would be too coarse to rank states by.
_PLACES = 24


class ListStates:
    """Implements `States`, which describes the methods."""

    def __init__(self, core: Core | None = None) -> None:
        self._states: list[State] = [(0, 0, 0, 0)]
        if core:
            self._core = core
            self._steps = core.steps
            self._lightest = totals([items[0] for items in core.classes.values()])

    def __len__(self) -> int:
        return len(self._states)

    def totals(self) -> tuple[Sequence[int], Sequence[int]]:
        return [state[0] for state in self._states], [state[1] for state in self._states]

    def links(self) -> tuple[Sequence[int], Sequence[int]]:
        return [state[2] for state in self._states], [state[3] for state in self._states]

    def add(self, items: list[Item], allowance: Allowance, budget: int | None = None) -> None:
        items = sorted(items, key=itemgetter(2), reverse=True)
        parents = [(w, p, at) for at, (w, p, _, _) in enumerate(self._states)]
        counts = [len(parents)] * len(items)
        if budget is not None:
            rise, run = self._core.rise, self._core.run
            parents.sort(key=lambda parent: parent[0] * rise - parent[1] * run)
            losses = [w * rise - p * run for w, p, _ in parents]
            counts = [bisect_right(losses, budget - w * rise + p * run) for w, p, _ in items]
        allowance.spend(candidates=sum(counts))
        best: dict[int, State] = {}  # by profit, which has fewer values than a price in cents
        for (weight, profit, index), count in zip(items, counts, strict=True):
            for w, p, parent in parents[:count]:
                w += weight
                p += profit
                if p not in best or best[p][0] > w:
                    best[p] = w, p, index, parent
            if len(best) > 2 * allowance.at_once:
                best = {state[1]: state for state in _undominated(best)}
                allowance.check(len(best))
        self._states = _undominated(best)

    def cut(self, capacity: int) -> None:
        del self._states[bisect_right(self._states, capacity, key=itemgetter(0)) :]

    def close(self, number: int) -> None:
        weight, profit, _ = self._core.classes[number][0]
        self._lightest = self._lightest[0] - weight, self._lightest[1] - profit
        self._steps = [step for step in self._steps if step[2] != number]

    def prune(self, goals: list[Goal], width: int) -> bool:
        weights = list(accumulate([step[0] for step in self._steps], initial=self._lightest[0]))
        profits = list(accumulate([step[1] for step in self._steps], initial=self._lightest[1]))
        steps = [*self._steps, (1, 0, 0)]  # past the last step, room adds nothing
        kept, ranks = [], []
        for state in self._states:
            for capacity, wanted in goals:
                room = capacity - state[0]
                if (at := bisect_right(weights, room) - 1) < 0:
                    continue
                run, rise, _ = steps[at]
                spare = (state[1] + profits[at] - wanted) * run + (room - weights[at]) * rise
                if spare >= 0:
                    kept.append(state)
                    ranks.append((-(spare << _PLACES) // run, abs(state[0])))
                    break
        self._states = _beam(kept, ranks, width) if len(kept) > width else kept
        return len(kept) > width

    def match(self, other: Self, capacity: int) -> Match | None:
        weights, profits = other.totals()
        pairs = [
            (profit + profits[right], -weight - weights[right], left, right)
            for left, (weight, profit, _, _) in enumerate(self._states)
            if (right := bisect_right(weights, capacity - weight) - 1) >= 0
        ]
        if not pairs:
            return None
        profit, negated, _, _ = max(pairs)
        tied = [pair for pair in pairs if pair[0] == profit and pair[1] == negated]
        return Match(-negated, profit, [pair[2] for pair in tied], [pair[3] for pair in tied])


def _undominated(by_profit: dict[int, State]) -> list[State]:
    kept: list[State] = []
    for profit in sorted(by_profit, reverse=True):
        state = by_profit[profit]
        if not kept or state[0] < kept[-1][0]:
            kept.append(state)
    return kept[::-1]


def _beam(states: list[State], ranks: list[tuple[int, int]], width: int) -> list[State]:
    gaps = [state[0] - heavier[0] for state, heavier in pairwise(states)]
    lonely = set(sorted(range(len(gaps)), key=gaps.__getitem__)[: width // 2])
    best = sorted(range(len(states)), key=lambda at: (at not in lonely, ranks[at]))
    return [states[at] for at in sorted(best[:width])]
