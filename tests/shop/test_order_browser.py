"""Each state of a purchase and of a subscription, in Chromium."""

import re
import threading

import pytest
from browsing import MARKUP, click, inspect, pay, sign_in
from playwright.sync_api import expect
from shop_server import CRITERIA, price_rows
from ticker_feed import SERIES

import nyop_sql
from nyop_sql import Market
from nyop_sql.service import download_choices
from nyop_sql.shop import downloads

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]

DOWNLOADS = ["Download the data", "Download its contract"]
UPGRADE, REFRESH, CANCEL = "See the upgrade", "Review the refresh", "Cancel the subscription"
NEW = "Make a new purchase"


def signed_in(visit, url, buyer, path="/orders", **options):
    page = visit(**options)
    page.goto(url + path)
    sign_in(page, buyer.token)
    page.wait_for_url(url + path)
    return page


def shows(page, name, tags, buttons):
    """After a reload it has these tags and buttons, and each form's quote can be ordered."""
    page.reload()
    assert page.locator("#states .tag").all_inner_texts() == tags
    assert page.locator("main .button:visible").all_inner_texts() == buttons
    for form in page.locator("main form[action$='/quote']").all():
        action, fields = form.evaluate("f => [f.action, Object.fromEntries(new FormData(f))]")
        if form.get_by_text("Add records").count():
            fields["all_records"] = "yes"
        answer = page.request.post(action, form=fields)
        assert "/quotes/" in answer.url and 'name="quote"' in answer.text(), fields
        assert "Pay 0.00" not in answer.text()
    if name:
        inspect(page, name)


def end_session(page):
    page.context.clear_cookies()


def test_a_purchase_is_refreshed_and_upgraded_and_no_step_is_lost_or_repeated(shop, buyer, visit):
    buyer.buy(50)
    page = signed_in(visit, shop.url, buyer)
    main, price = page.locator("main"), page.get_by_label("New price")
    click(page, "Share prices")
    page.wait_for_url("**/purchases/order-1")
    shows(page, "purchase", ["Up to date"], [*DOWNLOADS, UPGRADE])

    shop.stock(price_rows(years=range(2001, 2027)))
    shows(page, "new-data", ["New data waiting"], [REFRESH, *DOWNLOADS, UPGRADE])
    other = page.context.new_page()
    other.goto(page.url)
    click(page, REFRESH)
    expect(page.get_by_role("row", name="Rows in the file 100 104")).to_be_visible()
    inspect(page, "refresh")
    pay(page)
    balance = buyer.balance
    page.reload()
    expect(main).not_to_contain_text("Thank you")
    page.go_back()
    expect(main).to_contain_text("You have ordered this already")
    page.go_back()
    expect(page.locator("#states")).to_have_text("Up to date")
    click(other, REFRESH)
    expect(other.get_by_text("Nothing has changed since order-2")).to_be_visible()
    expect(other.get_by_role("button", name=re.compile("Pay|Confirm"))).to_have_count(0)
    page.goto(f"{shop.url}/orders/order-2?paid=1")
    expect(main).not_to_contain_text("was charged")

    for typed, reason in ((MARKUP[-11:], MARKUP[-11:]), ("50.01", "buys no upgrade")):
        price.fill(typed)
        price.press("Enter")
        expect(page.locator("#notice")).to_contain_text(reason)
        expect(price).to_have_value(typed)
    page.reload()
    expect(price).to_have_value("50.01")
    price.fill("99")
    click(page, UPGRADE)
    page.wait_for_url("**/quotes/*")
    page.go_back()
    expect(price).to_have_value("99")
    price.fill("100")
    end_session(page)
    click(page, UPGRADE)
    expect(main).to_contain_text("nothing was charged")
    shop.stock(price_rows(years=range(2001, 2028)))
    sign_in(page, buyer.token)
    expect(price).to_have_value("100")
    click(page, UPGRADE)
    page.wait_for_url("**/quotes/*")
    inspect(page, "upgrade")
    upgrade = page.url
    click(page, "Back")
    expect(price).to_have_value("100")
    assert buyer.balance == balance
    page.goto(upgrade)
    pay(page)
    shows(page, "full", ["Up to date"], DOWNLOADS)
    page.locator("#versions").get_by_role("link", name="order-1").click()
    expect(main).to_contain_text("This page shows order-1, an earlier version")
    inspect(page, "earlier-version")


