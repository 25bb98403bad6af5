"""What `init` writes and prints, and what buyers get from its file unedited."""

import re
import shutil
import sqlite3
import subprocess
import sys
import tomllib
from contextlib import closing
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import duckdb
import pytest
from driving import cli, run
from public_data import nycflights_file

from nyop_sql import Market

BIDS = (100, 250, 500, 750)


def provider(file="nyop.toml"):
    (only,) = tomllib.loads(Path(file).read_text())["providers"].values()
    return only


def joins():
    return {name: table.get("on") for name, table in provider()["tables"].items()}


def write_prices(last_day):
    """Five years of weekdays, less a holiday on every ninth Monday."""
    prices = [f"md5_number_lower(t || '{c}' || d) % 9999 / 100 AS {c}_price" for c in "ohlc"]
    duckdb.sql(
        f"""
        SELECT 'T' || t AS ticker, DATE '{last_day}' - d::INT AS date,
            {", ".join(prices)},
            (md5_number_lower(t || 'v' || d) % 9999999)::INT AS volume
        FROM range(40) a(t), range(1826) b(d)
        WHERE isodow(date) < 6 AND NOT (isodow(date) = 1 AND week(date) % 9 = 0)
        """
    ).write_parquet("prices.parquet")


@pytest.mark.slow
def test_daily_prices_are_whole_true_and_recent_at_each_bid():
    today = datetime.now(UTC)
    write_prices(today.date())
    printed = cli("init", "prices.parquet").stdout
    assert provider()["key"] == ["ticker", "date"] and provider()["volatility"] == "24d"
    assert list(provider()["criteria"]) == ["timeliness", "columns", "depth"]
    assert provider()["rules"] == "safe"
    assert provider()["feed"] == {"ask": 500, "period": "30d"}  # 400 x 30 / 24
    assert "1,000.00 once, and 500.00 a month" in printed
    with Market.load(secret="a fixed secret") as market:
        for bid in BIDS:
            quote = market.quote(bid)
            quote.write("bought.parquet")
            columns = ", ".join(quote.columns)
            untrue = f"FROM 'bought.parquet' EXCEPT SELECT {columns} FROM 'prices.parquet'"
            assert duckdb.sql(untrue).fetchall() == []
            ((count, oldest, newest),) = duckdb.sql(
                "SELECT count(*), min(date), max(date) FROM 'bought.parquet'"
            ).fetchall()
            between = f"FROM 'prices.parquet' WHERE date BETWEEN '{oldest}' AND '{newest}'"
            assert len(duckdb.sql(between)) == count
            assert today.date() - newest <= timedelta(days=30)
            (line,) = [line for line in printed.splitlines() if f"%  {bid}.00" in line]
            rent = (quote.charged * Decimal("0.5")).quantize(Decimal("0.01"), ROUND_HALF_UP)
            assert line.split()[2] == str(rent)
            assert f" {count:,} of " in line and f" {len(quote.columns) - 2} of 5 columns" in line
            assert quote.terms["timeliness"].meaning in line
        for then in (today - timedelta(days=back) for back in range(1, 8)):
            assert then - market.quote(BIDS[0], now=then).newest <= timedelta(days=30)
        assert not market.check()


@pytest.mark.slow
def test_prices_that_ended_long_ago_are_sold_without_a_delay():
    write_prices("2019-12-31")
    assert "nothing" not in cli("init", "prices.parquet").stdout
    assert list(provider()["criteria"]) == ["columns", "depth"]
    assert "feed" not in provider()


def write_recent(columns, rows=600):
    duckdb.sql(
        f"SELECT {columns} FROM (SELECT i, current_date - (i // 10)::INT AS day "
        f"FROM range({rows}) t(i))"
    ).write_parquet("d.parquet")


def test_no_feed_changes_nothing_but_the_feed():
    write_recent("'T' || i % 10 AS ticker, day, i / 7 AS price")
    assert "a month" in run("init", "d.parquet").stdout
    with_feed = provider()
    assert with_feed.pop("feed") == {"ask": 630, "period": "30d"}  # 500 x 30 / 24, rounded up.
    assert "a month" not in run("init", "d.parquet", "--force", "--no-feed").stdout
    assert provider() == with_feed


@pytest.mark.parametrize(
    ("columns", "rows", "amount", "is_feed"),
    [
        ("i AS id, day AS updated, i / 7 AS price", 600, "rows", True),
        ("i / 7 AS price, day, i / 3 AS volume", 600, "rows", False),
        ("'T' || i % 10 AS ticker, day", 600, "rows", True),
        ("'T' || i % 10 AS ticker, day - 400 AS day, i / 7 AS price", 40, "rows", False),
        ("'T' || i % 10 AS ticker, day, [i, 1] AS list, {'a': i} AS nested", 600, "depth", True),
    ],
    ids=["time outside the key", "no key", "nothing but the key", "four days", "nested"],
)
@pytest.mark.slow
def test_depth_and_a_feed_are_proposed_only_where_they_work(columns, rows, amount, is_feed):
    write_recent(columns, rows)
    run("init", "d.parquet")
    assert {"rows", "depth"} & provider()["criteria"].keys() == {amount}
    assert ("feed" in provider()) == is_feed
    assert len(Market.load().buy(1000, "buyer-1").relation()) == rows


