"""Marks by which wrong values can be told from true ones."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import date

from nyop_sql.support import types

_LEAST_GAP = 0.25
_STANDARD_ERRORS = 3.5

Feature = Callable[[str], Hashable]


@dataclass(frozen=True)
class Mark:
    name: str
    wrong: float
    true: float
    """The share of the true values that have it too."""

    @property
    def gap(self) -> float:
        return self.wrong - self.true


def _decimals(text: str) -> int:
    return len(digits[1].rstrip("0")) if (digits := re.search(r"\.(\d+)", text)) else 0


def _weekday(text: str) -> int | None:
    try:
        return date.fromisoformat(text[:10]).weekday()
    except ValueError:
        return None


def _hour(text: str) -> str:
    return text.partition(":")[0][-2:] if ":" in text else ""


def _features(type_name: str) -> dict[str, Feature]:
    features: dict[str, Feature] = {}
    if types.is_number(type_name):
        features = {
            "the number of decimals": _decimals,
            "the last digit": lambda text: text[-1],
            "the last two digits": lambda text: text[-2:],
        }
    elif types.is_time(type_name) or types.kind_of(type_name) is types.Kind.TIME:
        features = {
            "the lack of nanoseconds": lambda text: _decimals(text) > 6,
            "the number of decimals": _decimals,
            "the weekday": _weekday,
            "the hour": _hour,
            "the minute and second": lambda text: text.partition(":")[2][:5],
            "the day of the month": lambda text: text[8:10],
        }
    return {**features, "the value itself": str}


def best_mark(pairs: Sequence[Sequence[str]], type_name: str) -> Mark | None:
    """`pairs` are true and wrong values as text."""
    if len(pairs) < 2:
        return None
    marks = [_mark(name, feature, pairs) for name, feature in _features(type_name).items()]
    best = max(marks, key=lambda mark: mark.gap)
    return best if best.gap >= max(_LEAST_GAP, _STANDARD_ERRORS / (2 * len(pairs)) ** 0.5) else None


def _mark(name: str, feature: Feature, pairs: Sequence[Sequence[str]]) -> Mark:
    """Learnt on one half of the cells and counted on the other, so that chance marks nothing."""
    seen = [(feature(true), feature(wrong)) for true, wrong in pairs]
    wrongs = trues = 0
    for learnt, counted in ((seen[::2], seen[1::2]), (seen[1::2], seen[::2])):
        lean = Counter(wrong for _, wrong in learnt)
        lean.subtract(true for true, _ in learnt)
        trues += sum(lean[true] > 0 for true, _ in counted)
        wrongs += sum(lean[wrong] > 0 for _, wrong in counted)
    return Mark(name, round(wrongs / len(seen), 3), round(trues / len(seen), 3))
