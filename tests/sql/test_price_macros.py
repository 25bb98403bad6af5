import json
import os
import random
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

import nyop_sql
from nyop_sql import Market, NoOfferError

SUPPORT = "'support': {'weight': 0.2, 'tiers': ['a', 'b', 'c']}"
PAPER = (
    f"criteria := {{'timeliness': 0.5, 'columns': 0.3, {SUPPORT}}}, "
    "prefer := {'timeliness': 0.35, 'columns': 0.5, 'support': 0.15}"
)
CONTINUOUS = ["timeliness", "rows", "columns", "accuracy", "completeness"]
TIERED = ["support", "documentation", "security", "consistency"]
ENDS = {"availability": ("90%", "99%"), "latency": ("1h", "1s"), "response_time": ("2h", "2s")}
EVERY = [*CONTINUOUS, *TIERED, *ENDS, "conciseness"]


def offer(db, arguments):
    rows = db.execute(f"SELECT level, benefit, price FROM nyop_quote({arguments})").fetchall()
    levels, benefits, prices = zip(*rows, strict=True)
    return list(levels), round(sum(benefits), 6), str(sum(prices))


@pytest.mark.parametrize(
    ("bid", "expected"),
    [
        (1000, ([8, 10, 9], 9.15, "984.00")),
        (983.99, ([9, 10, 6], 9.05, "952.67")),
        (600, ([4, 10, 6], 7.30, "562.67")),
        (1200, ([10, 10, 9], 9.85, "1200.00")),
    ],
)
def test_the_papers_single_provider(db, bid, expected):
    assert offer(db, f"1200, {bid}, {PAPER}") == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("omega", "kappa", "a", "b"),
    [
        ((0.35, 0.5), (0.5, 0.3), ([9, 8, 9], 8.5, "956.40"), ([8, 10, 9], 9.15, "984.00")),
        ((0.5, 0.35), (0.3, 0.5), ([10, 8, 9], 9.15, "984.00"), ([9, 10, 6], 8.9, "998.27")),
    ],
)
def test_the_papers_two_providers(db, omega, kappa, a, b):
    examples = Path(nyop_sql.__file__).parent / "examples"
    for name in "ab":
        db.execute(f"CREATE TABLE {name} AS FROM read_csv(?)", [f"{examples}/forecast_{name}.csv"])
    db.execute(
        "CREATE TABLE scores AS SELECT 'A' AS provider, * FROM nyop_scores('a') "
        "UNION ALL SELECT 'B', * FROM nyop_scores('b')"
    )
    terms = (
        f"criteria := {{'completeness': {kappa[0]}, 'columns': {kappa[1]}, {SUPPORT}}}, "
        f"prefer := {{'completeness': {omega[0]}, 'columns': {omega[1]}, 'support': 0.15}}"
    )
    assert offer(db, f"1200, 1000, {terms}, reach := nyop_reach('scores', 'A')") == a
    assert offer(db, f"1200, 1000, {terms}, reach := nyop_reach('scores', 'B')") == b


def random_terms(draw, name):
    terms = {"weight": draw.choice([1, 1, 2, 0.35, "1/3", draw.randint(1, 999) / 1000])}
    terms["pricing"] = draw.choice(["score", "score", "utility"])
    if name in TIERED:
        terms["tiers"] = [f"tier {number}" for number in range(draw.randint(1, 5))]
    elif name != "conciseness" and draw.random() < 0.3:
        terms["floor"] = draw.choice([0.3, "1/7", "55%"])
    if name in ENDS:
        terms["worst"], terms["best"] = ENDS[name]
    return terms


def random_market(db, draw):
    """A market, and the arguments that say the same to the macros."""
    criteria = {n: random_terms(draw, n) for n in draw.sample(EVERY, draw.choice([1, 3, 5, 13]))}
    liked = draw.sample(EVERY, 2) + draw.sample(list(criteria), draw.randint(1, len(criteria)))
    prefer = {name: draw.choice([0, 1, 1, 2, 0.15]) for name in liked} | {liked[-1]: 1}
    prefer = prefer if draw.random() < 0.7 else None
    ask = Decimal(draw.choice([7, 1000, 120_000, draw.randint(1, 10**9)])) / 100
    levels = draw.choice([3, 7, 10, 10, 25])
    utility = draw.choice(["sqrt", "sqrt", "log", "root:1", "root:3", "root:1.5"])
    db.execute(
        "CREATE TABLE goods AS SELECT range id, DATE '2000-01-01' AS day, range a FROM range(4)"
    )
    market = Market(db, levels=levels, utility=utility, now="2020-01-01", secret="s")
    roles = {"key": "id", "last_updated": "day", "volatility": "1d"}
    market.add_provider("p", "goods", ask, criteria=criteria, **roles)
    arguments = (
        f"criteria := '{json.dumps(criteria)}'::JSON, levels := {levels}, utility := '{utility}'"
        + (f", prefer := '{json.dumps(prefer)}'::JSON" if prefer else "")
    )
    return market, ask, prefer, arguments


