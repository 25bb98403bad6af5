"""A buyer's account: the balance, subscriptions, the statement and a Delta Sharing profile."""

from collections import Counter
from datetime import datetime

from fastapi import APIRouter, Request, Response

from nyop_sql.errors import InputError
from nyop_sql.pricing.money import amount
from nyop_sql.sales.records import order_id
from nyop_sql.service.actors import Actor
from nyop_sql.service.searching import Page
from nyop_sql.service.statement_lists import Entries, find_entries, label
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web.access import TheShop
from nyop_sql.shop.web.lists import Filter, Filtered, csv_file, downloader
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import AnyVisit, Form, SignedIn
from nyop_sql.shop.web.sharing import new_profile

router = APIRouter(include_in_schema=False)


def _entries(shop: Shop, buyer: Actor, wanted: Filter, currency: str | None = None) -> Entries:
    asked = wanted.search, wanted.period, shop.title, currency
    return find_entries(shop.purchases, buyer.account, *asked)


@router.get("/account")
def account(
    request: Request, shop: TheShop, buyer: SignedIn, visit: AnyVisit, wanted: Filtered
) -> Response:
    try:
        entries, problem = _entries(shop, buyer, wanted), None
    except InputError as error:
        entries, problem = Entries([], {}, buyer.account, {}), error.public
    # A column of amounts has one currency.
    counts = Counter(entry.currency for entry in entries.found)
    currency = next((one for one in (wanted.currency, *entries.totals) if counts[one]), None)
    shown = [entry for entry in entries.found if entry.currency == currency]
    return page(
        request,
        "account.html",
        422 if problem else 200,
        account=visit.account,
        subscriptions=[(one, shop.title(one["market"])) for one in reversed(visit.subscriptions)],
        entries=Page.of(shown, wanted.page).map(entries.data),
        totals=entries.totals,
        counts=counts,
        currency=currency,
        label=label,
        wanted=wanted,
        problem=problem,
    )


@router.get("/account/statement.csv")
def statement_file(shop: TheShop, visit: AnyVisit, wanted: Filtered) -> Response:
    buyer = downloader(visit, "/account", wanted)
    entries = _entries(shop, buyer, wanted, wanted.currency or None)
    headers = ["entry", "time_utc", "kind", "order", "market", "note", "currency", "amount"]
    rows = (
        [
            *(one.number, datetime.fromisoformat(one.created), one.kind),
            *(
                one.order_number and order_id(one.order_number),
                entries.titles.get(one.order_number),
            ),
            *(one.note, one.currency, amount(one.cents), amount(one.balance_cents)),
        ]
        for one in reversed(entries.found)
    )
    return csv_file("statement.csv", [*headers, "balance"], rows)


@router.post("/account/profile")
def profile(request: Request, buyer: SignedIn, _: Form) -> Response:
    return new_profile(request, buyer)
