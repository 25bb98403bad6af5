"""What a criterion works on: a product in the making, which it can count and add a step to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sqlglot import exp

from nyop_sql.adaptation.plan import Plan
from nyop_sql.adaptation.ranks import Ranks
from nyop_sql.providers.counts import Counts
from nyop_sql.providers.runner import Runner
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.support.nodes import Node


@dataclass(frozen=True, eq=False)
class Draft:
    runner: Runner
    ranks: Ranks
    plan: Plan
    counts: Counts

    @property
    def snapshot(self) -> Snapshot:
        return self.runner.snapshot

    def query(self) -> exp.Select:
        """The product, to run now."""
        return self.runner.physical(self.plan, self.plan.query())

    def then(self, plan: Plan) -> Draft:
        """The draft with a plan that is some steps further on."""
        return replace(self, plan=plan, counts=self.counts.of(plan))

    @property
    def columns(self) -> Mapping[str, str]:
        """The columns that the buyer would get, with DuckDB's names of their types."""
        return self.plan.columns

    @property
    def values(self) -> list[str]:
        """The columns that may be withheld or changed."""
        return self.plan.values

    @property
    def rows(self) -> int:
        return self.counts.rows

    @property
    def filled(self) -> dict[str, int]:
        """The non-null cells of each of the `values` columns."""
        return {name: self.counts.filled[name] for name in self.values}

    def aggregate(self, *aggregates: Node) -> list[Any]:
        """One row of aggregates over the draft, each a number, text, boolean or NULL."""
        return self.runner.fetch(self.plan, self.plan.select(aggregates))[0]

    def keep_columns(self, step: str, names: Iterable[str]) -> Draft:
        return self.then(self.plan.keep_columns(step, names))

    def change(self, step: str, expressions: Mapping[str, Node]) -> Draft:
        """Replace some of the `values` columns by SQL expressions of the same type."""
        if protected := set(expressions) - set(self.values):
            raise ValueError(f"{step} can change only draft.values, not {sorted(protected)}.")

        def copies() -> dict[str, Node]:
            return {name: node.copy() for name, node in expressions.items()}

        return self.then(self.plan.change(step, expressions, copies))