@pytest.mark.parametrize("seed", range(int(os.environ.get("NYOP_TEST_MARKETS", 20))))
@pytest.mark.mostly_slow
def test_random_markets_agree_with_python(db, seed):
    draw = random.Random(seed)
    market, ask, prefer, arguments = random_market(db, draw)
    listed = db.execute(
        f"SELECT criterion, level, price, target, benefit FROM nyop_levels({ask}, {arguments})"
    ).fetchall()
    assert sorted(listed) == sorted(
        (
            name,
            e["level"],
            Decimal(e["price"]),
            pytest.approx(e["target"]),
            pytest.approx(e["benefit"]),
        )
        for name, entries in market.levels(prefer=prefer)["p"].items()
        for e in entries
    )
    for share in (draw.random() ** 3, draw.choice([draw.random(), draw.random(), 1])):
        bid = round(ask * Decimal(share), 2)
        query = f"SELECT criterion, level, price FROM nyop_quote({ask}, {bid}, {arguments})"
        try:
            quote = market.quote(bid, prefer=prefer)
        except NoOfferError as refusal:
            with pytest.raises(duckdb.Error, match=f"buys something is {refusal.least_bid}"):
                db.execute(query).fetchall()
            return
        expected = [(name, term.level, term.price) for name, term in quote.terms.items()]
        assert sorted(db.execute(query).fetchall()) == sorted(expected)


def test_the_cents_that_do_not_divide_go_to_the_first_criteria(db):
    query = (
        "SELECT price::VARCHAR FROM nyop_quote(1, 1, criteria := ['rows', 'columns', 'accuracy'])"
    )
    assert db.execute(query).fetchall() == [("0.34",), ("0.33",), ("0.33",)]


def test_the_largest_ask_is_exact(db):
    ask = "999999999999999.99"
    assert offer(db, f"{ask}, {ask}, {PAPER}")[2] == ask


def test_a_criterion_that_is_out_of_reach_leaves_only_the_full_product(db):
    assert offer(db, "500, 500, reach := {'columns': 0.001}")[0] == [0, 10]
    with pytest.raises(duckdb.Error, match=r"buys something is 500\.00"):
        offer(db, "500, 499, reach := {'columns': 0.001}")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("500, 1", r"lowest bid that buys something is 5\.00"),
        ("500, -1", "The bid must be a number"),
        ("500, NULL", "The bid must be a number"),
        ("500, 10.001", "fraction of a cent"),
        ("0, 10", "The ask is 0"),
        ("500, 200, criteria := {'colums': 1}", "Unknown criterion 'colums' in criteria"),
        ("500, 200, criteria := {'depth': 1}", "don't have the criterion depth"),
        ("500, 200, criteria := []", "criteria is empty"),
        ("500, 200, criteria := ['rows', 'rows']", "has rows twice"),
        ("500, 200, criteria := {'rows': {'wieght': 1}}", "Unknown key 'wieght'"),
        ("500, 200, criteria := {'rows': {'floor': 1}}", "must be below 1"),
        ("500, 200, criteria := {'rows': {'pricing': 'cheap'}}", "Unknown pricing"),
        ("500, 200, criteria := {'support': 1}", "support needs tiers"),
        ("500, 200, prefer := {'rows': 0}", "All weights in prefer are zero"),
        ("500, 200, prefer := {'rows': NULL}", "The weight of rows must be a number"),
        ("500, 200, prefer := 'rows=1'", "Unknown criterion"),
        ("500, 200, reach := {'columns': 2}", "above 1"),
        ("500, 200, levels := 0", "levels must be"),
        ("500, 200, utility := 'cubic'", "Unknown utility"),
    ],
)
def test_bad_input_names_its_cause(db, arguments, message):
    with pytest.raises(duckdb.Error, match=f"nyop-sql: .*{message}"):
        offer(db, arguments)
