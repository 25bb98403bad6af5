"""What an offer says is true of the file, under both rules."""

import random
import re
from collections import Counter

import pyarrow
import pytest
from driving import cells, market_of, records

from nyop_sql import NoOfferError

FOUR = ["rows", "columns", "accuracy", "completeness"]


def table(rows, columns=5, seed=0):
    draw = random.Random(seed)
    values = {
        f"c{c}": [None if draw.random() < 0.05 else draw.randrange(10**9) for _ in range(rows)]
        for c in range(columns)
    }
    return pyarrow.table({"id": range(rows), **values})


def true_cells(quote, source):
    return cells(records(quote), ["id"]).items() & cells(source.to_pylist(), ["id"]).items()


@pytest.mark.parametrize("rules", ["paper", "safe"])
@pytest.mark.parametrize("criteria", [FOUR, ["accuracy"], ["completeness"], ["rows", "columns"]])
@pytest.mark.slow
def test_true_values_and_share_are_counted_in_the_product(con, rules, criteria):
    source = table(490)
    market = market_of(con, source, criteria, key="id", rules=rules)
    for bid in (300, 500, 800, 1000):
        quote = market.quote(bid)
        found, shown = len(true_cells(quote, source)), len(cells(records(quote), ["id"]))
        by_chance = 12 if rules == "safe" and "accuracy" in criteria else 0
        assert 0 <= found - quote.true_values <= by_chance
        assert quote.share == quote.true_values / len(cells(source.to_pylist(), ["id"]))
        assert quote.to_dict()["true_values"] == quote.true_values
        if "accuracy" in criteria and quote.levels["accuracy"] < 10:
            said = f"{quote.true_values:,} of {shown:,} values true"
            assert quote.terms["accuracy"].meaning.startswith(
                "at least " * (rules == "safe") + said
            )


def test_one_sentence_weighs_the_product_against_its_price(con):
    quote = market_of(con, table(100), ["completeness"], key="id").quote(500)
    share = re.search(
        r"That is (.*)% of the full product's values, for 50% of its price", str(quote)
    )
    assert float(share[1]) == pytest.approx(49, abs=0.25)
    hidden = market_of(con, table(100), ["completeness"], key="id", advertised=False).quote(500)
    assert "of its price" not in str(hidden)


@pytest.mark.slow
@pytest.mark.parametrize("secret", range(4))
def test_a_product_without_a_true_value_is_warned_of_or_refused(con, secret):
    source, options = table(490), {"key": "id", "secret": f"secret {secret}"}
    quote = market_of(con, source, FOUR, **options).quote(50)
    assert (true_cells(quote, source), quote.true_values) == (set(), 0)
    assert any("no value is true" in text or "is NULL" in text for text in quote.warnings)
    safe = market_of(con, source, FOUR, rules="safe", **options)
    with pytest.raises(NoOfferError, match="not one value is true") as refusal:
        safe.quote(70)
    assert true_cells(safe.quote(refusal.value.least_bid), source)


@pytest.mark.parametrize("solver", ["dp", "greedy"])
@pytest.mark.parametrize(
    ("criteria", "prefer"),
    [(["columns", "completeness"], None), (FOUR, None), (["rows", "columns"], {"rows": 1})],
)
@pytest.mark.slow
def test_the_next_better_offer_delivers_more(con, solver, criteria, prefer):
    source = table(7)
    market = market_of(con, source, criteria, key="id")
    quote = market.quote(250, solver=solver, prefer=prefer)
    while quote.next_bid:
        better = market.quote(quote.next_bid, solver=solver, prefer=prefer)
        gains = [
            better.rows > quote.rows,
            len(better.columns) > len(quote.columns),
            len(cells(records(better), ["id"])) > len(cells(records(quote), ["id"])),
            better.true_values > quote.true_values,
        ]
        assert any(gains) or better.levels["completeness"] > quote.levels["completeness"]
        assert Counter(map(str, records(better))) != Counter(map(str, records(quote)))
        quote = better
    assert quote.share == 1


def test_a_shorter_delay_is_better_only_if_it_releases_something(con):
    rows = con.sql(
        "FROM (VALUES (1, TIMESTAMP '2024-01-01', 7), (2, '2024-01-10 12:00', 8)) t(id, t, v)"
    )
    options = {"key": "id", "last_updated": "t", "volatility": "2d", "now": "2024-01-11"}
    market = market_of(con, rows, ["timeliness"], **options)
    assert (market.quote(10).rows, market.quote(10).next_bid) == (1, 810)
    assert (market.quote(810).rows, market.quote(810).next_bid) == (2, None)
