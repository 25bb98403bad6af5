"""Instances too large for brute force, at the solver's own settings."""

import json
import random
from itertools import accumulate

import pytest
from public_data import shared_file

from nyop_sql.knapsack import frontier, solve

UNPROVEN = "jooken_n_400_c_10000000000_g_10_f_0.1_eps_0.0001_s_100"
PUBLIC = [
    "IDKP1",
    "SDKP1",
    "UDKP1",
    "f8_l-d_kp_23_10000",
    "knapPI_1_10000_1000_1",
    "knapPI_3_200_1000_1",
    "knapPI_3_2000_1000_1",
    "jooken_n_400_c_1000000_g_2_f_0.1_eps_0.0001_s_100",
    "jooken_n_400_c_1000000_g_10_f_0.1_eps_0.0001_s_100",
    UNPROVEN,
]


def proportional_prices(count, levels, cents, power=1, fee=0):
    shares = random.Random(count).choices(range(1, 40), k=count)
    return [
        [
            (round(cents * share / sum(shares) * (j / levels) ** power) + fee * (j > 0), share * j)
            for j in range(levels + 1)
        ]
        for share in shares
    ]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", PUBLIC)
def test_public_optima(name, totals):
    public = json.loads(shared_file(f"mckp/{name}.json").read_text(encoding="utf-8"))
    best = solve(public["classes"], public["capacity"])
    assert totals(public["classes"], best.choices) == (best.weight, public["optimum"])
    assert best.weight <= public["capacity"]
    assert best.optimal or name == UNPROVEN


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "classes",
    [
        proportional_prices(13, 100, 120_000),
        proportional_prices(13, 100, 10**8, power=2),
        proportional_prices(30, 10, 10**8, fee=10**5),
        proportional_prices(4, 1000, 120_000),
    ],
)
def test_the_search_agrees_with_the_unpruned_frontier(classes):
    everything = frontier(classes)
    for best in everything[:: len(everything) // 7]:
        assert solve(classes, best.weight, ordered=True) == best


def test_profits_past_int64_change_no_choice():
    classes = proportional_prices(8, 40, 120_000)
    # The added 1 leaves no common divisor that would bring the profits back into int64.
    huge = [[(w, p * 10**20 + (n == 0 and p > 0)) for w, p in c] for n, c in enumerate(classes)]
    best = solve(huge, 44_400, ordered=True)
    assert best == frontier(huge, 44_400)[-1]
    assert best.profit // 10**20 == solve(classes, 44_400).profit


def test_a_strongly_correlated_instance_is_proven_with_few_states():
    draw = random.Random(4)
    steps = [sorted(draw.randint(1, 10_000) for _ in range(30)) for _ in range(100)]
    classes = [[(w, w + 10 * k) for k, w in enumerate(accumulate(s, initial=0))] for s in steps]
    capacity = sum(map(sum, steps)) // 2
    most_steps = sum(w <= capacity for w in accumulate(sorted(w for s in steps for w in s)))
    best = solve(classes, capacity, state_limit=100_000)
    assert best.optimal
    assert best.profit == capacity + 10 * most_steps


@pytest.mark.parametrize("cents", [10**5, 10**9, 10**30])
def test_the_states_needed_do_not_grow_with_the_price(cents):
    assert solve(proportional_prices(13, 100, cents), cents // 3, state_limit=200_000).optimal


def test_a_blow_up_ends_with_its_gap():
    draw = random.Random(5)
    sizes = [draw.randrange(10**12) for _ in range(60)]
    best = solve([[(0, 0), (size, size)] for size in sizes], sum(sizes) // 2, state_limit=50_000)
    assert not best.optimal
    assert best.gap > 0
    assert best.profit + best.gap == sum(sizes) // 2
