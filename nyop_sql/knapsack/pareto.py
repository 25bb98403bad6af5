"""Every Pareto-optimal choice, from one run of the DP."""

from collections.abc import Sequence

from nyop_sql.errors import InputError
from nyop_sql.knapsack.solution import Infeasible, Solution


def frontier(
    classes: Sequence[Sequence[Sequence[int]]], capacity: int | None = None
) -> Sequence[Solution]:
    """The best choice for every capacity up to `capacity`, in rising weight."""
    for number, items in enumerate(classes):
        if not items or not all(type(w) is type(p) is int and w >= 0 for w, p in items):
            raise InputError(f"Class {number} needs (weight, profit) integers, weights from 0.")
    least = sum(min(w for w, _ in items) for items in classes)
    if capacity is not None and least > capacity:
        raise Infeasible(least, capacity)
    states: list[tuple[int, int, tuple[int, ...]]] = [(0, 0, ())]
    for items in reversed(classes):
        candidates = sorted(
            (weight + w, loss - p, (-index, *path))
            for index, (w, p) in enumerate(items)
            for weight, loss, path in states
            if capacity is None or weight + w <= capacity
        )
        states = []
        for candidate in candidates:
            if not states or candidate[1] < states[-1][1]:
                states.append(candidate)
    return [Solution([-i for i in path], weight, -loss) for weight, loss, path in states]
