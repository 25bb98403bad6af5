"""From the times of earlier updates, when the next one is overdue."""

import statistics
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

from nyop_sql.providers.editions.records import Rhythm
from nyop_sql.support.times import SECOND, from_micros, zone_info

MOST_TIMES = 20_000
_HOUR = 3600 * SECOND
_DAY = 24 * _HOUR
_INTERVALS = 2.5
"""One may be a holiday."""
_LEAST_PATIENCE = 900 * SECOND
_LEAST_TIMES, _MOST_GAPS = 3, 50
_WEEKDAYS = {0, 1, 2, 3, 4}


def rhythm_of(times: Sequence[int], zone: str) -> Rhythm | None:
    """Only the days of the week, and the hours of the day, in which updates have come count.

    >>> monday = 4 * _DAY
    >>> week = rhythm_of([monday + day * _DAY for day in range(5)], "UTC")
    >>> week.usual / _DAY, f"{from_micros(week.late_after):%a %H:%M}"
    (1.0, 'Tue 12:00')
    """
    if len(times) < _LEAST_TIMES:
        return None
    gaps, last = list(pairwise(times[-_MOST_GAPS - 1 :])), times[-1]
    usual = int(statistics.median(end - start for start, end in gaps))
    if usual > 3 * _DAY:
        return Rhythm(usual, last + int(_INTERVALS * usual))
    where = zone_info(zone)

    def local(time: int) -> datetime:
        return from_micros(time).astimezone(where)

    seen = [local(hour * _HOUR) for hour in {t // _HOUR for t in times if t > last - 35 * _DAY}]
    days = {moment.weekday() for moment in seen}
    days |= _WEEKDAYS if last - times[0] < 7 * _DAY else set()
    hours = {moment.hour for moment in seen} if usual < 12 * _HOUR else set(range(24))

    def after(time: int, patience: float, end: int) -> tuple[int, float]:
        """When that much of the counted time has passed, or `end`, and how much is left then."""
        while patience > 0 and time < end:
            step, moment = (
                min(end, (time // _HOUR + 1) * _HOUR) - time,
                local(time // _HOUR * _HOUR),
            )
            if moment.weekday() in days and moment.hour in hours:
                step = min(step, int(patience) + 1)
                patience -= step
            time += step
        return time, patience

    year = 366 * _DAY
    counted = (year - after(start, year, min(end, start + year))[1] for start, end in gaps)
    patience = max(_LEAST_PATIENCE, _INTERVALS * statistics.median(counted))
    return Rhythm(usual, after(last, patience, last + year)[0])
