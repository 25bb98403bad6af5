"""A buyer's orders: their list, and each one's downloads, further quotes and subscription."""

from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Query, Request, Response
from msgspec import UNSET
from starlette.responses import RedirectResponse

from nyop_sql.pricing.money import amount
from nyop_sql.sales.records import order_id
from nyop_sql.service import subscriptions
from nyop_sql.service.actors import Actor
from nyop_sql.service.purchases import seconds_to_wait
from nyop_sql.shop.downloads import Format
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web import files, history, outcomes
from nyop_sql.shop.web.access import TheShop, base_url
from nyop_sql.shop.web.confirming import confirmation
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import Form, SignedIn
from nyop_sql.shop.web.sharing import SHARE, schema_of
from nyop_sql.spec.offer import OrderData

_ORDERS_ON_A_PAGE, _LISTED_VERSIONS = 50, 12
_QUOTE_FIELDS = ("bid", "refresh", "renew", "separate", "accept_terms")

router = APIRouter(include_in_schema=False)


def _shown(
    shop: Shop, buyer: Actor, entries: list[history.Entry]
) -> list[tuple[history.Entry, OrderData]]:
    records = [shop.purchases.get(buyer, entry.last.number) for entry in entries]
    return list(zip(entries, shop.purchases.shown(records), strict=True))


@router.get("/orders")
def orders(
    request: Request,
    shop: TheShop,
    buyer: SignedIn,
    of: str = "",
    before: Annotated[int | None, Query(ge=1)] = None,
) -> Response:
    """With `of`, every version of that order's purchase."""
    named = shop.purchases.get(buyer, of) if of else None
    if named:
        entries = history.unfolded(shop.purchases.chain(named)[0])
    else:
        entries = history.folded(shop.purchases.rows(buyer))
    entries = [entry for entry in entries if before is None or entry.last.number < before]
    shown = _shown(shop, buyer, entries[:_ORDERS_ON_A_PAGE])
    return page(
        request,
        "orders.html",
        orders=shown,
        titles={name: shop.title(name) for name in {order["market"] for _, order in shown}},
        purchase=named and order_id(named.purchase),
        is_first_page=before is None,
        has_older=len(entries) > len(shown),
    )


@router.get("/orders/{id}")
def order(request: Request, id: str, shop: TheShop, buyer: SignedIn) -> Response:
    record = shop.purchases.get(buyer, id)
    (shown,), (versions, holding) = shop.purchases.shown([record]), shop.purchases.chain(record)
    numbers, entries = [one.number for one in versions], history.folded(versions)
    response = page(
        request,
        "order.html",
        order=shown,
        title=shop.title(shown["market"]),
        is_feed=shop.sells_feed(shown),
        subscription=subscriptions.subscription_of(shop.ledger, buyer, record.number),
        purchase=order_id(record.purchase),
        versions=_shown(shop, buyer, entries[:_LISTED_VERSIONS]),
        version_count=len(versions),
        version=numbers.index(record.number),
        current=holding.order and order_id(holding.order),
        is_merged=holding.order is not None and holding.order not in numbers,
        paid=amount(max(0, record.price_cents - holding.refunded_cents)),
        is_just_paid="paid" in request.query_params or outcomes.pending(request) == "paid",
        is_unchanged="unchanged" in request.query_params
        or outcomes.pending(request) == "unchanged",
        wait=seconds_to_wait(buyer, record),
        formats=get_args(Format),
        shared_table=f"{SHARE}.{schema_of(versions[0])}.{versions[0].id}",
        address=base_url(request),
    )
    return outcomes.told(request, response)


@router.post("/orders/{id}/quote")
def quote(request: Request, id: str, shop: TheShop, buyer: SignedIn, form: Form) -> Response:
    what = "renewal" if "renew" in form else "refresh" if "refresh" in form else "upgrade"
    offer = shop.sales.quote_amendment(
        buyer,
        id,
        {"separate": "separate" in form},
        UNSET if what == "refresh" else form.get("bid", ""),
        # Nothing renews on earlier terms of use. Its confirmation shows today's, to be accepted.
        accept_terms="accept_terms" in form or what == "renewal",
        renews=what == "renewal",
    )
    asked = [(name, form[name]) for name in _QUOTE_FIELDS if name in form]
    back = f"/orders/{shop.purchases.get(buyer, id).id}"
    return confirmation(request, buyer, offer, what, back, asked)


@router.post("/orders/{id}/cancel")
def cancel(id: str, shop: TheShop, buyer: SignedIn, _: Form) -> Response:
    cancelled = subscriptions.cancel(shop.ledger, buyer, id)
    return RedirectResponse(f"/orders/{cancelled['latest']}", 303)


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
