"""The paper's examples, with figures recomputed by brute force in exact fractions."""

from decimal import Decimal
from pathlib import Path

import pytest

import nyop_sql
from nyop_sql import Market

EXAMPLES = Path(nyop_sql.__file__).parent / "examples"
TABLE_5 = [
    ("columns", 2, "952.93"),
    ("columns", 3, "934.93"),
    ("columns", 4, "909.73"),
    ("timeliness", 2, "891.73"),
    ("columns", 5, "859.33"),
    ("columns", 6, "819.73"),
    ("timeliness", 3, "789.73"),
    ("columns", 7, "742.93"),
    ("columns", 8, "688.93"),
    ("timeliness", 4, "646.93"),
    ("columns", 9, "585.73"),
    ("columns", 10, "517.33"),
    ("timeliness", 5, "463.33"),
    ("support", 6, "383.33"),
    ("timeliness", 6, "317.33"),
    ("timeliness", 7, "239.33"),
    ("timeliness", 8, "149.33"),
    ("timeliness", 9, "47.33"),
    ("support", 9, "-86.00"),
    ("timeliness", 10, "-200.00"),
]


@pytest.fixture(scope="module")
def weather():
    return Market.example()


def summary(quote):
    return tuple(quote.levels.values()), quote.benefit, str(quote.value)


@pytest.mark.parametrize(
    ("bid", "solver", "expected", "delay_hours"),
    [
        (1000, "dp", ((8, 10, 9), 9.15, "984.00"), 8.64),
        (1000, "greedy", ((9, 10, 6), 9.05, "952.67"), 4.56),
        (983.99, "dp", ((9, 10, 6), 9.05, "952.67"), 4.56),
        (600, "dp", ((4, 10, 6), 7.30, "562.67"), 20.16),
    ],
)
def test_one_provider(weather, bid, solver, expected, delay_hours):
    quote = weather.quote(bid, solver=solver)
    assert summary(quote) == expected
    assert quote.optimal is (solver == "dp")
    assert quote.charged == Decimal(str(bid))
    assert quote.terms["timeliness"].facts["delay_seconds"] == pytest.approx(delay_hours * 3600)
    ages = [quote.now.replace(tzinfo=None) - row[-1] for row in quote.relation().fetchall()]
    assert len(ages) == 6
    assert min(ages).total_seconds() >= delay_hours * 3600


def test_table_5(weather):
    explanation = weather.explain(1000)
    assert explanation.start == {"timeliness": 1, "columns": 1, "support": 3}
    assert explanation.left_at_start == Decimal("963.73")
    assert [(s.criterion, s.level, str(s.left)) for s in explanation.steps] == TABLE_5
    assert [step.taken for step in explanation.steps] == [True] * 18 + [False] * 2
    assert (explanation.greedy["benefit"], explanation.exact["benefit"]) == (9.05, 9.15)


def test_greedy_starts_at_level_zero_where_the_first_levels_cost_too_much(weather):
    assert weather.explain(20).start == {"timeliness": 0, "columns": 1, "support": 0}
    assert weather.quote(20, solver="greedy").value <= 20


def test_price_and_benefit_tables(weather):
    levels = weather.levels()["A"]
    assert [entry["price"] for entry in levels["timeliness"]] == [
        f"{6 * level**2}.00" for level in range(11)
    ]
    assert [entry["price"] for entry in levels["support"]] == ["0.00", "26.67", "106.67", "240.00"]
    assert [entry["benefit"] for entry in levels["support"]] == [0, 0.45, 0.9, 1.35]
    assert [entry["level"] for entry in levels["columns"]] == list(range(1, 11))
    first = levels["timeliness"][1]
    assert round(first["benefit"] / float(first["price"]), 4) == 0.0583


def test_every_level_of_the_example_delivers_rows(weather):
    assert all(point.provider == "A" for point in weather.curve())
    assert weather.quote("3.60").rows > 0


def test_scores_and_table_6():
    market = Market.example("weather-market")
    scores = market.score()
    assert (scores["A"]["rows"], scores["A"]["columns"]) == (6, 6)
    assert (scores["A"]["scores"]["completeness"], scores["B"]["scores"]["columns"]) == (1, 1)
    assert scores["A"]["scores"]["columns"] == 6 / 9
    assert scores["B"]["scores"]["completeness"] == 45 / 54
    assert scores["A"]["scores"]["timeliness"] == scores["B"]["scores"]["timeliness"] == 22 / 24
    top = {
        (provider, name): entries[-1]["level"]
        for provider, criteria in market.levels().items()
        for name, entries in criteria.items()
    }
    assert (top["A", "completeness"], top["A", "columns"]) == (10, 8)
    assert (top["B", "completeness"], top["B", "columns"]) == (9, 10)


def test_two_providers():
    market = Market.example("weather-market")
    b, a = market.compare(1000)
    assert (b.provider, summary(b)) == ("B", ((8, 10, 9), 9.15, "984.00"))
    assert (a.provider, summary(a)) == ("A", ((9, 8, 9), 8.50, "956.40"))
    assert sum(cell is None for row in b.relation().fetchall() for cell in row) == 20
    assert market.quote(1000).provider == "B"
    assert summary(market.quote(1000, provider="a")) == summary(a)


def test_two_providers_with_both_sides_weights_swapped():
    text = (EXAMPLES / "weather-market.toml").read_text()
    text = text.replace("completeness = { weight = 0.5 }", "completeness = { weight = 0.3 }")
    text = text.replace("columns = { weight = 0.3 }", "columns = { weight = 0.5 }")
    Path("nyop.toml").write_text(text.replace('path = "', f'path = "{EXAMPLES.as_posix()}/'))
    a, b = Market.load().compare(1000, prefer="completeness=.5,columns=.35,support=.15")
    assert (a.provider, summary(a)) == ("A", ((10, 8, 9), 9.15, "984.00"))
    assert (b.provider, summary(b)) == ("B", ((9, 10, 6), 8.90, "998.27"))
