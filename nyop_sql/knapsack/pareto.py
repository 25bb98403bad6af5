"""Every Pareto-optimal choice, from one run of the DP."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import overload

from nyop_sql.errors import InputError
from nyop_sql.knapsack.allowance import Allowance, TooManyStates, checked_limit
from nyop_sql.knapsack.engine import Engine
from nyop_sql.knapsack.instance import Classes, Instance, reduce
from nyop_sql.knapsack.solution import Solution
from nyop_sql.knapsack.states import NewStates, Trail, trace


def frontier(
    classes: Classes, capacity: int | None = None, *, state_limit: int = 8_000_000
) -> Sequence[Solution]:
    """The best choice for every capacity up to `capacity`, in rising weight.

    Each is what `solve(classes, its weight, ordered=True)` gives. Raises `Infeasible` when
    nothing fits, and `InputError` when the run would keep more than `state_limit` states.

    >>> [(best.weight, best.profit) for best in frontier([[(0, 0), (3, 5)], [(1, 1), (4, 9)]])]
    [(1, 1), (4, 9), (7, 14)]
    """
    instance = reduce(classes, capacity)
    engine = Engine(instance, checked_limit(state_limit))
    try:
        return engine.run(instance.classes, partial(_Frontier, instance))
    except TooManyStates:
        raise InputError(
            "There are too many best choices to list them all within the limit of "
            f"{engine.state_limit:,} states. Use fewer levels."
        ) from None


class _Frontier(Sequence[Solution]):
    """Traces a solution only when it is read: there may be a million."""

    def __init__(self, instance: Instance, new_states: NewStates, allowance: Allowance) -> None:
        states = new_states()
        self._instance = instance
        self._trail: Trail | None = None
        # From last to first, because ties go to the highest index in the class added last.
        for number in reversed(range(len(instance.classes))):
            states.add(instance.classes[number], allowance)
            states.cut(instance.capacity)
            allowance.spend(states=len(states))
            self._trail = Trail(number, *states.links(), self._trail)
        self._weights, self._profits = states.totals()

    def __len__(self) -> int:
        return len(self._weights)

    @overload
    def __getitem__(self, at: int) -> Solution: ...

    @overload
    def __getitem__(self, at: slice) -> list[Solution]: ...

    def __getitem__(self, at: int | slice) -> Solution | list[Solution]:
        states = range(len(self))[at]
        return self._traced(states) if isinstance(states, int) else list(map(self._traced, states))

    def __iter__(self) -> Iterator[Solution]:
        return map(self._traced, range(len(self)))

    def __repr__(self) -> str:
        return f"<frontier of {len(self):,} solutions>"

    def _traced(self, state: int) -> Solution:
        choices = [index for _, index in trace(self._trail, state)]
        totals = self._instance.restore(self._weights[state], self._profits[state])
        return Solution(choices, *totals)
