"""From a quote to a file, over the API."""

import hashlib
import random
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from shop_server import TERMS, Caller, price_rows

import nyop_sql
from nyop_sql import Market
from nyop_sql.service.actors import VISITOR
from nyop_sql.shop.settings import ShopSettings
from nyop_sql.shop.shop import Shop


def true_values(rows, truth):
    known = {(row["ticker"], str(row["year"])): row for row in truth}
    cells = [(row, name) for row in rows for name in "xyz" if row.get(name)]
    return sum(row[name] == str(known[row["ticker"], row["year"]][name]) for row, name in cells)


def test_an_order_gives_its_quotes_cells_at_its_charge_as_the_terminal_would(shop, buyer):
    quote = buyer.quote(55, columns=["z"])
    local = Market.load(shop.folder / "prices.toml").quote(55, columns=["z"])
    assert {key: quote[key] for key in local.to_dict() if key != "now"} == {
        key: value for key, value in local.to_dict().items() if key != "now"
    }
    order = buyer.order(quote)
    assert (order["charged"], order["licence"], buyer.balance) == ("55.00", TERMS, "945.00")
    assert true_values(buyer.rows(order), price_rows()) == quote["true_values"] < 300
    served = buyer.get("/orders/order-1/file?format=csv").text
    assert sorted(served.split()) == sorted(local.write("local.csv").read_text().split())


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx", "duckdb", "jsonl"])
@pytest.mark.mostly_slow
def test_a_download_resumes_and_passes_verify(buyer, suffix):
    buyer.buy(60)
    path = f"/orders/order-1/file?format={suffix}"
    start = buyer.get(path, 206, headers={"Range": "bytes=0-99"})
    rest = buyer.get(path, 206, headers={"Range": "bytes=100-", "If-Range": start.headers["ETag"]})
    whole = start.content + rest.content
    assert start.headers["ETag"].strip('"') == hashlib.sha256(whole).hexdigest()
    Path(f"got.{suffix}").write_bytes(whole)
    Path("contract").write_bytes(buyer.get(f"/orders/order-1/contract?format={suffix}").content)
    assert nyop_sql.verify(f"got.{suffix}", "contract")


def test_quotes_without_counts_have_the_same_levels_and_charge(buyer):
    for bid in (20, 33.33, "71.5", 100, 500):
        full, quick = buyer.quote(bid), buyer.quote(bid, counts=False)
        shared = ("levels", "charged", "value", "columns", "rows", "untouched")
        assert [quick[key] for key in shared] == [full[key] for key in shared]
        assert quick["nulls"] is None
    assert buyer.order(quick)["charged"] == "100.00"
    low = buyer.quote(1, status=422, counts=False)
    assert low["least_bid"] == buyer.quote(1, status=422)["least_bid"]
    assert buyer.quote(low["least_bid"])


def test_a_scope_is_values_and_ranges_and_never_sql(buyer):
    order = buyer.buy(100, scope={"TICKER": ["O'D", "B') OR true --"], "year": {"from": "2023"}})
    assert sorted((row["ticker"], row["year"]) for row in buyer.rows(order)) == [
        ("O'D", "2023"),
        ("O'D", "2024"),
    ]
    assert order["charged"] == "14.16"  # 100 * sqrt(2 / 100), each of two prices rounded up.
    for wants, said in [
        ({"where": "true"}, "where has no meaning"),
        ({"now": "2999-01-01"}, "now has no meaning"),
        ({"scope": {"x": [1]}}, "Unknown scope column 'x'"),
        ({"scope": {"year": ["soon"]}}, "takes numbers"),
        ({"scope": {"year": {}}}, "has no end"),
        ({"scope": {"ticker": ["Z"]}}, "No record"),
        ({"scope": {"year": list(range(1001))}}, "at most 1000"),
        ({"columns": ["xx"]}, "Did you mean 'x'"),
        ({"prefer": {"colums": 1}}, "Did you mean 'columns'"),
        ({"min": {"completeness": 7}}, "Use a share"),
        ({"provider": "other"}, "Unknown provider"),
    ]:
        assert said in buyer.quote(50, status=422, **wants)["detail"]
    assert buyer.quote(50, status=413, columns=["x" * 900] * 400)


