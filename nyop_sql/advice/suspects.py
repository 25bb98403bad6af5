"""Pairs of columns that look related in a sample. Counting all pairs in all rows is too slow."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from sqlglot import exp

from nyop_sql.providers.data import ScopedData
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

Relation = Literal["equal", "linear", "relabelled"]

LEAST_SHARE = 0.9
LEAST_CORRELATION = 0.999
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
    rows = data.snapshot.fetch(
        data.current.plan.select(texts).order_by(scatter).limit(_SAMPLE_ROWS)
    )
    columns: list[Sequence[str | None]] = list(zip(*rows, strict=True))
    numbering: dict[str | None, int] = {None: -1}
    codes = np.array([[numbering.setdefault(v, len(numbering)) for v in c] for c in columns])
    numbers = {
        place: np.array([float("nan" if v is None else v) for v in columns[place]])
        for place, name in enumerate(names)
        if types.is_number(universal.columns[name])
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
            elif {first, second} <= numbers.keys() and _in_line(numbers[first], numbers[second]):
                yield names[first], names[second], "linear"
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


def _in_line(one: NDArray[np.float64], other: NDArray[np.float64]) -> bool:
    both = np.isfinite(one) & np.isfinite(other)
    if both.sum() < LEAST_ROWS:
        return False
    with np.errstate(all="ignore"):
        x, y = one[both] - one[both].mean(), other[both] - other[both].mean()
        return bool(abs(x @ y) / np.sqrt((x @ x) * (y @ y)) >= LEAST_CORRELATION)


def _pair_off(one: NDArray[np.int_], other: NDArray[np.int_]) -> bool:
    """Whether each value of one goes with exactly one of the other, and the other way round."""
    forth: dict[int, int] = {}
    back: dict[int, int] = {}
    return all(
        forth.setdefault(a, b) == b and back.setdefault(b, a) == a
        for a, b in zip(one, other, strict=True)
    )
