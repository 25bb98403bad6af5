"""Of the choices with the best totals, the one with the highest index in the first class, etc."""

from contextlib import suppress
from functools import partial
from itertools import accumulate
from math import log

from nyop_sql.knapsack.allowance import Allowance, TooManyStates
from nyop_sql.knapsack.core import Core, Goal
from nyop_sql.knapsack.engine import Engine
from nyop_sql.knapsack.half import Half
from nyop_sql.knapsack.instance import Item
from nyop_sql.knapsack.relaxation import relax
from nyop_sql.knapsack.search import Search
from nyop_sql.knapsack.states import NewStates, trace

# Settling a class takes a few searches, which is affordable for this many classes.
FEW_CLASSES = 32
# With so few, one run is given up after this fraction of the state limit.
ONE_RUN = 32


def first_in_order(
    classes: list[list[Item]], known: list[int], weight: int, profit: int, engine: Engine
) -> list[int]:
    """That choice, given the best totals and one `known` choice that has them.

    One run of the DP over all ties is the quickest way while they are few. Where they abound it
    is the slowest, but then any one is soon found: classes are settled singly until few are left.
    """
    settled: list[int] = []
    while True:
        relaxation = relax(classes, weight)
        if not relaxation.rise:
            return settled + known
        best = weight - relaxation.weight, profit - relaxation.profit
        core = Core(relaxation, classes, [best])
        in_one_run = partial(engine.run, core.classes.values(), partial(_in_one_run, core, best))
        if len(classes) > FEW_CLASSES:
            return relaxation.choices(in_one_run())
        with suppress(TooManyStates):
            return settled + relaxation.choices(in_one_run(ONE_RUN))
        index, *known = _highest_first(classes, known, weight, profit, engine)
        w, p, _ = next(item for item in classes[0] if item[2] == index)
        settled.append(index)
        classes, weight, profit = classes[1:], weight - w, profit - p


def _highest_first(
    classes: list[list[Item]], known: list[int], weight: int, profit: int, engine: Engine
) -> list[int]:
    """A choice with the best totals whose first index is the highest, by bisection."""
    higher = sorted(index for w, _, index in classes[0] if index > known[0] and w <= weight)
    lowest = higher[0] if higher else 0  # asking for any higher one first settles most classes
    while higher:
        allowed = [item for item in classes[0] if lowest <= item[2] <= higher[-1]]
        w0, p0, _ = allowed[0]
        rebased = [(w - w0, p - p0, index) for w, p, index in allowed]
        search = Search([rebased, *classes[1:]], weight - w0, engine, enough=profit - p0)
        if not search.run():
            raise TooManyStates
        if search.totals()[1] + p0 == profit:
            known = search.choices()
            higher = [index for index in higher if index > known[0]]
        else:
            higher = [index for index in higher if index < lowest]
        lowest = higher[len(higher) // 2] if higher else 0
    return known


def _in_one_run(
    core: Core, best: Goal, new_states: NewStates, allowance: Allowance
) -> list[tuple[int, int]]:
    """The (class number, item index) pairs of the first in order, for the classes of the core.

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
