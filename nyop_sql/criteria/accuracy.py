"""Accuracy: a lower level puts other values in place of the highest-ranked ones."""

import math
from dataclasses import replace
from fractions import Fraction

from nyop_sql.adaptation.updates import UpdateTerms
from nyop_sql.criteria.base import Criterion, Outcome, Target
from nyop_sql.display import words
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.selection import Selection
from nyop_sql.providers.stand_ins import stand_ins

_ALL_TRUE = "every value true"


class Accuracy(Criterion):
    name = "accuracy"
    order = 40
    offers_level_zero = False
    shows_in_values = masks_cells = is_by_rank = True

    def describe(self, target: Target) -> str:
        share = self.own_share(target)
        return _ALL_TRUE if share == 1 else f"{words.percent(share)} of the values true"

    def lower(self, draft: Draft, target: Target) -> Draft:
        keep, cells = self._counts(draft, target)
        if not cells:
            return draft
        return draft.then(stand_ins(draft).put(Selection(draft, self.name, cells, keep)))

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        keep, cells = self._counts(draft, target)
        if not cells:
            return Outcome(_ALL_TRUE)
        return Outcome(self.describe(target), {"kept": keep, "of": sum(cells.values())})

    def restated(self, outcome: Outcome, product: Draft) -> Outcome:
        """Masking comes later, so only the product can tell how many true values arrive."""
        if not outcome.facts:
            return outcome
        counts = product.counts
        delivered = product.rows * len(product.values) - counts.nulls(product.values)
        return Outcome(stand_ins(product).meaning(counts.true_values, delivered), outcome.facts)

    def own_share(self, target: Target) -> Fraction:
        return Fraction(1) if target.is_whole else target.share

    def in_updates(self, terms: UpdateTerms, sold: Fraction, start: int | None) -> UpdateTerms:
        return replace(terms, true=sold)

    def gives_more(self, new: Target, old: Target, outcome: Outcome) -> bool:
        facts = outcome.facts
        return bool(facts and math.floor(self.own_share(new) * facts["of"]) > facts["kept"])

    def _counts(self, draft: Draft, target: Target) -> tuple[int, dict[str, int]]:
        """How many values stay true, and the non-null cells of the columns that can change."""
        share = self.own_share(target)
        cells = {} if share == 1 else stand_ins(draft).changeable()
        return max(math.floor(share * sum(cells.values())), draft.counts.held_cells(cells)), cells
