"""A refresh is stored as its changes, can be delivered as them, and old products can be pruned."""

import random
import shutil
from collections import Counter
from pathlib import Path

import pytest
from sales_shop import DATA_CRITERIA, Shop, age, records, rows_of

from nyop_sql import InputError, NyopError, verify
from nyop_sql.sales import products

PROVIDERS = {
    "keyed": 'key = "id"',
    "safe": 'key = "id"\nrules = "safe"',
    "no key": "",
    "key not protected": 'key = "id"\nprotect = []',
    "history": 'key = "id"\nhistory = true',
}


def stored_bytes(shop):
    return sum(file.stat().st_size for file in shop.state.glob("orders/*/*"))


def bag(rows):
    return Counter(tuple(row.items()) for row in rows)


def applied(earlier, changes):
    """As the manual says: by key where rows are labelled changed, and else as whole rows."""
    rows = bag(earlier)
    for row in changes:
        kind = row.pop("change")
        if kind == "changed":
            (old,) = (cells for cells in +rows if dict(cells)["id"] == row["id"])
            assert dict(old) != row
            rows[old] -= 1
        rows[tuple(row.items())] += -1 if kind == "removed" else 1
    assert min(rows.values()) >= 0
    return +rows


def edit(shop, draw, day):
    rows = [row for row in shop.rows if draw.random() > 0.01]
    rows = [{**row, "a": day} if draw.random() < 0.02 else row for row in rows]
    shop.stock(rows + records(range(1000 * day, 1000 * day + 3)))


@pytest.mark.parametrize("provider", PROVIDERS)
@pytest.mark.slow
def test_changes_applied_to_the_earlier_file_give_the_new_one(shop, provider):
    criteria = DATA_CRITERIA if provider == "safe" else {"columns": 1, "completeness": 1}
    market, draw = shop.price(criteria, provider=PROVIDERS[provider]).market, random.Random(1)
    files = [rows_of(market.buy(700, "buyer-1", shop.out()).file)]
    for day in (1, 2, 3):
        edit(shop, draw, day)
        if day == 2:
            order = market.deliver(1, shop.out("changes.parquet"), refresh=True, changes=True)
            market.deliver(order, shop.out())
        else:
            order = market.deliver(1, shop.out(), refresh=True)
            market.deliver(order, shop.out("changes.parquet"), changes=True)
        files.append(rows_of(shop.out()))
        changes = rows_of(shop.out("changes.parquet"))
        assert 0 < len(changes) < order.rows / 2
        assert applied(files[-2], changes) == bag(files[-1])
        assert verify(shop.out("changes.parquet")) and verify(shop.out())
    assert len(list(shop.state.glob("orders/*/changes.parquet"))) >= 2
    for order, rows in zip(market.orders(), files, strict=True):
        assert bag(rows_of(market.deliver(order, shop.out()).file)) == bag(rows)


@pytest.mark.parametrize("suffix", ["csv", "json", "jsonl", "parquet", "arrow", "duckdb", "xlsx"])
@pytest.mark.mostly_slow
def test_no_changes_are_a_file_without_rows(shop, suffix):
    shop.market.buy(500, "buyer-1")
    order = shop.market.deliver(1, shop.out(f"none.{suffix}"), refresh=True, changes=True)
    assert (order.charged, verify(order.file).checks[1].detail) == (0, "0 rows")
    assert verify(order.file)


def test_changes_keep_the_shape_that_was_paid_for(shop):
    market = shop.price({"conciseness": 1}).market
    assert market.buy(500, "buyer-1").levels == {"conciseness": 6}
    with pytest.raises(InputError, match="goes with a refresh"):
        market.deliver(1, shop.out(), changes=True)
    shop.stock(records(range(201)))
    (row,) = rows_of(market.deliver(1, shop.out(), refresh=True, changes=True).file)
    assert (list(row), row["change"]) == (["change", "document"], "new")


@pytest.mark.slow
def test_an_order_takes_the_room_of_its_file_and_a_refresh_that_of_its_changes(shop):
    market = shop.stock(records(range(20_000))).market
    size = market.buy(800, "buyer-1", shop.out()).file.stat().st_size
    assert stored_bytes(shop) == size
    shop.stock([{**row, "a": 0} if row["id"] % 1000 == 0 else row for row in shop.rows])
    market.deliver(1, refresh=True)
    assert stored_bytes(shop) < 1.05 * size
    shop.stock(records(range(20_000), seed=1))
    market.deliver(1, refresh=True)
    assert len(list(shop.state.glob("orders/*/records.parquet"))) == 2


