"""The paper's greedy algorithm: quick to follow, but not always optimal."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

Classes = Sequence[Sequence[tuple[int, int]]]


@dataclass(frozen=True)
class Upgrade:
    class_index: int
    item_index: int
    left: int
    """The capacity left after this upgrade and all before it. Below 0 it was not taken."""


@dataclass(frozen=True)
class Trace:
    starts: list[int]
    left_at_start: int
    upgrades: list[Upgrade]
    choices: list[int]
    weight: int
    profit: int


def greedy(classes: Classes, capacity: int, starts: Sequence[int]) -> Trace:
    """Take upgrades by profit per weight until one doesn't fit.

    Each class lists its items by rising weight. It begins at its item in `starts` if all of those
    fit together, and else at its first.
    """
    if _total(classes, starts, 0) > capacity:
        starts = [0] * len(classes)
    left = left_at_start = capacity - _total(classes, starts, 0)
    choices = list(starts)
    waiting = [
        _priority(classes, index, start + 1)
        for index, start in enumerate(starts)
        if start + 1 < len(classes[index])
    ]
    heapq.heapify(waiting)
    upgrades = []
    while waiting:
        *_, index, item = heapq.heappop(waiting)
        left -= classes[index][item][0] - classes[index][item - 1][0]
        upgrades.append(Upgrade(index, item, left))
        if left >= 0:
            choices[index] = item
        if item + 1 < len(classes[index]):
            heapq.heappush(waiting, _priority(classes, index, item + 1))
    weight, profit = _total(classes, choices, 0), _total(classes, choices, 1)
    return Trace(list(starts), left_at_start, upgrades, choices, weight, profit)


def _total(classes: Classes, choices: Sequence[int], part: int) -> int:
    return sum(items[choice][part] for items, choice in zip(classes, choices, strict=True))


def _priority(classes: Classes, index: int, item: int) -> tuple[bool, Fraction, int, int]:
    (weight, profit), (lower_weight, lower_profit) = classes[index][item], classes[index][item - 1]
    cost = weight - lower_weight
    return cost > 0, -Fraction(profit - lower_profit, cost or 1), index, item
