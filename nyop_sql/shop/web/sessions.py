"""A browser's visit: signing in with a token, its cookie, and forms that can't be forged."""

import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Depends, Request, Response
from starlette.datastructures import QueryParams
from starlette.responses import RedirectResponse

from nyop_sql.errors import NyopError, not_found
from nyop_sql.service.access import SESSION_LIFETIME
from nyop_sql.service.actors import VISITOR, Actor
from nyop_sql.service.statements import account_of
from nyop_sql.service.subscriptions import subscriptions_of
from nyop_sql.shop.listing import Json
from nyop_sql.shop.saved import SavedForm
from nyop_sql.shop.web.access import TheShop, base_url, identify, shop_of
from nyop_sql.shop.web.notices import DetourError, Notice
from nyop_sql.shop.web.rendering import address_of, page
from nyop_sql.spec.offer import SubscriptionData

COOKIE = "nyop_session"
"""Before signing in it holds a random text, to which the sign-in form is tied."""

OUT_OF_DATE = "That form was out of date. Sign in once more."
_ENDED = "Your session had ended, so nothing was charged or changed. Sign in, and go on from there."
_EARLIER = "That page was from an earlier session, so nothing was charged or changed. Go on here."
_BAD_TOKEN = (
    "That token is unknown, revoked, or not one that can buy. "
    "Check it, or ask the seller for a new one."
)

router = APIRouter(include_in_schema=False)


@dataclass(frozen=True)
class Visit:
    csrf: str
    customer: Actor | None = None
    account: Json | None = None
    session: int = 0
    subscriptions: Sequence[SubscriptionData] = ()

    @property
    def actor(self) -> Actor:
        return self.customer or VISITOR

    @property
    def needing_attention(self) -> list[SubscriptionData]:
        return [one for one in self.subscriptions if one["notices"] and one["state"] != "cancelled"]


def _visit(request: Request) -> Visit:
    shop, cookie = shop_of(request), request.cookies.get(COOKIE, "")
    visit = Visit(shop.signer.signature("csrf", cookie))
    token = identify(request, cookie)
    if token and (buyer := shop.access.signed_in(token)):
        account, own = account_of(shop.ledger, buyer.account), subscriptions_of(shop.ledger, buyer)
        visit = Visit(visit.csrf, buyer, account, token.number, own)
    request.state.visit = visit
    return visit


AnyVisit = Annotated[Visit, Depends(_visit)]


async def _fields(request: Request) -> QueryParams:
    return QueryParams(await request.body())


Fields = Annotated[QueryParams, Depends(_fields)]
"""Unchecked, so only for a form that changes nothing."""


def _customer(request: Request, visit: AnyVisit, fields: Fields) -> Actor:
    if visit.customer is not None:
        return visit.customer
    if request.method != "POST":
        # A download would leave the browser on the form. Its page offers it again.
        page_address = re.sub(r"^(/orders/[^/]+)/download", r"\1", address_of(request))
        raise DetourError(sign_in_address(page_address))
    if _is_foreign(request):
        raise _old_form()
    raise DetourError(sign_in_address(_way_back(request, fields)), Notice(_ENDED, "warn"))


def _browsing(request: Request, shop: TheShop, visit: AnyVisit, fields: Fields) -> Visit:
    if shop.settings.is_private:
        _customer(request, visit, fields)
    return visit


def _form(request: Request, _: AnyVisit, fields: Fields) -> QueryParams:
    if _is_foreign(request) or not fields.get("csrf"):
        raise _old_form()
    if not _is_current(request, fields):
        raise DetourError(_way_back(request, fields), Notice(_EARLIER, "warn"))
    return fields


SignedIn = Annotated[Actor, Depends(_customer)]
Browsing = Annotated[Visit, Depends(_browsing)]
Form = Annotated[QueryParams, Depends(_form)]


def sign_in_address(after: str) -> str:
    return f"/sign-in?{urlencode({'next': after})}"


