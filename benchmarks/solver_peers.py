"""The solvers that are compared. Each peer imports its library only when it is called."""

import time
from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from solver_instances import Case

from nyop_sql.knapsack import frontier, solve

# The dense DP keeps a byte for each class and unit of capacity.
DENSE_CELLS = 1_000_000_000


class Answer(NamedTuple):
    choices: list[int] | None
    proven: bool
    gap: int = 0


class TooLarge(Exception):
    """The solver's table for this instance would not fit in memory."""


def ours(case: Case, cap: float, ordered: bool = False) -> Answer:
    best = solve(case.classes, case.capacity, ordered=ordered)
    return Answer(best.choices, best.optimal, best.gap)


def our_frontier(case: Case, cap: float) -> Answer:
    """The best choices for all capacities, of which the case's own is then looked up."""
    every = frontier(case.classes)
    best = every[bisect_right(every, case.capacity, key=lambda best: best.weight) - 1]
    return Answer(best.choices, proven=True)


def highs(case: Case, cap: float) -> Answer:
    import numpy as np
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    weights, profits = np.array([item for items in case.classes for item in items], dtype=float).T
    starts = np.cumsum([0, *map(len, case.classes)])
    ones = np.ones(len(weights))
    one_each = csr_array((ones, np.arange(len(weights)), starts))
    result = milp(
        -profits,
        integrality=ones,
        bounds=Bounds(0, 1),
        constraints=[LinearConstraint(one_each, 1, 1), LinearConstraint(weights, ub=case.capacity)],
        # At its default gap HiGHS calls an answer within 0.01% optimal.
        options={"mip_rel_gap": 0, "time_limit": cap},
    )
    if result.x is None:
        return Answer(None, proven=False)
    choices = [int(part.argmax()) for part in np.split(result.x, starts[1:-1])]
    return Answer(choices, result.status == 0)


def cp_sat(case: Case, cap: float, workers: int) -> Answer:
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    picks = [[model.new_bool_var("") for _ in items] for items in case.classes]
    for options in picks:
        model.add_exactly_one(options)
    flat = [pick for options in picks for pick in options]
    weights, profits = zip(*(item for items in case.classes for item in items), strict=True)
    model.add(cp_model.LinearExpr.weighted_sum(flat, weights) <= case.capacity)
    model.maximize(cp_model.LinearExpr.weighted_sum(flat, profits))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = workers
    solver.parameters.max_time_in_seconds = cap
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer(None, proven=False)
    choices = [[solver.value(pick) for pick in options].index(1) for options in picks]
    return Answer(choices, status == cp_model.OPTIMAL)


def dense_dp(case: Case, cap: float) -> Answer:
    """The textbook table: the best profit for every capacity, a class at a time."""
    import numpy as np

    size = case.capacity + 1
    if size * (len(case.classes) + 34) > DENSE_CELLS:  # 34 bytes for the rows being worked on
        raise TooLarge
    deadline = time.perf_counter() + cap
    best = np.zeros(size, dtype=np.int64)
    picked = []
    for items in case.classes:
        grown = np.full(size, -(2**62))
        picks = np.zeros(size, dtype=np.min_scalar_type(len(items)))
        for index, (weight, profit) in enumerate(items):
            if time.perf_counter() > deadline:
                return Answer(None, proven=False)
            if weight < size:
                reached = best[: size - weight] + profit
                np.copyto(picks[weight:], index, where=reached > grown[weight:])
                np.maximum(grown[weight:], reached, out=grown[weight:])
        best = grown
        picked.append(picks)
    room, choices = case.capacity, []
    for items, picks in zip(reversed(case.classes), reversed(picked), strict=True):
        choices.append(int(picks[room]))
        room -= items[choices[-1]][0]
    return Answer(choices[::-1], proven=True)


class Solver(NamedTuple):
    module: str
    solve: Callable[[Case, float], Answer]


OURS, ORDERED, FRONTIER, DENSE = "nyop-sql", "ordered", "frontier", "Dense DP"
_ARRAYS = "nyop_sql.knapsack.array_states"
# The general solvers, which the targets are set against.
RIVALS = {
    "HiGHS": Solver("scipy.optimize", highs),
    "CP-SAT, 1 worker": Solver("ortools.sat.python.cp_model", partial(cp_sat, workers=1)),
    "CP-SAT, 8 workers": Solver("ortools.sat.python.cp_model", partial(cp_sat, workers=8)),
}
SOLVERS = {
    OURS: Solver(_ARRAYS, ours),
    ORDERED: Solver(_ARRAYS, partial(ours, ordered=True)),
    FRONTIER: Solver(_ARRAYS, our_frontier),
    DENSE: Solver("numpy", dense_dp),
    **RIVALS,
}
COMPARED = (OURS, *RIVALS, DENSE)
