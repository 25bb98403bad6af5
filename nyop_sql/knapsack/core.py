"""The core: the items that can still be part of a better choice, measured from the base."""

from nyop_sql.knapsack.instance import Item
from nyop_sql.knapsack.relaxation import Relaxation, steepest_first
from nyop_sql.support.lazy import lazy

Goal = tuple[int, int]  # at most this weight and at least this profit, measured from the base


class Core:
    """The classes, by number, that have more left than their base item, which is (0, 0) here.

    An item's loss (its reduced cost) is how far it lies below the relaxation's line, times `run`
    to keep it whole. Losses add up, and a choice that reaches a goal can afford only so much.
    """

    def __init__(self, relaxation: Relaxation, classes: list[list[Item]], goals: list[Goal]):
        self.rise = rise = relaxation.rise
        self.run = run = relaxation.run
        self.classes: dict[int, list[Item]] = {}
        budget = self.budget(goals)
        for number, (w0, p0, _) in enumerate(relaxation.base):
            most = budget + w0 * rise - p0 * run
            items = [
                (w - w0, p - p0, i) for w, p, i in classes[number] if w * rise - p * run <= most
            ]
            if len(items) > 1:
                self.classes[number] = items

    def budget(self, goals: list[Goal]) -> int:
        """The most loss with which one of the goals is in reach."""
        return max(weight * self.rise - profit * self.run for weight, profit in goals)

    def affordable(self, number: int, budget: int) -> list[Item]:
        rise, run = self.rise, self.run
        return [item for item in self.classes[number] if item[0] * rise - item[1] * run <= budget]

    @lazy
    def steps(self) -> list[tuple[int, int, int]]:
        """The (weight, profit, class number) steps up from the lightest items, steepest first."""
        numbers = list(self.classes)
        steps = steepest_first(list(self.classes.values()))
        return [(weight, profit, numbers[at]) for weight, profit, at, _ in steps]
