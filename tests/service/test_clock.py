"""A server whose clock was set back, or ran ahead for a while."""

from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from nyop_sql import Market

HOUR, DAY, YEAR = timedelta(hours=1), timedelta(days=1), timedelta(days=365)
START = datetime(2030, 6, 1, 12, tzinfo=UTC)


@pytest.fixture
def clock():
    with time_machine.travel(START) as traveller:
        yield lambda offset: traveller.move_to(START + offset)


def hourly(shop, last):
    """A record for each of the 48 hours before the start, and for `last` hours after it."""
    rows = [{"id": n, "v": n, "t": (START + n * HOUR).isoformat()} for n in range(-48, last + 1)]
    keys = 'key = "id"\nlast_updated = "t"\nvolatility = "24h"'
    shop.stock(rows).market(keys=keys, criteria="timeliness = 1")


def ids(buyer, order):
    return {int(row["id"]) for row in buyer.rows(order)}


@pytest.mark.parametrize("back", [HOUR, YEAR])
@pytest.mark.parametrize("criteria", ["columns = 1", 'latency = { worst = "9s", best = "8s" }'])
@pytest.mark.slow
def test_a_clock_behind_an_order_withholds_nothing(clock, shop, buyer, back, criteria):
    order = shop.market(criteria=criteria) and buyer.buy(100)
    clock(-back)
    assert len(buyer.rows(order)) == 100
    tables = buyer.http.get(f"{shop.url}/delta-sharing/shares/purchases/all-tables").json()
    assert [table["name"] for table in tables["items"]] == ["order-1"]
    assert buyer.order(buyer.follow(order, refresh=True), 200)["charged"] == "0.00"
    assert Market.load(".").deliver("order-1", refresh=True).charged == 0


def test_a_refresh_after_a_step_back_takes_no_row_away(clock, shop, buyer):
    hourly(shop, 0)
    order = buyer.buy(50)
    clock(-3 * HOUR)
    refreshed = buyer.order(buyer.follow(order, refresh=True), 200)
    assert (ids(buyer, refreshed), refreshed["charged"]) == (ids(buyer, order), "0.00")


@pytest.mark.slow
def test_an_order_from_a_year_ahead_neither_blocks_its_chain_nor_ends_its_delay(clock, shop, buyer):
    hourly(shop, 0)
    clock(YEAR)
    order, unused = buyer.buy(49), buyer.quote(49)
    delay = order["terms"]["timeliness"]["delay_seconds"] / 3600
    assert (max(ids(buyer, order)), delay) == (0, 12.24)
    hourly(shop, 5)
    clock(5 * HOUR)
    assert "expired" in buyer.order(unused, 409)["detail"]
    refreshed = buyer.order(buyer.follow(order, refresh=True), 200)
    assert (ids(buyer, refreshed), refreshed["charged"]) == (ids(buyer, order), "0.00")
    hourly(shop, 24)
    clock(DAY)
    assert max(ids(buyer, buyer.order(buyer.follow(order, refresh=True)))) == 11


def test_quotes_from_a_year_ahead_use_up_none_of_todays(clock, shop, buyer):
    shop.market(keys="advertised = false")
    clock(YEAR)
    for _ in range(5):
        buyer.quote(50)
    buyer.quote(50, status=429)
    clock(HOUR)
    assert buyer.quote(50)["charged"] == "50.00"
