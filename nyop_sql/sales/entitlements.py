"""What an offer promises, measured so that it can be compared under any later price list.

A level's number won't do: it means something else once the seller changes `levels`, a floor or
the volatility, or a competitor moves the top of the scale.
"""

from fractions import Fraction
from functools import partial

from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Target
from nyop_sql.criteria.starts import start_of
from nyop_sql.offers.quoter import Offer
from nyop_sql.providers.data import ScopedData
from nyop_sql.sales.records import Entitlement, Promise
from nyop_sql.sales.scope_price import scope_price
from nyop_sql.spec.model import CriterionSettings


def entitlement_of(offer: Offer, price: int) -> Entitlement:
    price_list, untouched = offer.price_list, offer.choice.untouched
    promises, start = {}, start_of(price_list.targets(offer.choice))
    for name, level in offer.choice.levels.items():
        target = price_list.target(name, level, untouched=untouched)
        measured = price_list.entitlement(name, level, untouched=untouched)
        promises[name] = Promise(
            level=str(level.number),
            target=str(target.share),
            tier=target.tier,
            is_whole=target.is_whole,
            measure=None if measured is None else str(measured),
            start=start if registry.get(name).has_start else None,
        )
    request, sources = price_list.competition.request, price_list.spec.source_paths
    return Entitlement(request, promises, sources, scope_price(offer, price))


def is_registered(name: str, promise: Promise) -> bool:
    """Whether the name still stands for what was sold. A seller's own `depth` has no start."""
    if name not in registry.names():
        return False
    return promise.is_whole or registry.get(name).has_start == (promise.start is not None)


def target_today(name: str, promise: Promise, data: ScopedData) -> Target:
    """The promise as a target on the provider's own scale, where no competitor counts."""
    criterion, share = registry.get(name), Fraction(promise.target)
    settings = data.spec.criteria.get(name) or CriterionSettings(tiers=criterion.default_tiers)
    own_score = partial(criterion.score, data)
    sold = Target(share, promise.tier, settings, data, Fraction(1), own_score, promise.is_whole)
    return criterion.renewed(sold, promise.amount)
