"""Brute force to check against, and settings that send tiny instances down each code path."""

from itertools import product

import pytest

from nyop_sql.knapsack import Solution, array_merge, engine, search, ties

ARRAYS = {(engine, "SMALL_CLASSES"): -1}
NARROW_BEAM = {(search, "FIRST_WIDTH"): 1, (search, "WIDENING"): 2, (search, "FEW_STATES"): 1}
PATHS = {
    "lists": {},
    "lists in a narrow beam": NARROW_BEAM,
    "lists outgrown": {(engine, "SMALL_STATES"): 6},
    "ties settled a class at a time": {(ties, "ONE_RUN"): 10**9},
    "arrays": ARRAYS | {(ties, "FEW_CLASSES"): 0},
    "arrays in a narrow beam": ARRAYS | NARROW_BEAM,
    "tables and sieves in small batches": ARRAYS
    | {(array_merge, name): 1 for name in ("FEW_PAIRS", "MANY_ITEMS", "BATCH_PAIRS")},
}


@pytest.fixture(params=PATHS)
def code_path(request, monkeypatch):
    for (module, name), value in PATHS[request.param].items():
        monkeypatch.setattr(module, name, value)


@pytest.fixture(scope="session")
def totals():
    def of(classes, choices):
        picked = [items[index] for items, index in zip(classes, choices, strict=True)]
        return sum(weight for weight, _ in picked), sum(profit for _, profit in picked)

    return of


@pytest.fixture(scope="session")
def brute_frontier(totals):
    """The Pareto-optimal choices, from all choices. Ties go to the highest indexes."""

    def of(classes):
        everything = [
            Solution(list(choices), *totals(classes, choices))
            for choices in product(*(reversed(range(len(items))) for items in classes))
        ]
        best = []
        for choice in sorted(everything, key=lambda choice: (choice.weight, -choice.profit)):
            if not best or choice.profit > best[-1].profit:
                best.append(choice)
        return best

    return of