@pytest.mark.parametrize("values", [1, 2, 3, 12])
@pytest.mark.slow
def test_a_tenth_of_the_ask_buys_something_and_the_rest_can_be_switched_on(values):
    columns = ", ".join(f"i / {n + 3} AS v{n}" for n in range(values))
    duckdb.sql(f"SELECT i AS id, {columns} FROM range(200) t(i)").write_parquet("d.parquet")
    cli("init", "d.parquet")
    assert Market.load().quote(100).rows
    file = Path("nyop.toml")
    file.write_text(re.sub(r"# (completeness|accuracy|support) =", r"\1 =", file.read_text()))
    assert {"completeness", "accuracy", "support"} < set(Market.load().quote(900).levels)


def write_unrelated():
    Path("birds.csv").write_text("bird,span\nkite,1.5\nwren,0.1\nrook,0.9\n")
    Path("rivers.csv").write_text("river,km\nElbe,1094.5\nPo,652.5\n")


@pytest.mark.slow
def test_unrelated_files_get_a_market_each_and_all_or_none_is_written():
    write_unrelated()
    Path("rivers.toml").write_text(mine := "[providers.mine]\nask = 1\n")
    refused = cli("init", "rivers.csv", "birds.csv", status=2)
    assert "rivers.toml already exists" in refused.stderr
    assert not Path("nyop.toml").exists() and Path("rivers.toml").read_text() == mine
    said = cli("init", "rivers.csv", "birds.csv", "--force").stderr
    assert "nyop.toml, which sells birds" in said and "rivers.toml, which sells rivers" in said
    assert {path.name for path in Path().iterdir() if path.suffix != ".csv"} == {
        "nyop.toml",
        "rivers.toml",
    }
    assert [Market.load(file).quote(1000).rows for file in ("nyop.toml", "rivers.toml")] == [3, 2]


@pytest.mark.slow
def test_force_spares_a_file_that_is_no_market():
    write_unrelated()
    Path("rivers.toml").write_text("colour = 1\n")
    cli("init", "rivers.csv", "birds.csv", "--force")
    assert Path("rivers.toml").read_text() == "colour = 1\n"
    assert list(provider("rivers_2.toml")["tables"]) == ["rivers"]


@pytest.mark.slow
def test_a_bad_file_leaves_nothing_written():
    write_unrelated()
    duckdb.sql("SELECT 1 AS a WHERE false").write_parquet("empty.parquet")
    assert "no rows" in cli("init", "birds.csv", "empty.parquet", status=2).stderr
    assert not list(Path().glob("*.toml"))


@pytest.mark.slow
def test_named_tables_of_a_database():
    with closing(sqlite3.connect("shop.db")) as database:
        database.executescript(
            """
            CREATE TABLE staff AS SELECT 1 AS id, 2.5 AS pay;
            CREATE TABLE items AS SELECT 1 AS id, 2.5 AS price;
            CREATE TABLE sales (id INT, item_id INT);
            INSERT INTO sales VALUES (1, 1), (2, 1);
            """
        )
    cli("init", "shop.db", "--table", "items", "--table", "sales")
    assert joins() == {"sales": None, "items": {"item_id": "id"}}
    mixed = cli("init", "shop.db", "more.csv", "--table", "items", "--force", status=2)
    assert "one database" in mixed.stderr


@pytest.mark.slow
def test_tpch():
    program = shutil.which("tpchgen-cli", path=Path(sys.executable).parent)
    if program is None:
        pytest.skip("tpchgen-cli is not installed")
    subprocess.run([program, "parquet", "-s", "0.01"], check=True, capture_output=True)
    cli("init", *sorted(map(str, Path().glob("*.parquet"))))
    assert provider()["key"] == ["l_orderkey", "l_linenumber"]
    assert joins() == {
        "lineitem": None,
        "orders": {"l_orderkey": "o_orderkey"},
        "partsupp": {"l_partkey": "ps_partkey", "l_suppkey": "ps_suppkey"},
        "part": {"l_partkey": "p_partkey"},
        "supplier": {"l_suppkey": "s_suppkey"},
        "customer": {"o_custkey": "c_custkey"},
        "nation": {"s_nationkey": "n_nationkey"},
        "region": {"n_regionkey": "r_regionkey"},
    }
    quote = Market.load().quote(1000)
    assert (quote.rows, quote.nulls) == (60_175, 0)
    cli("init", "partsupp.parquet", "--force")
    assert provider()["key"] == ["ps_partkey", "ps_suppkey"]


@pytest.mark.slow
def test_nycflights():
    names = ("airlines.csv", "airports.csv", "flights.csv.zip", "planes.csv", "weather.csv")
    said = cli("init", *map(nycflights_file, names)).stderr
    assert provider()["key"] == ["carrier", "flight", "time_hour"]
    assert joins() == {
        "flights": None,
        "weather": ["origin", "time_hour"],
        "planes": ["tailnum"],
        "airlines": ["carrier"],
        "airports": {"dest": "faa"},
    }
    assert "Only 101 of 1,458 rows of airports" in said
