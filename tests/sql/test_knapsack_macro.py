import itertools
import random

import duckdb
import pytest

from nyop_sql import knapsack


def load(db, classes):
    rows = [(c, i, *item) for c, items in enumerate(classes) for i, item in enumerate(items)]
    values = ", ".join(map(str, rows))
    db.execute(f"CREATE TABLE items AS FROM (VALUES {values}) t(class, item, weight, profit)")


def picks(db, capacity):
    return [
        item
        for (item,) in db.execute(f"SELECT item FROM nyop_mckp('items', {capacity})").fetchall()
    ]


def brute_force(classes, capacity):
    def standing(choice):
        weights, profits = zip(*(classes[c][i] for c, i in enumerate(choice)), strict=True)
        return sum(weights) <= capacity, sum(profits), -sum(weights), choice

    return list(max(itertools.product(*(range(len(items)) for items in classes)), key=standing))


@pytest.mark.parametrize("seed", range(20))
def test_small_instances_full_of_ties_match_brute_force(db, seed):
    draw = random.Random(seed)
    classes = [
        [(draw.randint(0, 5), draw.randint(0, 4)) for _ in range(draw.randint(1, 5))]
        for _ in range(draw.randint(1, 5))
    ]
    load(db, classes)
    least = sum(min(items)[0] for items in classes)
    for capacity in (least, least + draw.randint(1, 8), 100):
        assert picks(db, capacity) == brute_force(classes, capacity)


@pytest.mark.parametrize("seed", range(3))
def test_larger_instances_match_the_python_solver(db, seed):
    draw = random.Random(seed)
    classes = [
        [(draw.randint(1, 10**12), draw.randint(1, 300)) for _ in range(12)] for _ in range(25)
    ]
    load(db, classes)
    capacity = 5 * 10**12
    assert picks(db, capacity) == list(knapsack.solve(classes, capacity, ordered=True).choices)


def test_classes_and_items_may_be_text(db):
    db.execute(
        "CREATE TABLE items AS FROM (VALUES ('main', 'soup', 4, 5), ('main', 'steak', 9, 9), "
        "('drink', 'water', 0, 1), ('drink', 'wine', 5, 4)) t(class, item, weight, profit)"
    )
    assert picks(db, 10) == ["water", "steak"]


@pytest.mark.parametrize(
    ("classes", "message"),
    [([[(4, 1)], [(3, 1), (5, 2)]], "at least 7"), ([[(0.5, 1)]], "whole numbers")],
)
def test_what_cannot_be_solved_is_an_error(db, classes, message):
    load(db, classes)
    with pytest.raises(duckdb.Error, match=message):
        picks(db, 6)
