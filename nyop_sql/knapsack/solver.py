"""The best choice for one capacity."""

from nyop_sql.knapsack.allowance import TooManyStates, checked_limit
from nyop_sql.knapsack.engine import Engine
from nyop_sql.knapsack.instance import Classes, integer, reduce
from nyop_sql.knapsack.search import Search
from nyop_sql.knapsack.solution import Solution
from nyop_sql.knapsack.ties import first_in_order


def solve(
    classes: Classes, capacity: int, *, state_limit: int = 4_000_000, ordered: bool = False
) -> Solution:
    """Pick one (weight, profit) item per class: the most profit that fits, then the least weight.

    The same arguments always give the same choices. With `ordered`, which takes longer,
    remaining ties go to the highest index in the first class, then in the second, and so on.

    A run that would keep more than `state_limit` states stops. The answer is then the best one
    found, with `optimal` False and its `gap`. Raises `Infeasible` when nothing fits.

    >>> solve([[(0, 0), (2, 3)], [(0, 0), (2, 3)]], capacity=3, ordered=True).choices
    [1, 0]
    """
    state_limit = checked_limit(state_limit)
    instance = reduce(classes, integer("The capacity", capacity))
    engine = Engine(instance, state_limit)
    search = Search(instance.classes, instance.capacity, engine)
    optimal = search.run()
    gap = 0 if optimal else search.gap() * instance.profit_unit
    choices = search.choices()
    if optimal and ordered:
        try:
            choices = first_in_order(instance.classes, choices, *search.totals(), engine)
        except TooManyStates:
            optimal = False
    return Solution(choices, *instance.restore(*search.totals()), optimal, gap)
