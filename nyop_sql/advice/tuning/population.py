"""Buyers drawn from the segments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from nyop_sql.advice.tuning.menu import Floats, Indexes
from nyop_sql.advice.tuning.segments import Segment, Taste


@dataclass(frozen=True)
class Population:
    values: Floats
    counts: Floats
    """How many real buyers each stands for."""
    segments: Indexes
    by_taste: Mapping[Taste, Indexes]

    def scaled(self, factor: float) -> Population:
        return replace(self, values=self.values * factor)


def typical_population(segments: Sequence[Segment], size: int) -> Population:
    """Buyers at even steps of each segment's distribution, so that a few stand for many."""

    def draw(segment: Segment, count: int) -> Floats:
        steps = (np.arange(count) + 0.5) / count
        return _values(segment, steps, np.array(list(map(NormalDist().inv_cdf, steps))))

    return _population(segments, size, 4 if 4 * len(segments) <= size else 1, draw)


def random_population(
    segments: Sequence[Segment], size: int, random: np.random.Generator
) -> Population:
    return _population(
        segments, size, 200, lambda s, n: _values(s, random.random(n), random.standard_normal(n))
    )


def _values(segment: Segment, even: Floats, normal: Floats) -> Floats:
    return segment.value * np.exp(segment.spread * normal) + segment.half_range * (2 * even - 1)


def _population(
    segments: Sequence[Segment], size: int, least: int, draw: Callable[[Segment, int], Floats]
) -> Population:
    """A segment gets buyers by the money that it has. One buyer does where all are alike."""
    stakes = [(s.count * s.value) ** 0.5 * s.varies for s in segments]
    total = sum(stakes)
    sizes = [max(least, round(size * stake / total)) if stake else 1 for stake in stakes]
    owners = np.repeat(np.arange(len(segments)), sizes)
    tastes = list(dict.fromkeys(segment.taste for segment in segments))
    kinds = np.array([tastes.index(segment.taste) for segment in segments])[owners]
    return Population(
        np.concatenate([draw(s, n) for s, n in zip(segments, sizes, strict=True)]),
        np.array([s.count / n for s, n in zip(segments, sizes, strict=True)])[owners],
        owners,
        {taste: np.flatnonzero(kinds == place) for place, taste in enumerate(tastes)},
    )
