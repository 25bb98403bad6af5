"""Of the choices with the best totals, the one with the highest index in the first class, etc."""

from itertools import accumulate
from math import log

from nyop_sql.knapsack.allowance import Allowance
from nyop_sql.knapsack.core import Core, Goal
from nyop_sql.knapsack.half import Half
from nyop_sql.knapsack.states import NewStates, trace


def first_in_order(
    core: Core, best: Goal, new_states: NewStates, allowance: Allowance
) -> list[tuple[int, int]]:
    """That choice's (class number, item index) pairs, for the classes of the core.

    Equal states yield to the higher index in the class added last. So each half takes its classes
    from last to first, and then holds the first in order of all ways to each of its states.
    """
    early, late = (Half(new_states, core, allowance, width=allowance.states + 1) for _ in range(2))
    sizes = list(accumulate(log(len(items)) for items in core.classes.values()))
    for (number, items), size in zip(reversed(core.classes.items()), reversed(sizes), strict=True):
        (early if size <= sizes[-1] / 2 else late).grow(number, items, [best])
    match = early.states.match(late.states, best[0])
    assert match is not None, "the search has found a choice with these totals"
    pairs = zip(match.left, match.right, strict=True)
    changes, right = max((trace(early.trail, left), right) for left, right in pairs)
    return changes + trace(late.trail, right)
