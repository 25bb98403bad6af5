"""Money is a whole number of cents."""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction


def round_half_up(cents: Fraction) -> int:
    return math.floor(cents + Fraction(1, 2))


def split(cents: int, weights: Mapping[str, Fraction]) -> dict[str, int]:
    """Parts that sum to `cents`, by largest remainder. Of equal remainders the first wins.

    >>> split(100, dict.fromkeys("abc", Fraction(1, 3)))
    {'a': 34, 'b': 33, 'c': 33}
    """
    parts = {name: math.floor(cents * weight) for name, weight in weights.items()}
    by_remainder = sorted(weights, key=lambda name: parts[name] - cents * weights[name])
    for name in by_remainder[: cents - sum(parts.values())]:
        parts[name] += 1
    return parts


def amount(cents: int) -> Decimal:
    """
    >>> amount(98400)
    Decimal('984.00')
    """
    return Decimal(f"{cents}e-2")


def discounted(cents: int, discount: Fraction) -> int:
    """Rounded up, like a scope's prices, so that the guarantee scales with it."""
    return math.ceil(cents * (1 - discount))