@pytest.mark.parametrize(
    "change",
    [
        lambda shop: shop.stock(price_rows(seed=1)),
        lambda shop: shop.market(ask=101),
        lambda shop: shop.market(top='terms = "Other terms"'),
        lambda shop: (shop.folder / "prices.toml").unlink(),
    ],
)
@pytest.mark.mostly_slow
def test_a_quote_is_stale_once_the_data_prices_or_terms_change(shop, buyer, change):
    quote = buyer.quote(50)
    change(shop)
    assert buyer.order(quote, 409)["code"] == "stale_quote"
    assert (buyer.balance, buyer.get("/orders").json()) == ("1000.00", [])


def test_a_quote_expires_but_its_order_can_still_be_asked_for(buyer, monkeypatch):
    used, unused = buyer.quote(50), buyer.quote(50)
    left = datetime.fromisoformat(used["expires"]) - datetime.now(UTC)
    assert timedelta(minutes=14) < left <= timedelta(minutes=15)
    buyer.order(used)
    later = time.time() + 15 * 60 + 1
    monkeypatch.setattr(time, "time", lambda: later)
    assert "expired" in buyer.order(unused, 409)["detail"]
    assert buyer.order(used, 200)["order"] == "order-1"


@pytest.mark.slow
def test_the_clock_lets_no_further_row_into_a_quote(shop, buyer):
    soon = datetime.now(UTC) + timedelta(seconds=1.5)
    times = ["2020-01-01T00:00:00+00:00", soon.isoformat()]
    shop.stock([{"id": n, "v": n, "t": moment} for n, moment in enumerate(times)], "feed")
    shop.market("feed", keys='key = "id"\nlast_updated = "t"', tables={"acme": "feed.csv"})
    quote = buyer.quote(100, "feed")
    time.sleep(max(0, (soon - datetime.now(UTC)).total_seconds()))
    assert len(buyer.rows(buyer.order(quote))) == quote["rows"]


def test_one_quote_makes_one_order_and_keys_are_each_buyers_own(shop, buyer):
    other, quote = shop.buyer("buyer-2"), buyer.quote(50)
    other.order(quote, 404)
    forged = {"quote": other.quote(50)["quote"].partition(".")[0] + "." + "0" * 40}
    other.order(forged, 404)
    assert buyer.order(quote, key="k")["new"]
    assert buyer.order(quote, 200, key="another")["order"] == "order-1"
    assert buyer.order(buyer.quote(50), 200, key="k")["order"] == "order-1"
    assert "another request" in buyer.order(buyer.quote(51), 422, key="k")["detail"]
    assert other.order(other.quote(50), key="k")["order"] == "order-2"
    assert (buyer.balance, other.balance) == ("950.00", "950.00")


@pytest.mark.slow
def test_a_balance_stops_at_its_limit_and_currencies_never_mix(shop):
    shop.market("euro", top='currency = "eur"')
    buyer = shop.buyer(credit=30, limit=20, currency="USD")
    assert "credit of 0.01 USD" in buyer.order(buyer.quote("50.01"), 402)["detail"]
    assert "0.00 EUR" in buyer.order(buyer.quote(20, "euro"), 402)["detail"]
    buyer.buy(50)
    shop.buyers.transfer("buyer-1", 25, 1, "eur", None, "")
    buyer.order(buyer.quote(20), 402)
    buyer.buy(20, "euro")
    assert buyer.get("/account").json()["balances"] == {"USD": "-20.00", "EUR": "5.00"}


def test_a_payment_system_credits_once_for_each_key(shop, buyer):
    payments = Caller(shop.url, shop.buyers.issue(None, "seller")["token"])
    path, paid = "/buyers/buyer-1/credits", {"amount": "12.50", "note": "invoice 7"}
    assert payments.post(path, paid, 201, "pay-1") == payments.post(path, paid, 200, "pay-1")
    payments.post(path, {"amount": "13"}, 422, "pay-1")
    payments.post(path, {"amount": "-5"}, 422, "pay-2")
    payments.post(path, paid, 422)
    payments.post("/buyers/nobody/credits", paid, 404, "pay-3")
    buyer.post(path, paid, 403, "pay-4")
    payments.get("/account", 403)
    assert buyer.balance == "1012.50"


