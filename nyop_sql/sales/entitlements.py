"""What an offer promises, measured so that it can be compared under any later price list.

A level's number won't do: it means something else once the seller changes `levels`, a floor or
the volatility, or a competitor moves the top of the scale.
"""

from fractions import Fraction

from nyop_sql.criteria import registry
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.quoter import Offer
from nyop_sql.offers.request import Request
from nyop_sql.pricing.ladder import Level
from nyop_sql.sales.records import Entitlement, Promise, Wanted
from nyop_sql.sales.scope_price import scope_price
from nyop_sql.spec.values import parse_time
from nyop_sql.support.times import SECOND

# The fact of a criterion's outcome that measures it, and what makes it higher for better.
_FACTS = {
    "timeliness": ("delay_seconds", -1),
    "columns": ("kept", 1),
    "availability": ("share", 1),
    "latency": ("seconds", -1),
    "response_time": ("seconds", -1),
}


def measure(
    price_list: PriceList, name: str, level: Level, *, untouched: bool = False
) -> Fraction | None:
    """A delay, a count of columns, a service's term, a tier, or a share of the provider's own."""
    if price_list.lacks(name):
        return None
    criterion, target = registry.get(name), price_list.target(name, level, untouched=untouched)
    if name in _FACTS:
        fact, sign = _FACTS[name]
        return sign * Fraction(repr(criterion.outcome(price_list.data.current, target).facts[fact]))
    if criterion.is_tiered:
        return Fraction(target.tier) if target.tier else None
    if target.is_whole or not target.reach:
        return Fraction(1)
    return min(Fraction(1), target.share / target.reach)


def delay_micros(promise: Promise) -> int:
    return round(-Fraction(promise.measure or 0) * SECOND)


def entitlement_of(offer: Offer, request: Request, price: int) -> Entitlement:
    price_list, untouched = offer.price_list, offer.choice.untouched
    promises = {}
    for name, level in offer.choice.levels.items():
        target = price_list.target(name, level, untouched=untouched)
        measured = measure(price_list, name, level, untouched=untouched)
        promises[name] = Promise(
            level=str(level.number),
            target=str(target.share),
            tier=target.tier,
            is_whole=target.is_whole,
            measure=None if measured is None else str(measured),
        )
    return Entitlement(
        as_wanted(request), promises, price_list.spec.source_paths, scope_price(offer, price)
    )


def as_wanted(request: Request) -> Wanted:
    return Wanted(
        weights={name: str(weight) for name, weight in sorted(request.weights.items())},
        minimums=dict(sorted(request.minimums.items())),
        columns=list(request.columns),
        where=request.where,
        now=None if request.now is None else request.now.isoformat(),
        provider=request.provider,
        solver=request.solver,
    )


def as_request(wanted: Wanted) -> Request:
    """A criterion of the seller's own that is no longer registered is left out."""
    known = registry.names()
    return Request(
        weights={n: Fraction(weight) for n, weight in wanted.weights.items() if n in known},
        minimums={name: least for name, least in wanted.minimums.items() if name in known},
        columns=tuple(wanted.columns),
        where=wanted.where,
        now=None if wanted.now is None else parse_time(wanted.now, "now"),
        provider=wanted.provider,
        solver=wanted.solver,
    )
