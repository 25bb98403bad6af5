"""How each kind of number or time is moved by a whole count of its smallest unit."""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Any

from sqlglot import exp

from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node
from nyop_sql.support.times import SECOND
from nyop_sql.support.types import Kind

_MAX_DECIMAL_DIGITS = 38
_DAY = 86_400 * SECOND
# Two bits short of the mantissa, so that one unit always survives rounding.
_SAFE_UNITS = {"FLOAT": 2**22, "DOUBLE": 2**51}


def _whole_offset(noise: Node, step: int) -> Node:
    return noise if step == 1 else exp.Mul(this=noise, expression=nodes.number(step))


@dataclass(frozen=True)
class Scale:
    units: Sequence[int]
    """The sample's values."""
    shifted: Callable[[Node], Node]
    """The cell plus an offset, in a type that can't overflow."""
    bound: Callable[[int], Node]
    """So many units, to compare `shifted` with."""
    finished: Callable[[Node], Node]
    """From `shifted` back to the column's type."""
    offset: Callable[[Node, int], Node] = _whole_offset
    """The noise times a step of so many units."""


def scale_of(name: str, type_name: str, values: Sequence[Any]) -> Scale | None:
    """None where the values can't be moved."""
    kind = types.kind_of(type_name)
    if kind in (Kind.INTEGER, Kind.DECIMAL):
        return _exact_scale(name, type_name, values)
    if kind is Kind.FLOAT and all(map(math.isfinite, values)):
        return _rounded_scale(name, type_name, values) or _fine_scale(name, type_name, values)
    if kind in (*types.MOMENTS, Kind.TIME):
        return _time_scale(name, type_name, values)
    return None


def _converted(value: Node, from_type: str, to_type: str) -> Node:
    return value if from_type == to_type else nodes.cast(value, to_type)


def _sum_scale(
    name: str,
    type_name: str,
    wide_type: str,
    units: Sequence[int],
    bound: Callable[[int], Node],
    offset: Callable[[Node, int], Node] = _whole_offset,
) -> Scale:
    def shifted(by: Node) -> Node:
        return exp.Add(this=_converted(nodes.column(name), type_name, wide_type), expression=by)

    def finished(value: Node) -> Node:
        is_same = type_name == wide_type and types.kind_of(type_name) is not Kind.DECIMAL
        return value if is_same else nodes.cast(value, type_name)

    return Scale(units, shifted, bound, finished, offset)


def _exact_scale(name: str, type_name: str, values: Sequence[Any]) -> Scale | None:
    places = types.decimal_places(type_name)
    with localcontext(prec=2 * _MAX_DECIMAL_DIGITS):
        units = [int(Decimal(value).scaleb(places)) for value in values]
    largest = max(map(abs, units))
    if not places and largest < 2**61:
        return _sum_scale(name, type_name, "BIGINT", units, nodes.number)
    digits = max(19, len(str(largest)) + 1, places + 1)
    if digits > _MAX_DECIMAL_DIGITS:
        return None
    wide_type = f"DECIMAL({digits},{places})"

    def bound(count: int) -> Node:
        return nodes.typed(f"{Decimal(f'{count}e-{places}'):f}", wide_type)

    def offset(noise: Node, step: int) -> Node:
        size = nodes.number(Decimal(f"{step}e-{places}"))
        product = exp.Mul(this=nodes.cast(noise, "DECIMAL(19,0)"), expression=size)
        return nodes.cast(product, wide_type)

    return _sum_scale(name, type_name, wide_type, units, bound, offset)


def _decimal_places(value: float, type_name: str) -> int:
    text = repr(value)
    if type_name == "FLOAT":
        spellings = (f"{value:.{digits}g}" for digits in range(1, 10))
        text = next((t for t in spellings if _as_float32(float(t)) == value), text)
    return max(0, -int(Decimal(text).normalize().as_tuple().exponent))


def _as_float32(value: float) -> float:
    try:
        return float(struct.unpack("f", struct.pack("f", value))[0])
    except OverflowError:
        return math.inf


def _rounded_scale(name: str, type_name: str, values: Sequence[float]) -> Scale | None:
    """For floats that were written with a few decimals, which their wrong values then have too."""
    places = sorted(_decimal_places(value, type_name) for value in values)[3 * len(values) // 4]
    if places > 15 or max(map(abs, values)) * 10**places > _SAFE_UNITS[type_name] / 2:
        return None
    factor = 10**places

    def shifted(by: Node) -> Node:
        value = _converted(nodes.column(name), type_name, "DOUBLE")
        units = nodes.formula("whole", exp.Mul(this=value, expression=nodes.number(factor)))
        return exp.Add(this=units, expression=by)

    def finished(units: Node) -> Node:
        value = exp.Div(this=exp.Paren(this=units), expression=nodes.number(factor))
        return _converted(value, "DOUBLE", type_name)

    return Scale([math.floor(v * factor + 0.5) for v in values], shifted, nodes.number, finished)


def _fine_scale(name: str, type_name: str, values: Sequence[float]) -> Scale | None:
    """For floats that use all their digits."""
    magnitude = math.frexp(max(map(abs, values)))[1]
    if not (-100 < magnitude < 120 if type_name == "FLOAT" else -900 < magnitude < 1020):
        return None
    unit = math.ldexp(1, magnitude) / _SAFE_UNITS[type_name]

    def bound(count: int) -> Node:
        return nodes.typed(count * unit, "DOUBLE")

    def offset(noise: Node, step: int) -> Node:
        return exp.Mul(this=noise, expression=bound(step))

    return _sum_scale(name, type_name, "DOUBLE", [round(v / unit) for v in values], bound, offset)


def _time_scale(name: str, type_name: str, values: Sequence[int]) -> Scale:
    kind = types.kind_of(type_name)
    unit = _DAY if kind is Kind.DATE else 1
    add = {Kind.DATE: "add_days", Kind.INSTANT: "add_to_instant"}.get(kind, "add_micros")
    # Arithmetic on the other precisions of TIMESTAMP gives a plain one.
    sum_type = "TIMESTAMP" if kind is Kind.WALL_TIME else type_name
    start = nodes.column(name)
    moment = types.as_wall_time(start, type_name) if kind is Kind.WALL_TIME else start
    return Scale(
        [value // unit for value in values],
        lambda by: nodes.formula(add, moment.copy(), by),
        lambda count: types.literal(count * unit, sum_type),
        lambda value: _converted(value, sum_type, type_name),
    )
