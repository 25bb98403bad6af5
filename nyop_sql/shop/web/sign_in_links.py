"""Signing up and in by a link that is mailed: asking for one, and using it."""

import ipaddress
import time
from contextlib import suppress

from fastapi import APIRouter, Depends, Request, Response
from starlette.responses import RedirectResponse

from nyop_sql.errors import NyopError, not_found
from nyop_sql.service.sign_in import LINK_MINUTES, LINK_PATH
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web.access import TheShop
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import (
    OUT_OF_DATE,
    AnyVisit,
    Fields,
    is_own_form,
    own_path,
    page_with_cookie,
    sign_in_page,
    with_cookie,
)

_LONGEST_WAIT_SECONDS, _LOOK_SECONDS = 3, 0.05
_PURPOSE = "asked link"


async def _offered(shop: TheShop) -> None:
    if not shop.file.has_sign_in_links:
        raise not_found("sign-in by e-mail in this shop. Sign in with your token")


router = APIRouter(include_in_schema=False, dependencies=[Depends(_offered)])


@router.post("/sign-in/email")
def ask_for_link(request: Request, shop: TheShop, _: AnyVisit, form: Fields) -> Response:
    after, typed = own_path(form.get("next", "")), form.get("email", "")
    if not is_own_form(request, form):
        return sign_in_page(request, after, 403, OUT_OF_DATE, email=typed)
    try:
        number = shop.sign_in.ask(typed, _visitor(request, shop), after)
    except NyopError as error:
        if not error.public:
            raise
        status = 429 if error.code == "too_many_requests" else 422
        return sign_in_page(request, after, status, error.public, email=typed)
    shop.link_sender.wake()
    _wait_for_mail_server(shop, number)
    return RedirectResponse(f"/sign-in/email?asked={shop.signer.seal(_PURPOSE, number)}", 303)


@router.get("/sign-in/email")
def asked_for_link(request: Request, shop: TheShop, _: AnyVisit, asked: str = "") -> Response:
    number = shop.signer.open(_PURPOSE, asked)
    if (link := number and shop.sign_in.asked(number)) is None:
        return RedirectResponse("/sign-in", 303)
    return page(request, "link_asked.html", link=link, minutes=LINK_MINUTES)


@router.get(LINK_PATH)
def show_link(request: Request, shop: TheShop, _: AnyVisit, code: str = "") -> Response:
    link, works = shop.sign_in.look_at(code)
    if link and works:
        return page_with_cookie(request, "link.html", 200, link=link, code=code)
    problem = "That link has been used or has run out. Ask for a new one, and go on where you were."
    after, address = (link.next, link.address) if link else ("/", "")
    return sign_in_page(request, after, 410, problem, email=address)


@router.post(LINK_PATH)
def use_link(request: Request, shop: TheShop, visit: AnyVisit, form: Fields) -> Response:
    code = form.get("code", "")
    if not is_own_form(request, form) or (used := shop.sign_in.use(code)) is None:
        return show_link(request, shop, visit, code)
    session, after = used
    return with_cookie(request, RedirectResponse(after, 303), session)


def _visitor(request: Request, shop: Shop) -> str:
    """No network address is stored. One visitor of IPv6 has a whole /64."""
    host = request.client.host if request.client else ""
    if ":" in host and "." not in host:
        with suppress(ValueError):
            host = str(ipaddress.ip_network(f"{host}/64", strict=False))
    return shop.signer.signature("visitor", host)


def _wait_for_mail_server(shop: Shop, number: int) -> None:
    """Briefly, so that the next page can say how it went."""
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while time.monotonic() < deadline:
        if (link := shop.sign_in.asked(number)) is None or link.state != "waiting":
            return
        time.sleep(_LOOK_SECONDS)
