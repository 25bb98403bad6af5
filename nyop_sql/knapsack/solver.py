"""The best choice for one capacity."""

from collections.abc import Sequence

from nyop_sql.knapsack.pareto import frontier
from nyop_sql.knapsack.solution import Solution


def solve(
    classes: Sequence[Sequence[Sequence[int]]],
    capacity: int,
    *,
    state_limit: int = 2_000_000,
    ordered: bool = False,
) -> Solution:
    """Pick one (weight, profit) item per class: the most profit, then the least weight."""
    return frontier(classes, capacity)[-1]