def _way_back(request: Request, fields: QueryParams) -> str:
    """A page that has all that was typed.

    A form may name one that needs no fields as `return_to`, or one that fills them in as
    `reopen_at`. For any other there is a page that sends it again.
    """
    if "return_to" in fields:
        return own_path(fields["return_to"])
    route, kept = request.scope["route"], [f for f in fields.multi_items() if f[0] != "csrf"]
    purpose = route.summary or route.name.replace("_", " ").capitalize()
    key = shop_of(request).save_form(SavedForm(quote(request.scope["path"]), purpose, kept))
    if "reopen_at" in fields:
        return own_path(f"{fields['reopen_at']}?form={key}")
    return f"/resume/{key}"


def _is_foreign(request: Request) -> bool:
    return request.headers.get("sec-fetch-site") in ("cross-site", "same-site")


def _is_current(request: Request, fields: QueryParams) -> bool:
    cookie, signer = request.cookies.get(COOKIE, ""), shop_of(request).signer
    return bool(cookie) and signer.is_signature(fields.get("csrf", ""), "csrf", cookie)


def is_own_form(request: Request, form: QueryParams) -> bool:
    """Another tab may have changed the cookie. The browser's own word is as good as the form's."""
    is_own = request.headers.get("sec-fetch-site") == "same-origin" or _is_current(request, form)
    return is_own and not _is_foreign(request)


def _old_form() -> NyopError:
    detail = "That form is out of date, so nothing was done. Reload its page, and try again."
    return NyopError(detail, code="old_form", public=True)


@router.get("/sign-in")
def sign_in_form(request: Request, _: AnyVisit, next: str = "/") -> Response:
    return sign_in_page(request, next)


def sign_in_page(
    request: Request, after: str, status: int = 200, problem: str = "", email: str = ""
) -> Response:
    shown = {"next": own_path(after), "problem": problem, "email": email}
    return page_with_cookie(request, "sign_in.html", status, **shown)


def page_with_cookie(request: Request, template: str, status: int, **shown: object) -> Response:
    """For a form that a visitor may send before signing in."""
    cookie = request.cookies.get(COOKIE) or secrets.token_hex(16)
    csrf = shop_of(request).signer.signature("csrf", cookie)
    response = page(request, template, status, csrf=csrf, **shown)
    return response if request.cookies.get(COOKIE) else with_cookie(request, response, cookie)


@router.post("/sign-in")
def sign_in(request: Request, shop: TheShop, _: AnyVisit, form: Fields) -> Response:
    after = own_path(form.get("next", ""))
    if not is_own_form(request, form):
        return sign_in_page(request, after, 403, OUT_OF_DATE)
    if (session := shop.access.sign_in(identify(request, form.get("token", "").strip()))) is None:
        return sign_in_page(request, after, 401, _BAD_TOKEN)
    return with_cookie(request, RedirectResponse(after, 303), session)


@router.post("/sign-out")
def sign_out(request: Request, shop: TheShop, visit: AnyVisit, fields: Fields) -> Response:
    if visit.customer is None:
        return RedirectResponse(sign_in_address("/"), 303)
    _form(request, visit, fields)
    shop.access.sign_out(visit.session)
    response = RedirectResponse("/", 303)
    response.delete_cookie(COOKIE)
    return response


@router.get("/resume/{key}")
def resume(request: Request, key: str, shop: TheShop, _: SignedIn) -> Response:
    """Anyone can save a form and send a link to it, so this only shows it."""
    if (form := shop.forms.get(key)) is None or not form.action:
        raise not_found("such form any more. Nothing was charged. Fill it in again")
    return page(request, "resume.html", form=form)


def own_path(given: str) -> str:
    """Anything else could lead to another site."""
    return given if re.fullmatch(r"/(?![/\\])[!-~]*", given) else "/"


def with_cookie(request: Request, response: Response, text: str) -> Response:
    seconds, is_tls = int(SESSION_LIFETIME.total_seconds()), base_url(request).startswith("https:")
    response.set_cookie(COOKIE, text, seconds, httponly=True, samesite="lax", secure=is_tls)
    return response
