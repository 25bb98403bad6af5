import dataclasses
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

from nyop_sql.errors import InputError, NoOfferError
from nyop_sql.knapsack import Infeasible, Solution, frontier, solve

CLASSES = [[(0, 0), (3, 5)], [(1, 1), (4, 9)]]
both = pytest.mark.parametrize("function", [solve, frontier])


@pytest.mark.usefixtures("code_path")
def test_answers_are_plain_python_even_for_numpy_input():
    classes = np.array([[(0, 0), (3, 5), (4, 6)], [(1, 1), (4, 9), (6, 10)]], dtype=np.uint8)
    for best in solve(classes, np.int64(6), ordered=True), frontier(classes, 6)[-1]:
        assert best == Solution([0, 2], 6, 10)
        assert {type(n) for n in (*best.choices, best.weight, best.profit, best.gap)} == {int}
        assert best.optimal is True


def test_a_solution_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        solve(CLASSES, 5).profit = 99


def test_no_classes_is_the_empty_choice():
    assert [solve([], 0)] == list(frontier([])) == [Solution([], 0, 0)]


def test_a_frontier_is_a_sequence():
    found = frontier(CLASSES)
    assert len(found) == 3
    assert found[-1] == Solution([1, 1], 7, 14)
    assert [best.weight for best in found[:2]] == [1, 4]
    with pytest.raises(IndexError):
        found[3]


@both
def test_nothing_fits(function):
    with pytest.raises(Infeasible, match="capacity of 4: the lightest choice weighs 5") as caught:
        function([[(9, 1), (2, 0)], [(3, 3)]], 4)
    assert isinstance(caught.value, NoOfferError)
    assert isinstance(caught.value, ValueError)
    assert pickle.loads(pickle.dumps(caught.value)).least_weight == 5


@both
@pytest.mark.parametrize(
    ("classes", "capacity", "message"),
    [
        ([[(1, 1)], []], 5, "Class 1 is empty"),
        ([[(1, 1), (2.0, 1)]], 5, "weight of item 1 of class 0 must be an integer, not 2.0"),
        ([[(1, Fraction(1, 2))]], 5, "profit of item 0 of class 0 must be an integer"),
        ([[(1, 1), (-2, 1)]], 5, "Item 1 of class 0 has a negative weight: -2"),
        ([[(1, 1, 1)]], 5, r"Item 0 of class 0 must be \(weight, profit\), not \(1, 1, 1\)"),
        ([(1, 1)], 5, r"Item 0 of class 0 must be \(weight, profit\), not 1"),
        ([7], 5, "Class 0 must be a list of"),
        (None, 5, "classes must be a list of lists"),
        (CLASSES, 5.0, "capacity must be an integer"),
        (CLASSES, "5", "capacity must be an integer"),
    ],
)
def test_bad_input_is_named(function, classes, capacity, message):
    with pytest.raises(InputError, match=message):
        function(classes, capacity)


@both
@pytest.mark.parametrize("limit", [0, 1e6])
def test_a_bad_state_limit(function, limit):
    with pytest.raises(InputError, match="state_limit must be"):
        function(CLASSES, 5, state_limit=limit)


@pytest.mark.usefixtures("code_path")
@pytest.mark.parametrize("unit", [1, 10**30])
def test_a_frontier_past_the_limit_names_the_fix(unit):
    classes = [[(k * 4**n * unit + k % 2, k * 4**n) for k in range(4)] for n in range(1, 7)]
    with pytest.raises(InputError, match="fewer levels"):
        frontier(classes, state_limit=1000)


def test_thirteen_criteria_by_eleven_levels_need_no_numpy():
    script = """
import sys
from nyop_sql.knapsack import frontier
from nyop_sql.knapsack import solve
classes = [[(round((n + 3) * 9.7 * j**2), (20 - n) * j) for j in range(11)] for n in range(13)]
assert solve(classes, 44_400, ordered=True) == frontier(classes, 44_400)[-1]
print("numpy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
