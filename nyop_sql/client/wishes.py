"""From Python's keyword arguments to the body of a request."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

from nyop_sql.errors import InputError, unknown
from nyop_sql.spec.keys import items


class Wishes(TypedDict, total=False):
    """As those of `Market.quote`, with `scope` in the place of `where`."""

    prefer: Mapping[str, Any] | str | None
    rank: Sequence[str] | str | None
    minimum: Mapping[str, Any] | str | None
    min: Mapping[str, Any] | str | None
    columns: Sequence[str] | str | None
    provider: str | None
    scope: Mapping[str, Any] | None
    """By column: a value, a list of values, or `{"from": 2020, "to": 2022}`."""


def as_body(wishes: Mapping[str, Any]) -> dict[str, Any]:
    if "where" in wishes:
        raise InputError('A shop takes no SQL. Use scope={"ticker": ["A", "B"]} instead of where.')
    for name in wishes.keys() - Wishes.__annotations__.keys():
        raise unknown("argument", name, Wishes.__annotations__)
    body = {"min" if n == "minimum" else n: v for n, v in wishes.items() if v is not None}
    if "columns" in body:
        body["columns"] = items(body["columns"])
    if isinstance(body.get("scope"), Mapping):
        body["scope"] = {column: _values(wanted) for column, wanted in body["scope"].items()}
    return body


def _values(wanted: object) -> object:
    is_collection = isinstance(wanted, Iterable) and not isinstance(wanted, str | Mapping)
    return list(wanted) if is_collection and isinstance(wanted, Iterable) else wanted
