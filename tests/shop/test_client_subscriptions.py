"""Subscriptions through the client and `--shop`, and the example whose data moves."""

import csv
import time
from decimal import Decimal

import pytest
from driving import run
from shop_server import Seller
from ticker_feed import TickerFeed, at, rows_of

import nyop_sql
from nyop_sql import Market, NoOfferError
from nyop_sql.client.transport import Transport
from nyop_sql.service.loading import example_file
from nyop_sql.shop.demo_prices import MadeUpPrices


@pytest.fixture
def feed(tmp_path, monkeypatch):
    """Its shop does no work unasked, so that each test says when that happens."""
    monkeypatch.setenv("NYOP_SECRET", "a secret for the feed's tests")
    monkeypatch.setattr("nyop_sql.service.watcher.PAUSE_SECONDS", 3600)
    feed = TickerFeed(tmp_path / "seller", days=30, tickers=4)
    monkeypatch.setenv("NYOP_TOKEN", feed.buyers.add("buyer-1", 2000)["token"])
    with Seller(feed.folder).serving() as seller:
        feed.url, feed.shop = seller.url, nyop_sql.connect(seller.url)
        yield feed


@pytest.mark.slow
def test_a_subscriber_hears_of_a_higher_rent_once_and_agrees_to_it(feed, con, caplog):
    market = feed.shop.market("nyop")
    for listed in (market, feed.shop.markets()):
        assert "1,000.00 USD, and 300.00 USD for every 30 d" in str(listed)
    quote = str(market.quote(300, subscribe=True))
    assert "For a bid of 300.00 USD a period" in quote
    assert "Rent in advance" in quote
    order = market.subscribe(300)
    assert (order.charged, order.rent, order.paid_until) == (1300, 300, at(30))
    feed.price(feed='feed = { ask = 400, period = "30d" }')
    feed.market.renew()
    for _ in range(2):
        order.sync(con, "prices")
        order.latest()
    assert caplog.text.count("The rent is now 400.00 USD") == 1

    feed.advance(30)
    feed.market.renew()
    assert [one["pause"] for one in feed.shop.subscriptions()] == ["price"]
    with pytest.raises(NoOfferError, match="above your bid"):
        order.resume()
    assert "For a renewal of" in str(order.quote_resume(400))
    renewal = order.resume(400, idempotency_key="one")
    feed.price(feed='feed = { ask = 500, period = "30d" }')
    assert order.resume(400, idempotency_key="one").id == renewal.id
    with pytest.raises(NoOfferError):
        order.resume(450, idempotency_key="one")
    feed.market.renew()
    order.sync(con, "prices")
    assert "order-1 is now paid until 2025-03-02" in caplog.text
    assert rows_of(con.table("prices")) == rows_of(feed.con.table("truth"))
    assert order.unsubscribe()["state"] == "cancelled"
    account = feed.shop.account()
    assert (account.balance, account["subscriptions"]) == (300, feed.shop.subscriptions())
    assert "It is cancelled" in str(account)


@pytest.mark.slow
def test_requests_that_are_each_sent_twice_charge_once(feed, monkeypatch):
    send = Transport.json

    def twice(*request, **options):
        send(*request, **options)
        return send(*request, **options)

    monkeypatch.setattr(Transport, "json", twice)
    shop = ("--shop", feed.url, "--json")
    assert run("subscribe", "--bid", 300, *shop, "--dry-run")["charged"] == "1300.00"
    assert run("subscribe", "--bid", 300, *shop)["max_rent"] == "300.00"
    assert run("unsubscribe", "order-1", *shop)["state"] == "cancelled"
    feed.advance(40)
    assert run("renew", "order-1", *shop, "--dry-run")["charged"] == "300.00"
    for _ in range(2):
        run("renew", "order-1", *shop)
    assert [one["state"] for one in run("subscriptions", *shop)] == ["active"]
    assert Decimal(run("account", *shop)["balance"]) == 2000 - 1300 - 300


@pytest.mark.slow
def test_the_example_ticker_updates_and_renews_within_a_minute(tmp_path, con):
    (tmp_path / "nyop.toml").write_text(example_file("ticker").read_text())
    start, file = time.time() // 5 * 5 - 100, tmp_path / "ticker.csv"
    prices, market = MadeUpPrices(file, start), Market.load(tmp_path)

    def after(seconds):
        prices.grow(start + seconds)
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(start + seconds))
        market.ingest(now=now)
        return now

    order = market.subscribe(10, "demo", now=after(0))
    for seconds, renewals in ((5, []), (60, ["10.00"])):
        done = market.renew(now=after(seconds))
        assert [one["charged"] for one in done["renewed"]] == renewals
        order.sync(con, "prices")
    with file.open() as lines:
        written = [(row["ticker"], int(row["volume"])) for row in csv.DictReader(lines)]
    assert len(written) == order.rows + 12 * 5
    assert con.sql("SELECT ticker, volume FROM prices ORDER BY time, ticker").fetchall() == written
