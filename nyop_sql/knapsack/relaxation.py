"""The linear relaxation, in which a class may take a part of the step between two items."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

from nyop_sql.knapsack.instance import Item, totals

Step = tuple[int, int, int, Item]  # added weight, added profit, class, the item that it reaches


@dataclass(slots=True)
class Relaxation:
    """The relaxed optimum: the `base` items, and a part of one step of slope `rise / run`.

    That slope is the price of weight. By it, every base item is the best of its class, so no
    choice lies above the line through the base's (weight, profit).
    """

    base: list[Item]
    weight: int
    profit: int
    rise: int
    run: int
    filled: list[Item]  # the base, plus every later step that still fits: a first answer

    def choices(self, changes: list[tuple[int, int]]) -> list[int]:
        """The base's item indexes, with some replaced by (class number, item index) pairs."""
        choices = [index for _, _, index in self.base]
        for number, index in changes:
            choices[number] = index
        return choices


def relax(classes: Sequence[Sequence[Item]], capacity: int) -> Relaxation:
    """Take steps, steepest first, until one does not fit."""
    filled = [items[0] for items in classes]
    base, rise, run = filled, 0, 1
    for weight, profit, number, item in steepest_first(classes):
        if weight > capacity:
            if not rise:
                base, rise, run = filled.copy(), profit, weight
        elif filled[number][0] + weight == item[0]:  # else an earlier step of it was left out
            filled[number] = item
            capacity -= weight
    return Relaxation(base, *totals(base), rise, run, filled)


def steepest_first(classes: Sequence[Sequence[Item]]) -> list[Step]:
    """The steps along the upper convex hull of every class, by falling profit per weight."""
    # Unequal slopes differ by at least 1 / widest², so this many binary places sort them exactly.
    widest = max((items[-1][0] - items[0][0] for items in classes), default=0)
    places = 2 * widest.bit_length()
    keyed: list[tuple[int, Step]] = []
    for number, items in enumerate(classes):
        first = len(keyed)
        last_weight, last_profit, _ = items[0]
        for item in items[1:]:
            weight, profit = item[0] - last_weight, item[1] - last_profit
            slope = (profit << places) // weight
            while len(keyed) > first and keyed[-1][0] < slope:
                below = keyed.pop()[1]
                weight, profit = weight + below[0], profit + below[1]
                slope = (profit << places) // weight
            keyed.append((slope, (weight, profit, number, item)))
            last_weight, last_profit, _ = item
    keyed.sort(key=itemgetter(0), reverse=True)
    return [step for _, step in keyed]
