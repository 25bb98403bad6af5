"""Races, kills and full disks, in real processes."""

import json
import random
import shutil
import signal
import sys

import pytest
from sales_shop import Shop, records, rows_of

from nyop_sql import verify

if sys.platform == "win32":
    pytest.skip("needs fork and SIGKILL", allow_module_level=True)

import sales_processes as processes


@pytest.mark.slow
def test_8_processes_make_200_orders_with_none_lost_or_doubled(shop):
    shop.stock(records(range(20))).price({"columns": 1}, ask=400)
    start = processes.context.Barrier(8)
    # Everyone also makes orders 0 and 100, as a retry that races the original would.
    shares = [dict.fromkeys([0, 100, *range(worker, 200, 8)]) for worker in range(8)]
    work = [(shop.folder, worker, list(numbers), start) for worker, numbers in enumerate(shares)]
    assert processes.together(processes.buy_many, work) == [0] * 8
    orders = {order.id: order for order in shop.market.orders()}
    assert list(orders) == [f"order-{number}" for number in range(1, 201)]
    assert sorted(order.charged for order in orders.values()) == list(range(100, 300))
    for worker in range(8):
        for number, name in json.loads(shop.out(f"{worker}.json").read_text()).items():
            assert orders[name].buyer == f"buyer-{number}"
            assert list(rows_of(shop.out(f"{worker}-{number}.parquet"))[0]) == orders[name].columns
    assert len(list(shop.state.glob("orders/*"))) == 200


@pytest.mark.parametrize(("bids", "total"), [((800,) * 3, 800), ((600, 800, 1000), 1000)])
@pytest.mark.slow
def test_racing_upgrades_charge_each_difference_once(shop, bids, total):
    shop.price({"completeness": 1}).market.buy(300, "buyer-1")
    start = processes.context.Barrier(len(bids))
    codes = processes.together(processes.continue_order, [(shop.folder, b, start) for b in bids])
    assert set(codes) <= {0, 3}
    assert sum(order.charged for order in shop.market.orders()) == total


@pytest.mark.slow
def test_racing_refreshes_charge_a_change_once(shop):
    shop.market.buy(1000, "buyer-1")
    shop.stock(records(range(400)))
    work = [(shop.folder, None, processes.context.Barrier(3))] * 3
    assert processes.together(processes.continue_order, work) == [0] * 3
    assert [order.charged for order in shop.market.orders()] == [1000, 500]


@pytest.mark.slow
def test_racing_ingests_store_a_change_once(shop):
    shop.price(provider='key = "id"\ningest = true')
    work = [(shop.folder, processes.context.Barrier(3))] * 3
    assert processes.together(processes.ingest, work) == [0] * 3
    assert shop.market.ingest()["acme"]["versions"] == 200


def copy_of(shop, name):
    copy = Shop(shop.folder / "copies" / str(name))
    shutil.copytree(shop.folder, copy.folder, ignore=shutil.ignore_patterns("copies"))
    copy.out("out").mkdir()
    return copy


def struck_copies(shop, work, fault, count):
    """Copies of the shop in which the work was cut off: at seeded points, and around the commit."""
    rehearsal = copy_of(shop, "rehearsal")
    assert processes.together(processes.work_until, [(rehearsal.folder, work, 0, fault)]) == [0]
    steps = json.loads(rehearsal.out("steps.json").read_text())
    commit = max(point for point, step in enumerate(steps, 1) if step == "commit")
    seeded = random.Random(0).sample(range(1, len(steps) + 1), count)
    for point in sorted({*seeded, max(1, commit - 1), commit, commit + 1, len(steps)}):
        copy = copy_of(shop, point)
        (code,) = processes.together(processes.work_until, [(copy.folder, work, point, fault)])
        # The cache shrugs a full disk off, and a failed move falls back to a copy.
        assert code in ([-signal.SIGKILL] if fault == "kill" else [0, processes.EXPLAINED])
        yield copy


def recover(shop):
    """Check what a failed sale left, and retry it. Returns whether it had been charged."""
    market, file = shop.market, shop.out("out/product.csv")
    charged = list(market.orders())
    if charged:
        assert verify(market.deliver(charged[0], shop.out("again.csv")).file)
        assert not file.exists() or verify(file)
    else:
        assert not list(shop.out("out").rglob("*"))
    order = market.buy(400, "buyer-1", file, idempotency_key="key")
    assert order.is_new == (not charged)
    assert [order.charged for order in market.orders()] == [400]
    return bool(charged)


@pytest.mark.parametrize("fault", ["kill", "full"])
@pytest.mark.slow
def test_a_sale_cut_off_at_any_point_can_be_retried(shop, fault):
    shop.price({"completeness": 1})
    assert {recover(copy) for copy in struck_copies(shop, "buy", fault, 10)} == {False, True}


@pytest.mark.slow
def test_files_that_cannot_grow_cost_nothing(shop):
    shop.price({"completeness": 1}).market.quote(400).sql()
    outcomes = []
    for limit in (0, 3_000, 20_000, 10**7):
        copy = copy_of(shop, limit)
        (code,) = processes.together(processes.work_with_file_limit, [(copy.folder, limit, "buy")])
        outcomes.append((code, recover(copy)))
    assert outcomes == [(processes.EXPLAINED, False)] * 3 + [(0, True)]
