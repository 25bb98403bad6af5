"""Refunds, names, keys and next bids, in the cases that cross front ends or need many orders."""

import shutil
from decimal import Decimal
from pathlib import Path

import pytest
from driving import run
from shop_server import price_rows

import nyop_sql
from nyop_sql import InputError, Market, NoOfferError
from nyop_sql.offers.scope import Scope
from nyop_sql.sales import products


@pytest.mark.parametrize("name", ["Alice", " ALICE ", "\uff41lice"])
def test_an_account_answers_to_its_name_however_it_is_typed(seller, name):
    seller.buyers.add("alice", 150)
    assert Market.load(".").buy(100, name).buyer == "alice"
    assert seller.buyers.statement(name)["balance"] == "50.00"
    assert len(Market.load(".").orders(name)) == 1


@pytest.mark.slow
def test_a_sale_that_debits_nobody_says_so_where_others_have_accounts(seller):
    sale = "buy", "--bid", 50, "-o", "out.csv", "--buyer"
    assert "no account" not in run(*sale, "Alice").stderr
    seller.buyers.add("alice", 150)
    assert "Did you mean 'alice'?" in run(*sale, "alicee").stderr
    assert Market.load(".").upgrade("order-1", 100).buyer == "alice"
    assert seller.buyers.statement("alice")["balance"] == "100.00"


def test_a_key_makes_one_order_across_the_shop_and_the_terminal(shop, buyer):
    market = Market.load(".")
    buyer.order(buyer.quote(50, scope={"ticker": "A"}), key="in the shop")
    again = market.buy(50, "buyer-1", idempotency_key="in the shop", scope={"ticker": "A"})
    assert (again.id, again.is_new) == ("order-1", False)
    with pytest.raises(InputError, match="another request"):
        market.buy(60, "buyer-1", idempotency_key="in the shop")
    market.buy(30, "buyer-1", idempotency_key="by hand")
    assert buyer.order(buyer.quote(30), 200, key="by hand")["order"] == "order-2"
    assert buyer.balance == "920.00"
    assert market.buy(30, "buyer-2", idempotency_key="in the shop").id == "order-3"
    with pytest.raises(InputError, match="another request"):
        market.buy(30, "buyer-3", idempotency_key="by hand")


def test_a_refund_while_an_upgrade_is_prepared_is_counted(seller, monkeypatch):
    seller.buyers.add("buyer-1", 500)
    market, checked = Market.load("."), products.with_checksums
    market.buy(90, "buyer-1")
    monkeypatch.setattr(
        products,
        "with_checksums",
        lambda *given: (seller.buyers.refund("order-1", 80, "once", ""), checked(*given))[1],
    )
    assert market.upgrade("order-1", 100).charged == 90


@pytest.mark.slow
def test_refunds_along_a_chain(seller):
    buyers, market = seller.buyers, Market.load(".")
    buyers.add("buyer-1", 500)
    first = market.buy(30, "buyer-1", "first.csv")
    market.upgrade(first, 60)
    market.upgrade(first, 80)
    buyers.refund("order-2", None, None, "")  # A later upgrade builds on it.
    assert market.upgrade(first, 100, dry_run=True).charged == 50
    seller.stock(price_rows(years=range(2000, 2050)))
    assert market.deliver(first, refresh=True).parent == "order-3"
    buyers.refund("order-4", None, None, "")  # A refresh is no part of the price.
    assert market.upgrade(first, 100, dry_run=True).charged == 50
    buyers.refund("order-3", None, None, "")
    seller.stock(price_rows())
    back = market.deliver("order-4", "back.csv", refresh=True)
    assert (back.parent, back.charged) == ("order-1", 0)
    assert sorted(back.file.read_text().split()) == sorted(first.file.read_text().split())


