"""What the page after a redirect says, once: neither a reload nor Back says it again."""

from dataclasses import dataclass
from typing import Literal
from urllib.parse import unquote, urlsplit

from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from nyop_sql.errors import NyopError

_COOKIE = "nyop_notice"
_SECONDS, _LONGEST = 60, 600


@dataclass(frozen=True)
class Notice:
    text: str
    tone: Literal["good", "warn"] = "good"


class DetourError(NyopError):
    """The browser has to go to another page first."""

    code = "detour"

    def __init__(self, address: str, notice: Notice | None = None) -> None:
        super().__init__(f"Go to {address}.", public=True)
        self.address, self.notice = address, notice


def redirect(request: Request, address: str, notice: Notice | None) -> Response:
    response = RedirectResponse(address, 303)
    if notice:
        content = [unquote(urlsplit(address).path), notice.text[:_LONGEST], notice.tone]
        sealed = request.app.state.shop.signer.seal("notice", content)
        response.set_cookie(_COOKIE, sealed, _SECONDS, httponly=True, samesite="lax")
    return response


def waiting(request: Request) -> Notice | None:
    """Only the page that it was meant for takes it, and not one in another tab."""
    content = request.app.state.shop.signer.open("notice", request.cookies.get(_COOKIE, ""))
    return Notice(*content[1:]) if content and content[0] == request.scope["path"] else None


def dismiss(response: Response) -> None:
    response.delete_cookie(_COOKIE)
