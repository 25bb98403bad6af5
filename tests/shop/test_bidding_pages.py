"""What the catalogue, a market's page and a quote's page say, and what their forms do."""

import html
import json
import re
from datetime import UTC, date, datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

import duckdb
import pytest
import time_machine
from shop_server import Browser, price_rows, words_of

from nyop_sql.shop.saved import LIFETIME, Saved, SavedForm
from nyop_sql.shop.values import Values

SERIES = 'key = ["ticker", "day"]\nlast_updated = "day"\nvolatility = "10d"'


def hidden_fields(answer):
    found = re.findall(r'type="hidden" name="(.*?)" value="(.*?)"', answer.text)
    return {name: html.unescape(value) for name, value in found}


def follow(browser, answer):
    assert answer.status_code == 303, answer.text
    return browser.http.get(browser.url + answer.headers["location"])


def pay(browser, confirmation):
    return follow(browser, browser.post("/orders", **hidden_fields(confirmation), accept="yes"))


def picked(answer, name):
    pattern = rf'name="{name}" value="([^"]*)" checked'
    return [html.unescape(value) for value in re.findall(pattern, answer.text)]


def daily_rows(days, newest):
    return [
        {"ticker": ticker, "day": newest - timedelta(days=day), "x": 1000 + day, "y": day}
        for ticker in ("AAPL", "MSFT")
        for day in range(days)
    ]


def test_the_catalogue_is_sorted_by_title_searched_and_dated(shop):
    today = datetime.now(UTC).date()
    shop.stock(daily_rows(30, today - timedelta(days=1)), "daily")
    top = 'title = "Closing </script> quotes"\nterms = "Own use."'
    shop.market("zz", top=top, keys=SERIES, ask=70, tables={"acme": "daily.csv"})
    browser = Browser(shop.url)

    def titles(search):
        return re.findall(r'<h2><a href="/markets/(\w+)', browser.http.get(shop.url + search).text)

    assert titles("/") == titles("/?q=ACME+ticker") == ["zz", "prices"]
    assert titles("/?q=msft") == titles("/?q=clos+day") == ["zz"]
    assert titles("/?q=year") == ["prices"]
    assert "None of 2 markets matches “msft year”" in browser.read("/?q=msft+year")
    assert "Newest record from yesterday , with new data about every day" in browser.read("/")
    page = browser.http.get(f"{shop.url}/markets/zz").text
    markup = json.loads(re.search(r'ld\+json">(.*?)</script>', page)[1])
    assert (markup["@type"], markup["name"]) == ("Dataset", "Closing </script> quotes")
    assert [one["name"] for one in markup["variableMeasured"]] == ["ticker", "day", "x", "y"]
    assert (markup["offers"][0]["price"], markup["url"]) == ("70.00", f"{shop.url}/markets/zz")
    assert markup["dateModified"].startswith(str(today - timedelta(days=1)))


@pytest.mark.slow
def test_without_a_bid_the_page_prices_the_selection_and_sells_only_that(shop, buyer):
    shop.market(keys="scope_discount = 1")
    browser, asked = Browser(shop.url, buyer.token), {"column": "z", "in.ticker": ["A", "O'D"]}
    price = buyer.quote(None, only=["z"], scope={"ticker": ["A", "O'D"]})["charged"]
    page = follow(browser, browser.post("/markets/prices", **asked))
    assert float(price) < 50
    assert f"Your selection costs {price} USD in full" in words_of(page)
    assert f'data-top="{price}"' in page.text
    order = pay(browser, browser.post("/markets/prices/quote", **asked))
    assert f"Thank you. {price} USD was charged" in words_of(order)
    rows = buyer.rows({"order": "order-1"})
    assert (len(rows), list(rows[0])) == (50, ["ticker", "year", "z"])
    assert "Thank you" not in words_of(browser.http.get(order.url + "?paid=1"))


@pytest.mark.slow
@pytest.mark.parametrize("bid", ["30", "60", "100"])
def test_the_preview_is_what_the_file_has_and_shows_only_the_sample(shop, buyer, bid):
    shop.market(keys="sample = 5", criteria="rows = 1\ncolumns = 1\ncompleteness = 1")
    browser = Browser(shop.url, buyer.token)
    market = browser.http.get(f"{shop.url}/markets/prices?bid={bid}")
    confirmation = browser.post("/markets/prices/quote", bid=bid)
    pay(browser, confirmation)
    rows = buyer.rows({"order": "order-1"})
    cells = [row[name] for row in rows for name in row if name in "xyz"]
    sample = buyer.get("/markets/prices").json()["providers"][0]["sample"]["rows"]
    free, every = (
        {v for row in sample for v in row},
        {str(r[n]) for r in price_rows() for n in "xyz"},
    )
    for page in (market, confirmation):
        text = words_of(page)
        assert f"Rows {len(rows)} rows" in text and f"Columns {', '.join(rows[0])} " in text
        assert ("A random sample" in text) == (len(rows) < 100)
        stated = re.search(r"About ([\d.]+)% of the values left empty", text)
        share = float(stated[1]) / 100 if stated else 0
        assert share == pytest.approx(cells.count("") / len(cells), abs=1 / len(cells))
        drawn = [page.text.count(f'<td class="is-{kind}"') for kind in ("withheld", "value")]
        assert abs(drawn[0] - share * sum(drawn)) <= 1
        assert set() < set(re.findall(r"\d{7}", text)) & every <= free


