import random
from itertools import product

from nyop_sql.knapsack.lattice import Lattice, spanned_by


def holds(lattice, weight, profit):
    column, off_column = divmod(weight, lattice.stride)
    return not off_column and (profit - column * lattice.shift) % lattice.period == 0


def test_every_sum_of_the_points_is_on_the_lattice():
    draw = random.Random(1)
    for _ in range(300):
        points = [(draw.randint(-9, 9), draw.randint(-9, 9), 0) for _ in range(draw.randint(1, 3))]
        lattice = spanned_by(points)
        for times in product((0, 1, 2), repeat=len(points)):
            weight = sum(n * point[0] for n, point in zip(times, points, strict=True))
            profit = sum(n * point[1] for n, point in zip(times, points, strict=True))
            assert holds(lattice, weight, profit)


def test_a_constant_bonus_per_level_becomes_the_period():
    lattice = spanned_by([(0, 0, 0), (7, 17, 1), (-12, -22, 2), (20, 40, 3)])
    assert (lattice.stride, lattice.shift % 10, lattice.period) == (1, 1, 10)


def test_points_in_reach_are_counted_exactly():
    draw = random.Random(2)
    for _ in range(300):
        lattice = Lattice(draw.randint(1, 4), draw.randint(-9, 9), draw.randint(1, 7))
        capacity, wanted = draw.randint(-1, 20), draw.randint(0, 20)
        rise, run = draw.randint(1, 6), draw.randint(1, 6)
        expected = sum(
            holds(lattice, weight, profit)
            for weight in range(capacity + 1)
            for profit in range(wanted, weight * rise // run + 1)
        )
        assert lattice.points_in_reach(capacity, wanted, rise, run) == expected