@pytest.mark.slow
def test_upgrades_and_refreshes_are_quoted_first(shop, buyer):
    first = buyer.buy(40)
    upgrade, rival = buyer.follow(first, bid=100), buyer.follow(first, bid=80)
    assert (upgrade["charged"], buyer.balance) == ("60.00", "960.00")
    second = buyer.order(upgrade)
    buyer.order(rival, 409)
    assert true_values(buyer.rows(second), price_rows()) == 300
    assert "nothing better" in buyer.follow(first, 422, bid=200)["detail"]
    buyer.follow(first, 422, bid=200, refresh=True)
    shop.stock(price_rows(years=range(2000, 2050)))
    refresh = buyer.follow(first, refresh=True)
    assert (refresh["parent"], refresh["charged"]) == ("order-2", "50.00")
    assert len(buyer.rows(buyer.order(refresh))) == 200
    assert (len(buyer.rows(second)), buyer.balance) == (100, "850.00")


def test_a_refunded_order_is_no_down_payment(shop, buyer):
    order = buyer.buy(90)
    upgrade = buyer.follow(order, bid=100)
    shop.buyers.refund("order-1", None, None, "")
    buyer.order(upgrade, 409)
    assert "was refunded" in buyer.follow(order, 409, bid=100)["detail"]
    assert buyer.balance == "1000.00"


def test_a_latency_term_is_kept(shop, buyer):
    shop.market(criteria='latency = { worst = "1h", best = "0s" }')
    slow, quick = buyer.buy(1), buyer.buy(100)
    wait = int(buyer.get("/orders/order-1/file", 202).headers["Retry-After"])
    assert slow["terms"]["latency"]["seconds"] - 30 < wait <= 3600
    assert buyer.http.get(buyer.get("/orders/order-1/link").json()["file"]).status_code == 202
    assert len(buyer.rows(quick)) == 100


@pytest.mark.slow
def test_markets_come_change_and_break_while_the_shop_runs(shop, buyer, caplog):
    order = buyer.buy(50)
    (shop.folder / "pyproject.toml").write_text("[project]")
    shop.market("second", ask=7, tables={"acme": "second.csv"}).stock(price_rows()[:9], "second")
    assert [market["name"] for market in buyer.get("/markets").json()] == ["prices", "second"]
    (shop.folder / "prices.toml").write_text("[providers.acme\n")
    assert [market["name"] for market in buyer.get("/markets").json()] == ["second"]
    assert str(shop.folder) not in buyer.get("/markets/prices", 503).text
    assert caplog.text.count("is not valid TOML") == 1
    assert len(buyer.rows(order)) == 100
    assert buyer.buy(50, "second")["charged"] == "7.00"
    (shop.folder / "second.csv").unlink()
    assert "second.csv" not in str(buyer.quote(5, "second", 503))
    shop.market(ask=20).stock(price_rows()[:3], "second")
    assert (buyer.quote(50)["charged"], buyer.quote(50, "second")["rows"]) == ("20.00", 3)
    buyer.get("/markets/pyproject", 404)
    buyer.get("/markets/..%2Fseller%2Fprices", 404)


def test_the_limits_on_requests_and_stored_bytes(seller):
    with seller.serving(requests_per_minute=10, stored_gb=1e-6):
        buyer, other = seller.buyer(), seller.buyer("buyer-2")
        buyer.buy(50)
        assert buyer.order(buyer.quote(50), 413)["code"] == "storage_full"
        for _ in range(6):
            buyer.get("/account")
        assert 0 < int(buyer.get("/account", 429).headers["Retry-After"]) <= 60
        assert other.buy(50)
        Caller(seller.url).get("/markets")
        Caller(seller.url).get("/markets", 429)


@pytest.mark.parametrize("prefer", [{}, {"columns": 1}, {"support": 3, "completeness": 1}])
def test_a_remembered_step_is_what_the_solver_picks_for_each_of_its_bids(seller, prefer):
    criteria = 'columns = 2\ncompleteness = 3\nsupport = { tiers = ["some", "more"] }'
    seller.market(ask=3, criteria=criteria, keys="min_charge = 0.9")
    file = Shop(ShopSettings(str(seller.folder))).markets.get("prices", VISITOR)
    auction = file.quoting.public_prices(VISITOR.request(file.market, {"prefer": prefer}))
    for bid in random.Random(0).sample(range(90, 310), 220):
        offer = auction.best(bid)
        assert offer.choice.numbers == auction.quoters["acme"].choice(bid).numbers
        assert offer.charge == min(bid, 300)
