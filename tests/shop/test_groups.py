"""Discounts and audiences, in the shop, the terminal and Python."""

import itertools
import math
import re
from decimal import Decimal
from fractions import Fraction

import pytest
from driving import run
from mail_server import link_in, maildir, until, write_shop_file
from shop_server import Browser, Caller, words_of
from ticker_feed import SECRET, TickerFeed, cells_of, tickers

from nyop_sql import InputError, Market, NoOfferError
from nyop_sql.shop.web.app import ROUTERS

DISCOUNTS = 'discounts = { Students = "50%", partners = 0.2 }'
FEED = f'feed = {{ ask = 300, period = "30d" }}\n{DISCOUNTS}'


def join(seller, name, group="students", *more):
    return run("buyers", "group", name, group, *more, "--market", seller.folder, "--json")


def lines(offer):
    return [(line["kind"], line["amount"]) for line in offer["lines"]]


@pytest.mark.slow
def test_every_front_end_gives_the_best_discount_to_its_group_alone(shop):
    shop.market(keys=DISCOUNTS)
    student, other, file = shop.buyer("buyer-1"), shop.buyer("buyer-2"), shop.folder / "prices.toml"
    assert student.quote(100)["charged"] == "100.00"
    join(shop, "buyer-1", "partners")
    assert join(shop, "buyer-1")["groups"] == ["partners", "students"]
    halved = [("price", "100.00"), ("discount", "-50.00")]
    assert lines(student.quote(100)) == lines(order := student.buy(100)) == halved
    assert (
        lines(
            run("buy", "--market", file, "--buyer", "BUYER-1", "--bid", 70, "--json", "--dry-run")
        )
        == halved
    )
    assert lines(Market.load(file).buy(50, "buyer-1").to_dict()) == halved
    assert lines(student.get("/receipts/3").json()) == halved
    assert student.rows(order) == other.rows(other.buy(100))
    assert (student.balance, other.balance) == ("900.00", "900.00")
    other.get("/receipts/3", 404)
    for caller, price in ((student, "50.00"), (other, "100.00"), (Caller(shop.url), "100.00")):
        assert caller.get("/markets").json()[0]["providers"][0]["price"] == price
        assert caller.post("/markets/prices/curve", {})[-1]["bid"] == price
        said = Browser(shop.url, caller.token).read("/markets/prices")
        assert f"Full price {price} USD" in said

    held = student.quote(30)
    join(shop, "buyer-1", "students", "--remove")
    assert student.order(held, 409)["code"] == "stale_quote"
    assert student.quote(100)["charged"] == "80.00"


def test_a_domain_counts_only_once_its_address_is_verified(seller):
    write_shop_file(seller.folder, "signup = true", "[groups.students]", 'domains = ["*.example"]')
    with seller.market(keys=DISCOUNTS).serving():
        buyer, browser = seller.buyer(email="buyer-1@school.example"), Browser(seller.url)
        assert buyer.quote(100)["charged"] == "100.00"
        browser.post("/sign-in/email", email="buyer-1@school.example")
        (mail,) = until(lambda: [m for m in maildir(seller.folder) if "Sign in" in m["Subject"]])
        browser.post("/sign-in/link", code=link_in(mail).partition("=")[2])
        assert buyer.quote(100)["charged"] == "50.00"
        seller.buyers.set_address("buyer-1", "buyer-1@other.example")
        assert buyer.quote(100)["charged"] == "100.00"


@pytest.mark.slow
@pytest.mark.parametrize("share", ["50%", "1/3"])
def test_a_bid_buys_what_the_scaled_bid_buys_and_the_least_charge_scales(seller, share):
    seller.market(keys=f'min_charge = 20\ndiscounts = {{ students = "{share}" }}')
    seller.buyers.add("buyer-1", 1000)
    join(seller, "buyer-1")
    market = Market.load(seller.folder / "prices.toml")
    paid = Fraction(1, 2) if share == "50%" else Fraction(2, 3)
    for point in market.curve()[::3]:
        listed = market.quote(point.bid)
        # Each of the two levels is rounded up.
        bid = Decimal(math.ceil(Fraction(point.bid) * 100 * paid) + 1) / 100
        assert market.buy(bid, "buyer-1", dry_run=True).levels == listed.levels
    with pytest.raises(NoOfferError) as refusal:
        market.buy(1, "buyer-1")
    assert refusal.value.least_bid * 100 == math.ceil(2000 * paid)


def test_a_selection_is_discounted_like_the_whole(shop):
    shop.market(keys=DISCOUNTS)
    student, other = shop.buyer("buyer-1"), shop.buyer("buyer-2")
    join(shop, "buyer-1")
    own, usual = (b.buy(None, only=["x"], scope={"ticker": ["A"]}) for b in (student, other))
    assert 0 <= 2 * Decimal(own["charged"]) - Decimal(usual["charged"]) <= Decimal("0.01")
    assert student.rows(own) == other.rows(usual)


