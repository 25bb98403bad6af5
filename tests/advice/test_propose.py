"""Proposed keys, joins and times. Each proposed market file must also load and sell."""

import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import pytest

from nyop_sql import Market
from nyop_sql.advice.proposal.market import propose_markets


class Proposed:
    def __init__(self, proposal):
        self.text, self.doubts = proposal.text, " ".join(proposal.doubts)
        (self.provider,) = tomllib.loads(self.text)["providers"].values()
        self.key = self.provider.get("key")
        self.on = {name: table.get("on") for name, table in self.provider["tables"].items()}
        self.sold = rows_sold(self.text)
        assert self.provider["ask"] == 1000.5


def rows_sold(text):
    Path("market/nyop.toml").write_text(text, encoding="utf-8")
    with Market.load("market") as market:
        return len(market.quote("1000.50").relation().fetchall())


def propose_all(files=None, **queries):
    """`files` has text by file name, and each of `queries` becomes a Parquet file."""
    Path("market").mkdir(exist_ok=True)
    for name, content in (files or {}).items():
        Path(name).write_text(content, encoding="utf-8")
    for name, query in queries.items():
        duckdb.sql(query).write_parquet(f"{name}.parquet")
    names = [*(files or {}), *(f"{name}.parquet" for name in queries)]
    return [Proposed(p) for p in propose_markets(names, Path("market/nyop.toml"), ask="$1,000.50")]


def propose(files=None, **queries):
    (only,) = propose_all(files, **queries)
    return only


def rows(count, columns):
    return f"SELECT {columns} FROM range({count}) t(i)"


def hours_ago(hours):
    return f"{datetime.now(UTC) - timedelta(hours=hours):%Y-%m-%dT%H:%M:%SZ}"


DAY = "DATE '2020-01-01' + "


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("columns", "key"),
    [
        (
            "md5(i::TEXT) AS x_comment, i // 4 AS x_partkey, i % 4 AS x_suppkey",
            "x_partkey x_suppkey",
        ),
        ("i || ' is a few words of prose' AS blurb, i // 4 AS a_id, i % 4 AS b_id", "a_id b_id"),
        ("i || '@example.org' AS email, 'n' || i AS name, i AS userId, 0.5 AS x", "userId"),
        (f"'T' || i % 9 AS ticker, {DAY}(i // 9)::INT AS day, i * 7 AS volume", "ticker day"),
        ("0.5 AS x, i // 3 AS order_id, i % 3 AS pos, i * i * 977 AS grams", "order_id pos"),
        ("(i + 1)::DECIMAL(9, 0) AS invoice_no, 0.5 AS x", "invoice_no"),
        ("'c' || i % 30 AS country, 1990 + i // 30 AS year, i * i AS people", "country year"),
        (f"7 AS station_id, {DAY}i::INT AS day, 0.5 AS x", "station_id day"),
        ("'c' || i % 3 AS colour, i * i * 977 AS grams", None),
        ("0.5 AS x, i || '@example.org' AS email, i AS total", None),
    ],
)
def test_a_key_names_records_and_gives_no_value_away(columns, key):
    market = propose(data=rows(600, columns))
    assert (market.key, market.sold) == (key and key.split(), 600)


def test_a_repeat_beyond_the_first_rows_is_found_and_named():
    columns = "(i % 30000) // 10 AS shop_id, i % 10 AS item_id, i * 7919 AS grams"
    market = propose(data=rows(30_002, columns))
    assert market.key is None and market.sold == 30_002
    assert "'shop_id', 'item_id' would be a key but for 2 repeated rows" in market.doubts


def test_a_table_of_nothing_but_its_key_is_not_given_away():
    market = propose(data=rows(100, "i // 10 AS user_id, i % 10 AS film_id"))
    assert market.provider["protect"] == [] and market.sold == 100


@pytest.mark.slow
def test_versions_of_a_record():
    ages = [("A", 30), ("A", 2), ("B", 29), ("B", 1)]
    lines = "".join(f"{key},2099-01-01,{age}.5,{hours_ago(age)}\n" for key, age in ages)
    market = propose({"f.csv": f"station,day,temp,updated\n{lines}"})
    assert (market.key, market.provider["last_updated"]) == (["station", "day"], "updated")
    assert market.provider["volatility"] == "15h" and "timeliness" in market.provider["criteria"]
    assert market.sold == 2 and "versions" in market.doubts


