"""What a form has just done, told once by the page that it leads to.

An address would tell it again after Back, a reload or a bookmark, so a cookie carries it.
"""

from typing import Literal, get_args

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from nyop_sql.sales.records import OrderRecord

Outcome = Literal["paid", "repeated", "unchanged", "cancelled"]

_COOKIE, _SECONDS = "nyop_outcome", 60


def after_order(order: OrderRecord, is_new: bool) -> Response:
    """For what `BindingSales.accept` returns."""
    earlier: Outcome = "unchanged" if order.offer.get("unchanged") else "repeated"
    return redirect(f"/orders/{order.id}", "paid" if is_new else earlier)


def redirect(path: str, outcome: Outcome) -> Response:
    response = RedirectResponse(path, 303)
    response.set_cookie(_COOKIE, outcome, _SECONDS, path=path, httponly=True, samesite="lax")
    return response


def pending(request: Request) -> str | None:
    outcome = request.cookies.get(_COOKIE)
    return outcome if outcome in get_args(Outcome) else None


def told(request: Request, response: Response) -> Response:
    if _COOKIE in request.cookies:
        response.delete_cookie(_COOKIE, path=request.url.path)
        response.headers["Cache-Control"] = "no-store"
    return response
