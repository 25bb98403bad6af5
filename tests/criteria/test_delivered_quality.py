"""Each criterion's quality, measured from the output."""

import csv
import io
import json
import math
import random
from datetime import datetime, timedelta
from fractions import Fraction

import pyarrow
import pytest
from driving import SECRET, cells, market_of, quote_at, records

from nyop_sql import Market

NOW = datetime(2024, 3, 1, 12)
KEY = ["id", "t"]
ALL = ["timeliness", "rows", "columns", "accuracy", "completeness"]


def random_rows(rng):
    makers = {
        "whole": lambda: rng.randint(-50, 50),
        "real": lambda: round(rng.gauss(0, 9), 2),
        "text": lambda: rng.choice(["a", "b", "c'", ""]),
        "flag": lambda: rng.random() < 0.3,
        "day": lambda: (NOW + timedelta(days=rng.randint(0, 90))).date(),
    }
    return [
        {
            "id": key,
            "t": NOW - timedelta(minutes=age),
            **{name: make() if rng.random() < 0.85 else None for name, make in makers.items()},
        }
        for key in range(rng.randint(30, 60))
        for age in rng.sample(range(-60, 1200), rng.randint(1, 3))
    ]


def random_market(con, rows, criteria, **provider):
    table = pyarrow.Table.from_pylist(rows)
    return market_of(
        con, table, criteria, now=NOW, key="id", last_updated="t", volatility="10h", **provider
    )


def as_of(rows, cutoff, history=False):
    released = sorted((row for row in rows if row["t"] <= cutoff), key=lambda row: row["t"])
    return released if history else list({row["id"]: row for row in released}.values())


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.mostly_slow
def test_every_step_meets_its_target(seed, con):
    rng = random.Random(seed)
    rows, history = random_rows(rng), seed % 4 == 0
    market = random_market(con, rows, ALL, history=history)
    levels = {name: rng.randint(3, 10) for name in ALL}
    share = {name: Fraction(level**2, 100) for name, level in levels.items()}
    quote = quote_at(market, levels)
    product = records(quote)

    released = as_of(rows, NOW - timedelta(minutes=float(600 * (1 - share["timeliness"]))), history)
    keys = {row["id"] for row in product}
    wanted = math.ceil(share["rows"] * len(as_of(rows, NOW)))
    assert len(keys) == min(wanted, len({row["id"] for row in released}))
    columns = list(rows[0])[: 2 + math.ceil(share["columns"] * 5)]
    assert list(product[0]) == columns == quote.columns
    truth = [{name: row[name] for name in columns} for row in released if row["id"] in keys]
    assert sorted((r["id"], r["t"]) for r in product) == sorted((r["id"], r["t"]) for r in truth)

    true_cells = cells(truth, KEY)
    unmasked = cells(records(quote_at(market, levels | {"completeness": 10})), KEY)
    assert unmasked.keys() == true_cells.keys()
    still_true = unmasked.items() & true_cells.items()
    assert len(still_true) == math.floor(share["accuracy"] * len(true_cells))
    shown = cells(product, KEY)
    assert shown.items() <= unmasked.items()
    assert len(shown) == math.floor(share["completeness"] * len(true_cells))

    assert quote.rows == len(product)
    assert quote.nulls == sum(value is None for row in product for value in row.values())
    assert quote.newest.replace(tzinfo=None) == max(row["t"] for row in product)


@pytest.mark.parametrize("seed", range(4))
def test_the_ask_buys_the_current_relation(seed, con):
    rows = random_rows(random.Random(seed))
    product = records(random_market(con, rows, [*ALL, "conciseness"]).quote(1000))
    assert sorted(product, key=str) == sorted(as_of(rows, NOW), key=str)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_twenty_purchases_show_no_more_than_the_best(seed, con):
    rng = random.Random(seed)
    rows = random_rows(rng)
    truth = cells(rows, KEY)
    market = random_market(con, rows, ["accuracy", "completeness"])
    purchases = [(rng.randint(1, 8), rng.randint(1, 8)) for _ in range(19)] + [(8, 8)]
    seen = [
        cells(records(quote_at(market, {"accuracy": accuracy, "completeness": completeness})), KEY)
        for accuracy, completeness in purchases
    ]
    everything = {item for product in seen for item in product.items()}
    assert everything & truth.items() == seen[-1].items() & truth.items()
    wrong = everything - truth.items()
    assert len(wrong) == len(dict(wrong)) > 0