def test_a_period_is_exact_or_says_that_it_is_a_bound(shop, buyer):
    shop.stock(daily_rows(40, date(2024, 2, 9))).market(keys=SERIES, criteria="depth = 1")
    browser = Browser(shop.url, buyer.token)
    assert "Period 1 Jan 2024 to 9 Feb 2024" in browser.read("/markets/prices")
    assert "Period Ends by 9 Feb 2024" in browser.read("/markets/prices?bid=50&in.ticker=AAPL")
    confirmation = browser.post("/markets/prices/quote", bid="50")
    pay(browser, confirmation)
    first = date.fromisoformat(min(row["day"] for row in buyer.rows({"order": "order-1"})))
    period = f"{first.day} {first:%b %Y} to 9 Feb 2024"
    assert first > date(2024, 1, 1) and f"Period {period}" in words_of(confirmation)
    assert f"Period Within {period}" in browser.read("/markets/prices?bid=50")


def test_a_quote_warns_of_a_mistyped_value_and_of_what_is_held(shop, buyer):
    browser = Browser(shop.url, buyer.token)
    asked = {"bid": "100", "lines.ticker": "a, Q"}
    page = follow(browser, browser.post("/markets/prices", **asked))
    assert picked(page, "in.ticker") == ["A", "Q"] and "Q not found" in words_of(page)
    first = browser.post("/markets/prices/quote", **asked)
    assert re.search(r'class="note warn">[^<]*\bQ\b', first.text)
    pay(browser, first)
    again = browser.post("/markets/prices/quote", bid="50", **{"in.ticker": "A"})
    assert "Download order-1 again for free" in words_of(again)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("query", "problem"),
    [
        ("in.symbol=A", "can't be narrowed by 'symbol'"),
        ("in.year=2001&from.year=2005", "year has a range and a list"),
        ("form=" + "0" * 24, "The picks in this link have expired"),
        ("in.ticker=", "No record is in that scope"),
        ("column=w", "'w'"),
    ],
)
def test_a_pick_that_cannot_be_used_never_becomes_all_of_the_data(shop, buyer, query, problem):
    browser = Browser(shop.url, buyer.token)
    page = browser.read(f"/markets/prices?{query}")
    assert problem in page and "Review and buy" not in page
    refused = browser.post(
        "/markets/prices/quote", **dict(parse_qsl(query, keep_blank_values=True))
    )
    assert problem in words_of(follow(browser, refused))


@pytest.mark.slow
def test_a_thousand_of_a_hundred_thousand_values_are_found_linked_and_bought(shop, buyer):
    made = "SELECT 'item-' || range AS id, range AS x FROM range(100000)"
    duckdb.sql(made).write_csv(str(shop.folder / "prices.csv"))
    shop.market(keys='key = "id"')
    browser, wanted = Browser(shop.url, buyer.token), [f"item-{99 * n}" for n in range(1000)]
    found = follow(browser, browser.post("/markets/prices", picker="id", **{"find.id": "M-9999"}))
    matches = ["item-9999", *(f"item-9999{n}" for n in range(10))]
    assert re.findall(r'name="in.id" value="(.*?)"', found.text) == matches
    page = follow(browser, browser.post("/markets/prices", **{"lines.id": "\r\n".join(wanted)}))
    assert picked(page, "in.id") == wanted and len(page.url) < 100
    pay(browser, browser.post("/markets/prices/quote", **{"in.id": wanted}))
    assert {row["id"] for row in buyer.rows({"order": "order-1"})} == set(wanted)
    too_many = browser.post("/markets/prices", **{"in.id": [*wanted, "item-1"]})
    assert "at most 1000 values" in words_of(follow(browser, too_many))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("A\r\nb\n\n", ["A", "B"]),
        ("A\tB;'A',", ["A", "B", "A"]),
        ("A B Q", ["A", "B", "Q"]),
        ("New York, A York", ["New York", "A", "York"]),
        ("York City", ["York City"]),
        ("mix,Mix,MIX", ["mix", "Mix", "MIX"]),
        ('"say ""A""",5" disk', ['say "A"', '5" disk']),
    ],
)
def test_a_pasted_list_is_read_as_it_was_meant(text, values):
    assert Values(["A", "B", "New York", "York", "Mix", "MIX"]).read(text) == values


