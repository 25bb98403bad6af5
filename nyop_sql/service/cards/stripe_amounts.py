"""Stripe's units and limits, from docs.stripe.com/currencies. They differ from ISO 4217's."""

import math
import re
from fractions import Fraction

from nyop_sql.service.cards.processor import Limits

_ZERO_DECIMAL = "BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF VND VUV XAF XOF XPF"
_CENTS_PER_UNIT = {
    **dict.fromkeys(_ZERO_DECIMAL.split(), Fraction(100)),
    **dict.fromkeys(["BHD", "JOD", "KWD", "OMR", "TND"], Fraction(1, 10)),
}
_WHOLE_ONLY = {*_ZERO_DECIMAL.split(), "ISK"}
# That page gives it both no decimals and two, and a wrong guess would charge 100 times as much.
_UNCLEAR = "UGX"
_LEAST_UNITS = {
    "GBP": 30,
    **dict.fromkeys(["AED", "MYR", "PLN", "RON"], 200),
    "DKK": 250,
    **dict.fromkeys(["NOK", "SEK"], 300),
    "HKD": 400,
    **dict.fromkeys(["MXN", "THB"], 1000),
    "CZK": 1500,
    "HUF": 17_500,
}
_DIGITS = {"IDR": 12, "COP": 10, "INR": 9}


def to_units(cents: int, currency: str) -> int:
    """
    >>> [to_units(50_000, currency) for currency in ("USD", "JPY", "KWD", "ISK")]
    [50000, 500, 500000, 50000]
    """
    return int(cents / _CENTS_PER_UNIT.get(currency, Fraction(1)))


def to_cents(units: int, currency: str) -> int:
    return math.ceil(units * _CENTS_PER_UNIT.get(currency, 1))


def limits(currency: str) -> Limits | None:
    """Only Stripe knows which codes an account takes, and a minimum after conversion."""
    if not re.fullmatch("[A-Z]{3}", currency) or currency == _UNCLEAR:
        return None
    step = 100 if currency in _WHOLE_ONLY else 1
    least = max(step, to_cents(_LEAST_UNITS.get(currency, 50), currency))
    return Limits(least, to_cents(10 ** _DIGITS.get(currency, 8), currency) - step, step)
