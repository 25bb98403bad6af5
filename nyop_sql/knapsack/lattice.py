"""The lattice that all totals lie on: a common divisor in two dimensions.

Where each level's profit is its weight plus 10, as in strongly correlated instances, every total
has a profit equal to its weight modulo 10. The relaxation overlooks that, and leaves a gap which
the DP could close only by trying almost everything. Here the gap is seen to hold no lattice point.
"""

from collections.abc import Iterable
from math import gcd
from typing import NamedTuple


class Lattice(NamedTuple):
    """The points (x * stride, x * shift + y * period), for all integers x and y."""

    stride: int
    shift: int
    period: int

    def points_in_reach(self, capacity: int, wanted: int, rise: int, run: int) -> int:
        """Count those with weight <= capacity and wanted <= profit <= weight * rise / run."""
        stride, shift, period = self
        first = -(-wanted * run // (rise * stride))
        columns = capacity // stride - first + 1
        if columns <= 0:
            return 0
        tilt = rise * stride - shift * run
        under_line = _floor_sum(columns, tilt, tilt * first, period * run)
        too_poor = _floor_sum(columns, -shift, wanted - 1 - shift * first, period)
        return under_line - too_poor


def spanned_by(points: Iterable[tuple[int, int, int]]) -> Lattice:
    """A lattice that holds every sum of the (weight, profit, _) points."""
    stride = shift = period = 0
    for weight, profit, _ in points:
        # Euclid's algorithm on the weights, with the profits carried along.
        while weight:
            if stride:
                times, weight = divmod(weight, stride)
                profit -= times * shift
            if weight:
                stride, shift, weight, profit = weight, profit, stride, shift
        period = gcd(period, profit)
        if period == 1 and abs(stride) == 1:
            break
    if stride < 0:
        stride, shift = -stride, -shift
    return Lattice(stride or 1, shift, period or 1)


def _floor_sum(count: int, slope: int, offset: int, divisor: int) -> int:
    """The sum of (slope * x + offset) // divisor for x in range(count), in logarithmic time."""
    total = 0
    while count:
        whole_slope, slope = divmod(slope, divisor)
        whole_offset, offset = divmod(offset, divisor)
        total += whole_slope * count * (count - 1) // 2 + whole_offset * count
        # What is left is the points under a line flatter than 1: count them by rows instead.
        count, offset = divmod(slope * count + offset, divisor)
        slope, divisor = divisor, slope
    return total