@pytest.mark.parametrize("has_script", [True, False])
def test_an_upgrade_adds_the_picked_records_and_columns(shop, buyer, visit, has_script):
    names = [f"T{number:03}" for number in range(300)]
    shop.stock([{"ticker": name, "year": 2000, "x": 1, "y": 2, "z": 3} for name in names])
    buyer.buy(100, scope={"ticker": "T000"}, only=["x"])
    page = signed_in(visit, shop.url, buyer, "/orders/order-1", java_script_enabled=has_script)
    page.get_by_text("Add records").click()
    page.get_by_text("Paste a list").first.click()
    page.locator("[name='lines.ticker']").fill(", ".join(names[100:]))
    click(page, "Add these")
    expect(page.get_by_text("200 picked", exact=True)).to_be_visible()
    page.get_by_text("Add columns").click()
    page.get_by_label("z", exact=True).check()
    click(page, UPGRADE)
    page.wait_for_url("**/quotes/*")
    page.go_back()
    expect(page.get_by_text("200 picked", exact=True)).to_be_visible()
    expect(page.get_by_label("z", exact=True)).to_be_checked()
    if has_script:
        inspect(page, "additions")
    page.get_by_label("New price").press("Enter")
    expect(page.get_by_role("row", name="Column names")).to_contain_text("Also z")
    expect(page.get_by_role("row", name="Selection")).to_contain_text("T105 and 194 more")
    if has_script:
        inspect(page, "wider")
    pay(page)
    rows = buyer.rows({"order": "order-2"})
    assert sorted(row["ticker"] for row in rows) == [names[0], *names[100:]]
    assert {tuple(row.items())[2:] for row in rows} == {(("x", "1"), ("z", "3"))}


def test_a_purchase_offers_only_what_its_state_allows(shop, buyer, visit):
    buyer.buy(50)
    page = signed_in(visit, shop.url, buyer, "/purchases/order-1")
    main = page.locator("main")
    shop.market(top='title = "Share prices"\nterms = "No <b>resale</b>."')
    shows(page, "new-terms", ["Up to date"], ["Review today's terms", *DOWNLOADS, UPGRADE])
    click(page, "Review today's terms")
    page.get_by_label("I accept").check()
    click(page, "Confirm the refresh")
    page.wait_for_url("**/orders/order-2")
    assert buyer.get("/orders/order-2").json()["licence"] == "No <b>resale</b>."
    kept = (shop.folder / "prices.toml").read_text()

    shop.buyers.refund("order-1", 20, None, "")
    shows(page, "refunded-in-part", ["Refunded in part", "Up to date"], [*DOWNLOADS, UPGRADE])
    expect(main).to_contain_text("refunded 20.00 USD")
    (shop.folder / "prices.csv").unlink()
    shows(page, "closed", ["Refunded in part", "Market closed for now"], DOWNLOADS)
    shop.stock(price_rows()).market(keys='key = ["ticker", "year", "x"]')
    shows(page, "ended", ["Refunded in part", "Can't be continued"], [NEW, *DOWNLOADS])
    (shop.folder / "prices.toml").unlink()
    shows(page, "withdrawn", ["Market withdrawn", "Refunded in part"], DOWNLOADS)
    (shop.folder / "prices.toml").write_text(kept)
    Market.load(shop.folder).prune("1us")
    shows(page, "pruned", ["No longer stored", "Refunded in part"], [NEW])
    expect(main).not_to_contain_text("again is free")

    shop.buyers.refund(buyer.buy(60)["order"], None, None, "")
    page.goto(f"{shop.url}/orders/order-3")
    shows(page, "refunded", ["Refunded"], [NEW, *DOWNLOADS])
    shop.market(criteria=f'{CRITERIA}\nlatency = {{ worst = "1h", best = "0s" }}')
    buyer.buy(20, prefer={"completeness": 1})
    page.goto(f"{shop.url}/orders/order-4")
    shows(page, "waiting", ["Being prepared", "Up to date"], [UPGRADE])

    click(page, "Orders")
    expect(page.locator("#purchases .tag")).to_have_text(
        ["Being prepared", "Refunded", "No longer stored", "Refunded in part"]
    )
    inspect(page, "orders")
    page.get_by_label("Search").fill("order-2")
    page.get_by_label("From").fill("2020-01-31")
    end_session(page)
    click(page, "Show")
    sign_in(page, buyer.token)
    expect(page.locator("#purchases .name")).to_have_text(["Share prices, order-1"])
    expect(page.get_by_label("From")).to_have_value("2020-01-31")
    shop.buyers.transfer("buyer-1", 5, 1, "EUR", None, MARKUP)
    click(page, "Account")
    expect(page.locator("#totals h3")).to_have_text(["USD", "EUR"])
    click(page, "1 in EUR")
    expect(page.locator("#entries")).to_contain_text(MARKUP)
    inspect(page, "account")