def test_a_wrong_value_is_the_same_in_every_scope_and_choice_of_columns(con):
    rows = random_rows(random.Random(9))
    market = random_market(con, rows, ["accuracy", "columns", "rows"])
    whole = cells(records(quote_at(market, {"accuracy": 1, "columns": 10, "rows": 10})), KEY)
    part = quote_at(market, {"accuracy": 1, "columns": 6, "rows": 8}, where="id < 20")
    truth = cells(rows, KEY)
    wrong = {c: v for c, v in cells(records(part), KEY).items() if truth[c] not in (v, whole[c])}
    assert wrong
    assert wrong.items() <= whole.items()


def test_a_weaker_provider_delivers_its_share_of_the_best(con):
    market = Market(con, secret=SECRET)
    market.add_provider("best", {"t": con.sql("SELECT i a, i b, i c, i d FROM range(100) r(i)")}, 1)
    weaker = con.sql("SELECT i a, if(i % 2 = 0, i, NULL) b, i c FROM range(60) r(i)")
    market.add_provider("weaker", {"t": weaker}, 900, criteria=["rows", "columns", "completeness"])
    quote = quote_at(market, {"rows": 7, "columns": 7, "completeness": 8}, provider="weaker")
    unmasked_values = quote.terms["completeness"].facts["of"]
    assert 49 < unmasked_values < 2 * 49
    rows = records(quote)
    assert (len(rows), len(rows[0])) == (49, 2)
    filled = sum(value is not None for row in rows for value in row.values())
    assert filled == math.floor(Fraction(64, 100) / Fraction(150, 180) * unmasked_values)


def test_rows_without_a_whole_key_are_records_of_their_own(con):
    table = con.sql(
        """FROM (VALUES ('a', 1, TIMESTAMP '2024-01-01', 1), ('a', 1, '2024-01-02', 2),
        ('a', NULL, '2024-01-01', 3), ('a', NULL, '2024-01-01', 3),
        (NULL, NULL, NULL, 4)) t(k, l, t, v)"""
    )
    market = market_of(con, table, ["completeness"], key=["k", "l"], last_updated="t")
    assert sorted(row["v"] for row in records(market.quote(1000))) == [2, 3, 3, 4]
    for level in range(1, 10):
        shown = [row["v"] for row in records(quote_at(market, {"completeness": level})) if row["v"]]
        assert len(shown) == 4 * level**2 // 100


def test_a_product_of_nothing_but_nulls_or_wrong_values_is_not_sold_silently(con):
    quote = market_of(con, con.sql("SELECT 1 AS v"), ["completeness"]).quote(500)
    assert "every value is NULL" in str(quote)
    quote = market_of(con, con.sql("FROM range(3)"), ["accuracy"]).quote(100)
    assert "no value is true" in str(quote)


class TestConciseness:
    TABLE = """FROM (VALUES (1, 'a,"b"', 1.5::DOUBLE, TIMESTAMPTZ '2024-01-01 00:30:00+00'),
        (2, 'x' || chr(10), NULL, NULL), (3, '', 2, NULL)) t(id, "it's, odd", v, t)"""

    def product(self, con, level):
        con.execute("SET TimeZone = 'Asia/Tokyo'")
        market = market_of(con, con.sql(self.TABLE), ["conciseness"], key="id")
        return quote_at(market, {"conciseness": level}).relation().fetchall()

    def test_one_text_blob(self, con):
        ((text,),) = self.product(con, 3)
        assert list(csv.reader(io.StringIO(text))) == [
            ["id", "it's, odd", "v", "t"],
            ["1", 'a,"b"', "1.5", "2024-01-01 00:30:00+00"],
            ["2", "x\n", "", ""],
            ["3", "", "2.0", ""],
        ]

    def test_one_document_per_row(self, con):
        documents = [json.loads(text) for (text,) in self.product(con, 6)]
        assert documents[:2] == [
            {"id": 1, "it's, odd": 'a,"b"', "v": 1.5, "t": "2024-01-01 00:30:00+00"},
            {"id": 2, "it's, odd": "x\n", "v": None, "t": None},
        ]

    def test_typed_columns(self, con):
        assert self.product(con, 9)[2] == (3, "", 2.0, None)
