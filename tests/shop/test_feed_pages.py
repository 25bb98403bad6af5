"""What a feed's pages say, and what their forms do."""

import re

import pytest
from shop_server import Browser, words_of
from ticker_feed import SERIES

from nyop_sql.shop.web import order_pages

RIVAL = f"""
[providers.rival]
ask = 900
rules = "safe"
{SERIES}
tables.prices.path = "prices.parquet"
criteria.rows = 1
"""


def accept(browser, confirmation):
    quote = re.search(r'name="quote" value="(.*?)"', confirmation.text)[1]
    return browser.read(browser.post("/orders", quote=quote, accept="yes").headers["location"])


@pytest.mark.slow
def test_a_subscription_shows_its_charges_before_it_is_made_and_resumed(feeding):
    buyer = feeding.buyer(credit=1400)
    browser = Browser(feeding.url, buyer.token)
    market = browser.read("/markets/nyop?subscribe=yes&bid=150")
    assert "Your bid for every 30 days" in market
    offer = buyer.quote(150, "nyop", subscribe=True)
    assert f"{offer['rent']} USD every 30 days The first charge is {offer['charged']} USD" in market
    assert "300.00 buys 100." in market
    asked = browser.post("/markets/nyop/quote", bid="300", subscribe="yes")
    assert "Price 1,000.00 Rent in advance 300.00" in words_of(asked)
    assert "What you pay later 300.00 USD every 30 days" in words_of(asked)
    assert "renews until you cancel" in words_of(asked)
    page = accept(browser, asked)
    assert f"{feeding.url}/api/v1/orders/order-1/file?version=latest" in page
    assert f"nyop-sql sync order-1 --shop {feeding.url} " in page
    assert "order-1 needs your attention" in browser.read("/")

    feeding.advance(70)
    browser = Browser(feeding.url, buyer.token)
    assert "order-1 is paused" in browser.read("/")
    assert "the balance was too low" in browser.read("/account")
    renewal = {"renew": "yes", "bid": "300"}
    assert "credit 500.00 USD" in words_of(browser.post("/orders/order-1/quote", **renewal))
    feeding.credit("buyer-1", 1000)
    asked = browser.post("/orders/order-1/quote", **renewal)
    assert "Pay 600.00 USD and renew" in words_of(asked)
    assert "the rent from 31 Jan 2025, 00:00 UTC on" in words_of(asked)
    assert buyer.balance == "1100.00"
    assert "Your subscription Active" in accept(browser, asked)
    assert "order-1" not in browser.read("/")

    other = Browser(feeding.url, feeding.buyer("other").token)
    assert other.post("/orders/order-1/cancel").status_code == 404
    assert other.http.get(f"{feeding.url}/orders?of=order-1").status_code == 404
    assert browser.post("/orders/order-1/cancel", csrf="").status_code == 403
    assert buyer.get("/subscriptions").json()[0]["state"] == "active"
    assert "It is cancelled" in browser.read(browser.post("/orders/1/cancel").headers["location"])
    assert "order-1" not in browser.read("/")


@pytest.mark.slow
def test_merging_is_shown_and_can_be_declined(feeding):
    feeding.reprice(keys=f'{SERIES}\nscopes = ["ticker"]\nscope_discount = 1')
    buyer = feeding.buyer()
    browser = Browser(feeding.url, buyer.token)
    for ticker in ("T0", "T1"):
        buyer.buy(1000, "nyop", scope={"ticker": ticker}, separate=True)
    apart = words_of(browser.post("/markets/nyop/quote", bid="1000", separate="yes"))
    assert "stays separate" in apart and "Pay 1,000.00 USD" in apart
    asked = browser.post("/markets/nyop/quote", bid="1000")
    assert "takes the place of order-1 and order-2" in words_of(asked)
    assert "Credit for what you hold -500.0" in words_of(asked)
    accept(browser, asked)
    assert "merged into order-3" in browser.read("/orders/order-2")
    again = browser.post("/markets/nyop/quote", bid="1000", **{"in.ticker": "T0"})
    assert "a separate order" in words_of(again) and "Confirm the order" in words_of(again)
    assert "You hold all of that already" in accept(browser, again)
    assert buyer.balance == "4000.00"


@pytest.mark.slow
def test_no_page_of_a_feed_counts_changed_rows_even_for_an_order_from_before_it(feeding):
    feeding.feed.price(feed="")
    buyer = feeding.buyer()
    order = buyer.buy(1000, "nyop")
    feeding.export(1)
    buyer.order(buyer.follow(order, refresh=True))
    browser = Browser(feeding.url, buyer.token)
    assert "New or changed rows 4 of 244" in browser.read("/orders/order-2")
    feeding.reprice(feed='feed = { ask = 300, period = "30d" }')
    feeding.advance(4)
    browser = Browser(feeding.url, buyer.token)
    pages = [browser.read("/orders/order-2")]
    asked = browser.post("/orders/order-2/quote", refresh="yes")
    assert "Pay 30.00 USD" in words_of(asked)
    pages += [words_of(asked), accept(browser, asked)]
    assert [page for page in pages if re.search("or changed|changed rows", page)] == []


@pytest.mark.slow
def test_updates_fold_into_one_line_and_stay_within_reach(feeding, monkeypatch):
    monkeypatch.setattr(order_pages, "_VERSIONS_ON_A_PAGE", 3)
    buyer = feeding.buyer()
    buyer.buy(300, "nyop", subscribe=True)
    for day in (1, 2, 3, 31, 32):
        feeding.advance(day)
    browser = Browser(feeding.url, buyer.token)

    def versions(path):
        table = browser.read(path).partition("Rows Charged")[2]
        return re.findall(r"order-\d (?:Latest )?(?:The last of \d updates|[A-Z]\w+)", table)

    assert browser.read("/orders").count("order-1 from acme, 7 versions") == 1
    assert versions("/purchases/order-1") == [
        "order-7 Latest The last of 2 updates",
        "order-5 Renewal",
        "order-4 The last of 3 updates",
    ]
    assert versions("/purchases/order-1?page=2") == ["order-1 Subscription"]
    first = browser.read("/orders/order-1")
    assert "The latest is order-7" in first and "All 7 versions" in first
    pages = ["/orders?of=order-3", *(f"/orders/1?all=yes&page={number}" for number in (2, 3))]
    assert "".join(one[6] for page in pages for one in versions(page)) == "7654321"


def test_a_rival_without_a_feed_offers_no_subscription(feeding):
    with (feeding.feed.folder / "nyop.toml").open("a") as file:
        file.write(RIVAL)
    browser = Browser(feeding.url)
    assert "subscribe with acme" in browser.read("/")
    assert "Offer from rival" in browser.read("/markets/nyop?bid=1000")
    page = browser.read("/markets/nyop?subscribe=yes&bid=300")
    assert "Offer from acme" in page
    assert re.search("No offer from rival [^.]* sells no subscription", page)


@pytest.mark.slow
def test_a_subscription_offers_an_upgrade_only_within_its_bid(feeding):
    buyer = feeding.buyer()
    buyer.buy(150, "nyop", subscribe=True)
    browser = Browser(feeding.url, buyer.token)
    page = browser.read("/purchases/order-1")
    assert "raise the bid first" in page and "See the upgrade" not in page
    accept(browser, browser.post("/orders/order-1/quote", renew="yes", bid="300"))
    assert "See the upgrade" in browser.read("/purchases/order-1")
    assert "Thank you" in accept(browser, browser.post("/orders/order-1/quote", bid=""))