@pytest.mark.parametrize("has_script", [True, False])
def test_a_second_download_leaves_the_first_one_running(
    shop, buyer, visit, monkeypatch, tmp_path, has_script
):
    may_finish, write = threading.Event(), downloads.redeliver
    monkeypatch.setattr(downloads, "redeliver", lambda *a: may_finish.wait(60) and write(*a))
    buyer.buy(100)
    page = signed_in(visit, shop.url, buyer, "/orders/order-1", java_script_enabled=has_script)
    started = []
    page.on("download", lambda download: started.append(download))
    page.context.on("page", lambda tab: tab.on("download", lambda one: started.append(one)))
    page.get_by_label("Format").select_option("jsonl")
    for button in DOWNLOADS:
        page.get_by_role("button", name=button).click(no_wait_after=True)
    if has_script:
        expect(page.locator("#download-status p")).to_contain_text(["Preparing", "Preparing"])
    may_finish.set()
    for _ in range(600):
        if len(names := {one.suggested_filename: one for one in started}) < 2:
            page.wait_for_timeout(100)
    for name, download in names.items():
        download.save_as(tmp_path / name)
    assert nyop_sql.verify(tmp_path / "order-1.jsonl")
    if has_script:
        monkeypatch.setattr(download_choices, "MAX_ROWS", 99)
        page.get_by_label("Format").select_option("xlsx")
        click(page, DOWNLOADS[0])
        expect(page.locator("#download-status")).to_contain_text("at most 99 rows")
        page.get_by_label("Format").select_option("tsv")
        end_session(page)
        click(page, DOWNLOADS[0])
        sign_in(page, buyer.token)
        expect(page.get_by_label("Format")).to_have_value("tsv")


def test_each_state_of_a_feeds_purchase_and_of_its_subscription(feeding, visit):
    feeding.reprice(keys=f'{SERIES}\nscopes = ["ticker"]')
    buyer = feeding.buyer(credit=20_000)
    for ticker in ("T0", "T1", "T2"):
        buyer.buy(1000, "nyop", scope={"ticker": ticker}, separate=True)
    page = signed_in(visit, feeding.url, buyer, "/purchases/order-1")
    main, bid = page.locator("main"), page.get_by_label("Your bid in USD")

    def later(day):
        feeding.advance(day)
        end_session(page)
        page.reload()
        sign_in(page, buyer.token)
        page.wait_for_url("**/purchases/*")

    shows(page, None, ["Up to date"], [*DOWNLOADS, UPGRADE])
    later(10)
    shows(page, "feed-new-data", ["New data waiting"], [REFRESH, *DOWNLOADS, UPGRADE])
    later(120)
    shows(page, "feed-lapsed", ["Lapsed"], [REFRESH, *DOWNLOADS, UPGRADE])
    for name in ("order-1", "order-2"):
        buyer.order(buyer.follow({"order": name}, refresh=True))
    merged = buyer.buy(300, "nyop", subscribe=True)
    page.goto(f"{feeding.url}/purchases/order-2")
    shows(page, "feed-merged", ["Merged"], [f"Go to {merged['order']}", *DOWNLOADS])
    click(page, "Go to")
    expect(main).to_contain_text("as order-1")
    change = ["Review the change", CANCEL, *DOWNLOADS]
    shows(page, "feed-active", ["Subscribed"], change)

    feeding.reprice(feed='feed = { ask = 450, period = "30d" }')
    renew = ["Review the renewal", CANCEL, *DOWNLOADS]
    shows(page, "feed-warned", ["Subscription needs attention"], renew)
    later(155)
    shows(page, "feed-paused", ["Subscription paused"], renew)
    bid.fill("400")
    bid.press("Enter")
    expect(page.locator("#notice")).to_contain_text("at least 450.00")
    expect(bid).to_have_value("400")
    bid.fill("460")
    bid.press("Enter")
    expect(page.get_by_role("row", name="Your bid 300.00 USD 460.00 USD")).to_be_visible()
    inspect(page, "feed-renewal")
    page.go_back()
    expect(bid).to_have_value("460")
    page.go_forward()
    pay(page)

    other = page.context.new_page()
    other.goto(page.url)
    end_session(page)
    click(page, CANCEL)
    sign_in(page, buyer.token)
    page.wait_for_url("**/resume/*")
    assert buyer.get("/subscriptions").json()[0]["state"] == "active"
    click(page, CANCEL)
    expect(page.locator("#notice")).to_contain_text("is cancelled")
    resume = ["Review the renewal", *DOWNLOADS]
    shows(page, "feed-cancelled", ["Subscription cancelled", "Up to date"], resume)
    click(other, CANCEL)
    other.wait_for_url("**/resume/*")
    click(other, CANCEL)
    expect(other.locator("#states")).to_contain_text("Subscription cancelled")
