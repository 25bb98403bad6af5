"""What a buyer asks for, from Python values or from text as typed in a terminal."""

import json
import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypedDict

import msgspec
from msgspec.structs import replace

from nyop_sql.criteria import registry
from nyop_sql.errors import InputError, public_errors, resolve, unknown
from nyop_sql.market_file.validate import validate_weights
from nyop_sql.offers.scope import Scope, scope_types
from nyop_sql.providers.context import MarketContext
from nyop_sql.spec.keys import items, known_keys
from nyop_sql.spec.values import parse_cents, parse_number, parse_time

Number = int | float | Decimal | Fraction | str
Amount = int | float | Decimal | str
OrderKind = Literal["buy", "upgrade", "refresh"]


class Preferences(TypedDict, total=False):
    prefer: Mapping[str, Number] | str | None
    """Weights by criterion."""
    rank: Sequence[str] | str | None
    """Criteria, the most important first."""
    min: Mapping[str, Number] | str | None
    """Hard minimums by criterion."""
    columns: Sequence[str] | str | None
    """Columns, the most wanted first."""
    only: Sequence[str] | str | None
    """These columns and the protected ones, and no others. An upgrade adds them."""


class ShopWishes(Preferences, total=False):
    """All that a shop takes: no SQL, no path and no time."""

    provider: str | None
    """Only this provider."""
    scope: Mapping[str, Any] | None
    """Only these records. By column: a value, a list of them, or `{"from": 2020, "to": 2022}`."""
    subscribe: bool
    """Of a feed: the bid is for each period, and the order renews until it is cancelled."""
    all_records: bool
    """For an upgrade: widen the scope to the whole table."""
    separate: bool
    """Of a feed: don't merge the order with what you hold."""


class Wishes(ShopWishes, total=False):
    """The keyword arguments that `Market.quote` and its siblings share."""

    minimum: Mapping[str, Number] | str | None
    """The same as `min`."""
    where: str | None
    now: datetime | date | str | None
    solver: str


class Request(msgspec.Struct, frozen=True, kw_only=True):
    """Checked and exact. Orders, bids and quotes store it, so add fields only with a default."""

    bid: int | None = None
    order: int | None = None
    """The one to upgrade or, without a bid, to refresh."""
    weights: dict[str, Fraction] = {}
    """Empty if the buyer gave none."""
    minimums: dict[str, str] = {}
    columns: tuple[str, ...] = ()
    where: Scope | None = None
    now: datetime | None = None
    provider: str | None = None
    solver: str = "dp"
    reads_scope: bool = True
    """False where the offer must not depend on the values or times in the scope."""
    max_charge: int | None = None
    accepts_terms: bool = False
    """An upgrade or a refresh then has today's licence, and else that of the order before."""
    subscribes: bool = False
    """The bid is for each of a feed's periods."""
    is_separate: bool = False
    renews: bool = False
    """A refresh of a subscription that pays ahead, and that resumes it."""
    max_rent: int | None = None
    """With `renews`: the subscription's new bid."""
    only: tuple[str, ...] = ()
    """Empty if the bid decides the columns."""
    all_records: bool = False

    @property
    def kind(self) -> OrderKind:
        return "buy" if self.order is None else "refresh" if self.bid is None else "upgrade"

    @property
    def names_records(self) -> bool:
        return self.where is not None or self.all_records

    @property
    def hides_scope(self) -> bool:
        return self.where is not None and not self.reads_scope

    def with_known_criteria(self) -> Request:
        """A criterion of the seller's own that is no longer registered is left out."""
        known = registry.names()
        return replace(
            self,
            weights={name: weight for name, weight in self.weights.items() if name in known},
            minimums={name: least for name, least in self.minimums.items() if name in known},
        )


def to_plain(value: object) -> Any:
    """Something that may hold a request, as JSON's types. A fraction is text, such as "7/20"."""
    return json.loads(msgspec.json.encode(value, enc_hook=str))


def from_json[T](text: str, shape: type[T]) -> T:
    return msgspec.json.decode(text, type=shape, dec_hook=lambda kind, value: kind(value))


