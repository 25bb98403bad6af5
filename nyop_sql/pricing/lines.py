"""A charge is a list of lines, which sum to it."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Literal, NamedTuple

from nyop_sql.pricing.money import amount
from nyop_sql.spec.offer import LineData

LineKind = Literal["price", "discount", "credit", "refunded", "refresh", "rent", "arrears", "spare"]

_TEXTS: dict[LineKind, str] = {
    "price": "Price",
    "discount": "Discount",
    "credit": "Credit for what you hold",
    "refunded": "Refunded, and so not credited",
    "refresh": "New and changed rows",
    "rent": "Rent in advance",
    "arrears": "Rent in arrears",
    "spare": "Kept as credit for later orders",
}


class Line(NamedTuple):
    kind: LineKind
    cents: int


def total(lines: Iterable[Line]) -> int:
    return sum(line.cents for line in lines)


def with_discount(lines: Iterable[Line], discount: Fraction) -> list[Line]:
    """The price of a discounted list, shown as the list's own and what is taken off.

    >>> dict(with_discount([Line("price", 500), Line("rent", 150)], Fraction(1, 2)))
    {'price': 1000, 'discount': -500, 'rent': 150}
    """
    shown = []
    for kind, cents in lines:
        off = math.floor(cents / (1 - discount)) - cents if kind == "price" else 0
        shown += [Line(kind, cents + off), *[Line("discount", -off)] * bool(off)]
    return shown


def lines_data(lines: Iterable[Line]) -> list[LineData]:
    return [
        {"kind": kind, "text": _TEXTS[kind], "amount": str(amount(cents))} for kind, cents in lines
    ]
