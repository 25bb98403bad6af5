"""Picking, and every state of a quote, in Chromium: with Back, reload, tabs and ended sessions."""

from datetime import timedelta

import pytest
import time_machine
from browsing import SIZES, click, inspect, pay, sign_in
from playwright.sync_api import expect
from shop_server import price_rows

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.slow]

SETTLED = "#offers:not([aria-busy])"


@pytest.fixture
def tickers(shop):
    rows = [{"ticker": f"T{n:03}", "year": 2024, "x": n, "y": -n} for n in range(300)]
    return shop.stock(rows).market(ask=3000, keys="scope_discount = 1\nsample = 5")


def bid(page):
    return page.get_by_label("Your bid", exact=True)


def picks(page):
    return page.locator(".picked .chip span")


def signed_in(visit, buyer, **options):
    page = visit(**options)
    click(page, "Sign in")
    sign_in(page, buyer.token)
    expect(page.get_by_role("link", name="Orders")).to_be_visible()
    return page


def test_picking_by_keyboard_on_a_phone(tickers, buyer, visit):
    page = visit()
    page.set_viewport_size(SIZES["narrow"])
    page.get_by_label("Search the catalogue").fill("t299")
    page.keyboard.press("Enter")
    click(page, "Share prices")
    search, offers = page.get_by_label("Search the values"), page.locator(SETTLED)
    search.fill("t299")
    page.keyboard.press("Enter")
    expect(picks(page)).to_have_text(["T299"])
    page.keyboard.type("T12")
    expect(page.locator(".count")).to_have_text("10 matches.")
    for key in ("ArrowDown", "ArrowDown", "Space", "Tab"):
        page.keyboard.press(key)
    expect(page.get_by_role("button", name="Clear ticker")).to_be_focused()
    page.get_by_text("Paste a list of ticker").press("Enter")
    page.get_by_label("Values of ticker, one").fill("t005, T299\nT9999")
    page.get_by_role("button", name="Add these").first.press("Enter")
    expect(picks(page)).to_have_text(["T299", "T121", "T005", "T9999"])
    page.get_by_label("T9999 not found").press("Space")
    expect(offers.locator(".price")).to_contain_text("30.00")
    expect(page.locator("#bid-slider")).to_have_attribute("max", "30.00")
    page.locator("#bid-slider").press("PageDown")
    expect(offers.locator(".price")).to_contain_text("27.00")
    assert offers.locator(".price").bounding_box()["y"] - bid(page).bounding_box()["y"] < 300
    inspect(page, "picker")

    page.route("**/offers", lambda route: route.abort())
    bid(page).fill("20")
    expect(offers).to_contain_text("couldn't be updated")
    expect(page.locator(".price")).to_have_count(0)
    page.unroute("**/offers")
    click(page, "Try again")
    expect(offers.locator(".price")).to_contain_text("20.00")
    held = []
    page.route("**/offers", lambda route: held.append(route))
    with page.expect_request("**/offers"):
        bid(page).fill("21")
    for _ in range(3):  # The slider, the weights and the button.
        page.keyboard.press("Tab")
    expect(page.locator("#buy-1")).to_be_focused()
    held[0].continue_()
    page.unroute("**/offers")
    expect(offers.locator(".price")).to_contain_text("21.00")
    expect(page.locator("#buy-1")).to_be_focused()
    page.reload()
    expect(picks(page)).to_have_text(["T299", "T121", "T005"])
    page.locator("header").get_by_role("button", name="Sign in").click()
    sign_in(page, buyer.token)
    click(page, "Review and buy")
    pay(page)
    assert {row["ticker"] for row in buyer.rows({"order": "order-1"})} == {"T299", "T121", "T005"}
    assert buyer.balance == "979.00"


def test_without_script_every_button_takes_the_form_as_it_is(tickers, buyer, visit):
    page = visit(java_script_enabled=False)
    click(page, "Share prices")
    page.get_by_label("Search the values").fill("T25")
    click(page, "Search")
    page.get_by_label("T250").check()
    page.get_by_label("y", exact=True).check()
    page.locator("header").get_by_role("button", name="Sign in").click()
    sign_in(page, buyer.token)
    expect(picks(page)).to_have_text(["T250"])
    page.get_by_label("T251").check()
    page.get_by_text("Paste a list of ticker").click()
    page.get_by_label("Values of ticker, one").fill("T007")
    bid(page).fill("15")
    click(page, "Review and buy")
    pay(page)
    rows = buyer.rows({"order": "order-1"})
    assert {row["ticker"] for row in rows} == {"T250", "T251", "T007"}
    assert (list(rows[0]), buyer.balance) == (["ticker", "year", "y"], "985.00")


