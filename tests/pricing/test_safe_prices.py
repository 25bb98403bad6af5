"""The safe rules' price lists."""

from decimal import Decimal
from pathlib import Path

import pytest
from driving import cli, market_of

import nyop_sql
from nyop_sql import InputError, Market, NoOfferError

SUPPORT = {"weight": 1, "tiers": ["a", "b", "c"]}
TICKERS = """SELECT 'T' || i % 500 AS ticker, DATE '2024-01-01' + (i // 500)::INT AS day,
    i a, i + 1 b, i + 2 c, i + 3 d FROM range(2000) r(i)"""
ONE = "ticker = 'T7'"


def tickers(con, criteria=None, **options):
    criteria = criteria or {"columns": 2, "completeness": 2, "support": SUPPORT}
    options = {"key": ["ticker", "day"], "rules": "safe", **options}
    return market_of(con, con.sql(TICKERS), criteria, **options)


def prices(market, criterion, **wishes):
    levels = market.levels(seller=True, **wishes)["p"][criterion]
    return {level["level"]: float(level["price"]) for level in levels}


def test_the_weather_example():
    example = Path(nyop_sql.__file__).parent / "examples"
    text = (example / "weather.toml").read_text().replace('"forecast_a', f'"{example}/forecast_a')
    Path("nyop.toml").write_text(text.replace("ask = 1200", 'ask = 1200\nrules = "safe"'))
    market = Market.load()
    offered = [(level["level"], level["price"]) for level in market.levels()["A"]["columns"]]
    assert offered == [(n, f"{60 * k}.00") for k, n in enumerate([4, 5, 7, 8, 9, 10], 1)]
    quote = market.quote(1000)
    assert (list(quote.levels.values()), quote.value) == ([8, 10, 9], 984)


def test_one_of_500_tickers(con):
    market = tickers(con)
    data = market.quote("35.78", where=ONE, prefer="columns,completeness")
    assert (data.share, data.value, data.levels["support"]) == (1, Decimal("35.78"), 0)
    assert market.quote("35.77", where=ONE, prefer="columns,completeness").share < 1
    full = market.quote(1000, where=ONE)
    assert (full.untouched, full.to_dict()["advertised"]) == (True, "235.78")
    assert full.charged == Decimal("235.78")
    assert market.quote("235.78", where=ONE).untouched
    quote = market.quote(20, where=ONE)
    assert quote.levels == {"columns": 7, "completeness": 7, "support": 0}
    assert quote.value == Decimal("17.72")


def test_no_two_bids_buy_the_same_at_two_prices(con):
    market = tickers(con, {"columns": 1, "rows": 1}, charge="value")
    products = {}
    for point in market.curve(where=ONE):
        quote = market.quote(point.bid, where=ONE)
        assert products.setdefault((quote.rows, len(quote.columns)), quote.charged) == quote.charged
    assert prices(market, "rows", where=ONE).keys() == {5, 7, 8, 10}


@pytest.mark.parametrize(("discount", "full"), [(0, 1000), (1, 250), (0.5, 500), ("1/4", 707.11)])
def test_the_scope_discount(con, discount, full):
    market = tickers(con, ["completeness"], scope_discount=discount, scopes="day")
    assert float(market.quote(2000, where="day = '2024-01-02'").charged) == full


def test_a_floor_and_the_utility_are_paid_for(con):
    assert prices(tickers(con, {"completeness": {"floor": 0.5}}), "completeness")[1] == 505
    by_utility = prices(tickers(con, {"columns": {"pricing": "utility"}}), "columns")
    assert by_utility == {5: 500, 7: 707.11, 8: 866.03, 10: 1000}
    assert prices(tickers(con, {"accuracy": {"pricing": "utility"}}), "accuracy")[7] == 700


def test_columns_cost_their_weights_in_the_buyers_order(con):
    market = tickers(con, ["columns"], column_weights={"D": 7})
    assert list(prices(market, "columns").values()) == [100, 200, 300, 1000]
    assert list(prices(market, "columns", columns="d").values()) == [700, 800, 900, 1000]


def test_listed_prices_hold_under_both_rules_and_the_ask_caps_them(con):
    listed = {"completeness": {"prices": [400, 900]}, "columns": {"prices": [300, 600]}}
    for rules in ("paper", "safe"):
        market = tickers(con, listed, levels=2, rules=rules, charge="value")
        assert prices(market, "completeness") == {1: 400, 2: 900}
        assert [market.quote(bid).charged for bid in (999, 1000, 1600)] == [700, 1000, 1000]


