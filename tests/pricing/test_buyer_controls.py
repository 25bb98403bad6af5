from decimal import Decimal

import pytest
from driving import market_of, records

from nyop_sql import InputError, Market, NoOfferError


@pytest.fixture(scope="module")
def weather():
    return Market.example()


def test_rank_gives_falling_weights(weather):
    quote = weather.quote(700, rank="Support, timeliness,columns")
    assert [round(term.weight * 6) for term in quote.terms.values()] == [2, 1, 3]


def test_columns_come_in_order_of_liking_then_the_providers(weather):
    quote = weather.quote(140, prefer="columns", columns="temperature,Humidity")
    assert quote.relation().columns == ["Station", "Humidity", "Temperature"]
    assert "Humidity" in weather.quote(4, columns=["Temperature", "Humidity"]).warnings[0]


@pytest.mark.parametrize(
    ("minimum", "criterion", "level"),
    [
        ("timeliness=0.8", "timeliness", 9),
        ("timeliness=5h", "timeliness", 9),
        ({"timeliness": "level:7"}, "timeliness", 7),
        ("support=tier:2", "support", 6),
        ("columns>=81%", "columns", 9),
    ],
)
def test_a_minimum_is_met_or_the_lowest_bid_for_it_is_named(weather, minimum, criterion, level):
    with pytest.raises(NoOfferError, match="lowest bid that reaches it") as refusal:
        weather.quote(50, minimum=minimum)
    least = refusal.value.least_bid
    assert str(least) in str(refusal.value)
    assert weather.quote(least, minimum=minimum).levels[criterion] == level
    with pytest.raises(NoOfferError):
        weather.quote(least - Decimal("0.01"), minimum=minimum)


def test_a_minimum_completeness_holds_in_the_delivered_cells(con):
    con.execute(
        "CREATE TABLE t AS SELECT i id, if(i % 5 > 1, i, NULL) a, i b, i c FROM range(7) r(i)"
    )
    market = market_of(con, "t", ["columns", "completeness"], key="id")
    with pytest.raises(NoOfferError) as refusal:
        market.quote(400, minimum="completeness=0.6")
    for bid in (refusal.value.least_bid, 800, 999):
        rows = records(market.quote(bid, minimum="completeness=0.6"))
        values = [value for row in rows for name, value in row.items() if name != "id"]
        assert sum(value is not None for value in values) >= 0.6 * len(values)
    with pytest.raises(NoOfferError, match="no bid reaches"):
        market.quote(1000, minimum="completeness=0.9")


def test_one_provider_that_declines_does_not_sink_the_rest():
    market = Market.example("weather-market")
    comparison = market.compare(1000, minimum="completeness=0.95")
    assert [quote.provider for quote in comparison] == ["A"]
    assert "no bid reaches" in comparison.refusals["B"]


def test_a_provider_without_rows_in_scope_stands_aside(con):
    market = Market(con, secret="s")
    for name, first in (("low", 0), ("high", 100)):
        market.add_provider(
            name, {"t": con.sql(f"SELECT i id, i v FROM range({first}, 200) r(i)")}, 9, key="id"
        )
    comparison = market.compare(5, where="id < 50")
    assert (comparison.winner.provider, comparison.winner.rows) == ("low", 50)
    assert "No row of high" in comparison.refusals["high"]


def test_a_tie_in_benefit_goes_to_the_lower_charge(con):
    market = Market(con, secret="s")
    for name, ask in (("dear", 20), ("cheap", 10)):
        market.add_provider(name, {"t": con.sql("SELECT 1 v")}, ask)
    assert "cheap wins: it ties with dear in benefit and charges less" in market.compare(50).verdict


def test_too_low_a_bid_names_the_lowest(weather):
    with pytest.raises(NoOfferError, match=r"lowest bid that buys something is 3\.60 USD"):
        weather.quote("3.59")


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({"prefer": "timelines=1"}, "Did you mean 'timeliness'"),
        ({"prefer": {"columns": 0}}, "All weights in --prefer are zero"),
        ({"prefer": "columns=-1"}, "can't be negative"),
        ({"prefer": "columns=nan"}, "must be a number"),
        ({"prefer": "columns=1,Columns=2"}, "twice"),
        ({"prefer": "columns", "rank": "columns"}, "Use one of them"),
        ({"columns": "Temprature"}, "Did you mean 'Temperature'"),
        ({"minimum": "columns"}, "needs name=value"),
        ({"minimum": "columns=8"}, "level:8"),
        ({"minimum": "support=3"}, "tier or a level"),
        ({"provider": "Z"}, "Choose from: A"),
        ({"solver": "simplex"}, "Unknown solver"),
        ({"now": "yesterday"}, "must be a time"),
        ({"now": "2001-01-01"}, "no rows as of"),
        ({"perfer": "columns"}, "Did you mean 'prefer'"),
    ],
)
def test_bad_wishes(weather, wishes, message):
    with pytest.raises(InputError, match=message):
        weather.quote(1000, **wishes)
