"""Utility and pricing functions, ours and the user's."""

from collections.abc import Callable, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache, lru_cache

from nyop_sql.errors import InputError, resolve, unknown
from nyop_sql.spec.keys import fold
from nyop_sql.spec.values import parse_number

Shape = Callable[[Fraction], Fraction | float | Decimal]
"""Maps a position between 0 and 1 to a share: it never falls, and is 1 at 1."""

_MAX_ROOT = 100
# Irrational shares are rounded here once, the same way on every machine.
_DIGITS = 50


def _decimal(number: Fraction) -> Decimal:
    return Decimal(number.numerator) / number.denominator


def _inverse_log(position: Fraction) -> Decimal:
    return (_decimal(10 * position).exp() - 1) / (Decimal(10).exp() - 1)


@cache
def _inverse_root(degree: Fraction) -> Shape:
    if degree.denominator == 1:
        return lambda position: position**degree.numerator
    return lambda position: _decimal(position) ** _decimal(degree)


_UTILITIES: dict[str, Shape] = {"sqrt": _inverse_root(Fraction(2)), "log": _inverse_log}
_PRICINGS: dict[str, Shape] = {}
_BUILT_IN = ("sqrt", "log", "score", "utility")


def register_utility(name: str, inverse: Shape) -> None:
    """Allow `utility = name`. `inverse` maps level / top level to the share of quality needed."""
    _UTILITIES[_free_name(name)] = inverse


def register_pricing(name: str, share: Shape) -> None:
    """Allow `pricing = name`. `share` maps level / top level to the share of the price."""
    _PRICINGS[_free_name(name)] = share


def _free_name(name: str) -> str:
    if fold(name) in _BUILT_IN:
        raise InputError(f"{name!r} is built in. Register yours under another name.")
    return fold(name)


def inverse_utility(name: str) -> Shape:
    kind, colon, degree_text = name.partition(":")
    if colon and fold(kind) == "root":
        degree = parse_number(degree_text, "The a of root:a")
        if not 1 <= degree <= _MAX_ROOT:
            raise InputError(f"The a of root:a must be from 1 to {_MAX_ROOT}, such as root:3.")
        return _inverse_root(degree)
    if fold(name) not in _UTILITIES:
        raise unknown("utility", name, [*_UTILITIES, "root:3"])
    return _UTILITIES[fold(name)]


@lru_cache(maxsize=4096)
def utility_of(share: Fraction, inverse: Shape) -> Fraction:
    """The position that needs this share of the quality, found by halving."""
    low, high = Fraction(0), Fraction(1)
    with localcontext(prec=_DIGITS):
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if Fraction(inverse(middle)) < share else (low, middle)
    return high.limit_denominator(10**7)  # So that the utility of 0.49 is exactly 0.7.


def power(share: Fraction, exponent: Fraction) -> Fraction:
    """Exact where the result is a plain fraction, as for the root of 1/9."""
    if exponent.denominator == 1:
        return share**exponent.numerator
    with localcontext(prec=_DIGITS):
        return Fraction(_decimal(share) ** _decimal(exponent)).limit_denominator(10**18)


def pricing_name(name: str, where: str) -> str:
    return resolve("pricing", fold(name), ["score", "utility", *_PRICINGS], where)


def pricing(name: str, utility: str) -> Shape:
    if name == "score":
        return inverse_utility(utility)
    return _PRICINGS.get(name, _inverse_root(Fraction(1)))


@lru_cache
def shares(shape: Shape, steps: int, name: str) -> Sequence[Fraction]:
    """`shape` at 0, 1/steps, ..., 1, as exact fractions."""
    with localcontext(prec=_DIGITS):
        results = [shape(Fraction(step, steps)) for step in range(steps + 1)]
    try:
        exact = [Fraction(f"{r:.15g}") if isinstance(r, float) else Fraction(r) for r in results]
    except TypeError, ValueError, OverflowError:
        exact = []
    if not exact or exact[0] < 0 or exact[-1] != 1 or exact != sorted(exact):
        raise InputError(
            f"The function {name!r} must return numbers from 0 to 1 that never fall, "
            "and exactly 1 at 1."
        )
    return exact
