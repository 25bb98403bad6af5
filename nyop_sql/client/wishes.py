"""From Python's keyword arguments to the body of a request."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from nyop_sql.books.periods import When
from nyop_sql.errors import InputError, unknown
from nyop_sql.offers.request import ShopWishes
from nyop_sql.offers.scope import plain_values
from nyop_sql.spec.keys import items

_KNOWN = [*ShopWishes.__annotations__, "minimum"]


def as_body(wishes: Mapping[str, Any]) -> dict[str, Any]:
    if "where" in wishes:
        raise InputError('A shop takes no SQL. Use scope={"ticker": ["A", "B"]} instead of where.')
    for name in wishes.keys() - _KNOWN:
        raise unknown("argument", name, _KNOWN)
    body = {"min" if n == "minimum" else n: v for n, v in wishes.items() if v is not None}
    for switch in ("subscribe", "separate", "all_records"):
        if not body.get(switch):  # A shop of an earlier release refuses them.
            body.pop(switch, None)
    for names in body.keys() & {"columns", "only"}:
        body[names] = items(body[names])
    if isinstance(body.get("scope"), Mapping):
        body["scope"] = {column: plain_values(wanted) for column, wanted in body["scope"].items()}
    return body


def with_query(path: str, since: When, until: When, **further: object) -> str:
    asked = {"from": since, "to": until, **further}
    given = {name: str(value) for name, value in asked.items() if value is not None}
    return f"{path}?{urlencode(given)}" if given else path