def parse_request(
    wishes: Mapping[str, Any],
    market: MarketContext | None = None,
    *,
    bid: object = msgspec.UNSET,
    order: int | None = None,
    reads_scope: bool = True,
    prefix: str = "--",
    max_charge: object = None,
    accept_terms: bool = False,
    renews: bool = False,
) -> Request:
    """`scope` needs the market. `prefix` comes before an option's name in a message.

    With `renews`, a bid is the subscription's new one.
    """
    values, where, now = wishes.get("scope"), wishes.get("where"), wishes.get("now")
    allowed = scope_types(market.snapshots(partly=True)) if values and market else {}
    with public_errors():
        for key in wishes.keys() - Wishes.__annotations__.keys():
            raise unknown("argument", key, Wishes.__annotations__)
        if values and where is not None:
            raise InputError("--scope and --where both choose the records. Use one of them.")
        if wishes.get("all_records") and (values or where is not None):
            raise InputError("All records and a scope both choose the records. Use one of them.")
        if wishes.get("subscribe") and order is not None:
            raise InputError("An upgrade doesn't subscribe. Subscribe anew: what is held counts.")
        scope = Scope.of_values(values, allowed) if values else None
        cents = None if bid is msgspec.UNSET else parse_cents(bid, "The bid")
        if renews and cents == 0:
            raise InputError("A bid of 0 pays no rent. To end a subscription, cancel it.")
        return Request(
            bid=None if renews else cents,
            renews=renews,
            max_rent=cents if renews else None,
            order=order,
            weights=_weights(wishes.get("prefer"), wishes.get("rank"), prefix),
            minimums=_minimums(wishes.get("minimum") or wishes.get("min") or {}, f"{prefix}min"),
            columns=items(wishes.get("columns") or ()),
            only=_only(wishes.get("only"), f"{prefix}only"),
            where=scope if where is None else Scope(where),
            now=None if now is None else parse_time(now, "--now"),
            provider=wishes.get("provider"),
            solver=resolve("solver", wishes.get("solver", "dp"), ["dp", "greedy"]),
            reads_scope=reads_scope,
            max_charge=None
            if max_charge is None
            else parse_cents(max_charge, "The most to charge"),
            accepts_terms=bool(accept_terms),
            subscribes=bool(wishes.get("subscribe")),
            all_records=bool(wishes.get("all_records")),
            is_separate=bool(wishes.get("separate")),
        )


def level_number(minimum: str) -> Fraction | None:
    """
    >>> level_number("level:8"), level_number("0.8")
    (Fraction(8, 1), None)
    """
    named = re.fullmatch(r"(?i)level\W*(.+)", minimum)
    return named and parse_number(named[1], "A minimum level")


def counted_minimums(request: Request) -> dict[str, str]:
    """Those that only the finished product can be checked against."""
    return {
        name: text
        for name, text in request.minimums.items()
        if registry.get(name).counts_minimum and level_number(text) is None
    }


def _only(given: Sequence[str] | str | None, option: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(items(given or ())))
    # An empty variable in a script must not buy every column.
    if given is not None and not names:
        raise InputError(f"{option} names no column. Name one, or leave it out.")
    return names


def _minimums(given: Mapping[str, Number] | str, option: str) -> dict[str, str]:
    named = known_keys(_pairs(given, option, default=None), registry.names(), option, "criterion")
    minimums = {name: str(least).strip() for name, least in named.items()}
    for name, text in minimums.items():
        if level_number(text) is None:
            registry.get(name).minimum(text)
    return minimums


def _weights(
    prefer: Mapping[str, Number] | str | None, rank: Sequence[str] | str | None, prefix: str
) -> dict[str, Fraction]:
    if prefer and rank:
        raise InputError(f"{prefix}prefer and {prefix}rank both set the weights. Use one of them.")
    option = f"{prefix}{'rank' if rank else 'prefer'}"
    if rank:
        order = items(rank.replace(">", ",") if isinstance(rank, str) else rank)
        ranked = ",".join(f"{name}={len(order) - place}" for place, name in enumerate(order))
        return validate_weights(_pairs(ranked, option, default=None), option)
    return validate_weights(_pairs(prefer, option, default="1"), option) if prefer else {}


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
