"""The safe rules' ladders: a level costs at least its share of the top price.

Then no set of cheap purchases beats a dear one. A level's *share* is what it really delivers of the
provider's own data.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from nyop_sql.errors import InputError
from nyop_sql.pricing import functions
from nyop_sql.pricing.ladder import Level, plain
from nyop_sql.pricing.money import amount
from nyop_sql.spec.model import CriterionSettings


def exact_prices(
    levels: Sequence[Level], shares: Sequence[Fraction], terms: CriterionSettings, utility: str
) -> list[Fraction]:
    """In cents, before rounding. `levels` have the paper's prices, or the seller's own."""
    top = levels[-1].price
    if terms.prices or terms.pricing not in ("score", "utility"):
        return [Fraction(level.price) for level in levels]
    if terms.pricing == "score":
        return [top * share for share in shares]
    return [top * functions.utility_of(s, functions.inverse_utility(utility)) for s in shares]


def by_share(
    levels: Sequence[Level],
    shares: Sequence[Fraction],
    terms: CriterionSettings,
    utility: str,
    factor: Fraction,
) -> tuple[Level, ...]:
    """The levels at their prices in a scope.

    A scope, a competitor or the buyer's order of columns can make a level deliver more than it did
    when its price was listed, so none goes below its share of the top price.
    """
    prices, top = exact_prices(levels, shares, terms, utility), levels[-1].price
    return tuple(
        replace(level, price=math.ceil(factor * max(price, top * share)))
        for level, price, share in zip(levels, prices, shares, strict=True)
    )


def scaled(levels: Sequence[Level], factor: Fraction) -> tuple[Level, ...]:
    return tuple(replace(level, price=math.ceil(factor * level.price)) for level in levels)


def distinct(levels: Sequence[Level], shares: Sequence[Fraction]) -> list[Level]:
    """Of levels that deliver the same, the highest. `shares` is indexed by step."""
    return list({shares[level.step]: level for level in levels}.values())


def check_rising(levels: Sequence[Level], where: str) -> None:
    for lower, higher in pairwise(levels):
        if higher.price < lower.price:
            raise InputError(
                f"{where} breaks the ladder rule: level {plain(higher.number)} costs "
                f"{amount(higher.price)}, less than level {plain(lower.number)}. "
                f"Make it at least {amount(lower.price)}."
            )


def check_shares(
    levels: Sequence[Level],
    shares: Sequence[Fraction],
    terms: CriterionSettings,
    utility: str,
    where: str,
) -> None:
    """The price of a share must not rise with the level, beyond a cent of rounding."""
    prices = exact_prices(levels, shares, terms, utility)
    for lower, higher in reversed(list(pairwise(distinct(levels[1:], shares)))):
        least = prices[higher.step] * shares[lower.step] / shares[higher.step]
        if prices[lower.step] + 1 <= least:
            raise InputError(
                f"{where} breaks the ladder rule: level {plain(lower.number)} delivers "
                f"{float(shares[lower.step]):.1%} for {amount(math.ceil(prices[lower.step]))}, and "
                f"level {plain(higher.number)} {float(shares[higher.step]):.1%} for "
                f"{amount(math.ceil(prices[higher.step]))}, so cheap purchases would beat a dear "
                f"one. Make level {plain(lower.number)} cost at least {amount(math.ceil(least))}."
            )
