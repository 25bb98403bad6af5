"""The books, their exports, and reports for a period."""

import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pytest
import time_machine
from books_files import balances, beancount_transactions, postings
from driving import run
from shop_server import Caller

import nyop_sql
from nyop_sql import InputError, Market
from nyop_sql.books import events, journal
from nyop_sql.sales import orders

JANUARY, FEBRUARY = (
    ("--from", f"2030-{m}-01", "--to", f"2030-{m}-{d}") for m, d in (("01", 31), ("02", 28))
)


@pytest.fixture
def token(seller):
    """Two months of business, with a sale in the last second of the first."""
    with time_machine.travel(datetime(2030, 1, 10, tzinfo=UTC), tick=False) as clock:
        token, market = seller.buyers.add("buyer-1", 500)["token"], Market.load(".")
        market.buy(90, "buyer-1")
        clock.move_to(datetime(2030, 1, 31, 23, 59, 59, 999_999, tzinfo=UTC))
        market.buy(40, "invoiced")
        clock.move_to(datetime(2030, 2, 1, tzinfo=UTC))
        seller.buyers.refund("order-1", 60, None, "")
        market.buy(25, "buyer-1")
    return token


def test_the_csv_has_a_row_for_each_posting(token):
    run("books", *FEBRUARY, "-o", "books.csv")
    time = "2030-02-01T00:00:00.000000+00:00"
    assert Path("books.csv").read_text().splitlines() == [
        "transaction,time,kind,account,currency,amount,order",
        f"4,{time},refund,provider:acme,USD,60.00,order-1",
        f"4,{time},refund,buyer:buyer-1,USD,-60.00,order-1",
        f"5,{time},charge,buyer:buyer-1,USD,25.00,order-3",
        f"5,{time},charge,provider:acme,USD,-25.00,order-3",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dates", "kept"), [((), "95.00"), (JANUARY, "130.00"), (FEBRUARY, "-35.00")]
)
def test_a_report_is_what_the_books_have_for_its_period(token, dates, kept):
    report = run("report", *dates, "-o", "report.html", "--json")
    revenue = report["revenue"]
    assert (
        revenue["total"] == str(Decimal(revenue["charged"]) - Decimal(revenue["refunded"])) == kept
    )
    assert sum(Decimal(one["revenue"]) for one in revenue["by_period"]) == Decimal(kept)
    assert report["bids"]["count"] == revenue["orders"] == len(run("orders", *dates, "--json"))
    run("books", *dates, "-o", "books.csv")
    assert balances("books.csv")["provider:acme", "USD"] == -Decimal(kept)
    assert kept in run("report", *dates).stdout


@pytest.mark.parametrize(
    ("dates", "count"),
    [
        ((), 5),
        (JANUARY, 3),
        (FEBRUARY, 3),
        (("--from", "2031-01-01"), 1),
        (("--to", "2029-01-01"), 0),
    ],
)
@pytest.mark.mostly_slow
def test_beancount_accepts_any_period_with_its_opening_balances(token, dates, count):
    run("books", *dates, "-o", "books.beancount")
    assert len(beancount_transactions("books.beancount")) == count


@pytest.mark.slow
@pytest.mark.parametrize("currency", ["€", "US$", "=1+1", "credits", "TRUE"])
def test_odd_currencies_and_names_stay_text(seller, currency):
    name = '=cmd|"/c"!A1\n; 2030-01-01 open Assets:X'
    seller.market(top=f'currency = "{currency}"').buyers.add(name, 70)
    market = Market.load(".")
    market.buy(50, name)
    market.buy(50, "日本")
    assert len(beancount_transactions(market.books().write("books.beancount"))) == 3
    rows = postings(market.books().write("books.csv"))
    assert f"buyer:{name}" in {row["account"] for row in rows}
    assert not any(row[cell].startswith("=") for row in rows for cell in row)


def test_orders_show_their_refunds(token):
    assert [order["refunded"] for order in run("orders", "--json")] == ["60.00", "0.00", "0.00"]
    assert "After refunds, 95.00 USD was kept" in " ".join(run("orders").stdout.split())
    kept = Market.load(".").orders().relation().aggregate("sum(charged - refunded)")
    assert kept.fetchall() == [(95,)]


def test_a_statement_for_a_period_adds_up_in_every_front_end(seller, token, monkeypatch):
    monkeypatch.setenv("NYOP_TOKEN", token)
    statement = run("buyers", "statement", "buyer-1", *FEBRUARY, "--json")
    assert (statement["opening"], statement["closing"]) == ({"USD": "410.00"}, {"USD": "445.00"})
    assert [entry["amount"] for entry in statement["statement"]] == ["60.00", "-25.00"]
    with seller.serving():
        assert run("account", "--shop", seller.url, *FEBRUARY, "--json") == statement
        assert "opens with 410.00 USD" in run("account", "--shop", seller.url, *FEBRUARY).stdout
        found = nyop_sql.connect(seller.url).orders(until=date(2030, 1, 31))
        assert [(order.id, order.refunded) for order in found] == [("order-1", 60)]
        assert (
            "Swap them"
            in Caller(seller.url, token).get("/account?from=2030-02-01&to=2030-01-01", 422).text
        )


@pytest.mark.parametrize("day", ["soon", "01/02/2030", "2030-02-30"])
def test_a_bad_date_is_named(seller, day):
    assert "The first date" in run("books", "--from", day, status=2).stderr


def test_an_export_never_replaces_sold_data(token):
    with pytest.raises(InputError, match="source"):
        Market.load(".").books().write("prices.csv")


@pytest.mark.slow
def test_long_lists_are_read_in_turns_and_given_in_pages(seller, token, monkeypatch):
    whole = Market.load(".").books().write("whole.csv").read_text()
    monkeypatch.setattr(journal, "_BATCH", 2)
    monkeypatch.setattr(orders, "_BATCH", 2)
    assert Market.load(".").books().write("turns.csv").read_text() == whole
    assert [order.id for order in Market.load(".").orders()] == ["order-1", "order-2", "order-3"]
    with seller.serving():
        buyer = Caller(seller.url, token)
        first = buyer.get("/orders?limit=1")
        second = buyer.http.get(seller.url + first.links["next"]["url"])
        assert first.json() + second.json() == buyer.get("/orders").json()
        assert not second.links


def test_nothing_posted_can_be_changed_and_nothing_unbalanced_posted(seller, token):
    with closing(sqlite3.connect(".nyop/ledger.sqlite")) as con:
        for sql in ("UPDATE postings SET cents = 0", "DELETE FROM transactions"):
            with pytest.raises(sqlite3.IntegrityError, match="only added to"):
                con.execute(sql)
    with seller.buyers.ledger.writing() as con, pytest.raises(ValueError, match="sum to zero"):
        journal.post(con, "credit", "USD", {journal.PAYMENTS: 1, journal.OUTSIDE: -2})


def test_each_act_is_an_event_with_its_actor(shop, buyer):
    buyer.buy(50)
    buyer.order(buyer.quote(100))
    shop.buyers.refund("order-1", 5, None, "")
    with shop.buyers.ledger.reading() as con:
        found = [(event.kind, event.actor) for event in events.after(con, 0)]
    assert found == [
        ("signer_set", "operator"),
        *((kind, "operator") for kind in ("account_opened", "credit", "token_issued")),
        *[("order", "token:1")] * 2,
        ("refund", "operator"),
    ]
