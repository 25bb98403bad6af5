import math
import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pyarrow
import pytest
from driving import cli, market_of, quote_at, records

from nyop_sql import InputError, Market, NoOfferError

NOW = datetime(2024, 3, 31, 12)


def aged(con, ages, now=NOW, **options):
    """One version for each (key, hours before now), whose value is its place in the list."""
    table = pyarrow.table(
        {
            "id": [key for key, _ in ages],
            "t": [None if age is None else now - timedelta(hours=age) for _, age in ages],
            "v": range(len(ages)),
        }
    )
    options = {"now": now, "criteria": ["timeliness"], **options}
    return market_of(con, table, key="id", last_updated="t", volatility="100h", **options)


def values(quote):
    return sorted(row["v"] for row in records(quote))


def test_a_delay_gives_the_older_version_and_the_cutoff_is_included(con):
    ages = [(1, 1), (1, 36), (1, 50), (2, 35.999999), (3, -1), (3, 99), (4, None)]
    assert values(quote_at(aged(con, ages), {"timeliness": 8})) == [1, 5]
    assert values(aged(con, ages).quote(1000)) == [0, 3, 5, 6]
    assert values(quote_at(aged(con, ages, history=True), {"timeliness": 8})) == [1, 2, 5]


def test_rows_without_a_time_come_with_the_top_level_below_the_ask_too(con):
    market = aged(con, [(1, None), (1, 90), (2, None)], criteria=["timeliness", "columns"])
    con.execute("SET default_null_order = 'NULLS_FIRST'")
    assert values(quote_at(market, {"timeliness": 10, "columns": 1})) == [1, 2]
    assert values(quote_at(market, {"timeliness": 9, "columns": 1})) == [1]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(4))
def test_the_rows_offered_are_the_records_among_the_versions(con, seed):
    pick = random.Random(seed)
    keys = [None, *range(-40, 40, 3)]
    ages = pick.sample([(key, age) for key in keys for age in (None, 0, 20, 50, 90)], 70)
    market = aged(con, ages, criteria=["timeliness", "rows"])

    def count(versions):
        return len({key for key, _ in versions} - {None}) + sum(k is None for k, _ in versions)

    assert market.score()["p"]["rows"] == len(records(market.quote(1000))) == count(ages)
    quote = quote_at(market, {"timeliness": 8, "rows": 5})
    released = [(key, age) for key, age in ages if age is not None and age >= 36]
    promised = quote.to_dict()["terms"]["rows"]
    assert promised["of"] == count(released)
    assert promised["kept"] == len(records(quote)) == math.ceil(count(ages) / 4)


def test_the_score_is_the_mean_freshness_of_the_current_relation(con):
    market = aged(con, [(1, 10), (1, 20), (2, 500), (3, None), (4, 50), (5, -5)])
    assert market.score()["p"]["scores"]["timeliness"] == (0.9 + 0 + 0 + 0.5) / 4


def test_an_empty_product_is_refused_with_its_delay_and_a_bid_that_gets_rows(con):
    market = aged(con, [(1, 20)])
    with pytest.raises(NoOfferError, match=r"delay of 3 d 3 h leaves no rows.* 810\.00") as refusal:
        market.quote(250)
    assert market.quote(refusal.value.least_bid).rows == 1
    with pytest.raises(NoOfferError):
        market.quote(refusal.value.least_bid - Decimal("0.01"))
    assert market.curve()[0].bid == 810


def test_without_a_fixed_now_the_clock_decides(con):
    ages = [(1, 1), (1, 40), (2, -1)]
    market = aged(con, ages, now=datetime.now(UTC))
    market._context.settings = Market(con)._context.settings
    quote = quote_at(market, {"timeliness": 8})
    quote.create_view()
    assert values(quote) == values(con.view("product")) == [1]
    assert "CURRENT_TIMESTAMP" in quote.sql()
    assert values(market.quote(1000)) == [0]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", ["DATE", "TIMESTAMP", "TIMESTAMPTZ"])
@pytest.mark.parametrize("time", ["-infinity", "infinity", None])
def test_a_saved_view_with_a_delay_withholds_a_later_row_that_has_no_real_time(con, kind, time):
    con.execute(f"CREATE TABLE data AS SELECT 1 id, '2024-03-01'::{kind} t, 1 v")
    market = Market(con, now=NOW).add_provider(
        "p",
        {"data": "data"},
        100,
        key="id",
        last_updated="t",
        volatility="9h",
        criteria=["timeliness"],
    )
    market.quote(50).create_view()
    con.execute("INSERT INTO data VALUES (2, ?, 2), (3, '2024-03-02', 3)", [time])
    assert values(con.view("product")) == values(market.quote(50)) == [1, 3]