def test_a_listed_price_rises_where_a_request_makes_its_level_deliver_more(con):
    listed = {"columns": {"prices": [100, 1000]}}
    market = tickers(con, listed, levels=2, column_weights={"d": 7})
    assert [prices(market, "columns", columns=c)[1] for c in "ad"] == [100, 700]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"prices": [500, 400, 900, 1000]}, "level 2 costs 400.00, less than level 1"),
        ({"prices": [70, 200, 600, 1000]}, "Make level 2 cost at least 266.67"),
        ({"pricing": "cubic"}, "level 3 delivers 56.2% for 421.88"),
    ],
)
def test_a_list_that_breaks_the_ladder_rule_is_refused_only_if_safe(con, terms, message):
    nyop_sql.register_pricing("cubic", lambda position: position**3)
    with pytest.raises(InputError, match=message):
        tickers(con, {"completeness": terms}, levels=4).quote(600)
    market = tickers(con, {"completeness": terms}, levels=4, rules="paper")
    for solver in ("dp", "greedy"):
        assert market.quote(600, solver=solver).value <= 600
    assert market.curve()[-1].untouched


def test_the_least_charge(con):
    market = tickers(con, ["completeness"], min_charge=50, charge="value")
    with pytest.raises(NoOfferError) as refusal:
        market.quote("49.99")
    assert refusal.value.least_bid == market.curve()[0].bid == 50
    assert (market.quote(60).value, market.quote(60).charged) == (40, 50)
    scoped = market.quote(500, where=ONE)
    assert (scoped.untouched, scoped.charged) == (True, 50)


def test_a_hidden_ask_is_scaled_with_its_advertised_price(con):
    market = tickers(con, ["completeness"], advertised=2000, scope_discount=1)
    assert [market.quote(bid, where=ONE).charged for bid in (2, 3, 9)] == [2, 3, 4]
    assert [market.quote(bid, where=ONE).untouched for bid in ("1.99", 2)] == [False, True]


def test_a_weaker_provider_sells_all_it_has_for_no_less_than_its_ask(con):
    market = tickers(con, ["columns"], charge="value")
    wider = con.sql(f"SELECT *, a e, a f, a g, a h, a i FROM ({TICKERS})")
    market.add_provider("rival", {"data": wider}, 1000, key=["ticker", "day"], criteria=["columns"])
    assert market.quote(1000, provider="p").charged == 1000
    assert prices(market, "columns") == {3: 250, 4: 500, 5: 750, 6: 1000}


def test_dates_are_no_scope_unless_listed(con):
    with pytest.raises(InputError, match=r"not among the scopes of p\. Use ticker"):
        tickers(con).quote(500, where="day = '2024-01-04'")
    assert tickers(con, rules="paper").quote(500, where="day = '2024-01-04'").rows == 500
    with pytest.raises(InputError, match="has none"):
        tickers(con, rules="paper", scopes=[]).quote(500, where=ONE)


def test_a_scope_counts_the_removed_records_that_a_delay_still_delivers(con):
    rows = con.sql(
        """SELECT i AS id, TIMESTAMP '2024-01-01' AS t, i AS v, false AS gone FROM range(100) r(i)
        UNION ALL SELECT i, TIMESTAMP '2024-01-10', i, true FROM range(1, 64) r(i)"""
    )
    options = {"key": "id", "last_updated": "t", "removed": "gone", "volatility": "5d"}
    market = market_of(con, rows, ["timeliness"], rules="safe", **options)
    assert market.quote(1000, where="id < 64", now="2024-01-11").charged == 800
    assert market.quote(1000, where="id < 64", now="2024-01-20").charged == Decimal("164.40")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rules": "save"}, "Did you mean 'safe'"),
        ({"rules": "paper", "scope_discount": 0.5}, 'Add rules = "safe"'),
        ({"scope_discount": 2}, "from 0 to 1"),
        ({"min_charge": 1001}, "above its ask"),
        ({"scopes": ["a"]}, "would reveal true values"),
        ({"scopes": ["tiker"]}, "Did you mean 'ticker'"),
        ({"column_weights": {"x": 1}}, "Unknown column 'x'"),
        ({"column_weights": {"a": 0}}, "add it to protect"),
        ({"column_weights": {"day": 2}}, "protected"),
        ({"criteria": {"rows": {"prices": [1, 2]}}}, "Give 10, one for each level"),
        ({"criteria": {"rows": {"prices": 5}}}, "must list"),
    ],
)
def test_bad_settings_are_named(con, options, message):
    with pytest.raises(InputError, match=message):
        tickers(con, **options).quote(500)


@pytest.mark.slow
def test_rules_with_a_data_file():
    Path("data.csv").write_text("a,b,c,d,e\n" + "1,2,3,4,5\n" * 20)
    shown = cli("levels", "data.csv", "--ask", 1000, "--rules", "safe").stdout
    assert shown.count("1 of 5 columns") == 1
