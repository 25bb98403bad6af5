"""Finding the rank below which exactly so many cells lie, in a few passes and without a sort.

Ranks are mostly even, so a pass looks at a narrow band around the expected place. Where they aren't
(a key's versions share a rank, and the cells that a buyer holds leave a gap), the next looks at all
that is left. It collects the ranks there if they are few, and else counts them in buckets.
"""

import math
from dataclasses import dataclass
from typing import Protocol

from nyop_sql.adaptation.ranks import RANK_LIMIT

BAND_DEVIATIONS = 4.5
_BUCKET_BITS = 10
MOST_PASSES = 2 * math.ceil((RANK_LIMIT - 1).bit_length() / _BUCKET_BITS)
"""Each count of buckets settles ten bits of the rank, and follows at most one miss."""


class Passes(Protocol):
    """The two ways to look at the ranks. Each reads all of them once."""

    def band(self, start: int, stop: int) -> tuple[int, list[int]]:
        """How many ranks are below `start`, and those from there to before `stop`, sorted."""

    def buckets(self, start: int, stop: int, bits: int) -> dict[int, int]:
        """The ranks below `stop`, counted by (rank - start) >> bits, or as -1 below `start`."""


@dataclass(frozen=True)
class Threshold:
    rank: int
    """All ranks below it are kept."""
    tied: int = 0
    """How many of the cells with this very rank are kept too."""


def find_threshold(
    passes: Passes, keep: int, total: int, held: int, most_collected: int
) -> Threshold:
    """`held` of the `total` ranks are below 0. A band should hold at most `most_collected`."""
    low, high, below_low, below_high = 0, RANK_LIMIT, held, total
    # Held cells mostly had the lowest ranks, so the first guess puts them back there.
    is_even, put_back = True, held
    while below_low < keep < below_high:
        wanted, inside = keep - below_low, below_high - below_low
        if high - low == 1:
            return Threshold(low, wanted)
        start, stop, size = low, high, inside
        if is_even:
            start, stop, size = _expected(low, high, wanted + put_back, inside + put_back)
        bits = max(0, (stop - start - 1).bit_length() - _BUCKET_BITS)
        if size <= most_collected:
            below, band = passes.band(start, stop)
            if 0 < (place := keep - below) < len(band):
                return Threshold(band[place], place - band.index(band[place]))
            edges = [(start, below), (stop, below + len(band))]
        else:
            counts, below, edges = passes.buckets(start, stop, bits), 0, []
            for bucket in range(-1, ((stop - start - 1) >> bits) + 1):
                below += counts.get(bucket, 0)
                edges.append((min(stop, start + ((bucket + 1) << bits)), below))
        low, below_low = max([(low, below_low), *(edge for edge in edges if edge[1] < keep)])
        high, below_high = min([(high, below_high), *(edge for edge in edges if edge[1] >= keep)])
        has_missed = low < start or stop < high
        is_even, put_back = not has_missed and below_high - below_low > most_collected, 0
    return Threshold(low if keep <= below_low else high)


def _expected(low: int, high: int, wanted: int, inside: int) -> tuple[int, int, int]:
    """The band in which the `wanted`-th of `inside` even ranks should be, and its size."""
    margin = math.ceil(BAND_DEVIATIONS * (math.sqrt(wanted * (inside - wanted) / inside) + 4))
    middle, reach = low + (high - low) * wanted // inside, (high - low) * margin // inside + 1
    return max(low, middle - reach), min(high, middle + reach), min(2 * margin, inside)
