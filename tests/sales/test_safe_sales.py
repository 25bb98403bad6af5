"""Refreshes and upgrades under the safe rules."""

from decimal import Decimal

import pytest
from sales_shop import records

from nyop_sql import InputError, NoOfferError, verify

SAFE = 'key = "id"\nrules = "safe"'
SUPPORT = '{ weight = 1, tiers = ["a", "b", "c", "d"] }'


@pytest.mark.slow
def test_a_scope_that_fills_up_is_refreshed_at_todays_share(shop):
    shop.stock(records([0, *range(100, 199)])).price(
        {"completeness": 4, "support": SUPPORT}, provider=SAFE
    )
    order = shop.market.buy(1000, "buyer-1", where="id < 100")
    assert order.charged == 80 + 200
    shop.stock(records([*range(33), *range(100, 199)]))
    fresh = shop.market.deliver(order, shop.out(), refresh=True)
    assert (fresh.price, fresh.charged) == (400 + 200, round(Decimal(600) * 32 / 33, 2))
    assert verify(fresh.file)
    assert shop.market.deliver(order, refresh=True).price == 600


def test_the_least_charge_is_not_scaled_up_with_the_scope(shop):
    provider = f"{SAFE}\nmin_charge = 50\nscope_discount = 1"
    shop.stock(records([0, *range(100, 199)])).price({"completeness": 1}, provider=provider)
    assert shop.market.buy(1000, "buyer-1", where="id < 100").charged == 50
    shop.stock(records([*range(11), *range(100, 199)]))
    assert shop.market.deliver(1, refresh=True).price == 100


def test_an_order_of_the_papers_rules_keeps_its_price(shop):
    shop.market.buy(1000, "buyer-1", where="id < 100")
    shop.stock(records(range(50)) + records(range(50, 200), seed=1)).price(provider=SAFE)
    assert shop.market.deliver(1, refresh=True).charged == 500


@pytest.mark.slow
@pytest.mark.parametrize(("rules", "total"), [("paper", 1000), ("safe", 3437.5)])
def test_one_service_step_a_day_is_no_free_feed(shop, rules, total):
    shop.price({"completeness": 1, "support": SUPPORT}, provider=f'key = "id"\nrules = "{rules}"')
    orders = [shop.market.buy(500, "buyer-1", prefer="completeness")]
    for day, bid in enumerate(["531.25", 625, "781.25", 1000], 1):
        shop.stock(records(range(200), seed=day))
        orders.append(shop.market.upgrade(1, bid))
    assert sum(order.charged for order in orders) == total
    assert ("781.25 is for a refresh" in str(orders[-1])) == (rules == "safe")


def test_an_upgrade_must_add_a_true_value(shop):
    provider = f'{SAFE}\nlast_updated = "at"\nvolatility = "1d"'
    shop.stock([{"id": 1, "a": 1, "at": "2024-01-01"}]).price({"timeliness": 1}, provider=provider)
    shop.market.buy(100, "buyer-1")
    with pytest.raises(NoOfferError, match="add no true value"):
        shop.market.upgrade(1, 1000)
    assert len(shop.market.orders()) == 1


@pytest.mark.slow
def test_no_order_is_dated_in_the_future(shop):
    market = shop.price(provider=SAFE).market
    market.buy(500, "buyer-1")
    for order in (
        lambda: market.buy(500, "buyer-1", shop.out(), now="2999-01-01"),
        lambda: market.upgrade(1, 900, shop.out(), now="2999-01-01"),
        lambda: market.deliver(1, shop.out(), refresh=True, now="2999-01-01"),
    ):
        with pytest.raises(InputError, match="in the future"):
            order()
    assert (len(market.orders()), shop.out().exists()) == (1, False)


def test_a_scope_without_values_is_not_sold(shop):
    shop.stock([{"id": 1, "a": None}, {"id": 2, "a": 5}]).price(provider=SAFE)
    with pytest.raises(NoOfferError, match=r"these records is NULL\. Widen --where"):
        shop.market.buy(1000, "buyer-1", where="id = 1")
