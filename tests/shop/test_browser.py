"""The pages from the catalogue up to paying, in Chromium."""

import pytest
from browsing import MARKUP, click, download, inspect, pay, sign_in
from playwright.sync_api import expect
from ticker_feed import SERIES

import nyop_sql

pytestmark = pytest.mark.xdist_group("browser")


@pytest.mark.slow
def test_from_the_catalogue_to_a_file_that_passes_verify(shop, buyer, visit):
    shop.market(keys='sample = 3\ndescribe = { x = "The first" }')
    shop.market("private", top='title = "On request"', keys="advertised = false")
    page = visit()
    inspect(page, "catalogue")
    click(page, "Share prices")
    page.get_by_label("Your bid", exact=True).fill("30")
    for ticker in ("A", "O'D"):
        page.get_by_label(ticker, exact=True).check()
    page.get_by_label("z", exact=True).check()
    expect(page.locator("#offers:not([aria-busy])")).to_contain_text("Not included: x, y")
    inspect(page, "market")
    click(page, "Sign in to buy")
    sign_in(page, "nyop_buy_wrong")
    expect(page.get_by_role("alert")).to_be_visible()
    inspect(page, "sign-in")
    sign_in(page, buyer.token)
    click(page, "Review and buy")
    expect(page.get_by_role("button", name="Pay 30.00 USD")).to_be_visible()
    expect(page.locator("main")).to_contain_text("ticker: A, O'D")
    inspect(page, "confirm")
    pay(page)
    inspect(page, "order")
    file = download(page)
    assert nyop_sql.verify(file)
    assert {line.split(",")[0] for line in file.read_text().split()} == {"ticker", "A", "O'D"}
    page.goto(f"{shop.url}/markets/private?bid=40")
    inspect(page, "hidden")
    click(page, "Ask for a quote")
    expect(page.get_by_role("button", name="Pay 40.00 USD")).to_be_visible()


@pytest.mark.slow
def test_it_works_by_keyboard_and_without_script(shop, buyer, visit):
    def press_on(selector, key="Enter"):
        expect(page.locator(selector)).to_be_visible()
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return page.keyboard.press(key)
        raise AssertionError(f"Tab doesn't reach {selector}")

    page = visit(java_script_enabled=False)
    press_on("nav a[href^='/sign-in']")
    sign_in(page, buyer.token)
    press_on(".listing a")
    press_on("#bid", "Control+a")
    page.keyboard.type("64\n")
    expect(page.locator(".price")).to_contain_text("64.00")
    press_on("#offers button")
    press_on("[name=accept]", "Space")
    press_on("main button")
    assert nyop_sql.verify(download(page))
    assert buyer.balance == "936.00"


@pytest.mark.slow
def test_markup_in_any_name_or_cell_stays_text(shop, visit):
    shop.stock([{"id": f"{MARKUP}{n}", MARKUP: f"{MARKUP}!", "number": n} for n in range(3)])
    top = "\n".join(f"{key} = '{MARKUP}'" for key in ("title", "description", "terms"))
    keys = f"key = 'id'\nsample = 2\ndescribe = {{ id = '{MARKUP}' }}"
    criteria = f"columns = 1\nsupport = {{ tiers = ['{MARKUP}'] }}"
    shop.market(top=top, keys=keys, criteria=criteria, tables={f"'{MARKUP}'": "prices.csv"})
    buyer, page = shop.buyer(MARKUP), visit()

    def check():
        expect(page.locator("main")).to_contain_text(MARKUP)
        assert page.locator("main img, main b").count() == 0

    check()
    click(page, "Sign in")
    sign_in(page, buyer.token)
    page.locator(".listing a").click()
    expect(page.locator("#data ~ section .cells td").nth(1)).to_have_text(f"{MARKUP}!")
    page.locator("[name='in.id']").first.check()
    page.get_by_label("Your bid", exact=True).fill(MARKUP[-11:])
    expect(page.locator("#offers")).to_contain_text(MARKUP[-11:])
    check()
    page.get_by_label("Your bid", exact=True).fill("100")
    click(page, "Review and buy")
    expect(page.get_by_label("I accept")).to_be_visible()
    check()
    pay(page)
    for path in ("/orders/order-1", "/orders", "/account"):
        page.goto(shop.url + path)
        check()


@pytest.mark.slow
def test_from_one_purchase_to_a_subscription_that_is_cancelled(feeding, visit):
    feeding.reprice(keys=f'{SERIES}\nscopes = ["ticker"]')
    buyer, page = feeding.buyer(), visit()
    main = page.locator("main")
    expect(main).to_contain_text("300.00 USD every 30 days")
    inspect(page, "feed-catalogue")
    click(page, "Sign in")
    sign_in(page, buyer.token)
    click(page, "Share prices")
    page.get_by_label("Your bid", exact=True).fill("1000")
    page.get_by_label("T1", exact=True).check()
    expect(page.locator("#offers:not([aria-busy])")).to_contain_text("60 rows")
    inspect(page, "feed-market")
    click(page, "Review and buy")
    expect(main).to_contain_text("You pay once, and nothing renews")
    pay(page)
    inspect(page, "feed-purchase")
    page.goto(f"{feeding.url}/markets/nyop")
    page.get_by_label("T2", exact=True).check()
    click(page, "Subscribe")
    bid = page.get_by_label("Your bid for every 30 days")
    expect(bid).to_have_value("")
    expect(page.get_by_label("T2", exact=True)).to_be_checked()
    page.get_by_label("T2", exact=True).uncheck()
    bid.fill("300")
    expect(page.locator("#offers:not([aria-busy])")).to_contain_text("first charge is 1,300.00 USD")
    inspect(page, "feed-subscribe")
    click(page, "Review and subscribe")
    expect(main).to_contain_text("takes the place of order-1")
    expect(page.get_by_role("button", name="USD and subscribe")).to_be_visible()
    inspect(page, "feed-confirm")
    pay(page)
    inspect(page, "feed-order")
    assert nyop_sql.verify(download(page))
    click(page, "Cancel the subscription")
    expect(main).to_contain_text("It is cancelled")
    assert [one["state"] for one in buyer.get("/subscriptions").json()] == ["cancelled"]
    assert buyer.balance == "3700.00"


@pytest.mark.slow
def test_subscribing_and_resuming_at_a_new_rent_need_no_script(feeding, visit):
    buyer, page = feeding.buyer(), visit(java_script_enabled=False)
    click(page, "Share prices")
    click(page, "Subscribe")
    page.get_by_label("Your bid for every 30 days").fill("300")
    click(page, "Show the offer")
    click(page, "Sign in to subscribe")
    sign_in(page, buyer.token)
    click(page, "Review and subscribe")
    pay(page)
    feeding.reprice(feed='feed = { ask = 450, period = "30d" }', top=f"terms = '{MARKUP}'")
    for day in (10, 20, 29, 36):
        feeding.advance(day)
    # The check of accessibility is a script itself.
    looking = visit()
    for one in (page, looking):
        one.goto(f"{feeding.url}/sign-in")
        sign_in(one, buyer.token)
        expect(one.get_by_role("link", name="order-1 is paused")).to_be_visible()
    inspect(looking, "feed-attention")
    click(page, "order-1 is paused")
    expect(page.get_by_label("Your bid in USD for every 30 days")).to_have_value("450.00")
    click(page, "Review the renewal")
    expect(page.locator("main")).to_contain_text(MARKUP)
    pay(page)
    expect(page.locator("#subscription")).to_contain_text("Active")
    assert buyer.balance == "3250.00"
