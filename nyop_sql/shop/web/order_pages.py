"""A buyer's own pages: confirming a charge, orders, downloads and the statement."""

from decimal import Decimal
from typing import Literal, get_args

from fastapi import APIRouter, Request, Response
from starlette.responses import RedirectResponse

from nyop_sql.sales.statement import account_data, statement_data
from nyop_sql.shop.downloads import Format
from nyop_sql.shop.outlines import Json
from nyop_sql.shop.problems import invalid
from nyop_sql.shop.purchases import seconds_to_wait
from nyop_sql.shop.requests import FollowUp
from nyop_sql.shop.web import files
from nyop_sql.shop.web.access import Customer, TheShop, base_url, shop_of
from nyop_sql.shop.web.bid_form import validated
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import Form, SignedIn
from nyop_sql.shop.web.sharing import SHARE, new_profile, schema_of

router = APIRouter(include_in_schema=False)


def confirmation(request: Request, buyer: Customer, offer: Json, query: str = "") -> Response:
    shop, currency = shop_of(request), offer["currency"]
    account = account_data(shop.accounts.get(buyer.name))
    balance, limit = (
        Decimal(account[part].get(currency, "0.00")) for part in ("balances", "credit_limits")
    )
    after = balance - Decimal(offer["charged"])
    return page(
        request,
        "confirm.html",
        offer=offer,
        title=shop.title(offer["market"]),
        query=query,
        balance=balance,
        after=after,
        lacking=max(0, -after - limit) if after < balance else 0,
    )


@router.post("/orders")
def place_order(shop: TheShop, buyer: SignedIn, form: Form) -> Response:
    if not form.get("accept"):
        raise invalid("The terms weren't accepted, so nothing was ordered.")
    order, _ = shop.till.order(buyer.name, form.get("quote", ""), None)
    return RedirectResponse(f"/orders/{order.id}?paid=1", 303)


@router.get("/orders")
def orders(request: Request, shop: TheShop, buyer: SignedIn) -> Response:
    shown = shop.purchases.shown(buyer.name, shop.purchases.all(buyer.name))
    titles = {name: shop.title(name) for name in {order["market"] for order in shown}}
    return page(request, "orders.html", orders=shown[::-1], titles=titles)


@router.get("/orders/{id}")
def order(request: Request, id: str, shop: TheShop, buyer: SignedIn, paid: str = "") -> Response:
    record = shop.purchases.get(buyer.name, id)
    chain = shop.purchases.chain(record)
    versions = shop.purchases.shown(buyer.name, chain)
    shown = next(version for version in versions if version["order"] == record.id)
    return page(
        request,
        "order.html",
        order=shown,
        title=shop.title(shown["market"]),
        versions=versions,
        is_just_paid=bool(paid),
        wait=seconds_to_wait(record),
        formats=get_args(Format),
        shared_table=f"{SHARE}.{schema_of(record)}.{chain[0].id}",
        address=base_url(request),
    )


@router.post("/orders/{id}/quote")
def quote(request: Request, id: str, shop: TheShop, buyer: SignedIn, form: Form) -> Response:
    order = shop.purchases.get(buyer.name, id)
    wanted = validated(FollowUp, {"bid": form.get("bid"), "refresh": "refresh" in form})
    return confirmation(request, buyer, shop.counter.follow_up(order, wanted))


@router.get("/orders/{id}/download")
def download(
    request: Request,
    id: str,
    shop: TheShop,
    buyer: SignedIn,
    variant: files.AskedVariant,
    part: Literal["file", "contract"] = "file",
) -> Response:
    order = shop.purchases.get(buyer.name, id)
    if seconds_to_wait(order):
        return RedirectResponse(f"/orders/{order.id}", 303)
    return RedirectResponse(files.link(request, buyer, order, part, variant), 303)


@router.get("/account")
def account(request: Request, shop: TheShop, buyer: SignedIn) -> Response:
    statement = statement_data(*shop.accounts.statement(buyer.name))
    return page(request, "account.html", account=statement, address=base_url(request))


@router.post("/account/profile")
def profile(request: Request, buyer: SignedIn, _: Form) -> Response:
    return new_profile(request, buyer)
