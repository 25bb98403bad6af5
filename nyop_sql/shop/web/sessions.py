"""A browser's visit: signing in with a token, its cookie, and forms that can't be forged."""

import re
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from starlette.datastructures import QueryParams
from starlette.responses import RedirectResponse

from nyop_sql.errors import NyopError
from nyop_sql.service.access import SESSION_LIFETIME
from nyop_sql.service.actors import Actor
from nyop_sql.service.statements import account_of
from nyop_sql.service.subscriptions import subscriptions_of
from nyop_sql.shop.listing import Json
from nyop_sql.shop.web.access import TheShop, base_url, identify, shop_of
from nyop_sql.shop.web.rendering import page
from nyop_sql.spec.offer import SubscriptionData

COOKIE = "nyop_session"
"""Before signing in it holds a random text, to which the sign-in form is tied."""

router = APIRouter(include_in_schema=False)


@dataclass(frozen=True)
class Visit:
    csrf: str
    customer: Actor | None = None
    account: Json | None = None
    session: int = 0
    subscriptions: Sequence[SubscriptionData] = ()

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


async def _customer(visit: AnyVisit) -> Actor:
    if visit.customer is None:
        raise NyopError("Sign in first.", code="sign_in", public=True)
    return visit.customer


async def _browsing(shop: TheShop, visit: AnyVisit) -> Visit:
    if shop.settings.is_private:
        await _customer(visit)
    return visit


async def _form(request: Request, shop: TheShop) -> QueryParams:
    form, cookie = QueryParams(await request.body()), request.cookies.get(COOKIE)
    is_foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if (
        is_foreign
        or not cookie
        or not shop.signer.is_signature(form.get("csrf", ""), "csrf", cookie)
    ):
        detail = "That form is out of date, so nothing was done. Reload its page, and try again."
        raise NyopError(detail, code="old_form", public=True)
    return form


SignedIn = Annotated[Actor, Depends(_customer)]
Browsing = Annotated[Visit, Depends(_browsing)]
Form = Annotated[QueryParams, Depends(_form)]


@router.get("/sign-in")
def sign_in_form(request: Request, shop: TheShop, _: AnyVisit, next: str = "/") -> Response:
    cookie = request.cookies.get(COOKIE) or secrets.token_hex(16)
    csrf = shop.signer.signature("csrf", cookie)
    response = page(request, "sign_in.html", csrf=csrf, next=_own_path(next), has_failed=False)
    return response if request.cookies.get(COOKIE) else _with_cookie(request, response, cookie)


@router.post("/sign-in")
def sign_in(request: Request, shop: TheShop, visit: AnyVisit, form: Form) -> Response:
    token, after = identify(request, form.get("token", "").strip()), _own_path(form.get("next", ""))
    if (session := shop.access.sign_in(token)) is None:
        return page(request, "sign_in.html", 401, csrf=visit.csrf, next=after, has_failed=True)
    return _with_cookie(request, RedirectResponse(after, 303), session)


@router.post("/sign-out")
def sign_out(shop: TheShop, _: SignedIn, visit: AnyVisit, __: Form) -> Response:
    shop.access.sign_out(visit.session)
    response = RedirectResponse("/", 303)
    response.delete_cookie(COOKIE)
    return response


def _own_path(given: str) -> str:
    """Anything else could lead to another site."""
    return given if re.fullmatch(r"/(?![/\\])[!-~]*", given) else "/"


def _with_cookie(request: Request, response: Response, text: str) -> Response:
    seconds, is_tls = int(SESSION_LIFETIME.total_seconds()), base_url(request).startswith("https:")
    response.set_cookie(COOKIE, text, seconds, httponly=True, samesite="lax", secure=is_tls)
    return response
