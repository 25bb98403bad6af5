"""An order's price as its scope grows or shrinks.

Without this, a scope bought while it was nearly empty would be a cheap feed of all that follows.
"""

import math
from fractions import Fraction

from nyop_sql.criteria import registry
from nyop_sql.offers.quoter import Offer
from nyop_sql.pricing.functions import power
from nyop_sql.pricing.money import discounted
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.scope_share import scope_share
from nyop_sql.sales.records import OrderRecord, ScopePrice
from nyop_sql.spec.values import MAX_CENTS


def scope_price(offer: Offer, price: int) -> ScopePrice | None:
    prices, spec = offer.price_list, offer.price_list.spec
    if prices.data.scope is None or not spec.scope_discount:
        return None
    levels = offer.choice.levels
    services = min(price, sum(lv.price for n, lv in levels.items() if registry.get(n).is_service))
    # What `min_charge` adds to a small scope's price is no price of its data.
    paid = price if price > prices.min_charge else offer.choice.value
    return ScopePrice(
        share=str(prices.scope_share),
        discount=str(spec.scope_discount),
        cents=price,
        data_cents=str(max(0, paid - services) / prices.factor),
        service_cents=services,
        least_cents=prices.min_charge,
        most_cents=max(price, discounted(spec.advertised or MAX_CENTS, prices.discount)),
    )


def price_today(order: OrderRecord, data: ScopedData) -> int:
    sold = order.entitlement.scope_price
    if sold is None:
        return order.price_cents
    if (share := scope_share(data)) == Fraction(sold.share):
        return sold.cents
    scaled = math.ceil(Fraction(sold.data_cents) * power(share, Fraction(sold.discount)))
    return min(sold.most_cents, max(sold.least_cents, scaled + sold.service_cents))
