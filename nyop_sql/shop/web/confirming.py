"""The page that shows a binding quote, and the order that accepts it."""

from collections.abc import Sequence

from fastapi import APIRouter, Request, Response
from starlette.responses import RedirectResponse

from nyop_sql.errors import InputError
from nyop_sql.pricing.money import amount
from nyop_sql.service.actors import Actor
from nyop_sql.service.statements import funds
from nyop_sql.shop.web.access import TheShop, shop_of
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import Form, SignedIn
from nyop_sql.spec.offer import QuoteData
from nyop_sql.spec.values import parse_cents

router = APIRouter(include_in_schema=False)


def confirmation(
    request: Request,
    buyer: Actor,
    offer: QuoteData,
    what: str,
    back: str,
    asked: Sequence[tuple[str, str]],
) -> Response:
    """`what` names the order. `asked` has the fields that ask for the same quote again."""
    shop, cents = shop_of(request), parse_cents(offer["charged"], "The charge")
    balance, lacking = funds(shop.ledger, buyer.account, cents, offer["currency"])
    parent = offer.get("parent")
    earlier = shop.purchases.get(buyer, parent).offer if parent else offer
    return page(
        request,
        "confirm.html",
        offer=offer,
        title=shop.title(offer["market"]),
        what=what,
        back=back,
        asked=asked,
        earlier=earlier,
        balance=balance,
        after=balance - amount(cents),
        lacking=lacking,
    )


@router.post("/orders")
def place_order(shop: TheShop, buyer: SignedIn, form: Form) -> Response:
    if not form.get("accept"):
        raise InputError("The terms weren't accepted, so nothing was ordered.", public=True)
    order, _ = shop.sales.accept(buyer, form.get("quote", ""), None)
    outcome = "unchanged" if order.offer.get("unchanged") else "paid"
    return RedirectResponse(f"/orders/{order.id}?{outcome}=1", 303)
