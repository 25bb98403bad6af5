"""One of the two lists of states that a run over the core grows and then matches."""

from nyop_sql.knapsack.allowance import Allowance
from nyop_sql.knapsack.core import Core, Goal
from nyop_sql.knapsack.instance import Item
from nyop_sql.knapsack.states import NewStates, Trail


class Half:
    """Two halves of n states each stand for n² choices, which one pass over both can match."""

    def __init__(self, new_states: NewStates, core: Core, allowance: Allowance, width: int) -> None:
        self.states = new_states(core)
        self.trail: Trail | None = None
        self.exact = True  # until a state is dropped only to keep to the width
        self._core = core
        self._allowance = allowance
        self._width = width

    def grow(self, number: int, items: list[Item], goals: list[Goal]) -> None:
        """Decide one more class."""
        self.states.add(items, self._allowance, self._core.budget(goals))
        self.states.close(number)
        if self.states.prune(goals, self._width):
            self.exact = False
        self._allowance.spend(states=len(self.states))
        self.trail = Trail(number, *self.states.links(), self.trail)
