import json
import math
from decimal import Decimal
from fractions import Fraction

import pytest
from driving import market_of, quote_at, records
from sqlglot import exp

import nyop_sql
from nyop_sql import InputError, Market, NoOfferError


@pytest.fixture(autouse=True)
def _table(con):
    con.execute(
        "CREATE TABLE t AS SELECT i AS id, i * 1.2345::DOUBLE a, i % 7 b FROM range(50) r(i)"
    )


def ladder(con, terms=None, **settings):
    market = Market(con, **settings)
    market.add_provider("p", "t", 1000, criteria={"completeness": terms or {}})
    return market.levels()["p"]["completeness"]


@pytest.mark.parametrize(
    ("utility", "inverse"),
    [
        ("sqrt", lambda x: x**2),
        ("root:3", lambda x: x**3),
        ("ROOT:1.5", lambda x: x**1.5),
        ("log", lambda x: math.expm1(10 * x) / math.expm1(10)),
    ],
)
def test_utilities_set_targets_and_prices(con, utility, inverse):
    levels = ladder(con, {"floor": 0.3}, utility=utility, levels=7)
    shares = [inverse(level / 7) for level in range(1, 8)]
    assert [entry["target"] for entry in levels] == pytest.approx([0.3 + 0.7 * s for s in shares])
    assert [entry["price"] for entry in levels] == [f"{1000 * share:.2f}" for share in shares]


def test_utility_pricing_is_linear(con):
    assert [e["price"] for e in ladder(con, {"pricing": "utility"}, levels=4)] == [
        "250.00",
        "500.00",
        "750.00",
        "1000.00",
    ]


def test_top_levels_sum_to_the_ask_and_half_cents_round_up(con):
    market = market_of(con, "t", ["rows", "columns", "accuracy"], ask="1.00", levels=2)
    prices = [[entry["price"] for entry in levels] for levels in market.levels()["p"].values()]
    assert prices == [["0.09", "0.34"], ["0.08", "0.33"], ["0.08", "0.33"]]


@pytest.mark.parametrize(
    ("terms", "bid", "charged", "untouched"),
    [
        ({}, 700, 700, False),
        ({}, 5000, 1000, True),
        ({"charge": "value"}, 700, 640, False),
        ({"advertised": 1500}, 1200, 1200, True),
        ({"advertised": 1500}, 5000, 1500, True),
        ({"advertised": 1500, "charge": "value"}, 700, 700, False),
        ({"advertised": False}, 5000, 5000, True),
        ({"advertised": False, "charge": "value"}, 700, 700, False),
    ],
)
def test_what_is_charged(con, terms, bid, charged, untouched):
    quote = market_of(con, "t", ["completeness"], **terms).quote(bid)
    assert (quote.charged, quote.untouched) == (charged, untouched)


@pytest.mark.parametrize("advertised", [False, 2000])
def test_nothing_for_the_buyer_holds_a_hidden_price(con, advertised):
    market = market_of(con, "t", ["completeness", "rows"], ask="1357.91", advertised=advertised)
    prices = {e["price"] for es in market.levels(seller=True)["p"].values() for e in es}
    quote = market.quote(900)
    with pytest.raises(NoOfferError) as refusal:
        market.quote(1)
    assert refusal.value.least_bid is None
    results = [market, quote, market.quote(1400), market.compare(900), market.levels()]
    texts = [text for r in results for text in (str(r), r.to_json(), r._repr_html_())]
    shown = " ".join([*texts, str(refusal.value)]).replace(",", "")
    assert not [p for p in {*prices, "1357.91", str(quote.value), "13.58"} if p in shown]
    assert json.loads(quote.to_json())["value"] is quote.next_bid is None
    for reveal in (market.curve, lambda **seller: market.explain(900, **seller)):
        with pytest.raises(InputError, match="hidden prices"):
            reveal()
        assert reveal(seller=True).to_json()


def test_service_levels_and_tiers_are_contract_terms(con):
    criteria = {
        "availability": {"worst": "90%", "best": 99.9},
        "latency": {"worst": "101s", "best": "1s"},
        "response_time": {"worst": "PT2H", "best": "0s"},
        "support": {"tiers": ["mail", "phone", "visit"]},
        "documentation": {"tiers": ["readme", "manual"]},
        "security": {"tiers": ["TLS"]},
        "consistency": {"tiers": ["a", "b", "c", "d"]},
    }
    levels = dict(zip(criteria, [5, 5, 5, 6, 4.5, 0, 6.75], strict=True))
    quote = quote_at(market_of(con, "t", criteria), levels)
    assert [term.meaning for term in quote.terms.values()] == [
        "available 92.475% of the time",
        "first response within 1 min 16 s",
        "full response within 1 h 30 min",
        "phone",
        "readme",
        "none",
        "c",
    ]
    assert records(quote) == records(con.table("t"))


def test_what_is_left_goes_to_criteria_without_a_weight(con):
    market = market_of(con, "t", ["completeness", "rows", "accuracy"], ask=300)
    quote = market.quote(150, prefer="rows")
    assert quote.levels == {"completeness": 5, "rows": 10, "accuracy": 5}
    assert quote.benefit == 10
    assert quote.next_bid == 161


def test_unpriced_data_is_free_and_a_missing_service_counts_zero(con):
    quote = market_of(con, "t", ["rows"]).quote(250, prefer="rows,completeness,support")
    assert quote.levels == {"rows": 5, "completeness": 10, "support": 0}
    assert (quote.value, quote.nulls) == (250, 0)


def test_own_criterion_utility_and_pricing(con):
    class Precision(nyop_sql.Criterion):
        name = "precision"

        def lower(self, draft, target):
            places = exp.convert(int(4 * target.share))
            return draft.change("rounded", {"a": exp.func("round", exp.column("a"), places)})

    nyop_sql.register_criterion(Precision())
    nyop_sql.register_utility("even", lambda position: position)
    nyop_sql.register_pricing("entry fee", lambda position: 0.2 + 0.8 * float(position))
    market = Market(con, utility="even", levels=4)
    market.add_provider("p", "t", 100, key="id", criteria={"precision": {"pricing": "entry fee"}})
    quote = market.quote(45)
    assert (quote.levels, quote.value) == ({"precision": 1}, Decimal("40.00"))
    assert [row["a"] for row in records(quote)][:3] == [0, 1.2, 2.5]


@pytest.mark.parametrize("shape", [lambda x: 1 - x, lambda x: x / 2, lambda x: "text"])
def test_a_function_that_is_no_price_scale_is_refused(con, shape):
    nyop_sql.register_pricing("broken", shape)
    with pytest.raises(InputError, match="never fall"):
        ladder(con, {"pricing": "broken"})


def test_built_in_names_are_not_replaced():
    with pytest.raises(InputError, match="built in"):
        nyop_sql.register_utility("sqrt", Fraction)
