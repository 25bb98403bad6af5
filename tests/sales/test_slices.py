"""A comparison that is too large for memory runs in slices, and gives the same order."""

from pathlib import Path

import duckdb
import pytest
from driving import SECRET

from nyop_sql import Market
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.providers import slices

ROWS = 380_000  # Four row groups.
STAMP = "TIMESTAMP '2020-01-01' + to_seconds(i)"
# The key, the provider's options, and whether the files are sorted by a column that names a record.
SHAPES = {
    "sorted numbers": ("i", {"key": "id"}, True),
    "falling texts": ("'it''s ' || (9000000 - i)", {"key": "id"}, True),
    "sorted by the second key column": ("i % 3", {"key": ["id", "t"]}, True),
    "dates that Python lacks": ("DATE '2000-01-01' + (10 * i - 10**6)::INT", {"key": "id"}, True),
    "some keys missing": ("if(i % 50000 = 7, NULL, i)", {"key": "id"}, True),
    "history": ("i // 2", {"key": "id", "last_updated": "t", "history": True}, True),
    "versions": ("i // 2", {"key": "id", "last_updated": "t"}, True),
    "no key": ("i % 3", {"protect": ["id", "t"]}, True),
    "shuffled": ("md5(i::VARCHAR)", {"key": "id"}, False),
    "key not protected": ("i", {"key": "id", "protect": []}, False),
}


def write(con, key, day):
    con.sql(
        f"""SELECT {key} AS id, {STAMP} AS t, nullif(i % 9, 0) AS a, i + {day} * (i % 97 = 0)::INT b
        FROM range({-5 * day}, {ROWS + 5 * day}) r(i) WHERE {day} = 0 OR i % 1001 <> {day}"""
    ).write_parquet("data.parquet")


def market(state, **options):
    opened = Market(secret=SECRET, now="2021-01-01", state=state)
    criteria = ["rows", "completeness"]
    return opened.add_provider("p", "data.parquet", 1000, criteria=criteria, **options)


def count(sql):
    return duckdb.sql(f"SELECT count(*) FROM ({sql})").fetchall()[0][0]


def differences(one, other):
    return sum(count(f"FROM '{a}' EXCEPT ALL FROM '{b}'") for a, b in [(one, other), (other, one)])


@pytest.fixture
def cuts(monkeypatch):
    """Whether each comparison found ranges."""
    found, ranges = [], slices.ranges

    def noting(*arguments):
        conditions = ranges(*arguments)
        found.append(bool(conditions))
        return conditions

    monkeypatch.setattr(slices, "ranges", noting)
    return found


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_slices_change_no_cell_and_no_charge(con, monkeypatch, cuts, shape):
    key, options, is_sorted = SHAPES[shape]

    def charges(state, count):
        monkeypatch.setattr(slices, "slices_needed", lambda *_: count)
        write(con, key, 0)
        shop = market(state, **options)
        if "last_updated" in options:  # The join of versions keeps the rows' order on one thread.
            shop.con.execute("SET threads = 1")
        shop.buy(850, "buyer-1", f"{state}-0.parquet")
        write(con, key, 1)
        refresh = shop.deliver(1, f"{state}-1.parquet", refresh=True)
        write(con, key, 2)
        shop.prepare()
        upgrade = shop.upgrade(1, 950, f"{state}-2.parquet")
        shop.deliver(refresh, f"{state}-again.parquet")
        return refresh.charged, refresh.to_dict()["changed_rows"], upgrade.charged

    sliced = charges("sliced", 2)
    assert sliced == charges("whole", 1)
    assert cuts == [is_sorted, is_sorted]
    for day in (1, 2):
        assert differences(f"sliced-{day}.parquet", f"whole-{day}.parquet") == 0
    assert differences("sliced-1.parquet", "sliced-again.parquet") == 0
    if shape in ("sorted numbers", "falling texts", "shuffled"):
        is_changed = " OR ".join(f"n.{c} NOTNULL AND n.{c} IS DISTINCT FROM o.{c}" for c in "abt")
        paired = "FROM 'sliced-1.parquet' n LEFT JOIN 'sliced-0.parquet' o USING (id)"
        assert sliced[1] == count(f"{paired} WHERE {is_changed}") > 0


@pytest.mark.slow
def test_a_source_that_was_shuffled_since_is_spread_by_hash(con, monkeypatch, cuts):
    monkeypatch.setattr(slices, "slices_needed", lambda *_: 3)
    write(con, "i", 0)
    shop = market(".nyop", key="id")
    shop.buy(950, "buyer-1", "first.parquet")
    con.sql("FROM 'data.parquet' ORDER BY hash(id)").write_parquet("shuffled.parquet")
    con.sql("FROM 'shuffled.parquet'").write_parquet("data.parquet")
    assert shop.deliver(1, "second.parquet", refresh=True).charged == 0
    assert (cuts, differences("first.parquet", "second.parquet")) == ([False], 0)


@pytest.mark.slow
def test_most_slices_of_a_small_scope_may_be_empty(con, monkeypatch):
    monkeypatch.setattr(slices, "slices_needed", lambda *_: 20)
    write(con, "i", 0)
    shop = market(".nyop", key="id")
    shop.buy(1000, "buyer-1", where="id < 3")
    write(con, "i", 1)
    order = shop.deliver(1, refresh=True)
    # Five records are new, one is edited and one removed.
    assert (order.rows, order.to_dict()["changed_rows"]) == (7, 6)


def test_the_memory_limit_sets_the_number_of_slices(con):
    write(con, "i", 0)
    engine, needed = DuckDBEngine(con), []
    for limit in ("-1", "10GB", "40MB", "20MB"):
        con.execute(f"SET memory_limit = '{limit}'")
        needed.append(slices.slices_needed(engine.run, Path("data.parquet")))
    assert 1 == needed[0] == needed[1] < needed[2] < needed[3]
