"""Decides whether Python lists or numpy arrays hold the states. Either is exact."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial

from nyop_sql.knapsack.allowance import Allowance, TooManyStates
from nyop_sql.knapsack.instance import Instance, Item, totals
from nyop_sql.knapsack.list_states import ListStates
from nyop_sql.knapsack.states import NewStates

# Up to these sizes, lists are done before numpy would have been imported.
SMALL_CLASSES = 24
SMALL_ITEMS = 320
SMALL_STATES = 80_000
# A state in a list takes about this many times the memory and time of one in an array.
LIST_COST = 8


class Engine:
    """Runs the DP for one instance, each run within the state limit."""

    def __init__(self, instance: Instance, state_limit: int) -> None:
        weight, profit = totals([items[-1] for items in instance.classes])
        # Arrays compute bounds in floats, where weights must be exact and profits finite.
        self._fits_arrays = weight < 2**51 and profit < 2**900
        self._huge = profit >= 2**61
        self._outgrew_lists = False
        self.state_limit = state_limit if self._fits_arrays else -(-state_limit // LIST_COST)

    def run[Result](
        self,
        classes: Collection[list[Item]],
        job: Callable[[NewStates, Allowance], Result],
        fraction: int = 1,
    ) -> Result:
        """The result of `job` on `classes`, within 1 / `fraction` of the limit. It may restart."""
        limit = -(-self.state_limit // fraction)
        if not self._fits_arrays:
            return job(ListStates, Allowance(limit))
        small = len(classes) <= SMALL_CLASSES and sum(map(len, classes)) <= SMALL_ITEMS
        if small and not self._outgrew_lists:
            with suppress(TooManyStates):
                return job(ListStates, Allowance(min(limit, SMALL_STATES)))
            self._outgrew_lists = True

        from nyop_sql.knapsack.array_states import ArrayStates

        return job(partial(ArrayStates, huge=self._huge), Allowance(limit))
