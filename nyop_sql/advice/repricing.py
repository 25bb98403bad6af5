"""A provider with another ask or other weights. Listed `prices` move with them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate

from nyop_sql.criteria import registry
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.money import round_half_up
from nyop_sql.spec.model import CriterionSettings, ProviderSpec


def with_ask(spec: ProviderSpec, ask: int) -> ProviderSpec:
    advertised: int | None = ask
    if spec.hides_ask:
        advertised = None if spec.advertised is None else max(spec.advertised, ask)
    criteria = {n: _scaled(terms, Fraction(ask, spec.ask)) for n, terms in spec.criteria.items()}
    least = min(spec.min_charge, ask)
    return replace(spec, ask=ask, advertised=advertised, min_charge=least, criteria=criteria)


def weights_of(spec: ProviderSpec) -> dict[str, Fraction]:
    """Each criterion's share of the top levels' prices."""
    tops = _top_prices(spec)
    total = sum(tops.values())
    return {
        name: top / total if total else spec.criteria[name].weight for name, top in tops.items()
    }


def with_weights(spec: ProviderSpec, weights: Mapping[str, Fraction]) -> ProviderSpec:
    tops = _top_prices(spec)
    total = sum(tops.values())
    criteria = {
        name: replace(
            _scaled(terms, total * weights[name] / (tops[name] or 1)), weight=weights[name]
        )
        for name, terms in spec.criteria.items()
    }
    return replace(spec, criteria=criteria)


def mended(spec: ProviderSpec, today: PriceList) -> ProviderSpec:
    """Scaling also scales a list's rounding, which can then break the ladder rule by some cents."""
    criteria = dict(spec.criteria)
    for name, terms in spec.criteria.items():
        criterion = registry.get(name)
        targets = [today.target(name, level) for level in today.ladders[name][1:]]
        if (
            not (spec.rules.prices_by_share and terms.prices)
            or criterion.own_share(targets[0]) is None
        ):
            continue
        shares, prices = list(map(criterion.usual_share, targets)), list(terms.prices)
        higher = len(prices) - 1
        for lower in reversed(range(higher)):
            if shares[lower] < shares[higher]:
                least = math.floor(prices[higher] * shares[lower] / shares[higher])
                prices[lower], higher = max(prices[lower], least), lower
        criteria[name] = replace(terms, prices=tuple(accumulate(prices, max)))
    return replace(spec, criteria=criteria)


def _top_prices(spec: ProviderSpec) -> dict[str, Fraction]:
    return {
        name: Fraction(terms.prices[-1]) if terms.prices else spec.ask * terms.weight
        for name, terms in spec.criteria.items()
    }


def _scaled(terms: CriterionSettings, factor: Fraction) -> CriterionSettings:
    return replace(terms, prices=tuple(round_half_up(price * factor) for price in terms.prices))
