"""A charge is a list of lines, which sum to it."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from nyop_sql.pricing.money import amount
from nyop_sql.spec.offer import LineData

LineKind = Literal["price", "credit", "refunded", "refresh", "rent", "arrears", "spare"]

_TEXTS: dict[LineKind, str] = {
    "price": "Price",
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


def lines_data(lines: Iterable[Line]) -> list[LineData]:
    return [
        {"kind": kind, "text": _TEXTS[kind], "amount": str(amount(cents))} for kind, cents in lines
    ]
