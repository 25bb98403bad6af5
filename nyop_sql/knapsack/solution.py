"""What the solver answers: a choice of items, or that none fits."""

from dataclasses import dataclass

from nyop_sql.errors import NoOfferError


@dataclass(frozen=True, slots=True)
class Solution:
    """One item per class, as indexes into the classes as they were given.

    No choice within the capacity has more than `profit + gap`. `optimal` says that the search
    ran to its end, so that `gap` is 0 and no equally profitable choice is lighter.
    """

    choices: list[int]
    weight: int
    profit: int
    optimal: bool = True
    gap: int = 0


class Infeasible(NoOfferError, ValueError):
    """Even the lightest items of all classes together exceed the capacity."""

    def __init__(self, least_weight: int, capacity: int) -> None:
        # Both go to the base class so that the error survives pickling between processes.
        super().__init__(least_weight, capacity)
        self.least_weight = least_weight
        self.capacity = capacity

    def __str__(self) -> str:
        return (
            f"Nothing fits a capacity of {self.capacity}: "
            f"the lightest choice weighs {self.least_weight}."
        )
