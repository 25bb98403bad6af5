"""Counting a plan's rows and cells, with as few passes over the data as its steps allow."""

from collections.abc import Iterable, Mapping
from typing import Any

from sqlglot import exp

from nyop_sql.adaptation import ranks, truth
from nyop_sql.adaptation.holdings import IS_INTACT
from nyop_sql.adaptation.plan import Plan
from nyop_sql.adaptation.versions import NEWEST, REVISED
from nyop_sql.providers.runner import Runner
from nyop_sql.support import nodes
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node


class Counts:
    def __init__(
        self, runner: Runner, plan: Plan, family: dict[Plan, Counts] | None = None
    ) -> None:
        self._runner, self._snapshot, self._plan = runner, runner.snapshot, plan
        self._family = {plan: self} if family is None else family

    def of(self, plan: Plan) -> Counts:
        """The counts of a related plan. What one of a family has counted, none counts again."""
        return self._family.setdefault(plan, Counts(self._runner, plan, self._family))

    @lazy
    def _scan(self) -> tuple[int, tuple[int | None, int | None], dict[str, int]]:
        """The rows, the oldest and the newest time, and each column's non-null cells."""
        columns, clock = self._plan.columns, self._snapshot.universal.clock
        has_time = clock.columns and columns.keys() >= clock.columns.keys()
        ends = [clock.oldest(), clock.newest()] if has_time else [exp.Null(), exp.Null()]
        filled = [exp.Count(this=nodes.column(name)) for name in columns]
        aggregates = [nodes.count_rows(), *ends, *filled]
        rows, first, last, *cells = self._remembered(aggregates, self._plan)
        return rows, (first, last), dict(zip(columns, cells, strict=True))

    @lazy
    def rows(self) -> int:
        plan, profile = self._plan, self._snapshot.profile
        if plan.earlier:
            return self.of(plan.earlier).rows
        if plan.steps:
            return self._scan[0]
        if not self._version_steps:
            return profile.rows
        if self._version_steps == [REVISED, NEWEST]:
            return profile.records
        # Counting rows alone spares reading the values of a plan that is only a stage on the way.
        return int(self._runner.fetch(plan, plan.select([nodes.count_rows()]))[0][0])

    @lazy
    def _version_steps(self) -> list[str]:
        return [name for name, _ in self._plan.versions.steps()]

    @property
    def filled(self) -> Mapping[str, int]:
        """The non-null cells of each column."""
        counted = self._plan.counted
        return self._scan[2] if counted is self._plan else self.of(counted).filled

    def nulls(self, names: Iterable[str]) -> int:
        """In columns that include all of the plan's `values`."""
        plan = self._plan
        if plan.earlier and plan.added_nulls:
            return self.of(plan.earlier).nulls(names) + plan.added_nulls
        return sum(self.rows - self.filled[name] for name in names)

    @lazy
    def true_values(self) -> int:
        """The non-null cells of the `values` columns that were left as they are."""
        plan = self._plan
        if not plan.changed:
            return sum(self.filled[name] for name in plan.values)
        first = next(place for place, step in enumerate(plan.steps) if step.changes)
        spared = {step.spares for step in plan.steps[first:]}
        if len(spared) == 1 and (only := spared.pop()):
            return only.true_values
        if not plan.values or any(one and not one.true_values for one in spared):
            return 0
        counted, tests = truth.true_cells(plan)
        counts = self._remembered([exp.CountIf(this=test) for test in tests.values()], counted)
        return sum(count or 0 for count in counts)

    @property
    def newest(self) -> int | None:
        return self.period[1]

    @property
    def period(self) -> tuple[int | None, int | None]:
        """The first and last time in the product, if its time columns go out as they are."""
        plan, times = self._plan, self._snapshot.universal.clock.columns
        if not times or not times.keys() <= plan.columns.keys() - plan.changed:
            return None, None
        return self.of(plan.earlier).period if plan.earlier else self._scan[1]

    def records(self, where: Node | None = None) -> int:
        """The rows, except that with history all the versions of a key count as one."""
        plan = self._plan
        if where is None and not (plan.versions.history and self._snapshot.profile.has_versions):
            return self.rows
        plan = plan.with_ranks()
        names = plan.select(map(nodes.column, ranks.WORDS), where).distinct(copy=False)
        count = nodes.after(names, "records", nodes.select([nodes.count_rows()], "records"))
        return int(self._runner.fetch(plan, count)[0][0])

    def records_to_rank(self) -> int:
        """Like `records`, when a search follows. The two then pick versions only once."""
        if self._plan.versions.delay is None or NEWEST not in self._version_steps:
            return self.records()
        return int(self._remembered([nodes.count_rows()], self._plan.with_ranks(), again=True)[0])

    def held_cells(self, names: Iterable[str]) -> int:
        """How many cells of these columns, or `ranks.WHOLE_ROWS`, an upgrade has to keep."""
        held, names = self._plan.held, list(names)
        flags = [nodes.column(flag) for name in names if held and (flag := held.flag(name))]
        if not flags:
            return 0
        if names == [ranks.WHOLE_ROWS]:
            return self.records(flags[0])
        plan = self._plan.counted.with_ranks()
        query = plan.select(exp.CountIf(this=flag) for flag in flags)
        return sum(count or 0 for count in self._runner.fetch(plan, query)[0])

    def held_rows(self) -> int:
        """How many of the buyer's rows are among these, changed or not."""
        plan = self._plan.counted.with_ranks()
        query = plan.select([exp.Count(this=nodes.column(IS_INTACT))])
        return int(self._runner.fetch(plan, query)[0][0])

    def _remembered(self, aggregates: list[Node], plan: Plan, *, again: bool = False) -> list[Any]:
        query, runner = plan.select(aggregates), self._runner
        return runner.remember(query, lambda: runner.measure(plan, query, again=again))[0]
