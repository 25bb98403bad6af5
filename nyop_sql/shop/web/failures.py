"""An error as each kind of client expects it: an RFC 9457 problem, Delta Sharing's, or a page."""

from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from nyop_sql.errors import NoOfferError, NyopError
from nyop_sql.shop.settings import log
from nyop_sql.shop.web import notices
from nyop_sql.shop.web.notices import DetourError
from nyop_sql.shop.web.rendering import API, SHARING, as_json, page

_STATUSES = {
    "unauthorized": 401,
    "balance_too_low": 402,
    **dict.fromkeys(["forbidden", "bad_link", "old_form"], 403),
    "not_found": 404,
    **dict.fromkeys(["stale_quote", "ended", "other_purchase", "not_stored"], 409),
    "pruned": 410,
    **dict.fromkeys(["too_large", "storage_full"], 413),
    **dict.fromkeys(["invalid", "no_offer"], 422),
    **dict.fromkeys(["too_many_requests", "too_many_quotes", "busy"], 429),
}
_SHARING_CODES = {
    400: "INVALID_PARAMETER_VALUE",
    401: "UNAUTHENTICATED",
    403: "PERMISSION_DENIED",
    404: "RESOURCE_DOES_NOT_EXIST",
}


@dataclass(frozen=True)
class _Problem:
    status: int
    code: str
    detail: str
    facts: dict[str, Any] = field(default_factory=dict)
    """Further members of its JSON."""
    retry_after: int | None = None


def failure(request: Request, error: Exception) -> Response:
    problem, path = _as_problem(error), request.scope["path"]
    status, title = problem.status, HTTPStatus(problem.status).phrase
    if path.startswith(SHARING):
        status = 400 if status == 422 else status
        code = _SHARING_CODES.get(status, problem.code.upper())
        response = as_json({"errorCode": code, "message": problem.detail}, status)
    elif path.startswith(API) or (path.startswith("/files/") and not _wants_page(request)):
        standard = {"type": "about:blank", "title": title, "status": status}
        body = {**standard, "detail": problem.detail, "code": problem.code, **problem.facts}
        response = as_json(body, status, "application/problem+json")
    elif isinstance(error, DetourError):
        return notices.redirect(request, error.address, error.notice)
    else:
        response = page(request, "problem.html", status, problem=problem)
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    if problem.retry_after is not None:
        response.headers["Retry-After"] = str(problem.retry_after)
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _wants_page(request: Request) -> bool:
    return "text/html" in request.headers.get("accept", "")


def _as_problem(error: Exception) -> _Problem:
    """Only an error's public text crosses to the buyer. Any other goes to the seller's log."""
    if isinstance(error, NyopError) and error.public:
        facts = dict(error.facts)
        if isinstance(error, NoOfferError):
            facts["least_bid"] = None if error.least_bid is None else str(error.least_bid)
        if error.code == "ended" and error.public != str(error):
            log.warning("%s", error)
        wait = facts.pop("retry_after", None)
        return _Problem(_STATUSES.get(error.code, 503), error.code, error.public, facts, wait)
    if isinstance(error, RequestValidationError):
        return _Problem(422, "invalid", _first_mistake(error))
    if isinstance(error, HTTPException):
        if error.status_code == 400:
            return _Problem(422, "invalid", "The request can't be read. Send JSON in UTF-8.")
        phrase = HTTPStatus(error.status_code).phrase
        code = phrase.lower().replace(" ", "_")
        return _Problem(error.status_code, code, f"{phrase}. Check the address.")
    if isinstance(error, NyopError | OSError):
        log.error("%s", error)
        detail = "The shop can't do that now, and has told the seller why. Try again later."
        return _Problem(503, "unavailable", detail, retry_after=60)
    return _Problem(500, "failed", "The shop failed. Look at your orders before you buy again.")


def _first_mistake(error: RequestValidationError) -> str:
    """Of a value that fits none of its forms, a limit says more than the first form does."""
    mistakes = error.errors()
    mistake = next((one for one in mistakes if one["type"].endswith("too_long")), mistakes[0])
    if mistake["type"] == "json_invalid":
        return "The body is not valid JSON."
    place = "".join(map(str, mistake["loc"][1:2]))[:100] or "The body"
    if mistake["type"] == "extra_forbidden":
        return f"{place} has no meaning here. /openapi.json lists the fields."
    return f"{place}: {mistake['msg']}."
