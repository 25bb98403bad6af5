import random
from datetime import UTC, datetime

import pytest
from sales_shop import records, rows_of

from nyop_sql import InputError, NyopError, verify

INGESTING = 'key = "id"\ningest = true\nvolatility = "10d"'
DAILY = 'utility = "root:1"'


@pytest.fixture
def shop(shop):
    return shop.price({"timeliness": 1}, provider=INGESTING, top=DAILY)


def as_of(shop, bid, now):
    shop.market.quote(bid, now=now).write(shop.out())
    rows = ({n: v for n, v in row.items() if n != "version_time"} for row in rows_of(shop.out()))
    return sorted(rows, key=lambda row: row["id"])


def store(shop):
    (file,) = shop.state.glob("versions/*/*.parquet")
    return file


@pytest.mark.slow
def test_each_delay_gets_the_file_as_it_was(shop):
    draw, states, before = random.Random(0), {}, {}
    for day in range(1, 7):
        today = {n: records([n], draw.randrange(2))[0] for n in sorted(draw.sample(range(30), 22))}
        today[min(today)]["a"] = None
        states[day] = list(today.values())
        counts = shop.stock(states[day]).market.ingest(now=f"2024-01-0{day}")["acme"]
        assert counts["new"] == len(today.keys() - before.keys())
        assert counts["removed"] == len(before.keys() - today.keys())
        assert counts["changed"] == sum(n in before and before[n] != today[n] for n in today)
        before = today
    shop.out("data.csv").unlink()
    for day, rows in states.items():
        # Each 100 below the ask is a day of delay.
        assert as_of(shop, 1000 - 100 * (6 - day), "2024-01-06T12:00") == rows


def test_twice_is_the_same_as_once(shop):
    assert shop.market.ingest()["acme"]["new"] == 200
    stored = store(shop).read_bytes()
    shop.stock(shop.rows[::-1])
    counts = {"new": 0, "changed": 0, "removed": 0, "unchanged": 200, "versions": 200}
    assert shop.market.ingest() == {"acme": counts}
    assert store(shop).read_bytes() == stored
    assert "cache" not in store(shop).parts


def test_a_records_own_time_dates_its_version_where_it_moved_on(shop):
    shop.price({"timeliness": 1}, provider=f'{INGESTING}\nlast_updated = "at"', top=DAILY)
    old = [{"id": number, "a": 1, "at": "2024-01-01 08:00"} for number in (1, 2, 3)]
    shop.stock(old).market.ingest(now="2024-01-02")
    shop.stock([{**old[0], "a": 2, "at": "2024-01-03 08:00"}, {**old[1], "a": 2}])
    shop.market.ingest(now="2024-01-05")
    for now, values in (("01T09", [1, 1, 1]), ("04", [2, 1, 1]), ("05", [2, 2])):
        assert [row["a"] for row in as_of(shop, 1000, f"2024-01-{now}")] == values


@pytest.mark.slow
def test_columns_can_come_go_and_widen(shop, caplog):
    shop.stock([{"id": 1, "a": 1, "b": "x", "c": None}, {"id": 2, "a": 2, "b": "y", "c": None}])
    shop.market.ingest(now="2024-01-01")
    shop.stock([{"c": None, "id": 1, "A": 1, "b": "x"}, {"c": 7, "id": 2, "A": 2.5, "b": "y"}])
    assert shop.market.ingest(now="2024-01-02")["acme"]["changed"] == 1
    shop.stock([{"id": 1, "a": 1, "c": None, "d": 5}]).market.ingest(now="2024-01-03")
    assert "no longer has b" in caplog.text
    assert as_of(shop, 1000, "2024-01-02")[1] == {"id": 2, "a": 2.5, "b": "y", "c": 7, "d": None}
    assert as_of(shop, 1000, "2024-01-03") == [{"id": 1, "a": 1, "b": None, "c": None, "d": 5}]


def test_joined_tables_are_ingested_as_one(shop):
    shop.stock([{"id": 1, "name": "x"}, {"id": 2, "name": "y"}], "names.csv")
    shop.stock([{"id": 1, "a": 1}, {"id": 2, "a": 2}])
    more = '[providers.acme.tables.names]\npath = "names.csv"\non = ["id"]'
    shop.price({"timeliness": 1}, provider=INGESTING, more=more).market.ingest(now="2024-01-01")
    shop.stock([{"id": 1, "name": "z"}, {"id": 2, "name": "y"}], "names.csv")
    assert shop.market.ingest(now="2024-01-02")["acme"]["changed"] == 1


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda shop: shop.stock([*shop.rows, {**shop.rows[0], "id": None}]),
            "without a whole key",
        ),
        (lambda shop: shop.stock(shop.rows * 2), "repeated key"),
        (lambda shop: shop.out("data.csv").write_text("id,a\n"), "no rows|No rows|no data"),
        (lambda shop: shop.stock([{**r, "a": "oops"} for r in shop.rows]), "now holds VARCHAR"),
        (lambda shop: shop.stock([{**r, "version_time": 1} for r in shop.rows]), "rename"),
        (lambda shop: shop.price(provider='key = "a"\ningest = true'), "with the key id"),
        (lambda shop: shop.price(provider="ingest = true"), "needs a key"),
        (lambda shop: shop.price(), "add ingest = true"),
        (lambda shop: shop.stock(records(range(5))), "Use a later --now"),
    ],
)
def test_a_bad_snapshot_leaves_the_history_alone(shop, change, message):
    shop.market.ingest(now="2024-01-02")
    stored = store(shop).read_bytes()
    change(shop)
    with pytest.raises(InputError, match=message):
        shop.market.ingest(now="2024-01-02")
    assert store(shop).read_bytes() == stored


def test_a_store_that_is_missing_or_newer_is_explained(shop):
    with pytest.raises(InputError, match="Run `nyop-sql ingest`"):
        shop.market.quote(500)
    shop.market.ingest()
    store(shop).rename(store(shop).with_name("format-2.parquet"))
    for use in (shop.market.ingest, lambda: shop.market.quote(500)):
        with pytest.raises(NyopError, match="can't read the versions"):
            use()


@pytest.mark.slow
def test_ingested_data_can_be_sold_and_its_source_is_guarded(shop):
    market = shop.market
    market.ingest(now="2024-01-01")
    order = market.buy(1000, "buyer-1", now="2024-01-01")
    shop.stock(records(range(100, 300))).market.ingest(now="2024-01-02")
    fresh = market.deliver(order, shop.out(), refresh=True)
    assert (fresh.charged, verify(fresh.file).ok) == (500, True)
    assert max(row["version_time"] for row in rows_of(fresh.file)) == datetime(
        2024, 1, 2, tzinfo=UTC
    )
    for write in (market.quote(1000).write, lambda path: market.deliver(1, path)):
        with pytest.raises(InputError, match="a source"):
            write(shop.out("data.csv"))
