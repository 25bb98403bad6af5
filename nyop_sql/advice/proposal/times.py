"""Proposes the time column, and a volatility from how often it advances."""

from collections.abc import Collection
from dataclasses import dataclass
from time import time_ns

from sqlglot import exp

from nyop_sql.advice.proposal import naming
from nyop_sql.advice.proposal.columns import Survey
from nyop_sql.support import nodes, types

# With a long weekend on top, the most delayed daily data is still under a month old.
INTERVALS_OF_USE = 24
_LEAST_TIMES = 10
_LEAST_SHARE_OF_TIME = 0.1


@dataclass(frozen=True)
class Pace:
    """A time column's ages, and the usual time between its values, in microseconds."""

    column: str
    newest: int
    oldest: int
    interval: int | None
    due: int
    """How many rows are not later than now."""

    @property
    def volatility(self) -> int | None:
        """A short history gets less, so that the longest delay still leaves rows."""
        return self.interval and max(1, min(INTERVALS_OF_USE * self.interval, self.oldest // 2))

    @property
    def is_live(self) -> bool:
        """Whether delays withhold anything. Once the data has ended, they don't."""
        return self.volatility is not None and 4 * self.newest <= self.volatility


def is_series(survey: Survey, pace: Pace) -> bool:
    """Of a time in the key: whether it has enough steps, and the newest is a small part."""
    times = nodes.select({"size": nodes.count_rows()}, survey.source())
    time = nodes.column(pace.column)
    times.group_by(time, copy=False)
    times.select(nodes.named(time.copy(), "time"), copy=False)
    newest = nodes.call("arg_max", nodes.column("size"), nodes.column("time"))
    facts = nodes.select([exp.Count(this=nodes.column("time")), newest], "times")
    ((steps, rows),) = survey.fetch(nodes.after(times, "times", facts))
    return bool(steps >= _LEAST_TIMES and rows * _LEAST_TIMES <= survey.rows)


def update_column(survey: Survey) -> str | None:
    return next(
        (n for n in _time_columns(survey) if naming.is_update(n) and _ages(survey, n)), None
    )


def propose_pace(survey: Survey, key: Collection[str]) -> Pace | None:
    """Of a time of update, or else of the key's time, or else of any."""
    names = sorted(
        _time_columns(survey), key=lambda name: (not naming.is_update(name), name not in key)
    )
    for name in names:
        ages = _ages(survey, name)
        # Rows later than now are not sold, so a forecast's date won't do.
        if ages and (ages[0] >= 0 or naming.is_update(name)):
            is_ahead = _micros(survey, name, nodes.column(name)) > time_ns() // 1_000
            ahead = nodes.select([nodes.count_rows()], survey.source(), is_ahead)
            due = survey.rows - (survey.fetch(ahead)[0][0] if ages[0] < 0 else 0)
            return Pace(name, *ages, _interval(survey, name), due)
    return None


def _time_columns(survey: Survey) -> list[str]:
    return [name for name, column in survey.columns.items() if types.is_time(column.type)]


def _ages(survey: Survey, name: str) -> tuple[int, int] | None:
    """Of the newest and the oldest value, unless one is infinite or all are yet to come."""
    ends = [end(this=nodes.column(name)) for end in (exp.Max, exp.Min)]
    finite = [nodes.when(nodes.call("isfinite", end), _micros(survey, name, end)) for end in ends]
    ((last, first),) = survey.fetch(nodes.select(finite, survey.source()))
    now = time_ns() // 1_000
    return None if last is None or first is None or first > now else (now - last, now - first)


def _micros(survey: Survey, name: str, cell: nodes.Node) -> nodes.Node:
    return types.micros(cell.copy(), survey.table.columns[name])


def _interval(survey: Survey, name: str) -> int | None:
    """The shortest gap that, with all shorter ones, fills a tenth of the time.

    So weekends and nights don't count, nor do the moments between the rows of one load. Only the
    newer half of the times is looked at, as the pace may have changed.
    """
    time, gap, filled = map(nodes.column, ("time", "gap", "filled"))
    times = nodes.select(
        {"time": _micros(survey, name, nodes.column(name))}, survey.source()
    ).distinct()
    gaps = {
        "gap": time - _over(nodes.call("lag", time), time),
        "place": _over(nodes.call("row_number"), time),
        "times": _over(nodes.count_rows()),
    }
    place, count = nodes.column("place"), nodes.column("times")
    is_recent = nodes.any_of([place * 2 > count, place + _LEAST_TIMES > count])
    share = _over(nodes.call("sum", gap), gap) / _over(nodes.call("sum", gap))
    steps = [
        ("distinct_times", times),
        ("gaps", nodes.select(gaps, "distinct_times", nodes.is_filled(time.copy()))),
        ("shares", nodes.select({"gap": gap, "filled": share}, "gaps", is_recent)),
    ]
    shortest = nodes.select([exp.Min(this=gap.copy())], "shares", filled >= _LEAST_SHARE_OF_TIME)
    interval: int | None = survey.fetch(nodes.chain(steps, shortest))[0][0]
    return interval


def _over(value: nodes.Node, order: nodes.Node | None = None) -> exp.Window:
    ordered = order and exp.Order(expressions=[exp.Ordered(this=order.copy(), nulls_first=False)])
    return exp.Window(this=value.copy(), order=ordered)
