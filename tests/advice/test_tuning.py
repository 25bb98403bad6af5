"""What `tune` predicts, against reference figures, an exact optimum and real quotes."""

import itertools
import json
import math
import runpy
import statistics
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import pytest
from sales_shop import Shop, records

from nyop_sql import Market

cases = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "benchmarks/tuning_cases.py"))
EXACT = [{"count": 1, "value": 1000}, {"count": 3, "value": 200, "enough": 0.5}]


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["paper", "safe"])
def test_the_exact_case(rules):
    found = cases.market(["timeliness"], levels=2, columns=1, rules=rules).tune(EXACT)
    assert (found.ask, found.prices) == (700, {"timeliness": [200, 700]})
    assert found.revenue == {"today": 250, "posted": 1000, "tuned": 1300}
    data = json.loads(found.to_json())
    assert data["against_posted"]["tuned"] == {
        "trading_down": "0.00",
        "new_buyers": "600.00",
        "lost_buyers": "0.00",
        "other_buyers": "-300.00",
    }
    assert data["segments"][1]["tuned"]["usual"] == {"price": "200.00", "levels": {"timeliness": 1}}
    # At 750 the large buyer prefers level 1, and the small ones can't pay for it.
    assert [case["revenue"]["tuned"] for case in data["sensitivity"]] == ["200.00", "1300.00"]
    assert set(data["uncertainty"].values()) == {"0.00"}


@pytest.mark.parametrize(
    ("segments", "expected", "says"),
    [
        (cases.EVEN, (254, 190, 254), "One posted price of 500.00 is as good"),
        (cases.SEGMENTS, (206, 274, 368), "Lower levels pay"),
    ],
    ids=["even", "segments"],
)
@pytest.mark.slow
def test_the_reference_figures(segments, expected, says):
    found = cases.market(cases.THREE).tune(segments)
    data = found.to_dict()
    totals = found.revenue["posted"], data["today_rescaled"]["revenue"], found.revenue["tuned"]
    assert [float(total) / 100 for total in totals] == pytest.approx(expected, rel=0.05)
    assert says in repr(found)
    for name, shift in data["against_posted"].items():
        down, new, lost, other = map(float, shift.values())
        gain = found.revenue[name] - found.revenue["posted"]
        assert new + other - down - lost == pytest.approx(float(gain), abs=0.05)
    for price in [found.ask, *itertools.chain(*found.prices.values())]:
        assert price == int(price)
        assert len(str(int(price)).rstrip("0").removesuffix("5")) <= 2


@pytest.mark.slow
def test_the_margins_match_theory():
    """Half of the buyers pay 500, so one buyer's payment has a standard deviation of 250."""
    data = cases.market(["rows"], levels=2, columns=1).tune(cases.EVEN).to_dict()
    assert float(data["chance"]["posted"]) == pytest.approx(1.96 * 250 * 100**0.5, rel=0.01)
    margin = float(data["uncertainty"]["posted"])
    assert margin == pytest.approx(1.96 * 250 * 100 / 100_000**0.5, rel=0.01)
    assert abs(float(data["revenue"]["posted"]) - 25_000) < 2 * margin


@pytest.mark.slow
def test_small_cases_come_near_the_optimum():
    shares = []
    for criteria, levels, buyers in map(cases.small_case, range(3)):
        found = cases.market(criteria, levels=levels, columns=2).tune(buyers)
        shares.append(float(found.revenue["tuned"]) / cases.optimum(criteria, levels, buyers))
    assert statistics.mean(shares) >= 0.95
    assert max(shares) <= 1.001


@pytest.mark.slow
def test_a_seed_fixes_the_result():
    market = cases.market(["rows"], levels=3, columns=1)
    segments = [{**segment, "spread": 0.3} for segment in EXACT]
    first, again, other = (market.tune(segments, seed=seed).to_dict() for seed in (1, 1, 2))
    assert first == again
    assert first["revenue"] != other["revenue"]


def real_offers(market, criteria):
    """Each bid that buys something new when levels are held to minimums, from real quotes."""
    offers = []
    for provider, ladders in market.levels(seller=True).items():
        for picked in itertools.product(*(ladders[name] for name in criteria)):
            least = {n: f"level:{one['level']}" for n, one in zip(criteria, picked, strict=True)}
            wishes = {"provider": provider, "minimum": least}
            bid = market.curve(seller=True, **wishes)[0].bid
            offers.append(market.quote(bid, **wishes))
    return offers


def paid_to_acme(offers, buyer, value, tops):
    def surplus(quote):
        qualities = {name: quote.levels[name] / top for name, top in tops.items()}
        return round(value * cases.worth(buyer, qualities) - float(quote.charged), 6)

    best = max(offers, key=lambda quote: (surplus(quote), quote.provider != "acme", quote.charged))
    return float(best.charged) if best.provider == "acme" and surplus(best) >= 0 else 0


