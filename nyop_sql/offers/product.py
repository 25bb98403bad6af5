"""A provider's data, lowered to a target for each criterion."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Outcome, Target
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.draft import Draft
from nyop_sql.spec.offer import Contents
from nyop_sql.support.times import from_micros

# In a table this small, the few values that a level makes true may all be masked.
_FEW_ROWS = 10_000


@dataclass(frozen=True)
class Product:
    data: ScopedData
    draft: Draft
    targets: Mapping[str, Target]
    outcomes: Mapping[str, Outcome]
    """What each step did, which `outcome` says of the finished table."""

    @property
    def table(self) -> Draft:
        """The draft before conciseness packed it into text."""
        return self.draft.then(self.draft.plan.packed or self.draft.plan)

    def outcome(self, name: str) -> Outcome:
        if name not in self.outcomes:
            return Outcome("not offered")
        outcome = registry.get(name).restated(self.outcomes[name], self.table)
        if self._is_thinned(name, outcome):
            return Outcome(f"up to {outcome.meaning}", outcome.facts)
        return outcome

    @property
    def true_values(self) -> int:
        return self.table.counts.true_values

    @property
    def share(self) -> Fraction:
        """Of the untouched selection's values, or of its rows if it has no values."""
        full = self.data.selected(self.data.for_sale)
        if not full.counts.true_values:
            return Fraction(self.table.rows, full.rows or 1)
        return Fraction(self.true_values, full.counts.true_values)

    def is_bettered_by(self, targets: Mapping[str, Target]) -> bool:
        """Whether other targets deliver something that these don't."""
        better = [
            name
            for name, old in self.targets.items()
            if registry.get(name).gives_more(targets[name], old, self.outcomes[name])
        ]
        if better == ["accuracy"] and self.table.rows < _FEW_ROWS:
            return lowered(self.data, targets).true_values > self.true_values
        return bool(better)

    def contents(self) -> Contents:
        """What it holds, as an offer's JSON says it."""
        table, (oldest, newest) = self.table, self.table.counts.period
        cells = table.rows * len(table.values)
        sampled = self.outcomes["rows"].facts if "rows" in self.outcomes else None
        return {
            "rows": table.rows,
            "columns": list(table.columns),
            "nulls": table.counts.nulls(table.columns),
            "true_values": self.true_values,
            "share": float(self.share),
            "newest": iso_time(newest),
            "records": self.data.rows,
            "now": from_micros(table.plan.versions.now).isoformat(),
            "preview": {
                "most_rows": table.rows,
                "from": iso_time(oldest),
                "to": iso_time(newest),
                "is_period_exact": newest is not None,
                "gaps": table.counts.nulls(table.values) / cells if cells else 0.0,
                "withheld": lost_share(self.targets, "completeness"),
                "wrong": lost_share(self.targets, "accuracy"),
                "is_random_sample": sampled is not None and sampled["kept"] < sampled["of"],
                "bounds": [n for n, o in self.outcomes.items() if self._is_thinned(n, o)],
                "estimates": [],
            },
        }

    def _is_thinned(self, name: str, outcome: Outcome) -> bool:
        """Whether a later step takes records out of the history that this one describes."""
        facts = outcome.facts
        return registry.get(name).has_start and self.table.rows < facts.get("kept", 0)


def lost_share(targets: Mapping[str, Target], name: str) -> float:
    """The share of the values that a criterion's level takes away."""
    kept = registry.get(name).own_share(targets[name]) if name in targets else None
    return 0.0 if kept is None else float(1 - kept)


def iso_time(micros: int | None) -> str | None:
    return None if micros is None else from_micros(micros).isoformat()


def lowered(data: ScopedData, targets: Mapping[str, Target], start: Draft | None = None) -> Product:
    draft, outcomes = start or data.for_sale, {}
    for name in sorted(targets, key=lambda name: registry.get(name).order):
        criterion, target = registry.get(name), targets[name]
        outcomes[name] = criterion.outcome(draft, target)
        draft = draft if target.is_whole else criterion.lower(draft, target)
    return Product(data, draft, targets, outcomes)
