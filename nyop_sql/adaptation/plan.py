"""A product's SQL, as a chain of named steps that each criterion adds to."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.holdings import Holdings
from nyop_sql.adaptation.versions import Versions
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

Values = Callable[[], Mapping[str, Node]]
"""Builds SQL for some columns. It is called only when the SQL is needed, and anew each time."""


class Selected(Protocol):
    """The cells that a step leaves as they are."""

    def includes(self, column: str) -> Node: ...

    def ranks_low(self, column: str) -> Node:
        """`includes`, for a cell that the buyer doesn't hold."""

    @property
    def true_values(self) -> int:
        """How many values the step leaves, if all were true before."""


@dataclass(frozen=True)
class Step:
    name: str
    columns: tuple[str, ...]
    values: Values | None = None
    where: Callable[[], Node] | None = None
    is_aggregate: bool = False
    changes: Collection[str] = ()
    spares: Selected | None = None
    """Without it, only a comparison tells which of the changed columns' cells are still true."""
    draws: bool = False
    """A cell that isn't spared may be true by chance."""
    withholds: bool = False
    """A cell that isn't spared is NULL."""

    def select(self, source: str, helpers: Iterable[str]) -> exp.Select:
        values = self.values() if self.values else {}
        names = dict.fromkeys([*self.columns, *values, *(() if self.is_aggregate else helpers)])
        selected = [nodes.named(values[n], n) if n in values else nodes.column(n) for n in names]
        return nodes.select(selected, source, self.where() if self.where else None)


@dataclass(frozen=True, eq=False)
class Plan:
    """Each method that adds a step returns a new plan."""

    versions: Versions
    columns: Mapping[str, str]
    """The columns that the buyer would get, with DuckDB's names of their types."""
    digest: Callable[[], Node]
    """Builds each record's secret digest."""
    held: Holdings | None
    steps: tuple[Step, ...] = ()
    carried: Values = dict
    """Helper columns, made of the true values, that every step passes on."""
    is_ranked: bool = False
    earlier: Plan | None = None
    """One that is cheaper to count: it has the same rows, and the same NULLs but `added_nulls`."""
    added_nulls: int = 0
    packed: Plan | None = None
    """The table that this plan packs into text."""

    @property
    def values(self) -> list[str]:
        """The columns that may be withheld or changed."""
        return [name for name in self.columns if name not in self.versions.universal.protected]

    @property
    def changed(self) -> set[str]:
        """The columns that no longer hold all their true values."""
        return {name for step in self.steps for name in step.changes}

    @property
    def counted(self) -> Plan:
        """The earliest plan with the same rows and NULLs."""
        return self if self.earlier is None or self.added_nulls else self.earlier

    @property
    def is_one_text(self) -> bool:
        return any(step.is_aggregate for step in self.steps)

    def delayed(self, delay: int, cutoff: int) -> Plan:
        versions = replace(self.versions, delay=delay, cutoff=cutoff)
        return replace(self, versions=versions, earlier=None, added_nulls=0)

    def with_ranks(self) -> Plan:
        """Lets later steps use `Ranks`."""
        return replace(self, is_ranked=True, earlier=self.counted, added_nulls=0)

    def keep_rows(self, step: str, condition: Callable[[], Node]) -> Plan:
        """`condition` may look at ranks and times, but not at values."""
        return self._then(Step(step, tuple(self.columns), where=condition))

    def keep_columns(self, step: str, names: Iterable[str]) -> Plan:
        kept = {*names, *self.versions.universal.protected}
        columns = {name: type_name for name, type_name in self.columns.items() if name in kept}
        return self._then(Step(step, tuple(columns)), columns=columns, earlier=self.counted)

    def change(
        self,
        step: str,
        names: Iterable[str],
        values: Values,
        *,
        spares: Selected | None = None,
        draws: bool = False,
        withholds: bool = False,
        added_nulls: int | None = None,
    ) -> Plan:
        """Replace some of the `values` columns. Knowing `added_nulls` saves a count."""
        changing = Step(step, tuple(self.columns), values, changes=set(names), spares=spares)
        return self._then(
            replace(changing, draws=draws, withholds=withholds),
            earlier=None if added_nulls is None else self if added_nulls else self.counted,
            added_nulls=added_nulls or 0,
        )

    def withhold(
        self, step: str, names: Collection[str], spares: Selected, *, added_nulls: int | None = None
    ) -> Plan:
        """NULL for the cells of these columns that aren't spared."""

        def masked() -> dict[str, Node]:
            kinds = self.columns
            return {n: types.only_if(spares.includes(n), nodes.column(n), kinds[n]) for n in names}

        return self.with_ranks().change(
            step, names, masked, spares=spares, withholds=True, added_nulls=added_nulls
        )

    def with_helpers(self, step: str, helpers: Values) -> Plan:
        """Adds columns that only the next step sees."""
        return self._then(Step(step, tuple(self.columns), helpers), earlier=self.counted)

    def reshape(self, step: str, name: str, text: Callable[[], Node], *, as_one: bool) -> Plan:
        """Pack each row, or `as_one` all rows, into one text column."""
        packing = Step(step, (name,), lambda: {name: text()}, is_aggregate=as_one)
        return self._then(packing, columns={name: "VARCHAR"}, packed=self.packed or self)

    def _then(self, step: Step, **changes: Any) -> Plan:
        taken = {earlier.name for earlier in self.steps}
        if step.name in taken:
            step = replace(step, name=f"{step.name}_{len(taken)}")
        changes = {"earlier": None, "added_nulls": 0, **changes}
        return replace(self, steps=(*self.steps, step), **changes)

    def select(
        self, values: Iterable[Node] | Mapping[str, Node], where: Node | None = None
    ) -> exp.Select:
        """A query on the plan's rows, which may also use the columns of `with_ranks`."""
        steps = self._chain(lasting=False)
        return nodes.chain(steps, nodes.select(values, steps[-1][0], where))

    def query(self, *, lasting: bool = False) -> exp.Select:
        """The product. A `lasting` query is for saving: it reads the seller's own files, and
        keeps the delay and the choice of versions right when they change."""
        steps = self._chain(lasting)
        return nodes.chain(steps, nodes.select(map(nodes.column, self.columns), steps[-1][0]))

    def ranking_steps(self, source: str) -> nodes.Steps:
        """The steps that add the columns of `with_ranks`."""
        universal = self.versions.universal
        steps = ranks.word_steps(source, self.digest(), self.versions.version())
        if self.held:
            history = self.versions.history
            steps.append(("compared", self.held.step("ranked", universal, history=history)))
        return steps

    def _chain(self, lasting: bool) -> nodes.Steps:
        universal = self.versions.universal
        steps = universal.steps(lasting=lasting) + self.versions.steps(lasting=lasting)
        helpers: list[str] = []
        if self.is_ranked:
            steps += self.ranking_steps(steps[-1][0])
            helpers += [*ranks.HELPERS, *(self.held.helpers(universal) if self.held else ())]
        if carried := self.carried():
            noted = [exp.Star(), *(nodes.named(value, name) for name, value in carried.items())]
            steps.append(("noted", nodes.select(noted, steps[-1][0])))
            helpers += carried
        for step in self.steps:
            steps.append((step.name, step.select(steps[-1][0], helpers)))
        return steps
