"""States in numpy arrays. Totals are exact; only bounds are floats, and they err upward."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from operator import itemgetter
from typing import Self, cast

import numpy as np
from numpy.typing import NDArray

from nyop_sql.knapsack import array_merge
from nyop_sql.knapsack.allowance import Allowance
from nyop_sql.knapsack.array_merge import Batch, Ints, Points, Sums
from nyop_sql.knapsack.core import Core, Goal
from nyop_sql.knapsack.instance import Item, totals
from nyop_sql.knapsack.states import Match

# A bound takes under 20 float operations, each off by at most 2⁻⁵³ of the largest total.
_ROUNDING = 2.0**-46
# A pair that is only compared with the budget takes about this fraction of a sorted one's time.
_COMPARED = 64


class ArrayStates:
    """Implements `States`, which describes the methods. `huge` profits would overflow int64."""

    def __init__(self, core: Core | None = None, *, huge: bool) -> None:
        self._profit_type = object if huge else np.int64
        zero = np.zeros(1, dtype=np.int64)
        self._states = Sums(zero, zero.astype(self._profit_type), zero, zero)
        if core:
            self._core = core
            self._slope = core.rise / core.run
            # The first column is the open classes' lightest items, so sums of columns are corners
            # of their relaxation.
            lightest = *totals([items[0] for items in core.classes.values()]), -1
            columns = list(zip(lightest, *core.steps, strict=True))
            self._steps = np.array(columns[:2], dtype=self._profit_type)
            self._step_classes = np.array(columns[2])
            weight, profit = self._steps[:, 1:].sum(axis=1).tolist()
            self._tolerance = _ROUNDING * (self._slope * weight + profit)

    def __len__(self) -> int:
        return len(self._states.weights)

    def totals(self) -> tuple[Sequence[int], Sequence[int]]:
        return self._states.weights.tolist(), self._states.profits.tolist()

    def links(self) -> tuple[Sequence[int], Sequence[int]]:
        return _compact(self._states.items), _compact(self._states.parents)

    def add(self, items: list[Item], allowance: Allowance, budget: int | None = None) -> None:
        weights, profits, indexes = zip(
            *sorted(items, key=itemgetter(2), reverse=True), strict=True
        )
        added = Points(np.array(weights, np.int64), np.array(profits, self._profit_type))
        batches = partial(self._pairs, added, allowance, budget)
        sums = array_merge.merge(Points(*self._states[:2]), added, batches, allowance)
        self._states = Sums(sums.weights, sums.profits, np.array(indexes)[sums.items], sums.parents)

    def cut(self, capacity: int) -> None:
        self._keep(slice(self._states.weights.searchsorted(capacity, "right")))

    def close(self, number: int) -> None:
        weight, profit, _ = self._core.classes[number][0]
        others = self._step_classes != number
        self._steps = self._steps.compress(others, axis=1)
        self._step_classes = self._step_classes[others]
        self._steps[0, 0] -= weight
        self._steps[1, 0] -= profit

    def prune(self, goals: list[Goal], width: int) -> bool:
        rooms, gains = self._steps.cumsum(axis=1).astype(float)
        weights = self._states.weights
        spare = self._states.profits.astype(float) + reduce(
            np.maximum,
            (
                np.interp(capacity - weights, rooms, gains, left=-np.inf) - float(wanted)
                for capacity, wanted in goals
            ),
        )
        kept = (spare >= -self._tolerance).nonzero()[0]
        too_many = len(kept) > width
        self._keep(kept[self._beam(weights[kept], spare[kept], width)] if too_many else kept)
        return too_many

    def match(self, other: Self, capacity: int) -> Match | None:
        mine, theirs = self._states, other._states
        count = mine.weights.searchsorted(capacity - theirs.weights[0], "right")
        if not count:
            return None
        right = theirs.weights.searchsorted(capacity - mine.weights[:count], "right") - 1
        profits = mine.profits[:count] + theirs.profits[right]
        profit = profits.max()
        left = (profits == profit).nonzero()[0]
        weights = mine.weights[left] + theirs.weights[right[left]]
        weight = weights.min()
        left = left[weights == weight]
        return Match(int(weight), int(profit), _compact(left), _compact(right[left]))

    def _pairs(self, items: Points, allowance: Allowance, budget: int | None) -> Iterator[Batch]:
        """The pairs of an item and a state whose loss is within the budget, item by item."""
        size = len(self)
        count = max(1, array_merge.BATCH_PAIRS // size)
        starts = range(0, len(items.weights), count)
        if budget is None:
            item, state = np.arange(len(items.weights))[:, None], np.arange(size)
            yield from ((item[start : start + count], state) for start in starts)
            return
        allowance.spend(candidates=size * len(items.weights) // _COMPARED)
        losses = self._losses(*self._states[:2])
        left_over = budget / self._core.run + self._tolerance - self._losses(*items)
        for start in starts:
            flat = (losses <= left_over[start : start + count, None]).ravel().nonzero()[0]
            item = flat // size
            yield item + start, flat - item * size

    def _losses(self, weights: Ints, profits: Ints) -> NDArray[np.float64]:
        losses: NDArray[np.float64] = weights * self._slope - profits.astype(float)
        return losses

    def _beam(self, weights: Ints, spare: NDArray[np.float64], width: int) -> Ints:
        # Among equal bounds, states near the base win: the other half can make up for those.
        ranks = np.abs(weights) * (self._slope * 2.0**-40) - spare
        lonely = (weights[:-1] - weights[1:]).argpartition(width // 2)[: width // 2]
        ranks[lonely] = ranks[-1] = -np.inf
        return np.sort(ranks.argpartition(width)[:width])

    def _keep(self, which: Ints | slice) -> None:
        self._states = Sums(*[column[which] for column in self._states])


def _compact(positions: Ints) -> Sequence[int]:
    """Four bytes each, and read as plain Python integers."""
    return cast(Sequence[int], positions.astype(np.int32).data)
