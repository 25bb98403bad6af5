import random
from itertools import accumulate

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nyop_sql.knapsack import frontier, solve

pytestmark = pytest.mark.usefixtures("code_path")

# The code path is the same for all examples, so its fixture need not be set up again.
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


def on_a_line(draw, size, weight_scale, profit_scale):
    """Nearly proportional items, in which the last digits decide."""
    return [
        (level * weight_scale + draw.randint(0, 2), level * profit_scale + draw.randint(0, 2))
        for level in draw.sample(range(9), size)
    ]


def strongly_correlated(draw, size, bonus):
    weights = accumulate(sorted(draw.randint(11, 60) for _ in range(size)))
    return [(weight, weight + bonus * level) for level, weight in enumerate(weights)]


FAMILIES = {
    "uncorrelated": lambda draw, n: [(draw.randrange(99), draw.randint(-9, 99)) for _ in range(n)],
    "ties": lambda draw, n: [(draw.randrange(4), draw.randrange(4)) for _ in range(n)],
    "subset sum": lambda draw, n: [(3 * w + 1, 5 * w) for w in draw.choices(range(12), k=n)],
    "strongly correlated": lambda draw, n: strongly_correlated(draw, n, 10),
    "inversely correlated": lambda draw, n: strongly_correlated(draw, n, -10),
    "fine weights": lambda draw, n: on_a_line(draw, n, 2**45, 1),
    "fine profits": lambda draw, n: on_a_line(draw, n, 1, 2**50),
    "at the edge of int64": lambda draw, n: on_a_line(draw, n, 2**45, 2**55),
    "profits past int64": lambda draw, n: on_a_line(draw, n, 100, 10**19),
    "weights past int64": lambda draw, n: on_a_line(draw, n, 10**19, 100),
    "past floats": lambda draw, n: on_a_line(draw, n, 7, 10**400),
}


@pytest.fixture
def check(brute_frontier, totals):
    def against_brute_force(classes, draw):
        expected = brute_frontier(classes)
        assert list(frontier(classes)) == expected
        for _ in range(3):
            at = draw.randrange(len(expected))
            best = expected[at]
            too_much = expected[at + 1].weight if at + 1 < len(expected) else best.weight + 9
            capacity = draw.choice([best.weight, too_much - 1])
            assert solve(classes, capacity, ordered=True) == best
            found = solve(classes, capacity)
            assert (found.weight, found.profit) == (best.weight, best.profit)
            assert totals(classes, found.choices) == (best.weight, best.profit)
            assert (found.optimal, found.gap) == (True, 0)
        assert list(frontier(classes, capacity)) == expected[: at + 1]

    return against_brute_force


@pytest.mark.parametrize("family", FAMILIES)
def test_families_of_instances(family, check):
    draw = random.Random(family)
    for _ in range(10):
        check([FAMILIES[family](draw, draw.randint(2, 4)) for _ in range(draw.randint(3, 6))], draw)


numbers = st.integers(0, 6) | st.integers(0, 1000) | st.integers(0, 2**70)
items = st.tuples(numbers, numbers | st.integers(-5, 0))


@seeded
@given(classes=st.lists(st.lists(items, min_size=1, max_size=4), max_size=5), seed=st.integers())
@pytest.mark.mostly_slow
def test_any_instance(classes, seed, check):
    check(classes, random.Random(seed))


@pytest.mark.parametrize("family", ["subset sum", "strongly correlated", "past floats"])
def test_the_state_limit_leaves_a_choice_that_fits_and_a_true_gap(family, brute_frontier, totals):
    draw = random.Random(family)
    stopped = 0
    for _ in range(6):
        classes = [FAMILIES[family](draw, 3) for _ in range(6)]
        best = draw.choice(brute_frontier(classes))
        for limit in (1, 8, 30, 100):
            found = solve(classes, best.weight, state_limit=limit, ordered=True)
            assert totals(classes, found.choices) == (found.weight, found.profit)
            assert found.weight <= best.weight
            assert found.profit <= best.profit <= found.profit + found.gap
            assert found == best or not found.optimal
            stopped += not found.optimal
    assert stopped
