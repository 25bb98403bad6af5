"""What a buyer asks for, from Python values or from text as typed in a terminal."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import TypedDict

from nyop_sql.adaptation.holdings import Holdings
from nyop_sql.criteria import registry
from nyop_sql.errors import InputError, resolve, unknown
from nyop_sql.market_file.validate import validate_weights
from nyop_sql.spec.keys import items, known_keys
from nyop_sql.spec.values import parse_time

Number = int | float | Decimal | Fraction | str
Amount = int | float | Decimal | str


class Wishes(TypedDict, total=False):
    """The keyword arguments that `Market.quote` and its siblings share."""

    prefer: Mapping[str, Number] | str | None
    rank: Sequence[str] | str | None
    minimum: Mapping[str, Number] | str | None
    min: Mapping[str, Number] | str | None
    """The same as `minimum`, under the name of the terminal's option."""
    columns: Sequence[str] | str | None
    where: str | None
    now: datetime | date | str | None
    provider: str | None
    solver: str


@dataclass(frozen=True)
class Request:
    weights: Mapping[str, Fraction]
    """Empty if the buyer gave none."""
    minimums: Mapping[str, str]
    columns: tuple[str, ...]
    where: str | None
    now: datetime | None
    provider: str | None
    solver: str
    held: Holdings | None = None
    """For an upgrade: what the buyer already has from `provider`."""


def parse_request(wishes: Wishes) -> Request:
    for key in wishes:
        if key not in Wishes.__annotations__:
            raise unknown("argument", key, Wishes.__annotations__)
    minimums = _pairs(wishes.get("minimum") or wishes.get("min") or {}, "--min", default=None)
    now = wishes.get("now")
    return Request(
        weights=_weights(wishes.get("prefer"), wishes.get("rank")),
        minimums={
            name: str(least).strip()
            for name, least in known_keys(minimums, registry.names(), "--min", "criterion").items()
        },
        columns=items(wishes.get("columns") or ()),
        where=wishes.get("where"),
        now=None if now is None else parse_time(now, "--now"),
        provider=wishes.get("provider"),
        solver=resolve("solver", wishes.get("solver", "dp"), ["dp", "greedy"]),
    )


def _weights(
    prefer: Mapping[str, Number] | str | None, rank: Sequence[str] | str | None
) -> dict[str, Fraction]:
    if prefer and rank:
        raise InputError("--prefer and --rank both set the weights. Use one of them.")
    if rank:
        order = items(rank.replace(">", ",") if isinstance(rank, str) else rank)
        ranked = ",".join(f"{name}={len(order) - place}" for place, name in enumerate(order))
        return validate_weights(_pairs(ranked, "--rank", default=None), "--rank")
    return validate_weights(_pairs(prefer, "--prefer", default="1"), "--prefer") if prefer else {}


def _pairs(given: Mapping[str, Number] | str, option: str, default: str | None) -> object:
    if not isinstance(given, str):
        return given
    pairs = {}
    # A comma before a digit is a decimal comma.
    for item in filter(str.strip, re.split(r";|,(?!\d)", given)):
        name, *value = (part.strip() for part in re.split(r">?=|:", item, maxsplit=1))
        if not value and default is None:
            raise InputError(f"{option} needs name=value, such as completeness=0.8, not {item!r}.")
        if name in pairs:
            raise InputError(f"{option} has {name!r} twice. Keep one.")
        pairs[name] = value[0] if value else default
    return pairs
