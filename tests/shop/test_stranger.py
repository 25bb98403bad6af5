"""In Chromium: a stranger subscribes and pays, with no act of the seller's."""

import csv
from urllib.parse import urlsplit

import pytest
from browsing import SIZES, click, download, inspect, pay
from card_shop import PRETEND, balances
from driving import run
from mail_server import PASSWORD, MailServer, link_in, until, write_shop_file
from playwright.sync_api import expect
from shop_server import TERMS, Seller
from ticker_feed import SECRET, TickerFeed

ADDRESS = "buyer-1@school.example"

pytestmark = pytest.mark.xdist_group("browser")


def receipts(smtp):
    return [mail["Subject"] for mail in smtp.to(ADDRESS) if "Receipt" in mail["Subject"]]


@pytest.mark.slow
def test_from_a_bid_by_the_month_to_a_file_a_receipt_and_a_token(tmp_path, browser, monkeypatch):
    monkeypatch.setenv("NYOP_SMTP_PASSWORD", PASSWORD)
    monkeypatch.setenv("NYOP_SECRET", SECRET)
    rent = 'feed = { ask = 300, period = "30d" }\ndiscounts = { students = "50%" }'
    top = f'title = "Share prices"\nterms = "{TERMS}"'
    feed = TickerFeed(tmp_path / "shop", days=30, tickers=4, top=top, feed=rent)
    (feed.folder / "nyop.toml").rename(feed.folder / "prices.toml")
    smtp = MailServer(feed.folder)
    settings = "signup = true", 'payments = "rehearsal"', 'details = "1 Main Street"', smtp.setting
    write_shop_file(feed.folder, *settings, "[groups.students]", 'domains = ["*.example"]')
    with (
        smtp.running(),
        Seller(feed.folder).serving() as shop,
        browser.new_context(viewport=SIZES["wide"]) as at_the_desk,
        browser.new_context(viewport=SIZES["wide"]) as from_the_mail,
    ):
        page = at_the_desk.new_page()
        page.goto(shop.url)
        click(page, "Share prices")
        page.get_by_role("button", name="Subscribe", exact=True).click()
        expect(page.get_by_text("The first charge is")).to_be_visible()
        page.locator("#bid").fill("150")
        click(page, "Sign in to subscribe")
        expect(page.get_by_role("heading", name="Sign in or sign up")).to_be_visible()
        inspect(page, "sign-up")
        page.get_by_label("Your e-mail address").fill(ADDRESS)
        click(page, "Mail me a link")
        link = link_in(until(lambda: smtp.to(ADDRESS))[0])
        inspect(page, "link-asked")

        page = from_the_mail.new_page()
        page.goto(link)
        inspect(page, "link")
        click(page, "Sign in and go on")
        expect(page.locator("#bid")).to_have_value("150")
        click(page, "Review and subscribe")
        page.wait_for_url("**/quotes/*")
        inspect(page, "short")
        offer = page.url
        click(page, "Pay 650.00")
        page.get_by_role("button", name="Pay", exact=True).click()
        assert urlsplit(page.url).hostname == "127.0.0.1"
        click(page, "Continue")
        expect(page).to_have_url(offer)
        pay(page)
        page.get_by_label("Format").select_option("csv")
        file = download(page)
        with file.open(newline="") as rows:
            assert len(list(csv.DictReader(rows))) == 120
        run("verify", file, "--signer", page.locator("footer .fingerprint").inner_text())

        click(page, "Account")
        inspect(page, "own-account")
        click(page, "Details for your receipts")
        page.get_by_label("Company").fill("Example School\n2 High Street")
        click(page, "Save")
        inspect(page, "details")
        click(page, "Your account")
        click(page, "Receipt 2")
        for text in ("1 Main Street", "2 High Street", "-500.00", "650.00", "No tax"):
            expect(page.get_by_role("article")).to_contain_text(text)
        inspect(page, "receipt")
        page.emulate_media(media="print")
        expect(page.get_by_role("navigation")).to_be_hidden()
        page.emulate_media(media="screen")
        click(page, "Your account")
        click(page, "Tokens for programs")
        click(page, "Make the token")
        inspect(page, "tokens")
        monkeypatch.setenv("NYOP_TOKEN", page.locator("#token").inner_text())
        assert run("account", "--shop", shop.url, "--json")["balance"] == "0.00"
        until(lambda: len(receipts(smtp)) == 2)
        assert balances(shop) == {PRETEND: 650, "provider:acme": -650}
    assert receipts(smtp) == [f"Receipt {number} from Acme Data: 650.00 USD" for number in (1, 2)]
