"""The search for the most profit, then the least weight: ever wider beams until one is exact."""

from collections import deque
from contextlib import suppress
from functools import partial
from itertools import chain

from nyop_sql.knapsack.allowance import Allowance, TooManyStates
from nyop_sql.knapsack.core import Core, Goal
from nyop_sql.knapsack.engine import Engine
from nyop_sql.knapsack.half import Half
from nyop_sql.knapsack.instance import Item, totals
from nyop_sql.knapsack.lattice import Lattice, spanned_by
from nyop_sql.knapsack.relaxation import relax
from nyop_sql.knapsack.states import NewStates, trace

FIRST_WIDTH = 512
WIDENING = 8
# While one list is this short, a second would cost more than it saves.
FEW_STATES = 64


class Search:
    """The best choice so far, for classes that start at (0, 0).

    With `enough`, it looks only for a choice with that profit, and stops at the first.
    """

    def __init__(
        self, classes: list[list[Item]], capacity: int, engine: Engine, enough: int | None = None
    ) -> None:
        self._classes = classes
        self._engine = engine
        self._relaxation = relaxation = relax(classes, capacity)
        self._lattice = Lattice(1, 0, 1)
        # From here on, all totals are measured from the base, and a choice is changes to it.
        self._room = capacity - relaxation.weight
        self._enough = None if enough is None else enough - relaxation.profit
        weight, profit = totals(relaxation.filled)
        self._weight, self._profit = weight - relaxation.weight, profit - relaxation.profit
        self._changes = [(number, item[2]) for number, item in enumerate(relaxation.filled)]

    def choices(self) -> list[int]:
        return self._relaxation.choices(self._changes)

    def totals(self) -> tuple[int, int]:
        return self._relaxation.weight + self._weight, self._relaxation.profit + self._profit

    def run(self) -> bool:
        """Improve the choice. Returns whether it is proven the best within the state limit."""
        finished, width = 0, FIRST_WIDTH
        with suppress(TooManyStates):
            while True:
                before = self._weight, self._profit
                if self._settles(width):
                    return True
                # A beam that found nothing suggests that only the proof is missing: hurry to it.
                improved = (self._weight, self._profit) != before
                finished, width = width, width * (WIDENING if improved else WIDENING**2)
        # The beam that broke off never saw its last classes. Try the widest that has room to.
        widest = self._engine.state_limit // len(self._classes)
        with suppress(TooManyStates):
            return finished < widest < width and self._settles(widest)
        return False

    def gap(self) -> int:
        """By how much another choice could be more profitable, at most."""
        if not self._in_reach((self._room, self._profit + 1)):
            return 0
        return self._room * self._relaxation.rise // self._relaxation.run - self._profit

    def _goals(self) -> list[Goal]:
        """The ways to beat the choice that bounds don't rule out: more profit, or less weight."""
        goals = [(self._room, self._profit + 1), (self._weight - 1, self._profit)]
        if self._enough is not None:
            goals = [(self._room, self._enough)] if self._profit < self._enough else []
        return [goal for goal in goals if self._in_reach(goal)]

    def _in_reach(self, goal: Goal) -> bool:
        rise, run = self._relaxation.rise, self._relaxation.run
        # Without a rise, the base is the best item of every class.
        return rise > 0 and self._lattice.points_in_reach(*goal, rise, run) > 0

    def _settles(self, width: int) -> bool:
        """Run one beam over what is left of the core. Returns whether that was proof."""
        if not (goals := self._goals()):
            return True
        core = Core(self._relaxation, self._classes, goals)
        self._lattice = spanned_by(chain.from_iterable(core.classes.values()))
        return self._engine.run(core.classes.values(), partial(self._sweep, core, width))

    def _sweep(self, core: Core, width: int, new_states: NewStates, allowance: Allowance) -> bool:
        if not (goals := self._goals()):
            return True
        front, back = (Half(new_states, core, allowance, width) for _ in range(2))
        # Coarse classes go to the front and fine ones to the back, so that the fine ones can fill
        # the gaps between the sums of the coarse ones.
        spans = {number: items[-1][0] - items[0][0] for number, items in core.classes.items()}
        waiting = deque(sorted(spans, key=spans.__getitem__, reverse=True))
        while waiting and front.states and back.states:
            if len(front.states) <= max(len(back.states), FEW_STATES):
                half, number = front, waiting.popleft()
            else:
                half, number = back, waiting.pop()
            items = core.affordable(number, core.budget(goals))
            if len(items) == 1:
                front.states.close(number)
                back.states.close(number)
                continue
            half.grow(number, items, goals)
            # With the waiting classes at their base items, every pair is a whole choice already.
            short, long = (front, back) if len(front.states) < len(back.states) else (back, front)
            match = short.states.match(long.states, self._room)
            if match and (match.profit, -match.weight) > (self._profit, -self._weight):
                self._weight, self._profit = match.weight, match.profit
                self._changes = trace(short.trail, match.left[0]) + trace(
                    long.trail, match.right[0]
                )
                if not (goals := self._goals()):
                    return True
        return front.exact and back.exact
