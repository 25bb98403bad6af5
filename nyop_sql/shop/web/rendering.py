"""Answers as JSON or as pages, in which all text is escaped."""

import json
import shlex
from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from nyop_sql.criteria import registry
from nyop_sql.display import feeds, words
from nyop_sql.offers.scope import Scope
from nyop_sql.sales.records import order_id
from nyop_sql.shop.web import notices
from nyop_sql.support.times import SECOND, zone_info
from nyop_sql.support.types import Kind, kind_of

API = "/api/v1"
SHARING = "/delta-sharing"

# What each criterion is called, and means, for someone who never saw the model.
_CRITERIA = {
    "timeliness": ("Freshness", "How recent the data is"),
    "depth": ("History", "How far back the data goes"),
    "rows": ("Rows", "How many of the records you get"),
    "columns": ("Columns", "How many of the columns you get"),
    "completeness": ("Completeness", "How few cells are left empty"),
    "accuracy": ("Accuracy", "How few values are swapped for others"),
    "conciseness": ("Structure", "Typed columns, or packed into text"),
    "availability": ("Availability", "How much of the time the service is up"),
    "latency": ("Wait", "How soon the download is ready"),
    "response_time": ("Response time", "How soon an answer is complete"),
    "support": ("Support", "What help you get"),
}
_KINDS = {
    Kind.INTEGER: "whole number",
    Kind.DECIMAL: "exact number",
    Kind.FLOAT: "number",
    Kind.BOOLEAN: "true or false",
    Kind.WALL_TIME: "date and time",
    Kind.INSTANT: "date and time, with zone",
    Kind.TEXT: "text",
}


def _wording(name: str) -> tuple[str, str]:
    is_own = name not in _CRITERIA or (name == "depth" and not registry.get(name).has_start)
    return (name.replace("_", " ").capitalize(), "") if is_own else _CRITERIA[name]


def label(criterion: str) -> str:
    return _wording(criterion)[0]


def as_json(data: object, status: int = 200, media_type: str = "application/json") -> Response:
    return Response(json.dumps(data), status, media_type=media_type)


def page(request: Request, template: str, status: int = 200, **values: object) -> Response:
    """With what `visit` of sessions.py has found out, if the request got that far."""
    visit, notice = getattr(request.state, "visit", None), notices.waiting(request)
    shared = {
        "visit": visit,
        "notice": notice,
        "path": request.scope["path"],
        "own_address": address_of(request) if request.method == "GET" else "/",
        "shop_file": request.app.state.shop.file,
        "signer": request.app.state.shop.fingerprint,
        "is_demo": request.app.state.shop.settings.is_demo,
        "payments": request.app.state.shop.payments,
    }
    response = HTMLResponse(TEMPLATES.get_template(template).render(shared | values), status)
    if notice:
        notices.dismiss(response)
    if notice or (visit and visit.customer):  # Else Back would show it again, after signing out.
        response.headers["Cache-Control"] = "no-store"
    return response


def address_of(request: Request) -> str:
    """Its path and query, as a link needs them."""
    query = quote(request.scope["query_string"], safe="%&=+")
    return quote(request.scope["path"]) + (query and f"?{query}")


def segment(name: str) -> str:
    return quote(name, safe="")


def _period(seconds: float | None) -> str:
    """What follows "every".

    >>> _period(30 * 86_400), _period(86_400), _period(5400), _period(None)
    ('30 days', 'day', '90 minutes', 'period')
    """
    if seconds is None:
        return "period"
    for size, unit in ((86_400, "day"), (3600, "hour"), (60, "minute")):
        if not seconds % size:
            return unit if seconds == size else words.counted(int(seconds // size), unit)
    return f"{seconds:g} seconds"


def _money(text: str | None, currency: str = "") -> str:
    return words.money(None if text is None else Decimal(text), currency).replace(" ", "\u00a0")


def _moment(text: str) -> str:
    time = datetime.fromisoformat(text).astimezone(UTC)
    return f"{time.day} {time:%b %Y, %H:%M} UTC"


def local_time(text: str, zone: str) -> str:
    """As its table has it.

    >>> local_time("2024-05-06T22:00Z", "Europe/Berlin"), local_time("2024-05-06T22:00Z", "UTC")
    ('7 May 2024', '6 May 2024, 22:00 UTC')
    """
    time = datetime.fromisoformat(text).astimezone(zone_info(zone))
    clock = f", {time:%H:%M %Z}" if time.hour or time.minute else ""
    return f"{time.day} {time:%b %Y}{clock}"


TEMPLATES = Environment(
    loader=PackageLoader("nyop_sql.shop.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.filters.update(
    money=_money,
    lowest=lambda prices: min(prices, key=Decimal),
    moment=_moment,
    local_time=local_time,
    scope=lambda condition: Scope(condition).in_words(),
    kind=lambda type_name: _KINDS.get(kind_of(type_name), type_name.lower()),
    counted=words.counted,
    thousands="{:,}".format,
    percent=lambda share: words.percent(Fraction(str(share))),
    duration=lambda seconds: words.duration(round(seconds * SECOND)),
    period=_period,
    segment=segment,
    shell=shlex.quote,
    order_id=order_id,
    order_label=feeds.order_label,
    label=label,
    hint=lambda name: _wording(name)[1],
)
