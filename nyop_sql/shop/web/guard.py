"""What every request passes through: a limit on its body, safe headers, and a line in the log."""

import time
from urllib.parse import quote

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nyop_sql.errors import NyopError
from nyop_sql.shop.settings import MAX_BODY_BYTES, log
from nyop_sql.shop.web.failures import failure

_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        b"connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"private, no-cache"),
]


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start = time.perf_counter()

        async def answer(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = list(message.get("headers", ()))
                names = {name for name, _ in own}
                message["headers"] = [*own, *(one for one in _HEADERS if one[0] not in names)]
                # Without the query, which may hold a link's signature.
                path, spent = quote(scope["path"][:200]), 1000 * (time.perf_counter() - start)
                log.info("%s %s %d %.0f ms", scope["method"], path, message["status"], spent)
            await send(message)

        body, is_more = b"", True
        while is_more and len(body) <= MAX_BODY_BYTES:
            message = await receive()
            if message["type"] == "http.disconnect":
                return
            body, is_more = body + message.get("body", b""), message.get("more_body", False)
        if len(body) > MAX_BODY_BYTES:
            detail = f"A request takes at most {MAX_BODY_BYTES // 2**10} KB. Send less."
            refusal = failure(Request(scope), NyopError(detail, code="too_large", public=True))
            await refusal(scope, receive, answer)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replay, answer)
