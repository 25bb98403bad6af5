"""The page of a binding quote, which its buyer can come back to, and the order that accepts it."""

import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import cast
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from msgspec.structs import replace
from starlette.responses import RedirectResponse

from nyop_sql.books.periods import Period
from nyop_sql.display import words
from nyop_sql.errors import InputError, NyopError
from nyop_sql.pricing.money import amount
from nyop_sql.sales.records import OrderRecord, OrderRow
from nyop_sql.service.actors import Actor
from nyop_sql.service.quote_signer import QUOTE_LIFETIME
from nyop_sql.service.statements import funds
from nyop_sql.shop.saved import LIFETIME, SavedQuote
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web import notices
from nyop_sql.shop.web.access import TheShop, shop_of
from nyop_sql.shop.web.notices import Notice
from nyop_sql.shop.web.preview import Preview, preview
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import Form, SignedIn
from nyop_sql.spec.offer import QuoteData
from nyop_sql.spec.values import parse_cents

_FIRST = ("order", "subscription")

router = APIRouter(include_in_schema=False)


def confirmation(
    request: Request,
    buyer: Actor,
    offer: QuoteData,
    what: str,
    back: str,
    asked: Sequence[tuple[str, str]],
) -> Response:
    """Keeps the quote, and leads to its page.

    `what` names the order. Sent to this request's path, `asked` gets the same quote again.
    """
    shop, now = shop_of(request), time.time()
    last = max((one.number for one in _orders_since(shop, buyer, now)), default=0)
    action, key = quote(request.scope["path"]), _key(shop, offer["quote"])
    shop.quotes(buyer).put(key, SavedQuote(dict(offer), what, back, action, list(asked), last, now))
    return RedirectResponse(f"/quotes/{key}", 303)


def offer_of(saved: SavedQuote) -> QuoteData:
    return cast(QuoteData, saved.offer)


def open_quotes(shop: Shop, buyer: Actor, market: str) -> dict[str, SavedQuote]:
    """For first purchases there, by key, the newest first."""
    found = {}
    for key, saved in shop.quotes(buyer).newer_than(QUOTE_LIFETIME).items():
        offer = offer_of(saved)
        if offer["market"] == market and saved.what in _FIRST and not saved.refusal:
            state = shop.quote_states.of(buyer, offer["quote"], offer.get("parent"))
            if not (state.order or state.stale):
                found[key] = saved
    return found


@router.get("/quotes/{key}")
def saved_quote(request: Request, key: str, shop: TheShop, buyer: SignedIn) -> Response:
    if (saved := shop.quotes(buyer).get(key)) is None:
        raise InputError(
            f"There is no such quote of yours. A quote's page is kept for {LIFETIME.days} days, "
            "and only its own account sees it. Your orders list whatever you have bought.",
            code="not_found",
            public=True,
        )
    offer = offer_of(saved)
    state = shop.quote_states.of(buyer, offer["quote"], offer.get("parent"))
    cents = parse_cents(offer["charged"], "The charge")
    balance, lacking = funds(shop.ledger, buyer.account, cents, offer["currency"])
    parent = offer.get("parent")
    return page(
        request,
        "confirm.html",
        offer=offer,
        title=shop.title(offer["market"]),
        what=saved.what,
        back=saved.back,
        again=saved.action,
        asked=saved.asked,
        earlier=shop.purchases.shown([shop.purchases.get(buyer, parent)])[0] if parent else offer,
        preview=None if state.order or saved.what not in _FIRST else _preview(shop, buyer, offer),
        ordered=state.order and state.order.id,
        stale=(saved.refusal or state.stale).removesuffix(" Ask for a new quote."),
        since=_ordered_since(shop, buyer, saved),
        balance=balance,
        after=balance - amount(cents),
        lacking=lacking,
    )


@router.post("/orders", summary="Place the order")
def place_order(request: Request, shop: TheShop, buyer: SignedIn, form: Form) -> Response:
    if not form.get("accept"):
        raise InputError("The terms weren't accepted, so nothing was ordered.", public=True)
    signed = form.get("quote", "")
    key, quotes = _key(shop, signed), shop.quotes(buyer)
    saved, here = quotes.get(key), f"/quotes/{key}"
    # Another tab has ordered since this page was shown, which now has to say so first.
    if saved and _ordered_since(shop, buyer, saved)[-1:] not in ([], [form.get("seen")]):
        return _not_charged(request, here, "Read this before you go on.")
    try:
        order, is_new = shop.sales.accept(buyer, signed, None)
    except NyopError as error:
        if not (saved and error.public):
            raise
        if error.code == "stale_quote":
            quotes.put(key, replace(saved, refusal=error.public))
            return RedirectResponse(here, 303)
        return _not_charged(request, here, error.public)
    return notices.redirect(request, f"/orders/{order.id}", _outcome(order, is_new=is_new))


def _preview(shop: Shop, buyer: Actor, offer: QuoteData) -> Preview | None:
    """None once its market or its provider is gone."""
    with suppress(NyopError):
        market = shop.listing(offer["market"], buyer)
        if any(one["name"] == offer["provider"] for one in market["providers"]):
            return preview(offer, market)
    return None


def _not_charged(request: Request, address: str, reason: str) -> Response:
    text = reason if "Nothing was charged" in reason else f"Nothing was charged. {reason}"
    return notices.redirect(request, address, Notice(text, "warn"))


def _outcome(order: OrderRecord, *, is_new: bool) -> Notice:
    charge = words.money(amount(order.charged_cents), order.currency)
    if order.offer.get("unchanged"):
        return Notice("You hold all of that already, so nothing was ordered or charged.")
    if not is_new:
        return Notice(f"You have ordered this already, as {order.id}. It isn't charged again.")
    if not order.charged_cents:
        return Notice("Thank you. This order cost nothing.")
    return Notice(f"Thank you. {charge} was charged to your account.")


def _key(shop: Shop, signed: str) -> str:
    return shop.signer.signature("page", signed)[:24]


def _orders_since(shop: Shop, buyer: Actor, moment: float, after: int = 0) -> list[OrderRow]:
    """From the start of that day."""
    period = Period.of(datetime.fromtimestamp(moment, UTC).date(), None)
    return list(shop.purchases.rows(buyer, period, after))


def _ordered_since(shop: Shop, buyer: Actor, saved: SavedQuote) -> list[str]:
    """What a first purchase's quote couldn't know of. Any other goes stale by it."""
    offer = offer_of(saved)
    if offer.get("parent") or shop.quote_states.order_of(buyer, offer["quote"]):
        return []
    later = _orders_since(shop, buyer, saved.made, saved.last_order)
    name = f"{offer['market']}.toml"
    return [one.id for one in later if one.market == name and not one.is_update]
