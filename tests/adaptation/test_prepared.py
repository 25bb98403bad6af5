"""A prepared copy changes no offer and no cell, and is never stale."""

import shutil
from collections import Counter
from pathlib import Path

import pytest
from driving import SECRET, records

from nyop_sql import InputError, Market
from nyop_sql.adaptation import prepared
from nyop_sql.engines.duckdb import DuckDBEngine

CRITERIA = ["timeliness", "rows", "columns", "accuracy", "completeness"]
SHAPES = {
    "keyed": ("i", {"key": "id"}),
    "versions": ("i % 700", {"key": "id"}),
    "history": ("i % 700", {"key": "id", "history": True}),
    "removed": ("i % 700", {"key": "id", "removed": "gone"}),
    "no key": ("i % 5", {}),
    "part of a key": ("nullif(i, 7)", {"key": "id", "protect": []}),
}


def write(con, key="i", shift=0, rows=1000):
    number = "i % 300" if key == "i % 5" else "i"
    con.sql(
        f"""SELECT {key} AS id, TIMESTAMP '2020-01-01' + to_hours({number}) AS t,
        nullif(i % 9, 0) a,
        {number} + {shift} * (i % 10 = 0)::INT AS b, 'x' || i % 3 AS c, i % 50 = 3 AS gone
        FROM range({rows}) r(i)"""
    ).write_parquet("data.parquet")


def market(state, now="2020-02-12", **options):
    options = {"last_updated": "t", "volatility": "30d", "criteria": CRITERIA, **options}
    opened = Market(secret=SECRET, now=now, state=state)
    return opened.add_provider("p", "data.parquet", 1000, **options)


def rows_of(product):
    return Counter(map(str, records(product.relation())))


@pytest.mark.parametrize(("shape", "rules"), list(zip(SHAPES, ["paper", "safe"] * 3, strict=True)))
@pytest.mark.slow
def test_offers_cells_and_charges_are_the_same_from_a_copy(con, monkeypatch, shape, rules):
    key, options = SHAPES[shape]

    def history(state, worth):
        monkeypatch.setattr(prepared, "WORTH_PREPARING_ROWS", worth)
        write(con, key)
        shop = market(state, rules=rules, **options)
        where = "id < 400" if shape == "versions" else None
        assert (shop.prepare()["p"]["bytes"] > 0) == (worth == 0)
        quote = shop.quote(600, where=where)
        seen = [quote.to_dict(), rows_of(quote)]
        orders = [shop.buy(600, "buyer-1", where=where)]
        shop = market(state, rules=rules, **options)
        orders += [shop.deliver(1, refresh=True), shop.upgrade(1, 700)]
        write(con, key, shift=1, rows=1005)
        orders += [shop.deliver(1, refresh=True), shop.upgrade(1, 900)]
        return seen, [(order.charged, rows_of(order)) for order in orders]

    assert history("copied", 0) == history("plain", 10**9)


@pytest.fixture
def ready(con, monkeypatch):
    monkeypatch.setattr(prepared, "WORTH_PREPARING_ROWS", 0)
    write(con)
    shop = market(".nyop", now=None, key="id", rules="safe", volatility="1000d")
    shop.prepare()
    return shop


def test_levels_and_price_need_no_query_while_the_clock_runs(ready, monkeypatch):
    ready.quote(600).to_dict(counts=False)
    monkeypatch.setattr(DuckDBEngine, "fetch", lambda _, sql: pytest.fail(sql))
    quote = ready.quote(601)
    assert quote.to_dict(counts=False)["charged"] == "601.00"
    monkeypatch.undo()
    assert quote.to_dict(counts=False)["columns"] == quote.columns


def test_a_quote_is_counted_on_its_own_data_after_the_source_has_changed(ready, con):
    expected, quote = ready.quote(600).to_dict(), ready.quote(600)
    late = ready.quote(700)
    write(con, rows=10)
    assert (quote.rows, quote.true_values) == (expected["rows"], expected["true_values"])
    assert late.rows > 500
    with pytest.raises(InputError, match="changed since the quote"):
        quote.relation()
    assert ready.quote(1000).rows == 10