@pytest.mark.slow
def test_a_feeds_price_and_rent_scale_and_steps_cost_what_one_order_does(tmp_path):
    feed = TickerFeed(tmp_path / "feed", days=30, tickers=4, feed=FEED)
    feed.buyers.add("buyer-1", 5000)
    join(feed, "buyer-1")
    feed.buy(500, where=tickers(0))
    feed.buy(500)
    order = feed.subscribe(150)
    assert (order.rent, feed.paid()) == (150, 650)
    assert cells_of(order.relation()) == feed.true_cells()
    feed.advance(30)
    assert [one["charged"] for one in feed.renew()["renewed"]] == ["150.00"]
    join(feed, "buyer-1", "students", "--remove")
    feed.renew()
    assert "above your bid of 150.00" in feed.market.subscriptions()[0]["notices"][0]
    feed.advance(60)
    assert [one["pause"] for one in feed.renew()["paused"]] == ["price"]
    assert feed.paid() == 800


@pytest.mark.slow
def test_no_route_tells_a_market_from_none_to_anyone_outside_its_audience(shop):
    top = 'title = "Confidential"\naudience = ["partners"]'
    shop.market("hidden", top=top, keys="sample = 3")
    member, outsider = shop.buyer("buyer-1"), shop.buyer("buyer-2")
    join(shop, "buyer-1", "partners")
    join(shop, "buyer-2", "students")
    member.buy(100, "hidden")
    outsider.buy(100)
    assert "Confidential" in Browser(shop.url, member.token).read("/")
    assert "hidden" in member.http.get(f"{shop.url}/delta-sharing/shares/purchases/schemas").text

    def answer(caller, browser, method, route, market):
        names = {"name": market, "schema": market, "share": "purchases", "number": "3"}
        path = re.sub(r"{(\w+).*?}", lambda name: names.get(name[1], "order-1"), route)
        if route.startswith(("/api/", "/delta-sharing/")):
            body = {} if route.endswith(("curve", "query")) else {"bid": 100}
            found = caller.http.request(method, shop.url + path, json=body)
        elif method == "POST":
            found = browser.post(path, bid="100", picker="ticker", return_to="/")
        else:
            found = browser.http.get(shop.url + path, params={"q": "x"}, allow_redirects=False)
        text = (
            found.text
            if "json" in found.headers.get("content-type", "")
            else re.sub("<[^>]*>", "", found.text)
        )
        return found.status_code, text

    routes = [(m, r.path) for one in ROUTERS for r in one.routes for m in r.methods]
    callers = [(one, Browser(shop.url, one.token)) for one in (outsider, Caller(shop.url))]
    for is_broken in (False, True):
        if is_broken:
            (shop.folder / "hidden.toml").write_text(f"{top}\n[providers.acme]\nask = ")
        for caller, (method, route) in itertools.product(callers, routes):
            if re.search("{(name|schema)}", route):
                status, text = answer(*caller, method, route, "hidden")
                expected = answer(*caller, method, route, "absent")
                assert (status, text.replace("hidden", "absent")) == expected, route
                assert status >= 300, route
            elif method == "GET" and not is_broken:
                text = answer(*caller, method, route, "")[1]
                assert not re.search(r'Confidential|"hidden"|market hidden', text), route
    assert "Share prices" in words_of(Caller(shop.url).http.get(shop.url))


def test_who_leaves_the_audience_keeps_what_is_paid_and_buys_no_more(tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", SECRET)
    feed = TickerFeed(tmp_path / "feed", days=30, tickers=4, top='audience = "partners"')
    feed.buyers.add("buyer-1", 5000)
    for name in ("buyer-1", "nobody"):
        with pytest.raises(InputError, match="not in this market's audience, which is partners"):
            feed.buy(1000, name)
    join(feed, "buyer-1", "partners")
    order = feed.subscribe(300)
    join(feed, "buyer-1", "partners", "--remove")
    feed.advance(10)
    feed.renew()
    assert cells_of(order.latest().relation()) == feed.true_cells()
    with pytest.raises(InputError, match="audience"):
        feed.refresh(order)
    feed.advance(31)
    assert [one["pause"] for one in feed.renew()["paused"]] == ["terms"]
    assert feed.paid() == 1300


@pytest.mark.parametrize("share", ['"100%"', "50", '"half"', "-0.1"])
def test_a_discount_is_a_share_below_all(seller, share):
    seller.market(keys=f"discounts = {{ students = {share} }}")
    with pytest.raises(InputError, match=r"providers\.acme\.discounts\.students"):
        Market.load(seller.folder / "prices.toml")
