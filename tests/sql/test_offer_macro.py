"""From a table and a bid to a product, under both rules."""

import json
import os
import random
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest
from driving import SECRET

import nyop_sql
from nyop_sql import InputError, Market, NoOfferError

SUPPORT = {"weight": 1, "tiers": ["a", "b", "c"]}
TICKERS = """
    CREATE TABLE tickers AS
    SELECT 'T' || i % 500 AS ticker, DATE '2024-01-01' + (i // 500)::INT AS day,
        i a, i + 1 b, i + 2 c, i + 3 d
    FROM range(2000) r(i)
"""
SAFE = {"key": ["ticker", "day"], "rules": "safe"}
NOW = "2024-03-31 12:00"


def arguments(options):
    def written(value):
        if isinstance(value, dict):
            return f"'{json.dumps(value)}'::JSON"
        return "NULL" if value is None else repr(value)

    return "".join(f", {name} := {written(value)}" for name, value in options.items())


def offer(db, table, ask, bid, **options):
    db.execute(f"SET VARIABLE offer = nyop_offer('{table}', {ask}, {bid}{arguments(options)})")
    return db.execute("SELECT getvariable('offer')").fetchall()[0][0]


def price_list(db, table, ask, **options):
    listed = f"nyop_price_list('{table}', {ask}{arguments(options)})"
    return db.execute(f"SELECT criterion, level, price FROM {listed}").fetchall()


def levels_of(offered):
    return [term["level"] for term in offered["terms"]]


def test_the_weather_example(db):
    files = Path(nyop_sql.__file__).parent / "examples" / "forecast_a*.csv"
    db.execute("CREATE TABLE forecast AS FROM read_csv(?)", [str(files)])
    terms = {
        "criteria": {"timeliness": 0.5, "columns": 0.3, "support": {**SUPPORT, "weight": 0.2}},
        "prefer": {"timeliness": 0.35, "columns": 0.5, "support": 0.15},
        "key": ["Station", "Date"],
        "last_updated": "LastUpdated",
        "now": "2017-05-07 17:00",
        "protect": [],
        "rules": "safe",
    }
    listed = [row[1:] for row in price_list(db, "forecast", 1200, **terms) if row[0] == "columns"]
    assert listed == [(4, 60), (5, 120), (7, 180), (8, 240), (9, 300), (10, 360)]
    bought = offer(db, "forecast", 1200, 1000, volatility="24h", **terms)
    assert (levels_of(bought), bought["value"]) == ([8, 10, 9], 984)


