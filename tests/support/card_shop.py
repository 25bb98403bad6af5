"""A shop that rehearses card payments, and its books as their readers get them."""

import html
import re
from collections import Counter
from decimal import Decimal
from urllib.parse import urlsplit

import books_files
from shop_server import Caller

import nyop_sql
from nyop_sql.books import events
from nyop_sql.shop.stand_in.records import Records

PRETEND = "pretend:rehearsal"


def taking_cards(seller, payments="rehearsal"):
    text = f'[shop]\nname = "Acme Data"\ncontact = "sales@example.com"\npayments = "{payments}"\n'
    (seller.folder / "shop.toml").write_text(text)
    return seller


def records_of(seller):
    """Acting on these sends no event, so a test can lose, repeat or delay each."""
    return Records(seller.folder / ".nyop" / "rehearsal.sqlite")


def start(buyer, amount, **more):
    """The id of a new payment's session."""
    return buyer.post("/payments", {"amount": amount, **more}, 201)["url"].rpartition("/")[2]


def return_path(records, session):
    address = urlsplit(records.get(session)["session"]["success_url"])
    return f"{address.path}?{address.query}"


def send(url, event, signature):
    headers = {"Stripe-Signature": signature}
    return Caller(url).http.post(f"{url}/payments/webhook", event, headers=headers).status_code


def text_of(answer):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", answer.text)).split())


def market_of(seller):
    return nyop_sql.Market.load(seller.folder / "prices.toml")


def postings(seller):
    return books_files.postings(market_of(seller).books().write(seller.folder.parent / "books.csv"))


def balances(seller):
    sums = Counter()
    for row in postings(seller):
        sums[row["account"]] += Decimal(row["amount"])
    return {account: total for account, total in sums.items() if total}


def card_events(seller):
    with seller.buyers.ledger.reading() as con:
        return [one for one in events.after(con, 0) if one.actor == "processor"]