@pytest.mark.parametrize("has_script", [True, False])
def test_a_quote_goes_through_every_state_and_charges_once(shop, visit, has_script):
    buyer = shop.buyer(credit=5)
    page = signed_in(visit, buyer, java_script_enabled=has_script)
    main = page.locator("main")

    def shows(text, name=None):
        expect(main).to_contain_text(text)
        if name and has_script:  # The check of accessibility is a script itself.
            inspect(page, f"quote-{name}")

    click(page, "Share prices")
    page.get_by_label("B", exact=True).check()
    page.get_by_label("z", exact=True).check()
    bid(page).fill("30")
    click(page, "Review and buy")
    shows("Your balance is too low", "short")
    page.go_back()
    expect(bid(page)).to_have_value("30")
    expect(page.get_by_label("B", exact=True)).to_be_checked()
    page.go_forward()
    shop.buyers.transfer("buyer-1", 95, 1, None, None, "")
    page.reload()
    page.get_by_label("I accept").check()
    shop.stock(price_rows(seed=1))
    click(page, "Pay 30.00")
    shows("The data or the prices have changed since the quote. Nothing was charged.", "stale")
    click(page, "Get a new offer")
    shows("Pay 30.00")
    with time_machine.travel(timedelta(minutes=16)):
        page.reload()
        shows("The quote has expired")
        page.context.clear_cookies()
        click(page, "Get a new offer")
        shows("Your session had ended, so nothing was charged", "ended")
        sign_in(page, buyer.token)
        shows("Go on where you were", "resume")
        click(page, "Get an offer")
        page.get_by_label("I accept").check()
        address = page.url
        page.context.clear_cookies()
        click(page, "Pay 30.00")
        shows("nothing was charged")
        sign_in(page, buyer.token)
        expect(page).to_have_url(address)
        assert buyer.balance == "100.00"
        pay(page)
        page.reload()
        expect(page.get_by_text("Thank you")).to_have_count(0)
        page.go_back()
        shows("You have ordered this already", "ordered")
        page.reload()
        expect(page.get_by_role("button", name="Pay")).to_have_count(0)
        click(page, "Go to order-1")
        shows("Download")
        expect(page.get_by_text("Thank you")).to_have_count(0)
    rows = buyer.rows({"order": "order-1"})
    assert ({row["ticker"] for row in rows}, list(rows[0])) == ({"B"}, ["ticker", "year", "z"])
    assert buyer.balance == "70.00"


def test_two_tabs_neither_buy_twice_nor_lock_each_other_out(shop, buyer, visit):
    first = visit()
    second, third = first.context.new_page(), first.context.new_page()
    for page in (first, second):
        page.goto(f"{shop.url}/sign-in?next=/markets/prices%3Fbid%3D40")
    for page in (first, second):
        sign_in(page, buyer.token)
        expect(bid(page)).to_have_value("40")
    click(first, "Review and buy")
    expect(first.locator("#notice")).to_contain_text("from an earlier session")
    for page in (first, second):
        click(page, "Review and buy")
        page.get_by_label("I accept").check()
    third.goto(first.url)
    pay(first)
    third.get_by_label("I accept").check()
    click(third, "Pay 40.00")
    expect(third.locator("#notice")).to_contain_text("It isn't charged again")
    click(second, "Pay 40.00")
    expect(second.locator("main")).to_contain_text("Since this quote, you have ordered order-1")
    assert buyer.balance == "960.00"
    pay(second)
    assert buyer.balance == "920.00"


def test_back_after_signing_out_and_signing_in_from_a_download(seller, browser):
    with seller.serving(is_private=True) as shop, browser.new_context() as context:
        buyer, page = shop.buyer(), context.new_page()
        buyer.buy(50)
        page.goto(f"{shop.url}/orders/order-1/download?format=csv")
        sign_in(page, buyer.token)
        expect(page.get_by_role("button", name="Download the data")).to_be_visible()
        page.goto(f"{shop.url}/markets/prices")
        click(page, "Account")
        click(page, "Sign out")
        expect(page.get_by_label("Your token")).to_be_visible()
        for _ in range(2):
            page.go_back()
            expect(page.get_by_label("Your token")).to_be_visible()