def test_a_fine_time_of_update_does_not_shorten_the_key():
    updated = "TIMESTAMP '2020-01-01' + to_seconds(i) AS updated_at"
    market = propose(
        data=rows(60, f"'c' || i % 6 AS city, 0.5 AS x, 'p' || i // 6 AS fuel, {updated}")
    )
    assert (market.key, market.sold) == (["city", "fuel"], 60)


def test_the_date_of_an_event_makes_no_versions():
    content = "station,exchange_date,temp\nA,20200101,1.5\nA,20200102,2.5\nB,20200101,3.5\n"
    market = propose({'it\'s "x".csv': content})
    assert market.key == ["station", "exchange_date"] and market.sold == 3
    assert market.provider["tables"]["it_s_x"]["types"] == {"exchange_date": "date"}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("time", "keep", "volatility"),
    [
        ("to_days(i::INT)", "isodow(at_time) < 6", "24d"),
        ("to_hours(i)", "true", "24h"),
        ("to_minutes(i * 5)", "isodow(at_time) < 6 AND hour(at_time) BETWEEN 9 AND 15", "120min"),
        ("to_days(7 * (i // 20)::INT) + to_seconds(i % 20)", "true", "167d"),
        ("to_days(if(i = 0, -40000, i)::INT)", "true", "24d"),
        ("to_days(if(i < 900, 30 * (i - 900), i - 900)::INT)", "true", "24d"),
    ],
    ids=["weekdays", "hourly", "office hours", "weekly loads", "an outlier", "a new pace"],
)
def test_volatility_follows_the_pace_of_updates(time, keep, volatility):
    query = rows(3000, f"TIMESTAMP '2010-01-04' + {time} AS at_time, 0.5 AS x")
    provider = propose(data=f"{query} WHERE {keep}").provider
    assert provider["volatility"] == volatility
    assert "timeliness" not in provider["criteria"]  # The data ended long ago.


@pytest.mark.parametrize("odd", ["DATE '2999-01-01'", f"if(i = 0, DATE 'infinity', {DAY}i::INT)"])
def test_a_time_of_update_that_cannot_be_one_is_left_alone(odd):
    market = propose(data=rows(50, f"i AS id, {odd} AS updated"))
    assert "last_updated" not in market.provider


@pytest.mark.slow
def test_rows_ahead_of_the_clock_get_a_warning():
    market = propose({"d.csv": f"id,updated,x\n1,{hours_ago(9)},0.5\n2,{hours_ago(-3)},0.5\n"})
    assert market.sold == 1 and "set timezone" in market.doubts


def test_a_date_that_no_delay_needs_stays_for_sale():
    market = propose(data=rows(50, f"i AS id, {DAY}i::INT AS born"))
    assert "last_updated" not in market.provider and '# last_updated = "born"' in market.text


def test_joins_by_name_and_a_file_that_has_none():
    shop, other = propose_all(
        {
            "customers.csv": "id,name\n1,Ann\n2,Bo\n",
            "orders.csv": "id,customer_id,shop,sum\n1,2,N,1.5\n2,2,S,2.5\n3,1,N,3.5\n",
            "shops.csv": "code,town\nN,Oslo\nS,Rome\n",
            "other.csv": "p,q\nx,0.5\n",
        }
    )
    assert shop.on == {
        "orders": None,
        "customers": {"customer_id": "id"},
        "shops": {"shop": "code"},
    }
    assert (shop.key, shop.sold, shop.doubts, other.on) == (["id"], 3, "", {"other": None})


@pytest.mark.slow
def test_a_chain_of_lookups_with_prefixes_roles_and_names_that_are_taken():
    market = propose(
        dim_categories=rows(4, "i AS id, 'c' || i AS name"),
        Products=rows(500, "i AS ProductID, i % 4 AS CategoryID, 0.5 AS price"),
        sales=rows(400, "i AS s_id, i AS s_product_id, i % 20 AS s_ship_to_cust_no, 1 AS s_qty"),
        customers=rows(20, "i AS id, 'n' || i AS name"),
    )
    assert market.on == {
        "sales": None,
        "products": {"s_product_id": "ProductID"},
        "dim_categories": {"CategoryID": "id"},
        "customers": {"s_ship_to_cust_no": "id"},
    }
    assert (market.key, market.sold) == (["s_id"], 400)