RIVAL = """[providers.rival]
ask = 1900
key = "id"
tables.data = { path = "data.csv", exclude = ["e", "d"] }
criteria = { columns = 3, completeness = 3, support = { tiers = ["a"] } }
"""
WIDER_RIVAL = RIVAL.replace('"data.csv", exclude = ["e", "d"]', '"wide.csv"')


@pytest.mark.parametrize(
    ("provider", "more", "spread", "complements"),
    [
        ('rules = "safe"', "", 0.25, True),
        ('rules = "safe"\nmin_charge = 260\ncolumn_weights = { a = 4 }', "", 0, False),
        ('rules = "safe"\nadvertised = false', RIVAL, 0, True),
        ('rules = "safe"\ncharge = "value"', WIDER_RIVAL, 0, False),
    ],
    ids=["spread", "min_charge", "rival", "wider_rival"],
)
@pytest.mark.slow
def test_buyers_who_really_bid_pay_what_was_predicted(provider, more, spread, complements):
    criteria = {
        "columns": 1,
        "completeness": "{ floor = 0.3 }",
        "support": '{ tiers = ["a", "b"] }',
    }
    shop = Shop(Path.cwd()).stock([{**r, "f": 1, "g": 2} for r in records(range(30))], "wide.csv")
    shop.stock(records(range(30))).price(
        criteria, 700, f'key = "id"\n{provider}', "levels = 4", more
    )
    tops = {"columns": 4, "completeness": 4, "support": 3.6}
    buyers = cases.random_segments(list(tops), 3, 1, spread=spread, complements=complements)
    normal = [statistics.NormalDist().inv_cdf((n + 0.5) / 200) for n in range(200)]
    factors = [math.exp(spread * z) for z in normal] if spread else [1]

    def real_revenue():
        offers = real_offers(Market.load(), list(tops))
        return [
            buyer["count"]
            * statistics.mean(
                paid_to_acme(offers, buyer, buyer["value"] * f, tops) for f in factors
            )
            for buyer in buyers
        ]

    real = {"today": real_revenue()}
    found = shop.market.tune(buyers, "acme", write=True)
    real["tuned"] = real_revenue()
    for name, revenues in real.items():
        predicted = [float(one[name]["revenue"]) for one in found.to_dict()["segments"]]
        assert revenues == pytest.approx(predicted, abs=0.02 + 0.02 * spread * sum(predicted))
    assert found.revenue["tuned"] > found.revenue["today"]


def test_the_papers_rules_get_the_ladder_rule_on_real_columns_too():
    """Three columns: levels 1 to 5 deliver one, 6 to 8 two, and 9 and 10 all."""
    found = cases.market(["columns"], columns=3, rules="paper").tune(EXACT)
    prices = found.prices["columns"]
    assert [len(set(prices[a:b])) for a, b in ((0, 5), (5, 8), (8, 10))] == [1, 1, 1]
    assert prices[0] >= prices[5] / 2 >= prices[8] / 3
    assert prices == sorted(prices)


@pytest.mark.slow
def test_levels_that_would_be_refused_are_not_counted_on():
    """The lowest levels of ten cells hold no true value, which the safe rules don't sell."""
    Shop(Path.cwd()).stock(records(range(2))).price(provider='key = "id"\nrules = "safe"')
    market = Market.load()
    small = {"count": 9, "value": 150, "enough": 0.1}
    found = market.tune([{"count": 1, "value": 1000}, small], write=True)
    usual = found.to_dict()["segments"][1]["tuned"]["usual"]
    least = {name: f"level:{level}" for name, level in usual["levels"].items()}
    assert market.quote(usual["price"], minimum=least).charged == Decimal(usual["price"])


def test_it_says_how_to_post_a_price_where_level_0_is_worth_having():
    market = cases.market(["timeliness"], levels=1, columns=1)
    found = market.tune([{"count": 1, "value": 1000, "complements": True}])
    assert (found.revenue["posted"], found.revenue["tuned"]) == (1000, 950)
    assert "set both ask and min_charge to 1000.00" in repr(found)


@pytest.mark.slow
def test_a_rival_who_gives_more_for_less_leaves_nothing():
    rival = '[providers.rival]\nask = 0.01\nkey = "id"\ntables.data = "data.csv"\n'
    shop = Shop(Path.cwd()).stock(records(range(30))).price(top="levels = 2", more=rival)
    found = shop.market.tune(EXACT, "acme")
    assert set(found.revenue.values()) == {0}
    assert found.to_dict()["segments"][0]["tuned"]["shares"]["competitor"] == 1
    assert "pay nothing at any price" in repr(found)