def test_a_hidden_ask_counts_its_tries_and_no_reload_uses_one(seller):
    seller.market(ask=70, keys="advertised = 100", criteria="completeness = 1")
    with seller.serving(hidden_quotes=2) as shop:
        browser = Browser(shop.url, shop.buyer().token)
        page = browser.read("/markets/prices?bid=80")
        assert "2 of 2 quotes left" in page and "your whole bid is charged" in page
        assert "All of the data costs 100.00 USD in full" in page and "70" not in page.split()
        asked = {"bid": "80", "provider": "acme"}
        first = browser.post("/markets/prices/quote", **asked)
        assert "your whole bid is charged" in words_of(browser.http.get(first.url))
        assert browser.post("/markets/prices/quote", **asked).url == first.url
        refused = follow(browser, browser.post("/markets/prices/quote", bid="0"))
        assert "buys nothing" in words_of(refused) and "0 of 2 quotes left" in words_of(refused)
        spent = follow(browser, browser.post("/markets/prices/quote", bid="60"))
        assert 'value="60"' in spent.text and f'href="{urlsplit(first.url).path}"' in spent.text
        assert "Pay 100.00 USD" in words_of(browser.post("/markets/prices/quote", provider="acme"))
        assert "80.00 USD was charged" in words_of(pay(browser, first))
        assert urlsplit(first.url).path not in browser.http.get(spent.url).text


def test_a_quotes_page_is_its_buyers_alone_and_outlasts_the_process(seller):
    with seller.serving() as shop:
        buyer, other = shop.buyer(credit=10), shop.buyer("other")
        first = Browser(shop.url, buyer.token).post("/markets/prices/quote", bid="40")
        path = urlsplit(first.url).path
        assert "credit 30.00 USD" in words_of(first)
    with seller.serving() as shop:
        assert Browser(shop.url, other.token).http.get(shop.url + path).status_code == 404
        shop.buyers.transfer("buyer-1", 30, 1, None, None, "")
        browser = Browser(shop.url, buyer.token)
        assert "40.00 USD was charged" in words_of(pay(browser, browser.http.get(shop.url + path)))


@pytest.mark.slow
def test_a_quote_says_why_it_no_longer_holds(shop, buyer):
    browser = Browser(shop.url, buyer.token)
    order = buyer.buy(30)
    upgrade = browser.post("/orders/order-1/quote", bid="60")
    buyer.order(buyer.follow(order, bid=80))
    assert "order-1 was followed by order-2" in words_of(browser.http.get(upgrade.url))
    assert "no longer holds" in words_of(pay(browser, upgrade))
    first = browser.post("/markets/prices/quote", bid="40")
    with time_machine.travel(timedelta(minutes=16)):
        assert "The quote has expired. Nothing was charged" in words_of(browser.http.get(first.url))
    (shop.folder / "prices.toml").unlink()
    assert "The market has closed" in words_of(browser.http.get(first.url))
    assert buyer.balance == "920.00"


@pytest.mark.slow
@pytest.mark.parametrize("is_private", [False, True])
def test_after_an_ended_session_any_form_goes_on_in_another_browser(seller, is_private):
    with seller.serving(is_private=is_private) as shop:
        buyer = shop.buyer()
        buyer.buy(30)
        old = Browser(shop.url, buyer.token)
        market = {**hidden_fields(old.http.get(f"{shop.url}/markets/prices")), "provider": "acme"}
        old.http.cookies.clear()

        def come_back(path, **fields):
            sign_in = follow(old, old.post(path, **fields))
            assert "nothing was charged" in words_of(sign_in)
            with time_machine.travel(timedelta(hours=1)):
                new = Browser(shop.url, buyer.token)
                return new, new.http.get(shop.url + hidden_fields(sign_in)["next"])

        typed = {"bid": "41", "column": "y", "in.ticker": "B", "weight.columns": "7"}
        _, page = come_back("/markets/prices/quote", **market, **typed)
        assert (picked(page, "column"), picked(page, "in.ticker")) == (["y"], ["B"])
        assert 'value="41"' in page.text and 'value="7"' in page.text
        new, page = come_back("/orders/order-1/quote", bid="77")
        assert buyer.balance == "970.00"
        action = re.search(r'<form[^>]* action="(.*?)"', page.text)[1]
        assert "Pay 47.00 USD" in words_of(new.post(action, **hidden_fields(page)))


def test_saved_files_expire_and_are_bounded_in_number_and_size(tmp_path):
    saved, keys = Saved(tmp_path, SavedForm, 3, 1000), [str(n) * 8 for n in range(6)]
    form = SavedForm("/", "", [("bid", "1")])
    for key in keys[:4]:
        saved.put(key, form)
    assert list(saved.newer_than(LIFETIME)) == keys[3:0:-1]
    saved.put(keys[4], SavedForm("/", "", [("bid", "1" * 940)]))
    assert list(saved.newer_than(LIFETIME)) == [keys[4]]
    assert saved.get(f"../{tmp_path.name}/{keys[4]}") is None
    with time_machine.travel(LIFETIME + timedelta(minutes=1)):
        assert saved.get(keys[4]) is None
        saved.put(keys[5], form)
    assert [file.stem for file in tmp_path.glob("*.json")] == [keys[5]]