@pytest.mark.slow
def test_a_later_process_refreshes_from_the_copy(ready, monkeypatch):
    bought, run, fetch = ready.buy(600, "buyer-1"), [], DuckDBEngine.fetch
    monkeypatch.setattr(DuckDBEngine, "fetch", lambda e, sql: run.append(sql) or fetch(e, sql))
    later = market(".nyop", now=None, key="id", rules="safe", volatility="1000d")
    refreshed = later.deliver(1, refresh=True)
    assert (refreshed.charged, rows_of(refreshed)) == (0, rows_of(bought))
    (comparison,) = (sql for sql in run if sql.startswith("COPY"))
    assert "prepared.parquet" in comparison and "data.parquet" not in comparison


def test_a_deleted_copy_is_made_again(ready):
    before = rows_of(ready.quote(600))
    shutil.rmtree(".nyop/cache")
    assert rows_of(ready.quote(600)) == before
    assert list(Path(".nyop/cache").glob("*/prepared.parquet"))


TIMES = {
    "plain": "TIMESTAMP '2020-01-01' + to_hours(hour)",
    "zoned": "TIMESTAMPTZ '2020-01-01 00:00:00+02' + to_hours(hour)",
    "nanos": f"make_timestamp_ns(1577836800000000000 + hour // 50 * {180 * 10**12} + hour)",
}


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize(("zone", "removed"), [("UTC", None), ("Asia/Kolkata", "gone")])
@pytest.mark.mostly_slow
def test_a_copy_picks_the_newest_version_at_every_delay(con, monkeypatch, kind, zone, removed):
    """Some versions have no time or a future one. Some have no key, or remove their record."""
    monkeypatch.setattr(prepared, "WORTH_PREPARING_ROWS", 0)
    key, gone = ("hash(i) % 60", "i % 7 = 3") if removed else ("nullif(hash(i) % 60, 0)", "false")
    con.sql(
        f"""SELECT ({key})::INT AS id, if(i > 0, {TIMES[kind]}, NULL) AS t, i,
        {gone} AS gone FROM (SELECT range AS i, range * 37 % 401 AS hour FROM range(400))"""
    ).write_parquet("data.parquet")
    options = {"key": "id", "removed": removed, "volatility": "10d", "timezone": zone}
    shop = market(".nyop", now="2020-01-14T00:00Z", criteria=["timeliness"], **options)
    assert shop.prepare()["p"]["bytes"]
    instant = "t" if kind == "zoned" else f"timezone('{zone}', t::TIMESTAMP)"
    for bid in (10, 160, 490, 810, 1000):
        quote = shop.quote(bid)
        cutoff = quote.to_dict()["terms"]["timeliness"]["cutoff"]
        expected = con.sql(
            f"""SELECT i FROM 'data.parquet'
            WHERE coalesce({instant} <= TIMESTAMPTZ '{cutoff}', {bid} = 1000)
            QUALIFY NOT gone
            AND (id IS NULL OR 1 = row_number() OVER (PARTITION BY id ORDER BY t DESC))"""
        ).fetchall()
        assert sorted(quote.relation().project("i").fetchall()) == sorted(expected)
        assert quote.rows == len(expected) > 0


@pytest.mark.mostly_slow
@pytest.mark.parametrize("worth", [0, 10**9])
@pytest.mark.parametrize("kind", ["TIMESTAMP", "TIMESTAMPTZ", "DATE"])
def test_an_infinite_time_releases_no_future_row_and_blocks_no_delay(con, monkeypatch, worth, kind):
    monkeypatch.setattr(prepared, "WORTH_PREPARING_ROWS", worth)
    con.sql(
        f"""SELECT id, t::{kind} AS t, n FROM (VALUES
        (1, '2020-01-01', 1), (1, '2020-02-11', 2), (1, '2030-01-01', 3), (2, 'infinity', 4),
        (3, '-infinity', 5), (3, '2019-01-01', 6), (4, '-infinity', 7)) AS rows(id, t, n)"""
    ).write_parquet("data.parquet")
    shop = market(".nyop", key="id", criteria=["timeliness"])
    shop.prepare()
    for bid, expected in ((1000, [2, 4, 6, 7]), (250, [1, 6])):
        quote = shop.quote(bid)
        assert sorted(n for (n,) in quote.relation().project("n").fetchall()) == expected
        assert quote.rows == len(expected)
    assert shop.quote(1000).to_dict()["newest"].startswith("2020-02-11")
