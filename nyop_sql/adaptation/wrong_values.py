"""SQL for a cell's wrong value: of the same type and format, plausible, and never the true one.

Numbers and times move by noise. Anything else takes another value of its column, as do numbers
too extreme for noise to move them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlglot import exp

from nyop_sql.adaptation.units import scale_of
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

_MAX_REACH = 2**44


@dataclass(frozen=True)
class WrongValue:
    helper: Node
    """Computed a step earlier, since `value` uses it several times."""
    value: Node


def wrong_value(
    name: str, type_name: str, sample: Sequence[Any], draw: Node, helper: Node
) -> WrongValue:
    """`sample` has two or more of the column's values, and `draw` is the cell's secret number."""
    values = sorted(sample)
    other_extreme = nodes.when(
        nodes.column(name).eq(types.literal(values[-1], type_name)),
        types.literal(values[0], type_name),
        types.literal(values[-1], type_name),
    )
    if len(values) == 2:
        return WrongValue(exp.Null(), other_extreme)
    scale = scale_of(name, type_name, values)
    if scale is None or len(set(scale.units)) < 3:
        return WrongValue(draw, _another(name, type_name, values, helper))
    step, reach = _step_and_reach(scale.units)
    value = other_extreme
    for offset in (exp.Neg(this=helper.copy()), helper):  # The last one is tried first.
        stays_inside = exp.Between(
            this=scale.shifted(offset.copy()),
            low=scale.bound(min(scale.units)),
            high=scale.bound(max(scale.units)),
        )
        value = nodes.when(stays_inside, scale.finished(scale.shifted(offset.copy())), value)
    return WrongValue(scale.offset(nodes.formula("noise", draw, reach), step), value)


def _step_and_reach(units: Sequence[int]) -> tuple[int, int]:
    """Noise goes as far as the interquartile range, in the steps that the values are apart."""
    values = sorted(set(units))
    step = math.gcd(*(value - values[0] for value in values))
    spread = values[3 * len(values) // 4] - values[len(values) // 4]
    # Within half the range, one of the two directions always stays inside it.
    steps = max(1, min(spread, (values[-1] - values[0]) // 2) // step)
    # A power of two seldom changes as the data grows, so neither do the wrong values.
    reach = 1 << (steps.bit_length() - 1)
    return step * max(1, reach // _MAX_REACH), min(reach, _MAX_REACH)


def _another(name: str, type_name: str, values: Sequence[Any], draw: Node) -> Node:
    """One of `values`, or if that is the true one, any of the others."""
    finite = [value for value in values if not isinstance(value, float) or math.isfinite(value)]
    values = finite if len(finite) > 1 else values

    def pick(choice: str) -> Node:
        items = exp.Array(expressions=[types.literal(value, type_name) for value in values])
        return nodes.formula("pick", items, nodes.formula(choice, draw.copy(), len(values)))

    unless_true = exp.Nullif(this=pick("first_choice"), expression=nodes.column(name))
    return exp.Coalesce(this=unless_true, expressions=[pick("second_choice")])