def test_of_several_time_columns_the_latest_holds(con):
    tables = {
        "a": con.sql("SELECT i id, TIMESTAMP '2024-03-01' t, i v FROM range(3) r(i)"),
        "b": con.sql("SELECT 1 id, TIMESTAMPTZ '2024-03-31 11:00:00+00' t, 9 w"),
    }
    market = Market(con, now=NOW).add_provider(
        "p", tables, 100, key="id", last_updated="t", volatility="9h", criteria=["timeliness"]
    )
    assert values(market.quote(50)) == [0, 2]


def test_a_removed_record_is_gone_only_from_then_on(con):
    table = con.sql(
        "FROM (VALUES (1, TIMESTAMP '2024-03-01', 5, false), (1, '2024-03-31 11:00', NULL, true), "
        "(2, '2024-03-01', 6, NULL)) t(id, t, v, gone)"
    )
    options = {"key": "id", "last_updated": "t", "volatility": "9h", "removed": "gone"}
    market = market_of(con, table, ["timeliness"], now=NOW, **options)
    assert (values(market.quote(500)), values(market.quote(1000))) == ([5, 6], [6])
    assert market.quote(1000).columns == ["id", "t", "v"]


@pytest.mark.parametrize(
    ("ages", "message"),
    [([(1, 5), (1, 5)], "repeated key and time: id = 1"), ([(1, None)] * 2 + [(2, 1)], "repeated")],
)
def test_a_repeated_key_and_time_is_refused(con, ages, message):
    with pytest.raises(InputError, match=message):
        aged(con, ages).quote(1000)


def test_a_repeated_key_without_times_is_refused(con):
    with pytest.raises(InputError, match="name a last_updated column"):
        market_of(con, con.sql("SELECT 1 id, i v FROM range(2) r(i)"), None, key="id").quote(1000)


@pytest.mark.parametrize(
    ("times", "zone", "now"),
    [
        (["2024-03-31 00:00:00", "2024-03-31 00:00:01"], "UTC", "2024-03-31T15:00"),
        (["2024-03-31 00:00:00", "2024-03-31 00:00:01"], "UTC", "2024-03-31T10:00-05:00"),
        (["2024-03-31T05:30:00+05:30", "2024-03-31T00:00:01Z"], "UTC", "2024-03-31 15:00Z"),
        (["2024-03-31", "2024-04-01"], "UTC", "2024-03-31T15:00"),
        # Berlin's clocks skip an hour between the rows and now.
        (["2024-03-31 01:00:00", "2024-03-31 01:00:01"], "europe/berlin", "2024-03-31T17:00"),
        (["2024-03-31", "2024-04-01"], "Europe/Berlin", "2024-03-31T14:00Z"),
    ],
)
@pytest.mark.slow
def test_the_machines_time_zone_changes_nothing(times, zone, now):
    Path("d.csv").write_text(f"id,t,v\n1,{times[0]},in\n2,{times[1]},out\n")
    Path("nyop.toml").write_text(
        f'[providers.p]\nask = 100\nkey = "id"\nlast_updated = "t"\nvolatility = "20h"\n'
        f'timezone = "{zone}"\ntables.d.path = "d.csv"\ncriteria.timeliness.weight = 1\n'
    )
    east, west = (
        cli("query", "--bid", 25, "--now", now, env={"TZ": machine})
        for machine in ("Pacific/Auckland", "America/Los_Angeles")
    )
    assert east.stdout == west.stdout
    assert [line.split(",")[-1] for line in east.stdout.splitlines()] == ["v", "in"]


def test_a_now_without_an_offset_is_refused_across_zones(con):
    market = Market(con, now="2024-01-01")
    for zone in ("UTC", "Asia/Tokyo"):
        market.add_provider(zone, {"t": con.sql("SELECT 1 v")}, 1, timezone=zone)
    with pytest.raises(InputError, match="Add an offset"):
        market.quote(1)


def test_integer_keys_of_any_size_and_sign_are_told_apart(con):
    keys = [-(2**63), -33, -32, -1, 0, 31, 32, 63, 64, 2**63 - 1]
    assert market_of(con, pyarrow.table({"id": keys}), None, key="id").quote(1000).rows == 10
    for key in keys:
        with pytest.raises(InputError, match=f"repeated key: id = {key}"):
            market_of(con, pyarrow.table({"id": [*keys, key]}), None, key="id").quote(1000)
