"""What an offer promises, measured so that it can be compared under any later price list.

A level's number won't do: it means something else once the seller changes `levels`, a floor or
the volatility, or a competitor moves the top of the scale.
"""

from nyop_sql.offers.quoter import Offer
from nyop_sql.sales.records import Entitlement, Promise
from nyop_sql.sales.scope_price import scope_price


def entitlement_of(offer: Offer, price: int) -> Entitlement:
    price_list, untouched = offer.price_list, offer.choice.untouched
    promises = {}
    for name, level in offer.choice.levels.items():
        target = price_list.target(name, level, untouched=untouched)
        measured = price_list.entitlement(name, level, untouched=untouched)
        promises[name] = Promise(
            level=str(level.number),
            target=str(target.share),
            tier=target.tier,
            is_whole=target.is_whole,
            measure=None if measured is None else str(measured),
        )
    request, sources = price_list.competition.request, price_list.spec.source_paths
    return Entitlement(request, promises, sources, scope_price(offer, price))