def test_one_of_500_tickers(db):
    db.execute(TICKERS)
    criteria = {"columns": 2, "completeness": 2, "support": SUPPORT}
    terms = {"criteria": criteria, "scope": {"ticker": "T7"}, **SAFE}
    data = offer(db, "tickers", 1000, 35.78, prefer=["columns", "completeness"], **terms)
    assert (data["share"], data["value"], levels_of(data)) == (1, Decimal("35.78"), [10, 10, 0])
    full = offer(db, "tickers", 1000, 1000, **terms)
    assert (full["untouched"], full["charged"], full["rows"]) == (True, Decimal("235.78"), 4)
    cheap = offer(db, "tickers", 1000, 20, **terms)
    assert (levels_of(cheap), cheap["value"]) == ([7, 7, 0], Decimal("17.72"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["DECIMAL(9, 2)", "DOUBLE", "INTEGER", "VARCHAR"])
def test_a_scope_finds_a_number_however_many_places_it_has(db, kind):
    db.execute(f"CREATE TABLE t AS SELECT range::{kind} AS id, 1 AS a FROM range(101)")
    bought = offer(db, "t", 900, 900, key="id", scope={"id": ["1", "10", "100.0", "2.5"]})
    assert bought["rows"] == (2 if kind == "VARCHAR" else 3)


def test_a_variant_names_a_record_alike_on_every_duckdb(db):
    name = "SELECT _nyop_stable_text({b: 1.50, a: 'x'}::VARIANT), _nyop_stable_text(NULL::VARIANT)"
    assert db.execute(name).fetchall() == [('{"a":"x","b":1.5}', None)]


def test_a_scope_whose_root_is_a_plain_fraction_costs_no_cent_more(db):
    db.execute("CREATE TABLE t AS SELECT range AS id, 1 AS a FROM range(9)")
    listed = price_list(
        db, "t", 900, criteria=["accuracy"], key="id", scope={"id": 4}, rules="safe"
    )
    assert [price for *_, price in listed] == [3 * level**2 for level in range(1, 11)]


def test_a_weaker_provider_sells_all_it_has_for_no_less_than_its_ask(db):
    db.execute(TICKERS)
    terms = {"criteria": ["columns"], "reach": {"columns": "4/9"}, **SAFE}
    listed = [row[1:] for row in price_list(db, "tickers", 1000, **terms)]
    assert listed == [(3, 250), (4, 500), (5, 750), (6, 1000)]
    assert offer(db, "tickers", 1000, 1000, charge="value", **terms)["charged"] == 1000


def test_a_quote_needs_no_table_where_no_count_is_priced(db):
    terms = "criteria := {'completeness': {'floor': 0.5}}, rules := 'safe'"
    assert db.execute(f"SELECT min(price) FROM nyop_levels(1000, {terms})").fetchall() == [(505,)]
    quoted = db.execute(f"SELECT level, price FROM nyop_quote(1000, 530, {terms})").fetchall()
    assert quoted == [(2, 520)]
    with pytest.raises(duckdb.Error, match="Use nyop_offer"):
        db.execute("FROM nyop_quote(1000, 530, rules := 'safe')").fetchall()


def random_terms(draw, name, ask, steps):
    terms = {"weight": draw.choice([1, 1, 2, 0.35, "1/3"])}
    if name == "support":
        terms["tiers"], steps = ["a", "b", "c"], 3
    elif draw.random() < 0.3:
        terms["floor"] = draw.choice([0.3, "1/7", "55%"])
    if draw.random() < 0.25:
        top, bend = float(ask) * draw.random(), draw.choice([0.3, 0.5, 0.8, 1, 2.5])
        prices = [round(top * (step / steps) ** bend, 2) for step in range(1, steps + 1)]
        terms["prices"] = prices if draw.random() < 0.9 else prices[::-1]
    else:
        terms["pricing"] = draw.choice(["score", "score", "utility"])
    return terms


def random_market(db, draw):
    """A table, and the ask, settings, seller's options and buyer's wishes that go with it."""
    names = [f"v{number}" for number in range(draw.randint(1, 7))]
    cells = (f"CASE WHEN i % {draw.randint(2, 9)} > 0 THEN i END AS {name}" for name in names)
    db.execute(
        f"CREATE TABLE goods AS SELECT 's' || i * i % 11 AS site, i % 13 AS n, "
        f"TIMESTAMP '2024-03-31 13:00' - INTERVAL (i * 50) MINUTE AS seen, {', '.join(cells)} "
        f"FROM range({draw.choice([8, 70, 300])}) t(i)"
    )
    ask = Decimal(draw.choice([700, 100_000, draw.randint(1000, 10**8)])) / 100
    settings = {
        "levels": draw.choice([3, 7, 10, 10]),
        "utility": draw.choice(["sqrt", "sqrt", "log", "root:3", "root:1.5"]),
        "now": NOW,
    }
    priced = draw.sample(["timeliness", "rows", "columns", "completeness", "support"], 3)
    seller = {
        "criteria": {name: random_terms(draw, name, ask, settings["levels"]) for name in priced},
        "rules": draw.choice(["safe", "safe", "safe", "paper"]),
        "key": draw.choice([["site", "n"], ["site", "n"], None]),
        "last_updated": "seen",
        "history": draw.random() < 0.3,
    }
    if seller["rules"] == "safe":
        seller["scope_discount"] = draw.choice([None, None, 0, 1, "1/3"])
        seller["column_weights"] = draw.choice([None, {draw.choice(names): "7/2", "v0": 0.2}])
    wishes = {
        "prefer": {name: draw.choice([0, 1, 2, 0.15]) for name in priced} | {priced[0]: 1},
        "columns": draw.sample(names, draw.randint(0, len(names))),
    }
    return ask, settings, {k: v for k, v in seller.items() if v is not None}, wishes


@pytest.mark.parametrize("seed", range(int(os.environ.get("NYOP_TEST_MARKETS", 16))))
@pytest.mark.slow
def test_random_markets_agree_with_python_cent_for_cent_and_cell_for_cell(db, difference, seed):
    draw = random.Random(seed)
    ask, settings, seller, wishes = random_market(db, draw)
    options = settings | seller | wishes
    if "key" in seller and draw.random() < 0.6:
        sites = ["s5", *draw.sample(["s0", "s1", "s3", "s4"], draw.randint(0, 2))]
        options["scope"] = {"site": sites}
        wishes["where"] = f"site IN ({', '.join(map(repr, sites))})"
    selling = {
        "volatility": "12h",
        "min_charge": draw.choice([0, 0, int(ask / 7)]),
        "charge": draw.choice(["bid", "value"]),
    }
    market = Market(db, secret=SECRET, **settings).add_provider(
        "p", "goods", ask, **seller, **selling
    )
    try:
        listed = market.levels(seller=True, **wishes)["p"]
    except InputError as breach:
        with pytest.raises(duckdb.Error, match=f"ladder rule.* {str(breach).split()[-1]}"):
            price_list(db, "goods", ask, **options)
        return
    expected = [(name, e["level"], Decimal(e["price"])) for name in listed for e in listed[name]]
    assert price_list(db, "goods", ask, **options) == expected

    bid = round(ask * Decimal(draw.random() ** 2), 2)
    try:
        quote = market.quote(bid, **wishes)
    except NoOfferError as refusal:
        reason = str(refusal)
        message = "not one value|would be empty"
        if "too low" in reason and "gets" not in reason:
            message = "buys nothing"
        with pytest.raises(duckdb.Error, match=message):
            offer(db, "goods", ask, bid, secret=SECRET, **options, **selling)
        return
    got = offer(db, "goods", ask, bid, secret=SECRET, **options, **selling)
    terms = {term["criterion"]: (term["level"], term["price"]) for term in got["terms"]}
    assert terms == {name: (term.level, term.price) for name, term in quote.terms.items()}
    facts = ("charged", "value", "untouched", "rows", "true_values", "share", "columns")
    assert {fact: got[fact] for fact in facts} == {fact: getattr(quote, fact) for fact in facts}
    quote.create_view("expected", temporary=True)
    db.execute(f"CREATE TABLE sold AS FROM nyop_product(getvariable('offer'), '{SECRET}')")
    assert difference(db, "FROM sold", "FROM expected") == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rules": "save"}, "Unknown rules"),
        ({"rules": None}, "Unknown rules"),
        ({"charge": "ask"}, "Unknown charge"),
        ({"rules": "paper", "scope_discount": 0.5}, "need rules := 'safe'"),
        ({"scope_discount": 2}, "above 1"),
        ({"min_charge": 1001}, "above the ask"),
        ({"min_charge": 500.01}, r"buys something is 500\.01"),
        ({"scopes": ["a"]}, "would reveal true values"),
        ({"scope": {"a": 1}}, "would reveal true values"),
        ({"scope": {"day": "2024-01-04"}}, "not among the scopes"),
        ({"scope": {"ticker": "T7"}, "scopes": []}, "not among the scopes"),
        ({"scope": {"tiker": "T7"}}, "Unknown column 'tiker'"),
        ({"scope": {"ticker": None}}, "No row is in the scope"),
        ({"scope": {"ticker": {"from": "T1"}}}, "no ranges"),
        ({"scope": "ticker = T7"}, "Give a struct by column"),
        ({"column_weights": [1, 2]}, "Give a struct by column"),
        ({"columns": ["x"]}, "Unknown column 'x'"),
        ({"column_weights": {"x": 1}}, "Unknown column 'x'"),
        ({"column_weights": {"a": 0}}, "add it to protect"),
        ({"column_weights": {"day": 2}}, "is protected"),
        ({"criteria": ["rows"]}, "Pass secret"),
        ({"criteria": {"rows": {"prices": [1, 2]}}}, "Give 10, one for each level"),
        ({"criteria": {"rows": {"prices": 5}}}, "must list"),
        ({"criteria": {"rows": {"prices": [5], "pricing": "score"}}}, "Keep one"),
        ({"criteria": {"rows": {"prices": [5.001]}}, "levels": 1}, "fraction of a cent"),
        (
            {"criteria": {"completeness": {"prices": [500, 400, 900, 1000]}}, "levels": 4},
            r"level 2 cost at least 500\.00",
        ),
        (
            {"criteria": {"completeness": {"prices": [70, 200, 600, 1000]}}, "levels": 4},
            r"level 2 cost at least 266\.67",
        ),
        (
            {"criteria": {"completeness": {"prices": [1, 900]}}, "levels": 2, "utility": "root:20"},
            "not one value is true",
        ),
    ],
)
@pytest.mark.slow
def test_refusals_name_their_cause(db, options, message):
    db.execute(TICKERS)
    with pytest.raises(duckdb.Error, match=f"nyop-sql: .*{message}"):
        offer(db, "tickers", 1000, 500, **SAFE | options)


@pytest.mark.slow
def test_a_product_needs_the_secret_that_its_offer_was_counted_with(db):
    db.execute(TICKERS)
    offer(db, "tickers", 1000, 500, criteria=["rows"], secret="one", **SAFE)
    with pytest.raises(duckdb.Error, match="another secret"):
        db.execute("FROM nyop_product(getvariable('offer'), 'other')").fetchall()
