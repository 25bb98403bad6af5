"""The lists of purchases and entries, downloads, and what an amendment's page adds up to."""

import csv
import io
import re
from datetime import UTC, datetime
from decimal import Decimal

import pytest
import time_machine
from shop_server import Browser, price_rows, words_of

from nyop_sql import Market
from nyop_sql.service import download_choices, prospects, searching


def table(browser, path):
    content = browser.http.get(browser.url + path).content
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def listed(browser, query=""):
    return [int(n) for n in re.findall(r"order-(\d+) from", browser.read(f"/orders?{query}"))]


def lines_of(page):
    """The amounts above the charge, and the charge."""
    block = re.search(r'<dl class="sums">(.*?)<dt>Charge</dt><dd>(.*?)<', page.text, re.DOTALL)
    return [Decimal(text) for text in re.findall("<dd>(.*?)</dd>", block[1])], Decimal(block[2])


@pytest.mark.slow
def test_lists_are_searched_paged_totalled_and_downloaded(shop, monkeypatch):
    monkeypatch.setattr(searching, "PAGE_SIZE", 2)
    shop.market("rain", top='title = "=Rain, «été»"\ncurrency = "EUR"')
    with time_machine.travel(datetime(2025, 1, 31, 23, 59, tzinfo=UTC)):
        buyer = shop.buyer(currency="USD")
        shop.buyers.transfer("buyer-1", 500, 1, "EUR", None, "@invoice 7")
        first = buyer.buy(30, scope={"ticker": ["A", "O'D"]})
        buyer.buy(40, "rain", scope={"ticker": "B"})
    with time_machine.travel(datetime(2025, 2, 1, 0, 0, tzinfo=UTC)):
        buyer.buy(100)
        upgrade = Decimal(buyer.order(buyer.follow(first, bid=60))["charged"])
        shop.buyers.refund("order-3", 25, None, "late")
    shop.buyer("other", currency="USD").buy(100)
    browser = Browser(shop.url, buyer.token)

    assert [listed(browser, f"page={n}") for n in (1, 2, 99, -1)] == [[1, 3], [2], [2], [1, 3]]
    for query, found in {
        "search=a": [1],
        "search=o'd+SHARE": [1],
        "search=ÉTÉ": [2],
        "search=order+4": [1],
        "search=order-5": [],
        "search=%25": [],
        "to=2025-01-31": [2, 1],
        "from=2025-02-01&search=eur": [],
    }.items():
        assert listed(browser, query) == found, query
    page = browser.read("/orders?page=2")
    assert f"Paid in EUR 40.00 Paid in USD {105 + upgrade} after refunds of 25.00" in page
    assert "Paid in USD in this period 30.00" in browser.read("/orders?to=2025-01-31")
    rows = table(browser, "/orders.csv?page=2")
    assert [(row["order"], row["purchase"], row["kind"], row["charged"]) for row in rows] == [
        ("order-1", "order-1", "buy", "30.00"),
        ("order-2", "order-2", "buy", "40.00"),
        ("order-3", "order-3", "buy", "100.00"),
        ("order-4", "order-1", "upgrade", str(upgrade)),
    ]
    assert (rows[1]["market"], rows[1]["scope"]) == ("'=Rain, «été»", "\"ticker\" IN ('B')")

    february = browser.read("/account?from=2025-02-01&to=2025-02-28")
    assert "EUR Opening balance 460.00 Closing balance 460.00" in february
    assert f"Opening balance 970.00 Refunds +25.00 Charges -{100 + upgrade} " in february
    assert f"Closing balance {895 - upgrade} " in february
    assert "Sum of what matches -75.00 2 entries" in browser.read("/account?search=order-3")
    euros = browser.read("/account?currency=EUR")
    assert "5 in USD 2 in EUR" in euros and "Amount in EUR" in euros and "order-3" not in euros
    rows = table(browser, "/account/statement.csv?currency=EUR")
    assert [(row["note"], row["amount"], row["balance"]) for row in rows] == [
        ("'@invoice 7", "500.00", "500.00"),
        ("", "-40.00", "460.00"),
    ]
    dollars = table(browser, "/account/statement.csv?currency=USD")
    assert str(sum(Decimal(row["amount"]) for row in dollars)) == buyer.balance
    for path, file in (("/orders", ".csv"), ("/account", "/statement.csv")):
        signed_out = Browser(shop.url).http.get(f"{shop.url}{path}{file}?search=a")
        assert f'name="next" value="{path}?search=a"' in signed_out.text
        refused = browser.http.get(f"{shop.url}{path}?search=kept&from=soon")
        assert refused.status_code == 422 and "The first date must be" in refused.text
        assert 'value="kept"' in refused.text and 'value="soon"' in refused.text


@pytest.mark.slow
def test_an_upgrade_with_new_data_and_a_refund_adds_up(shop, buyer):
    order = buyer.buy(50)
    shop.buyers.refund("order-1", 10, None, "")
    shop.stock(price_rows(years=range(2005, 2030)))
    browser = Browser(shop.url, buyer.token)
    refresh = buyer.follow(order, refresh=True)["charged"]
    assert f"A refresh on the same terms costs {refresh} USD" in browser.read("/orders/order-1")
    asked = browser.post("/orders/order-1/quote", bid="100")
    lines, charge = lines_of(asked)
    assert lines == [100, -50, 10, Decimal(refresh)] and sum(lines) == charge
    page = words_of(asked)
    assert f"you pay the {refresh} USD that a refresh would cost" in page
    assert f"True values {order['true_values']} 300" in page
    assert "20 rows of order-1 are not in the new version" in page


