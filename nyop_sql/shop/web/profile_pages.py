"""A buyer's tokens, the details for their receipts, and each receipt."""

from fastapi import APIRouter, Request, Response

from nyop_sql.errors import InputError, not_found
from nyop_sql.service import profiles
from nyop_sql.service.actors import Actor
from nyop_sql.service.profiles import Profile
from nyop_sql.service.receipts import NO_TAX, receipt_of
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web import notices
from nyop_sql.shop.web.access import TheShop, base_url, shop_of
from nyop_sql.shop.web.notices import Notice
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import Form, SignedIn

_TOKENS, _DETAILS = "/account/tokens", "/account/details"

router = APIRouter(include_in_schema=False)


def _profile(shop: Shop, buyer: Actor) -> Profile:
    if not shop.file.exists:
        raise not_found("such page in this shop. Its seller keeps your tokens")
    return Profile(shop.ledger, buyer)


def _tokens_page(request: Request, buyer: Actor, status: int = 200, **values: object) -> Response:
    shown = {
        "tokens": _profile(shop_of(request), buyer).tokens(),
        "address": base_url(request),
        "longest": profiles.LONGEST_LABEL,
        **dict.fromkeys(["made", "problem", "label"], ""),
    }
    return page(request, "tokens.html", status, **(shown | values))


@router.get(_TOKENS)
def tokens(request: Request, buyer: SignedIn) -> Response:
    return _tokens_page(request, buyer)


@router.post(_TOKENS, summary="Make a token")
def make_token(request: Request, shop: TheShop, buyer: SignedIn, form: Form) -> Response:
    """No redirect follows, as the token's text is kept nowhere."""
    profile, label = _profile(shop, buyer), form.get("label", "")
    try:
        _, text = profile.make_token(label, can_buy=form.get("role") == "buy")
    except InputError as error:
        return _tokens_page(request, buyer, 422, problem=error.public, label=label)
    return _tokens_page(request, buyer, made=text)


@router.post(f"{_TOKENS}/{{number}}/revoke", summary="Revoke the token")
def revoke_token(
    request: Request, number: int, shop: TheShop, buyer: SignedIn, _: Form
) -> Response:
    _profile(shop, buyer).revoke(number)
    return notices.redirect(request, _TOKENS, Notice(f"Token {number} is revoked."))


@router.get(_DETAILS)
def details(request: Request, shop: TheShop, buyer: SignedIn) -> Response:
    contact = _profile(shop, buyer).contact()
    return _details_page(request, contact.details, "")


@router.post(_DETAILS, summary="Save the details for your receipts")
def save_details(request: Request, shop: TheShop, buyer: SignedIn, form: Form) -> Response:
    profile, typed = _profile(shop, buyer), form.get("details", "")
    try:
        profile.set_details(typed)
    except InputError as error:
        return _details_page(request, typed, str(error))
    return notices.redirect(request, _DETAILS, Notice("Saved. All your receipts show this now."))


def _details_page(request: Request, text: str, problem: str) -> Response:
    shown = {"details": text, "problem": problem, "longest": profiles.LONGEST_DETAILS}
    return page(request, "details.html", 422 if problem else 200, **shown)


@router.get("/receipts/{number}")
def receipt(request: Request, number: str, shop: TheShop, buyer: SignedIn) -> Response:
    found = receipt_of(shop.ledger, shop.file, buyer, number)
    return page(request, "receipt.html", receipt=found, no_tax=NO_TAX)
