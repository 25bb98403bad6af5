"""Columns: a lower level keeps fewer, in the buyer's order of liking and then the provider's."""

import math
from dataclasses import replace
from fractions import Fraction

from nyop_sql.adaptation.updates import UpdateTerms
from nyop_sql.criteria.base import Criterion, Outcome, Target
from nyop_sql.display import words
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.draft import Draft

COLUMNS = "columns"


class Columns(Criterion):
    name = COLUMNS
    order = 30
    is_count = True
    offers_level_zero = False
    shows_in_values = True
    outcome_takes_counts = False

    def score(self, data: ScopedData) -> Fraction:
        return Fraction(len(data.universal.values))

    def describe(self, target: Target) -> str:
        universal = target.data.universal
        meaning = f"{len(kept_columns(target))} of {words.counted(len(universal.values), 'column')}"
        if universal.protected:
            meaning += f", and {len(universal.protected)} always included"
        return meaning

    def lower(self, draft: Draft, target: Target) -> Draft:
        kept = kept_columns(target)
        return draft if len(kept) == len(draft.values) else draft.keep_columns("kept_columns", kept)

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        facts = {"kept": len(kept_columns(target)), "of": len(draft.values)}
        return Outcome(self.describe(target), facts)

    def own_share(self, target: Target) -> Fraction:
        return _weighted_share(kept_columns(target), target.data)

    def usual_share(self, target: Target) -> Fraction:
        values = target.data.universal.values
        return _weighted_share(values[: math.ceil(target.share * len(values))], target.data)

    def entitlement(self, target: Target) -> Fraction:
        return Fraction(len(kept_columns(target)))

    def entitlement_today(self, sold: Fraction | None, data: ScopedData) -> Fraction | None:
        if data.held is None:
            return sold
        return Fraction(len(set(data.held.columns) & set(data.universal.values)))

    def renewed(self, target: Target, sold: Fraction | None) -> Target:
        values, held = target.data.universal.values, self.entitlement_today(sold, target.data)
        if not values or held is None:
            return target
        return replace(target, share=held / len(values), is_whole=False)

    def in_updates(self, terms: UpdateTerms, sold: Fraction, start: int | None) -> UpdateTerms:
        return terms

    def gives_more(self, new: Target, old: Target, outcome: Outcome) -> bool:
        return len(kept_columns(new)) > len(kept_columns(old))


def _weighted_share(names: list[str], data: ScopedData) -> Fraction:
    weights = data.column_weights
    return (
        Fraction(sum(map(weights.__getitem__, names)), sum(weights.values()))
        if weights
        else Fraction(1)
    )


def kept_columns(target: Target) -> list[str]:
    values = target.data.universal.values
    if target.data.only is not None:
        return list(target.data.only)
    if target.is_whole:
        return values
    liked = [name for name in target.data.liked_columns if name in values]
    count = math.ceil(target.share * target.best_score())  # Eq. 8
    return list(dict.fromkeys([*liked, *values]))[:count]
