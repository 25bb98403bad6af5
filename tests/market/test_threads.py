"""One market, shared by threads, and its snapshots, shared by requests."""

import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import duckdb
import pyarrow.parquet
import pytest
from driving import SECRET, market_of, records

from nyop_sql import Market
from nyop_sql.adaptation import outline
from nyop_sql.providers import context

CRITERIA = ["timeliness", "rows", "columns", "accuracy", "completeness"]
OPTIONS = {"key": "id", "last_updated": "t", "volatility": "2d", "now": "2020-01-04"}
ROWS = """SELECT i % 1500 AS id, TIMESTAMP '2020-01-01' + to_minutes(2 * i) AS t,
    nullif(i % 9, 0) AS a, i * 0.5::DOUBLE AS b, 'x' || i % 31 AS c FROM range(2000) r(i)"""
BIDS = range(200, 1000, 100)


def open_market(kind, con):
    market = Market(con if kind == "the user's connection" else None, secret=SECRET)
    source = f"data.{kind}"
    if kind == "frame":
        source = duckdb.connect().sql(ROWS).df()
    elif kind == "relation":
        source = market.con.sql(ROWS)
    elif "table" in kind or "connection" in kind:
        market.con.execute(f"CREATE {'TEMP' * ('temporary' in kind)} TABLE data AS {ROWS}")
        source = "data"
    else:
        con.execute(f"COPY ({ROWS}) TO '{source}'")
    keys = {name: value for name, value in OPTIONS.items() if name != "now"}
    return market.add_provider("p", {"data": source}, 1000, criteria=CRITERIA, **keys)


@pytest.mark.parametrize(
    "kind",
    ["csv", "parquet", "frame", "table", "temporary table", "relation", "the user's connection"],
)
@pytest.mark.slow
def test_threads_get_the_quotes_and_products_of_requests_made_in_turn(con, monkeypatch, kind):
    monkeypatch.setattr(outline, "WORTH_KEEPING_ROWS", 0)
    has_own_connections = kind in ("csv", "parquet", "frame", "table")

    def answer(market, bid):
        quote = market.quote(bid, now=OPTIONS["now"])
        rows = pyarrow.parquet.read_table(quote.write(f"{bid}.parquet")).to_pylist()
        if has_own_connections:
            assert sorted(records(quote.relation()), key=str) == sorted(rows, key=str)
        return quote.to_dict(), sorted(rows, key=str)

    shared = open_market(kind, con)
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda bid: answer(shared, bid), BIDS))
    alone = open_market("parquet", con)
    assert together == [answer(alone, bid) for bid in BIDS]


@pytest.mark.slow
def test_threads_that_buy_get_an_order_each(con):
    market = open_market("parquet", con)
    with ThreadPoolExecutor(4) as pool:
        orders = list(pool.map(lambda bid: market.buy(bid, "b", now=OPTIONS["now"]), BIDS[:8]))
    assert sorted(order.charged for order in market.orders()) == list(BIDS[:8])
    for order in orders:
        quoted = market.quote(order.bid, now=OPTIONS["now"]).relation().fetchall()
        assert sorted(order.relation().fetchall(), key=str) == sorted(quoted, key=str)


@pytest.fixture
def opened(monkeypatch):
    snapshots, snapshot = [], context.Snapshot

    def noting(*arguments):
        snapshots.append(snapshot(*arguments))
        return snapshots[-1]

    monkeypatch.setattr(context, "Snapshot", noting)
    return snapshots


def test_a_snapshot_is_reused_until_its_source_or_its_copy_is_gone(opened):
    Path("data.csv").write_text("id,v\n1,7\n")
    market = Market(state=".nyop").add_provider("p", "data.csv", 9, key="id")
    assert [market.quote(bid).rows for bid in (9, 10)] == [1, 1]
    assert len(opened) == 1
    Path("data.csv").write_text("id,v\n1,7\n2,8\n")
    assert market.quote(9).rows == 2
    shutil.rmtree(".nyop/cache")
    assert market.quote(9).relation().fetchall() == [(1, 7), (2, 8)]
    assert len(opened) == 3


def test_rows_that_are_only_in_a_databases_log_are_a_change():
    with closing(sqlite3.connect("data.sqlite", isolation_level=None)) as database:
        database.executescript("CREATE TABLE t AS SELECT 1 id, 7 v; PRAGMA journal_mode = WAL")
        market = market_of(None, "data.sqlite", ["rows"], key="id")
        assert market.quote(1000).rows == 1
        database.execute("INSERT INTO t VALUES (2, 8)")
        assert market.quote(1000).rows == 2


def test_a_reused_snapshot_follows_the_secret(con, monkeypatch, opened):
    con.execute(f"COPY ({ROWS} LIMIT 300) TO 'data.parquet'")
    market, products = market_of(None, "data.parquet", ["rows"], key="id", secret=None), []
    for secret in ("one", "two", "one"):
        monkeypatch.setenv("NYOP_SECRET", secret)
        products.append(sorted(market.quote(250).relation().fetchall(), key=str))
    assert products[0] == products[2] != products[1]
    assert len(opened) == 1
