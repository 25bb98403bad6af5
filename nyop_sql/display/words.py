"""Numbers, durations and times in plain words."""

import math
from decimal import Decimal
from fractions import Fraction

from nyop_sql.support.times import SECOND, from_micros

_UNITS = ((86_400 * SECOND, "d"), (3600 * SECOND, "h"), (60 * SECOND, "min"), (SECOND, "s"))


def duration(micros: int, *, round_up: bool = False) -> str:
    """In its two largest units, cut short so that "at least" stays true, or else "at most".

    >>> duration(31_104_000_000), duration(1_500_000), duration(250_000)
    ('8 h 38 min', '1.5 s', '250 ms')
    """
    rounded = math.ceil if round_up else math.floor
    if micros < SECOND:
        return f"{Decimal(micros) / 1000:f} ms"
    if micros < 60 * SECOND:
        return f"{Decimal(rounded(Fraction(micros, 1000))) / 1000:f} s"
    place = next(place for place, (unit, _) in enumerate(_UNITS) if micros >= unit)
    (large, large_name), (small, small_name) = _UNITS[place : place + 2]
    count, rest = divmod(rounded(Fraction(micros, small)), large // small)
    return f"{count} {large_name}" + (f" {rest} {small_name}" if rest else "")


def percent(share: Fraction, digits: int = 3) -> str:
    """Cut short, so that it never promises more than `share`.

    >>> percent(Fraction(16, 25)), percent(Fraction(2, 3)), percent(Fraction(1, 12_000))
    ('64%', '66.6%', '0.00833%')
    """
    if not share:
        return "0%"
    places = (
        digits - 1 - math.floor(math.log10(share.numerator * 100) - math.log10(share.denominator))
    )
    return f"{Decimal(math.floor(share * 100 * 10**places)).scaleb(-places).normalize():f}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def size(rows: int, columns: int, nulls: int) -> str:
    return f"{counted(rows, 'row')}, {counted(columns, 'column')}, {counted(nulls, 'NULL')}"


def time(micros: int) -> str:
    return f"{from_micros(micros).replace(tzinfo=None)} UTC"


def money(amount: Decimal | None, currency: str = "") -> str:
    return "hidden" if amount is None else f"{amount:,} {currency}".strip()


def offers_heading(bid: Decimal | None, currency: str) -> str:
    if bid is None:
        return f"What each provider asks ({currency})"
    return f"Offers for a bid of {money(bid, currency)}"


def figure(number: float) -> str:
    """A level, weight or benefit, with up to four decimals."""
    return f"{number:.4f}".rstrip("0").rstrip(".")


def cell(value: str | None, width: int) -> str:
    if value is None:
        return "NULL"
    return value if len(value) <= width else value[: width - 1] + "…"