def test_of_two_columns_that_match_by_value_the_fuller_is_taken_with_a_warning():
    market = propose(
        trips=rows(900, "i AS id, 'P' || i % 3 AS origin, 'P' || i % 30 AS dest"),
        ports=rows(200, "'P' || i AS locode, 0.5 AS depth"),
    )
    assert market.on["ports"] == {"dest": "locode"} and market.sold == 900
    assert "Only 30 of 200 rows of ports" in market.doubts and "origin" in market.doubts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "why"),
    [
        ("i AS id, 0.5 AS x", "i AS id, 0.5 AS y", "only a running number"),
        ("i AS n, 0.5 AS x", "i AS n, 0.5 AS y", "only a running number"),
        (f"{DAY}i::INT AS date, 0.5 AS x", f"{DAY}i::INT AS date, 0.5 AS y", "only a time"),
        ("'a' || i AS sku, 0.5 AS x", "'a' || i + 95 AS sku, 0.5 AS y", "fewer than half"),
    ],
)
def test_a_match_that_proves_nothing_is_only_ready_to_switch_on(first, second, why):
    one, other = propose_all(one=rows(100, first), other=rows(100, second))
    assert (one.on, other.on) == ({"one": None}, {"other": None})
    assert why in one.text.replace("\n# ", " ")
    settings = ("# [providers", "# path =", "# on =")
    lines = [line[2:] if line.startswith(settings) else line for line in one.text.splitlines()]
    assert rows_sold("\n".join(lines)) == (195 if "half" in why else 100)


def test_small_numbers_make_no_join():
    markets = propose_all(a=rows(90, "i AS id, i % 5 AS stars"), b=rows(9, "i AS b_id, 0.5 AS y"))
    assert [market.on for market in markets] == [{"a": None}, {"b": None}]


def test_more_about_the_same_records_loses_none():
    market = propose(
        users=rows(100, "i AS id, 0.5 AS x"), profiles=rows(70, "i + 40 AS user_id, 0.5 AS y")
    )
    assert (market.on["profiles"], market.key, market.sold) == ({"id": "user_id"}, ["id"], 110)


@pytest.mark.slow
def test_two_kinds_of_record_share_a_lookup_and_a_long_lookup_is_sold_too():
    markets = propose_all(
        sales=rows(300, "i AS sale_id, i % 10 AS item_id"),
        reviews=rows(40, "i AS review_id, i % 10 AS item_id"),
        items=rows(10, "i AS item_id, 0.5 AS x"),
        complaints=rows(6, "i AS complaint_id, i // 2 AS sale_id"),
    )
    assert [(list(market.on), market.sold) for market in markets] == [
        (["sales", "items"], 300),
        (["reviews", "items"], 40),
        (["complaints", "sales", "items"], 6),
    ]


def test_a_lookups_date_does_not_become_a_time_of_update():
    market = propose(
        prices=rows(40, f"'T' || i % 4 AS ticker, {DAY}(i // 4)::INT AS date, 0.5 AS x"),
        firms=rows(4, "'T' || i AS ticker, DATE '2999-01-01' AS date"),
    )
    assert market.sold == 40


def test_files_with_the_same_columns_become_one_table():
    market = propose({"d_2023.csv": "k,v\na,1.5\n", "d_2024.csv": "v,k\n2.5,b\n"})
    assert market.provider["tables"] == {"d": {"path": "../d_*.csv"}} and market.sold == 2


def test_files_that_only_their_names_tell_apart_get_a_warning():
    market = propose({"t_oslo.csv": "k,v\na,1.5\nb,1.5\n", "t_rome.csv": "k,v\na,2.5\nb,2.5\n"})
    assert market.sold == 4 and "which file a row is from" in market.doubts


def test_an_ambiguous_file_gets_a_marked_guess():
    market = propose({"d.csv": "k,day,v\na,01/02/2024,1.5\nb,03/02/2024,2.5\n"})
    assert market.provider["tables"]["d"]["date_format"] == "%d/%m/%Y"
    assert "CHECK THIS. d's date_format is a guess" in market.text