@pytest.mark.slow
def test_a_refund_undoes_an_upgrade_and_a_withdrawn_market_is_not_offered(shop, buyer):
    buyer.order(buyer.follow(buyer.buy(50), bid=100))
    shop.buyers.refund("order-2", None, None, "")
    browser = Browser(shop.url, buyer.token)
    page = browser.read("/orders/order-2")
    assert "which a refund has undone. The latest is order-1" in page and "See the upgrade" in page
    assert "Download order-1" in browser.read("/purchases/order-2")
    shop.buyers.refund("order-1", None, None, "")
    assert "Make a new purchase" in browser.read("/purchases/order-1")
    (shop.folder / "prices.toml").unlink()
    page = browser.read("/purchases/order-1")
    assert "This purchase was refunded" in page and "Make a new purchase" not in page


@pytest.mark.slow
def test_a_scopes_page_tells_no_count_that_its_quote_would_not(shop, buyer):
    buyer.buy(100, scope={"ticker": "A"})
    shop.stock(price_rows(years=range(2003, 2032)))
    browser = Browser(shop.url, buyer.token)
    pages = browser.read("/orders/1"), words_of(browser.post("/orders/1/quote", refresh="yes"))
    assert "New data is waiting" in pages[0]
    assert [page for page in pages if re.search(r"\b[37] (rows|of 29)", page)] == []


@pytest.mark.slow
@pytest.mark.parametrize("is_large", [False, True])
def test_a_hidden_ask_stays_hidden_and_looking_uses_no_quote(shop, monkeypatch, is_large):
    monkeypatch.setattr(prospects, "_MOST_COMPARED_CELLS", 10 if is_large else 10**6)
    shop.market(ask="87.31", keys="advertised = false")
    buyer = shop.buyer()
    buyer.buy(40)
    buyer.buy(200)
    browser = Browser(shop.url, buyer.token)
    for _ in range(4):
        page = browser.read("/orders/order-1")
    assert "See the upgrade" in page and "87.31" not in page and "next better" not in page
    assert "See the upgrade" not in browser.read("/orders/order-2")
    buyer.quote(40)


@pytest.mark.slow
def test_a_large_table_is_compared_only_on_request(shop, buyer, monkeypatch):
    monkeypatch.setattr(prospects, "_MOST_COMPARED_CELLS", 10)
    order = buyer.buy(50)
    browser = Browser(shop.url, buyer.token)
    page = browser.read("/orders/order-1")
    assert "Up to date" in page and "what a refresh costs" not in page
    assert buyer.follow(order, refresh=True)["unchanged"]
    assert f"The next better version {order['next_bid']} The best version 100.00" in page
    shop.stock(price_rows(seed=1))
    page = browser.read("/orders/order-1")
    assert "Is there new data?" in page and "Up to date" not in page
    shop.stock(price_rows(years=range(2000, 2026)))
    assert "It now has 4 records more" in browser.read("/orders/order-1")
    shop.stock([{name: row[name] for name in ("ticker", "year", "z")} for row in price_rows()])
    page = browser.read("/orders/order-1")
    assert "the data no longer has x" in page and "what a refresh costs" not in page


@pytest.mark.slow
def test_rows_that_a_delay_has_released_are_new_data(shop, buyer):
    days = [f"2025-01-{day:02}" for day in range(1, 21)]
    keys = 'key = ["day"]\nlast_updated = "day"\nvolatility = "10d"'
    shop.stock([{"day": day, "x": 1} for day in days]).market(keys=keys, criteria="timeliness = 1")
    with time_machine.travel(datetime(2025, 1, 20, tzinfo=UTC)):
        rows = buyer.buy(50)["rows"]
        assert "Up to date" in Browser(shop.url, buyer.token).read("/orders/order-1")
    assert f"{20 - rows} rows are new or changed" in Browser(shop.url, buyer.token).read(
        "/orders/1"
    )


@pytest.mark.slow
def test_a_workbook_is_offered_only_where_it_holds_the_product(shop, buyer, monkeypatch):
    shop.stock([{"id": n, "text": "x" * (32_767 + n)} for n in (0, 1)]).market(keys="key = 'id'")
    for scope in ({"id": 0}, None):
        buyer.buy(100, scope=scope)
    browser = Browser(shop.url, buyer.token)
    assert "Excel (.xlsx)" in browser.read("/orders/order-1")
    buyer.get("/orders/order-1/file?format=xlsx")
    page, reason = browser.read("/orders/order-2"), "and order-2 has one of 32,768."
    assert "Excel (.xlsx)" not in page and reason in page
    assert reason in buyer.get("/orders/order-2/file?format=xlsx", 422).json()["detail"]
    monkeypatch.setattr(download_choices, "MAX_ROWS", 1)
    assert "at most 1 rows, and order-2 has 2." in browser.read("/orders/order-2")


@pytest.mark.slow
def test_changes_from_a_pruned_version_are_not_offered_but_the_whole_table_is(shop, buyer):
    with time_machine.travel(datetime(2025, 1, 1, tzinfo=UTC)):
        order = buyer.buy(100)
    shop.stock(price_rows(seed=1))
    refreshed = buyer.order(buyer.follow(order, refresh=True))
    browser = Browser(shop.url, buyer.token)
    assert "Only what has changed since order-1" in browser.read("/purchases/order-1")
    assert Market.load(shop.folder).prune("1d")["pruned"] == ["order-1"]
    page = browser.read("/purchases/order-1")
    assert "Only what has changed" not in page and "You get the whole table" in page
    refusal = buyer.get("/orders/order-2/file?changes=true", 410).json()["detail"]
    assert refusal.endswith("Download all of it.") and len(buyer.rows(refreshed)) == 100
    earlier = browser.read("/orders/order-1")
    assert "no longer stores this version" in earlier and "Download the data" not in earlier