def duel(shop, blank_in):
    rival = [
        row | {"x": None, "y": None, "z": None} if row["ticker"] in blank_in else row
        for row in price_rows()
    ]
    own = [row | {"y": None, "z": None} if row["ticker"] == "A" else row for row in price_rows()]
    shop.stock(own).stock(rival, "rival")
    shop.market("duel", tables={"acme": "prices.csv", "rival": "rival.csv"})


@pytest.mark.slow
def test_an_upgrade_ranks_the_providers_as_its_purchase_did(shop, buyer):
    duel(shop, "B")
    order = buyer.buy(20, "duel", provider="acme", scope={"ticker": "A"})
    least = buyer.follow(order, 422, bid=20)["least_bid"]
    with pytest.raises(NoOfferError) as refusal:
        Market.load("duel.toml").upgrade("order-1", 20)
    assert str(refusal.value.least_bid) == least == order["next_bid"]
    before = buyer.follow(order, bid=30)
    duel(shop, "A")  # As many NULLs, but now in the scope.
    after = buyer.follow(order, bid=30)
    assert [after[key] for key in ("terms", "charged")] == [before["terms"], before["charged"]]


@pytest.mark.parametrize("criteria", ["columns = 1\ncompleteness = 1", "accuracy = 1\nrows = 1"])
@pytest.mark.slow
def test_every_quote_for_a_whole_table_can_be_ordered(shop, criteria):
    rows = [row | {"x": None} if row["year"] % 4 else row for row in price_rows()[:8]]
    shop.stock(rows).market(criteria=criteria)
    buyer, refused = shop.buyer(credit=10**4), 0
    for bid in (2, 9, 17, 21, 25, 30, 36, 50):
        url, body = f"{shop.url}/api/v1/markets/prices/quotes", {"bid": bid, "counts": False}
        if "quote" not in (quote := buyer.http.post(url, json=body).json()):
            quote, refused = buyer.quote(quote["least_bid"], counts=False), refused + 1
        assert buyer.order(quote)["true_values"]
    assert refused


@pytest.mark.parametrize("rules", ["paper", "safe"])
@pytest.mark.parametrize("bid", [300, 520, 700, 1000])
@pytest.mark.slow
def test_an_orders_next_bid_is_the_least_that_upgrades_it(tmp_path, bid, rules):
    shutil.copytree(Path(nyop_sql.__file__).with_name("examples"), tmp_path, dirs_exist_ok=True)
    file = Path("weather-market.toml")
    file.write_text(file.read_text().replace("\nask =", f'\nrules = "{rules}"\nask ='))
    market = Market.load(file, secret="fixed")
    try:
        order = market.buy(bid, "buyer-1")
    except NoOfferError as refusal:
        order = market.buy(refusal.least_bid, "buyer-1")
    for _ in range(2):
        if (least := order.to_dict()["next_bid"]) is None:
            with pytest.raises(NoOfferError, match="nothing better"):
                market.upgrade(order, 10**6)
            break
        with pytest.raises(NoOfferError) as refusal:
            market.upgrade(order, Decimal(least) - Decimal("0.01"), dry_run=True)
        assert str(refusal.value.least_bid) == least
        order = market.upgrade(order, least)


def test_a_missing_bid_is_no_refresh(seller):
    market = Market.load(".")
    with pytest.raises(InputError, match="The bid must be an amount"):
        market.upgrade(market.buy(50, "buyer-1"), None)


def test_check_warns_of_cents_in_a_currency_without_them(seller):
    seller.market(top='currency = "jpy"')
    assert "JPY has no minor unit" in run("check").stdout
    assert Market.load(".").quote("50.37").charged == Decimal("50.37")
    seller.market()
    assert "minor unit" not in run("check").stdout


def test_a_union_of_scopes_has_the_records_of_both(seller):
    market, scopes = Market.load("."), ["ticker IN ('A')", "ticker IN ('O''D')", "year >= 2023"]

    def keys(where):
        return {row[:2] for row in market.quote(100, where=where).relation().fetchall()}

    for one in scopes:
        for other in scopes:
            assert keys(Scope(one).union(Scope(other))) == keys(one) | keys(other)