@pytest.fixture
def subscribed(shop):
    """Orders 1, 3 and 4 are a subscriber's, and order 2 stands alone."""
    shop.market.buy(800, "buyer-1")
    shop.market.buy(500, "buyer-2")
    for count in (203, 206):
        shop.stock(records(range(count))).market.deliver(1, shop.out(), refresh=True)
    return shop


@pytest.mark.slow
def test_prune_keeps_what_newer_orders_build_on(subscribed):
    market, latest = subscribed.market, bag(rows_of(subscribed.out()))
    age(subscribed, 1, 2, 3)
    before = stored_bytes(subscribed)
    planned = market.prune("90d", dry_run=True)
    assert stored_bytes(subscribed) == before
    done = market.prune("90d")
    assert {**planned, "dry_run": False} == done
    assert (done["pruned"], done["kept"]) == (["order-2"], ["order-1", "order-3"])
    assert before - stored_bytes(subscribed) == done["bytes"] > 0
    assert bag(rows_of(market.deliver(4, subscribed.out()).file)) == latest
    assert market.deliver(1, refresh=True).charged == 0
    for use in (lambda: market.deliver(2, subscribed.out()), lambda: market.upgrade(2, 900)):
        with pytest.raises(InputError, match="order-2 was pruned"):
            use()
    assert (len(market.orders()), market.prune("90d")["pruned"]) == (4, [])


@pytest.mark.slow
def test_a_prune_that_was_killed_is_finished_by_the_next(subscribed, monkeypatch):
    age(subscribed, 1, 2, 3, 4)
    with monkeypatch.context() as killed, pytest.raises(KeyboardInterrupt):
        killed.setattr(Path, "unlink", lambda *_, **__: signal_stop())
        subscribed.market.prune("90d")
    with pytest.raises(InputError, match="was pruned"):
        subscribed.market.deliver(4, subscribed.out())
    assert len(subscribed.market.prune("90d")["pruned"]) == 4
    assert stored_bytes(subscribed) == 0


def signal_stop():
    raise KeyboardInterrupt


@pytest.mark.slow
def test_damage_anywhere_in_a_chain_is_named_and_stops_prune(subscribed):
    age(subscribed, 1, 2, 3, 4)
    last_changes = max(
        subscribed.state.glob("orders/*/extends.json"), key=lambda f: f.stat().st_mtime_ns
    )
    subscribed.stock(records(range(209))).market.deliver(1, refresh=True)
    last_changes.unlink()
    with pytest.raises(NyopError, match="order-5 is missing or damaged"):
        subscribed.market.deliver(5, subscribed.out())
    with pytest.raises(NyopError, match="Nothing was pruned"):
        subscribed.market.prune("90d")


@pytest.mark.slow
def test_a_refresh_is_not_charged_if_its_order_is_pruned_meanwhile(subscribed, monkeypatch):
    checked = products.with_checksums
    monkeypatch.setattr(
        products, "with_checksums", lambda *a: (subscribed.market.prune("0s"), checked(*a))[1]
    )
    with pytest.raises(InputError, match="pruned meanwhile"):
        subscribed.stock(records(range(209))).market.deliver(1, refresh=True)
    assert len(subscribed.market.orders()) == 4


@pytest.mark.slow
def test_changes_build_on_a_product_of_format_1(tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "the fixture's secret")
    old = Shop(shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "old"))
    (old.folder / "state").rename(old.state)
    assert old.market.deliver(1, refresh=True).unchanged
    with (old.folder / "data.csv").open("a") as file:
        file.write("10,100,x10\n")
    old.market.ingest(now="2024-02-01")
    order = old.market.deliver(1, old.out("new.csv"), refresh=True)
    assert len(list(old.state.glob("orders/*/changes.parquet"))) == 1
    before, new = (old.out(name).read_text() for name in ("delivered/order-4.csv", "new.csv"))
    again = old.market.deliver(order, old.out("again.csv")).file.read_text()
    assert sorted(again.splitlines()) == sorted(new.splitlines())
    assert len(new.splitlines()) == len(before.splitlines()) + 1
    assert old.market.upgrade(1, 1000).charged == 400
