"""Pairs of columns that look related in a sample. Counting all pairs in all rows is too slow."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from sqlglot import exp

from nyop_sql.advice.check.sampling import sampled
from nyop_sql.providers.data import ScopedData
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node


@dataclass(frozen=True)
class Formula:
    """One column is `slope` times the other plus `shift`, but for the rounding of both."""

    slope: float
    shift: float
    tolerance: float


Relation = Literal["equal", "relabelled"] | Formula

LEAST_SHARE = 0.9
_LEAST_CORRELATION = 0.999
LEAST_ROWS = 5
_SAMPLE_ROWS = 2000


def as_text(name: str, type_name: str) -> Node:
    return exp.Lower(this=exp.Trim(this=types.stable_text(nodes.column(name), type_name)))


def suspects(data: ScopedData) -> Iterator[tuple[str, str, Relation]]:
    universal = data.universal
    names = list(universal.columns)
    texts = [
        nodes.named(as_text(n, kind), f"text_{i}")
        for i, (n, kind) in enumerate(universal.columns.items())
    ]
    scatter = exp.Anonymous(
        this="hash", expressions=list(map(nodes.column, universal.key or names))
    )
    plan = sampled(data, 2 * _SAMPLE_ROWS).current.plan
    if not (rows := data.snapshot.fetch(plan.select(texts).order_by(scatter).limit(_SAMPLE_ROWS))):
        return
    columns: list[Sequence[str | None]] = list(zip(*rows, strict=True))
    numbering: dict[str | None, int] = {None: -1}
    codes = np.array([[numbering.setdefault(v, len(numbering)) for v in c] for c in columns])
    numbers = {
        place: np.array([float("nan" if v is None else v) for v in columns[place]])
        for place, name in enumerate(names)
        if types.is_number(universal.columns[name])
    }
    correlated = _correlated(numbers)
    units = {
        place: _unit(numbers[place], universal.columns[names[place]])
        for place in {place for pair in correlated for place in pair}
    }
    sizes = [len(set(column) - {None}) for column in columns]
    for first in range(len(names)):
        for second in range(first + 1, len(names)):
            if min(sizes[first], sizes[second]) < 2 or universal.protected >= {
                names[first],
                names[second],
            }:
                continue
            both = (codes[first] >= 0) & (codes[second] >= 0)
            one, other = codes[first][both], codes[second][both]
            if len(one) < LEAST_ROWS:
                continue
            if _agree(one, other):
                yield names[first], names[second], "equal"
            elif (first, second) in correlated and (
                line := _line(numbers[first], numbers[second], units[first], units[second])
            ):
                yield names[first], names[second], line
            elif 4 * max(sizes[first], sizes[second]) <= len(one) and _pair_off(one, other):
                yield names[first], names[second], "relabelled"


def _agree(one: NDArray[np.int_], other: NDArray[np.int_]) -> bool:
    """Far more often than by chance, which makes two columns of mostly zeros agree too."""
    share = float(np.mean(one == other))
    if share < LEAST_SHARE:
        return False
    counts, other_counts = Counter(one.tolist()), Counter(other.tolist())
    chance = sum(n * other_counts[value] for value, n in counts.items()) / len(one) ** 2
    return bool(chance < 1 and share - chance >= LEAST_SHARE * (1 - chance))


def _correlated(numbers: dict[int, NDArray[np.float64]]) -> set[tuple[int, int]]:
    """All pairs at once, each on the rows that have both."""
    if not numbers:
        return set()
    places, table = list(numbers), np.array(list(numbers.values()))
    filled = np.isfinite(table).astype(float)
    with np.errstate(all="ignore"):
        table = np.where(filled, table, 0)
        table = filled * (table - (table.sum(axis=1) / filled.sum(axis=1).clip(1))[:, None])
        counts, sums = filled @ filled.T, table @ filled.T
        spreads = table**2 @ filled.T - sums**2 / counts
        found = np.abs(table @ table.T - sums * sums.T / counts) / np.sqrt(spreads * spreads.T)
    return {(places[a], places[b]) for a, b in np.argwhere(found >= _LEAST_CORRELATION) if a < b}


def _unit(values: NDArray[np.float64], type_name: str) -> float:
    """The size of the last digit, or of the last one that a float can be trusted with."""
    finite = values[np.isfinite(values)].tolist()
    places = (Decimal(repr(value)).normalize().as_tuple().exponent for value in finite)
    noise = max(map(abs, finite), default=0) * (1e-6 if type_name == "FLOAT" else 1e-12)
    return float(max(10.0 ** min(0, min(map(int, places), default=0)), noise))


def _line(
    one: NDArray[np.float64], other: NDArray[np.float64], unit: float, other_unit: float
) -> Formula | None:
    """A correlation isn't enough: across very different scales, any two prices have one."""
    both = np.isfinite(one) & np.isfinite(other)
    if both.sum() < LEAST_ROWS:
        return None
    one, other = one[both], other[both]
    fitted = np.ones(len(one), dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(3):  # Later fits leave out the exceptions.
            x, y = one[fitted] - one[fitted].mean(), other[fitted] - other[fitted].mean()
            if not abs(x @ y) / np.sqrt((x @ x) * (y @ y)) >= _LEAST_CORRELATION:
                return None
            slope = float((x @ y) / (x @ x))
            shift = float(other[fitted].mean() - slope * one[fitted].mean())
            misses = np.abs(other - slope * one - shift)
            fitted = misses <= np.quantile(misses, LEAST_SHARE)
    tolerance = (other_unit + abs(slope) * unit) / 2
    return Formula(slope, shift, tolerance) if np.mean(misses <= tolerance) >= LEAST_SHARE else None


def _pair_off(one: NDArray[np.int_], other: NDArray[np.int_]) -> bool:
    """Whether each value of one goes with exactly one of the other, and the other way round."""
    forth: dict[int, int] = {}
    back: dict[int, int] = {}
    return all(
        forth.setdefault(a, b) == b and back.setdefault(b, a) == a
        for a, b in zip(one, other, strict=True)
    )
