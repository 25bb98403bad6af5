"""The best choice for one capacity."""

from functools import partial

from nyop_sql.knapsack.allowance import TooManyStates, checked_limit
from nyop_sql.knapsack.core import Core
from nyop_sql.knapsack.engine import Engine
from nyop_sql.knapsack.instance import Classes, integer, reduce
from nyop_sql.knapsack.relaxation import relax
from nyop_sql.knapsack.search import Search
from nyop_sql.knapsack.solution import Solution
from nyop_sql.knapsack.ties import first_in_order


def solve(
    classes: Classes, capacity: int, *, state_limit: int = 4_000_000, ordered: bool = False
) -> Solution:
    """Pick one (weight, profit) item per class: the most profit that fits, then the least weight.

    The same arguments always give the same choices. With `ordered`, which costs one more run,
    remaining ties go to the highest index in the first class, then in the second, and so on.

    A run that would keep more than `state_limit` states stops. The answer is then the best one
    found, with `optimal` False and its `gap`. Raises `Infeasible` when nothing fits.

    >>> solve([[(0, 0), (2, 3)], [(0, 0), (2, 3)]], capacity=3, ordered=True).choices
    [1, 0]
    """
    state_limit = checked_limit(state_limit)
    instance = reduce(classes, integer("The capacity", capacity))
    relaxation = relax(instance.classes, instance.capacity)
    choices = [index for _, _, index in relaxation.base]
    if not relaxation.rise:  # the best item of every class fits
        return Solution(choices, *instance.restore(relaxation.weight, relaxation.profit))

    engine = Engine(instance, state_limit)
    search = Search(instance, relaxation, engine)
    optimal = search.run()
    gap = 0 if optimal else search.gap() * instance.profit_unit
    changes = search.changes
    if optimal and ordered:
        best = search.weight, search.profit
        core = Core(relaxation, instance.classes, [best])
        try:
            changes = engine.run(core.classes.values(), partial(first_in_order, core, best))
        except TooManyStates:
            optimal = False
    for number, index in changes:
        choices[number] = index
    totals = instance.restore(relaxation.weight + search.weight, relaxation.profit + search.profit)
    return Solution(choices, *totals, optimal, gap)
