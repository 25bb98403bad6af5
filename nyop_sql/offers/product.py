"""A provider's data, lowered to a target for each criterion."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Outcome, Target
from nyop_sql.providers.draft import Draft
from nyop_sql.support.times import from_micros


@dataclass(frozen=True)
class Product:
    draft: Draft
    outcomes: Mapping[str, Outcome]

    @property
    def table(self) -> Draft:
        """The draft before conciseness packed it into text."""
        return self.draft.then(self.draft.plan.packed or self.draft.plan)

    def outcome(self, name: str) -> Outcome:
        return self.outcomes.get(name) or Outcome("not offered")

    def contents(self) -> dict[str, Any]:
        """What it holds, as an offer's JSON says it."""
        table, newest = self.table, self.table.counts.newest
        return {
            "rows": table.rows,
            "columns": list(table.columns),
            "nulls": table.counts.nulls(table.columns),
            "newest": None if newest is None else from_micros(newest).isoformat(),
            "now": from_micros(table.plan.versions.now).isoformat(),
        }


def lowered(draft: Draft, targets: Mapping[str, Target]) -> Product:
    outcomes = {}
    for name in sorted(targets, key=lambda name: registry.get(name).order):
        criterion, target = registry.get(name), targets[name]
        outcomes[name] = criterion.outcome(draft, target)
        draft = draft if target.is_whole else criterion.lower(draft, target)
    return Product(draft, outcomes)
