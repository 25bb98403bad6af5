"""Amounts that a person would print, and ladders of them that keep the ladder rule."""

import math
from collections.abc import Sequence

import numpy as np

from nyop_sql.advice.tuning.menu import Floats, Indexes, Menu, Rungs
from nyop_sql.advice.tuning.segments import Segment

_DUST = 1e-12


class Amounts:
    """Two digits, and below 5 a third that is 5: 48, 49, 50, 99, 100, 105, 495, 500, 510."""

    def __init__(self, segments: Sequence[Segment], menu: Menu, highest: float) -> None:
        values = [segment.value for segment in segments]
        finest = max(min(values), max(values) / 100) / 100
        unit = 10 ** max(0, math.floor(math.log10(finest)))
        digits = [*range(100, 500, 5), *range(500, 1000, 10)]
        highest = 2 * max(highest, menu.min_charge, 1)
        powers = range(math.ceil(math.log10(highest)))
        found = {d * 10**power // 100 for power in powers for d in digits}
        kept = [cents for cents in found if cents % unit == 0 and cents <= highest]
        self.all: Floats = np.array(sorted({0, menu.min_charge, *kept}), dtype=float)
        self._between = (self.all[1:] + self.all[:-1]) / 2

    def nearest(self, cents: Floats) -> Floats:
        return self.all[np.searchsorted(self._between, cents)]

    def at_most(self, cents: Floats) -> Floats:
        return self.all[np.searchsorted(self.all, cents * (1 + _DUST), "right") - 1]

    def at_least(self, cents: Floats) -> Floats:
        return self.all[np.searchsorted(self.all[:-1], cents * (1 - _DUST))]

    def ladders(self, rungs: Rungs, wanted: Floats, pivots: Indexes) -> Floats:
        """Each row of `wanted` as a lawful ladder, whose other prices give way to its pivot's."""
        prices, first = self.nearest(wanted), int(rungs.starts_free)
        prices[:, :first] = 0
        pairs = list(enumerate(rungs.least_ratios))[first:]
        for lower, ratio in pairs:
            held = np.maximum(prices[:, lower + 1], prices[:, lower])
            if ratio:
                held = np.minimum(held, self.at_most(prices[:, lower] / ratio))
            np.copyto(prices[:, lower + 1], held, where=pivots <= lower)
        for lower, ratio in reversed(pairs):
            held = np.minimum(prices[:, lower], prices[:, lower + 1])
            if ratio:
                held = np.maximum(held, self.at_least(prices[:, lower + 1] * ratio))
            np.copyto(prices[:, lower], held, where=pivots > lower)
        return prices

    def ladder(self, rungs: Rungs, wanted: Floats) -> Floats:
        """The lawful ladder that keeps the top price."""
        lawful: Floats = self.ladders(rungs, wanted[None], np.array([len(wanted) - 1]))[0]
        return lawful
