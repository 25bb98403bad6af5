"""Completeness: a lower level turns the highest-ranked values into NULLs."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from nyop_sql.adaptation.updates import UpdateTerms
from nyop_sql.criteria.base import Criterion, Outcome, Target
from nyop_sql.display import words
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.selection import Selection


class Completeness(Criterion):
    name = "completeness"
    order = 50
    offers_level_zero = False
    shows_in_values = masks_cells = is_by_rank = True

    def score(self, data: ScopedData) -> Fraction:
        return _filled_share(data.current)

    def describe(self, target: Target) -> str:
        share = _kept_share(target)
        return "no value withheld" if share == 1 else f"{words.percent(share)} of the values"

    def lower(self, draft: Draft, target: Target) -> Draft:
        keep, filled = _kept(draft, target)
        if keep == filled:
            return draft
        selection = Selection(draft, self.name, draft.filled, keep)

        return draft.then(
            draft.plan.withhold("masked", draft.values, selection, added_nulls=filled - keep)
        )

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        keep, filled = _kept(draft, target)
        meaning = f"all {words.counted(filled, 'value')}"
        if keep < filled:
            meaning = f"{keep:,} of {words.counted(filled, 'value')}, the rest NULL"
        return Outcome(meaning, {"kept": keep, "of": filled})

    def own_share(self, target: Target) -> Fraction:
        return _kept_share(target)

    def renewed(self, target: Target, sold: Fraction | None) -> Target:
        return replace(target, share=sold or Fraction(1))

    def in_updates(self, terms: UpdateTerms, sold: Fraction, start: int | None) -> UpdateTerms:
        return replace(terms, filled=sold)

    def gives_more(self, new: Target, old: Target, outcome: Outcome) -> bool:
        return bool(math.floor(_kept_share(new) * outcome.facts["of"]) > outcome.facts["kept"])

    def minimum(self, text: str) -> Callable[[Target], bool]:
        """A buyer means the share of filled cells, not a share of the market's best."""
        least = self.minimum_share(text)

        def is_enough(target: Target) -> bool:
            filled = _filled_share(target.data.selected(target.data.current))
            return _kept_share(target) * filled >= least

        return is_enough

    def misses_minimum(self, product: Draft, text: str) -> bool:
        return _filled_share(product) < self.minimum_share(text)


def _filled_share(draft: Draft) -> Fraction:
    """Eq. 1."""
    cells = draft.rows * len(draft.values)
    return Fraction(cells - draft.counts.nulls(draft.values), cells) if cells else Fraction(1)


def _kept_share(target: Target) -> Fraction:
    return Fraction(1) if target.is_whole else min(Fraction(1), target.share / target.reach)


def _kept(draft: Draft, target: Target) -> tuple[int, int]:
    """Eq. 7, as the values to keep and the values there are."""
    filled = sum(draft.filled.values())
    held = draft.counts.held_cells(draft.values)
    return max(math.floor(_kept_share(target) * filled), held), filled
