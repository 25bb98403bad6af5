"""A buyer's own pages: confirming a charge, orders, downloads and the statement."""

from typing import Literal, get_args

from fastapi import APIRouter, Request, Response
from msgspec import UNSET
from starlette.responses import RedirectResponse

from nyop_sql.books.periods import Period
from nyop_sql.errors import InputError
from nyop_sql.pricing.money import amount
from nyop_sql.sales.records import order_id
from nyop_sql.service.actors import Actor
from nyop_sql.service.purchases import seconds_to_wait
from nyop_sql.service.statements import funds, statement_of
from nyop_sql.shop.downloads import Format
from nyop_sql.shop.web import files
from nyop_sql.shop.web.access import TheShop, base_url, shop_of
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import Form, SignedIn
from nyop_sql.shop.web.sharing import SHARE, new_profile, schema_of
from nyop_sql.spec.offer import QuoteData
from nyop_sql.spec.values import parse_cents

router = APIRouter(include_in_schema=False)


def confirmation(request: Request, buyer: Actor, offer: QuoteData, query: str = "") -> Response:
    shop, cents = shop_of(request), parse_cents(offer["charged"], "The charge")
    balance, lacking = funds(shop.ledger, buyer.account, cents, offer["currency"])
    return page(
        request,
        "confirm.html",
        offer=offer,
        title=shop.title(offer["market"]),
        query=query,
        balance=balance,
        after=balance - amount(cents),
        lacking=lacking,
    )


@router.post("/orders")
def place_order(shop: TheShop, buyer: SignedIn, form: Form) -> Response:
    if not form.get("accept"):
        raise InputError("The terms weren't accepted, so nothing was ordered.", public=True)
    order, _ = shop.sales.accept(buyer, form.get("quote", ""), None)
    paid = "" if order.offer.get("unchanged") else "?paid=1"
    return RedirectResponse(f"/orders/{order.id}{paid}", 303)


@router.get("/orders")
def orders(request: Request, shop: TheShop, buyer: SignedIn) -> Response:
    shown = shop.purchases.shown(shop.purchases.find(buyer))
    titles = {name: shop.title(name) for name in {order["market"] for order in shown}}
    return page(request, "orders.html", orders=shown[::-1], titles=titles)


@router.get("/orders/{id}")
def order(request: Request, id: str, shop: TheShop, buyer: SignedIn, paid: str = "") -> Response:
    record = shop.purchases.get(buyer, id)
    (shown,), (versions, holding) = shop.purchases.shown([record]), shop.purchases.chain(record)
    return page(
        request,
        "order.html",
        order=shown,
        title=shop.title(shown["market"]),
        versions=versions,
        version=[one.number for one in versions].index(record.number),
        current=holding.order and order_id(holding.order),
        paid=amount(max(0, record.price_cents - holding.refunded_cents)),
        is_just_paid=bool(paid),
        wait=seconds_to_wait(buyer, record),
        formats=get_args(Format),
        shared_table=f"{SHARE}.{schema_of(versions[0])}.{versions[0].id}",
        address=base_url(request),
    )


@router.post("/orders/{id}/quote")
def quote(request: Request, id: str, shop: TheShop, buyer: SignedIn, form: Form) -> Response:
    bid = UNSET if "refresh" in form else form.get("bid", "")
    offer = shop.sales.quote_amendment(buyer, id, {}, bid, accept_terms="accept_terms" in form)
    return confirmation(request, buyer, offer)


@router.get("/orders/{id}/download")
def download(
    request: Request,
    id: str,
    shop: TheShop,
    buyer: SignedIn,
    variant: files.AskedVariant,
    part: Literal["file", "contract"] = "file",
) -> Response:
    order = shop.purchases.get(buyer, id)
    if seconds_to_wait(buyer, order):
        return RedirectResponse(f"/orders/{order.id}", 303)
    return RedirectResponse(files.link(request, buyer, order, part, variant), 303)


@router.get("/account")
def account(request: Request, shop: TheShop, buyer: SignedIn) -> Response:
    statement = statement_of(shop.ledger, buyer.account, Period())
    return page(request, "account.html", account=statement, address=base_url(request))


@router.post("/account/profile")
def profile(request: Request, buyer: SignedIn, _: Form) -> Response:
    return new_profile(request, buyer)
