"""Which cells a secret selects is a stored format: these tests must never be adjusted."""

import hashlib
import itertools
import math
import random
from collections import Counter

import numpy
import pyarrow
import pytest
from driving import cells, market_of, quote_at, records
from reference import reference_rank

from nyop_sql.adaptation import outline
from nyop_sql.engines import formulas
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.providers import search


def numbers(rows, columns):
    return pyarrow.table(
        {"id": range(rows), **{f"c{c}": range(c, rows + c) for c in range(columns)}}
    )


@pytest.mark.parametrize("purpose", ["completeness", "accuracy"])
def test_the_lowest_reference_ranks_stay_true(con, purpose):
    table = con.sql(
        "SELECT 'a|%' || i AS Site, DATE '1970-01-02' AS day, i AS Temp, i * 2 AS b "
        "FROM range(60) r(i)"
    )
    truth = cells(records(table), ["Site"])
    market = market_of(con, table, [purpose], key=["Site", "day"])
    delivered = cells(records(quote_at(market, {purpose: 6})), ["Site"])
    by_rank = sorted(
        (cell for cell in truth if cell[1] != "day"),
        key=lambda c: reference_rank(f"86400000000|a%7C%25{c[0][0][3:]}", purpose, c[1]),
    )
    true = {cell for cell in by_rank if delivered.get(cell) == truth[cell]}
    assert true == set(by_rank[: 120 * 36 // 100])


def test_rows_without_a_key_rank_by_content_and_repeat(con):
    table = pyarrow.table({"v": [1, 1, 1, 2, 2, 3] * 5, "w": ["x", None] * 15})
    repeats, ranked = Counter(), []
    for row in table.to_pylist():
        content = f"{row['v']}|{row['w'] or '%00'}"
        repeats[content] += 1
        rank = reference_rank(f"%row|{repeats[content]}|{content}", "rows", "")
        ranked.append((rank, (row["v"], row["w"])))
    delivered = quote_at(market_of(con, table, ["rows"]), {"rows": 7}).relation().fetchall()
    assert Counter(delivered) == Counter(row for _, row in sorted(ranked)[:15])


def test_a_product_of_every_kind_of_value_is_pinned(con):
    table = con.sql(
        """SELECT i AS id, i * 7 % 101 AS whole, (i * 13 % 997 / 10)::DOUBLE AS rounded,
            (i / 7)::DOUBLE AS fine, (i * 1.25)::DECIMAL(9, 2) AS money, i % 3 = 0 AS flag,
            DATE '2020-01-01' + (i % 40)::INT AS day, 'x' || i % 9 AS label,
            TIMESTAMP '2020-01-01' + to_minutes(i * 17) AS moment
        FROM range(2000) r(i)"""
    )
    levels = {"rows": 9, "accuracy": 6, "completeness": 8}
    rows = quote_at(market_of(con, table, list(levels), key="id"), levels).relation().fetchall()
    assert hashlib.sha256(repr(sorted(rows)).encode()).hexdigest()[:16] == "261d7b2ebeeed678"


def test_masks_are_even_and_uncorrelated(con):
    market = market_of(con, numbers(20_000, 8), ["completeness", "accuracy", "rows"], key="id")
    product = pyarrow.table(quote_at(market, {"completeness": 7, "accuracy": 7, "rows": 8}))
    ids = product["id"].to_numpy()
    values = numpy.array([product[f"c{c}"].to_numpy() for c in range(8)])
    shown = ~numpy.isnan(values)
    noise = values - (ids + numpy.arange(8)[:, None])
    tolerance = 4.5 / math.sqrt(len(ids))
    assert numpy.abs(shown.mean(axis=1) - 0.49).max() < tolerance / 2
    assert numpy.abs((noise == 0).sum(axis=1) / shown.sum(axis=1) - 0.49).max() < tolerance
    series = [*shown, ids, numpy.roll(shown[0], 1)]
    assert numpy.abs(numpy.corrcoef(series) - numpy.eye(len(series))).max() < tolerance
    for first, second in itertools.combinations(range(4), 2):
        both = shown[first] & shown[second]
        pair = [noise[first][both] == 0, noise[second][both] == 0, shown[7][both]]
        assert numpy.abs(numpy.corrcoef(pair) - numpy.eye(3)).max() < 2 * tolerance


def test_another_secret_selects_other_cells(con):
    first, second = (
        cells(
            records(
                market_of(con, numbers(200, 3), ["completeness"], key="id", secret=s).quote(250)
            ),
            ["id"],
        )
        for s in ("one", "two")
    )
    assert len(first) == len(second) == 150
    assert len(first.keys() & second.keys()) < 70


@pytest.mark.slow
@pytest.mark.parametrize("key", [["id"], []])
def test_row_order_column_order_and_threads_change_no_cell(con, key):
    rng = random.Random(1)
    rows = [{"id": i if key else i % 40, "a": i % 5, "b": f"t{i % 3}"} for i in range(3000)]
    levels = {"rows": 8, "accuracy": 7, "completeness": 7}
    products = []
    for threads, columns in ((1, ["id", "a", "b"]), (4, ["b", "a", "id"])):
        rng.shuffle(rows)
        con.execute(f"SET threads = {threads}")
        table = pyarrow.Table.from_batches(
            pyarrow.Table.from_pylist(rows).select(columns).to_batches(100)
        )
        quote = quote_at(market_of(con, table, list(levels), key=key), levels)
        products.append(Counter((row["id"], row["a"], row["b"]) for row in records(quote)))
    assert products[0] == products[1]


def check_exact_and_nested(market, key, total):
    earlier = {}
    for level in (1, 2, 5, 6, 9):
        shown = cells(records(quote_at(market, {"completeness": level})), key)
        assert len(shown) == total * level**2 // 100
        assert earlier.items() <= shown.items()
        earlier = shown


@pytest.mark.slow
@pytest.mark.parametrize(("deviations", "band_cells"), [(0.01, 200_000), (4.5, 60)])
def test_a_band_that_misses_or_is_too_wide_still_finds_the_count(
    con, monkeypatch, deviations, band_cells
):
    expected = records(market_of(con, numbers(3000, 3), ["completeness"], key="id").quote(500))
    monkeypatch.setattr(search, "BAND_DEVIATIONS", deviations)
    monkeypatch.setattr(DuckDBEngine, "most_collected_ranks", band_cells)
    market = market_of(con, numbers(3000, 3), ["completeness"], key="id")
    check_exact_and_nested(market, ["id"], 9000)
    assert records(market.quote(500)) == expected


@pytest.mark.parametrize("distinct_ranks", [1, 4])
def test_ties_in_rank_are_broken_exactly(con, monkeypatch, distinct_ranks):
    parameters, body = formulas._definitions()["nyop_rank"]
    coarse = f"({body}) & {(distinct_ranks - 1) << 38}"
    monkeypatch.setitem(formulas._definitions(), "nyop_rank", (parameters, coarse))
    check_exact_and_nested(market_of(con, numbers(100, 3), ["completeness"], key="id"), ["id"], 300)
    market = market_of(con, numbers(100, 3), ["rows"], key="id")
    assert len(records(quote_at(market, {"rows": 6}))) == 36


def test_many_versions_of_few_keys_are_counted_exactly(con):
    table = con.sql(
        "SELECT i % 3 AS id, TIMESTAMP '2020-01-01' + to_seconds(i) AS t, i a, i b "
        "FROM range(3000) r(i)"
    )
    market = market_of(con, table, ["completeness"], key="id", last_updated="t", history=True)
    check_exact_and_nested(market, ["id", "t"], 6000)


@pytest.mark.slow
@pytest.mark.parametrize("history", [False, True])
def test_searching_an_outline_selects_the_same_cells(con, monkeypatch, history):
    table = con.sql(
        "SELECT i % 700 AS id, TIMESTAMP '2020-01-01' + to_hours(i) AS t, nullif(i % 9, 0) a, i b "
        "FROM range(1000) r(i)"
    ).to_arrow_table()
    options = {"key": "id", "last_updated": "t", "volatility": "9d", "history": history}
    monkeypatch.setattr(outline, "WORTH_KEEPING_ROWS", 0)
    criteria = ["timeliness", "rows", "accuracy", "completeness"]
    # Only a connection that the market opened itself gets a table of ours.
    own, users = (market_of(c, table, criteria, now="2020-02-12", **options) for c in (None, con))
    for level in (5, 8, 5):
        products = [records(quote_at(m, dict.fromkeys(criteria, level))) for m in (own, users)]
        assert sorted(products[0], key=str) == sorted(products[1], key=str)
    tables = "SELECT count(*) FROM duckdb_tables()"
    assert [m.con.sql(tables).fetchall() for m in (own, users)] == [[(1,)], [(0,)]]
