"""The distinct times of a draft's rows, and how many rows each has."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.providers.draft import Draft
from nyop_sql.support import nodes
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node

# Ticks have millions of times, so those are fetched in ranges, and a range is opened when needed.
MOST_RANGES = 4096


@dataclass(frozen=True)
class Steps:
    """One time step, or some that follow each other. Times are in microseconds."""

    first: int
    last: int
    count: int
    rows: int
    largest: int
    """The rows of the step that has most."""
    steps_before: int
    rows_before: int

    @property
    def rows_through(self) -> int:
        return self.rows_before + self.rows


class TimeSteps:
    """From the oldest on. Rows without a time belong to no step."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._opened: dict[Steps, list[Steps]] = {}

    @property
    def rows(self) -> int:
        return self._ranges[-1].rows_through if self._ranges else 0

    @property
    def count(self) -> int:
        return sum(one.count for one in self._ranges)

    @property
    def oldest(self) -> int:
        """Like `newest`, only if there are rows."""
        return self._ranges[0].first

    @property
    def newest(self) -> int:
        return self._ranges[-1].last

    def of_row(self, place: int) -> Steps:
        """The step of a row, counted from 0."""
        return self._path(place, lambda one: one.rows_before)[-1][0]

    def until(self, time: int) -> Steps | None:
        """The newest step that is not later than `time`."""
        if not self.rows or time < self.oldest:
            return None
        return self._path(time, lambda one: one.first)[-1][0]

    def largest_since(self, time: int) -> int:
        """The most rows of the step `until(time)` and of any later one."""
        *outer, last = self._path(max(time, self.oldest), lambda one: one.first)
        return max(one.largest for one in [*last, *(one for run in outer for one in run[1:])])

    def _path(self, value: int, key: Callable[[Steps], int]) -> list[list[Steps]]:
        """At each depth down to a single step: the range with that value, and those after it."""
        path, ranges = [], self._ranges
        while True:
            path.append(ranges[bisect_right(ranges, value, key=key) - 1 :])
            if (found := path[-1][0]).count == 1:
                return path
            if found not in self._opened:
                self._opened[found] = self._fetch(found)
            ranges = self._opened[found]

    @lazy
    def _ranges(self) -> list[Steps]:
        return self._fetch(None)

    def _fetch(self, within: Steps | None) -> list[Steps]:
        draft = self._draft
        steps, rows = (within.steps_before, within.rows_before) if within else (0, 0)
        ranges = []
        for first, last, count, size, largest in sorted(
            map(tuple, draft.runner.fetch(draft.plan, self._query(within)))
        ):
            ranges.append(Steps(first, last, count, size, largest, steps, rows))
            steps, rows = steps + count, rows + size
        return ranges

    def _query(self, within: Steps | None) -> exp.Select:
        clock, plan = self._draft.snapshot.universal.clock, self._draft.plan
        wanted: Node = clock.is_missing().not_()
        if within:
            wanted = clock.updated().between(clock.at(within.first), clock.at(within.last))
        time, size = nodes.column("step_time"), nodes.column("step_rows")
        timed = plan.select({"step_time": clock.micros(clock.updated())}, wanted)
        sizes = nodes.select({"step_time": time, "step_rows": nodes.count_rows()}, "timed_rows")
        sizes = nodes.after(timed, "timed_rows", sizes.group_by(time.copy(), copy=False))
        order = exp.Order(expressions=[exp.Ordered(this=time.copy())])
        place = exp.Window(this=nodes.call("ntile", MOST_RANGES), order=order)
        placed = nodes.select([exp.Star(), nodes.named(place, "step_range")], "step_sizes")
        facts = [
            exp.Min(this=time.copy()),
            exp.Max(this=time.copy()),
            nodes.count_rows(),
            nodes.cast(exp.Sum(this=size), "BIGINT"),
            exp.Max(this=size.copy()),
        ]
        ranges = nodes.select(facts, "placed").group_by(nodes.column("step_range"), copy=False)
        return nodes.after(nodes.after(sizes, "step_sizes", placed), "placed", ranges)
