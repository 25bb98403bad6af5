"""Rows: a lower level keeps fewer records, picked by secret rank."""

import math
from dataclasses import replace
from fractions import Fraction

from nyop_sql.adaptation.ranks import WHOLE_ROWS
from nyop_sql.adaptation.updates import UpdateTerms
from nyop_sql.criteria.base import Criterion, Outcome, Target
from nyop_sql.display import words
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.selection import Selection


class Rows(Criterion):
    name = "rows"
    order = 20
    is_count = True
    offers_level_zero = False
    shows_in_values = is_by_rank = True

    def score(self, data: ScopedData) -> Fraction:
        return Fraction(data.rows)

    def describe(self, target: Target) -> str:
        records = target.data.rows
        return _meaning(_kept(target, records), records)

    def lower(self, draft: Draft, target: Target) -> Draft:
        keep, records = _counts(draft, target)
        if keep == records:
            return draft
        selection = Selection(draft, self.name, {WHOLE_ROWS: records}, keep)
        return draft.then(draft.plan.with_ranks().keep_rows("kept_rows", selection.includes))

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        keep, records = _counts(draft, target)
        return Outcome(_meaning(keep, records), {"kept": keep, "of": records})

    def own_share(self, target: Target) -> Fraction:
        return Fraction(_kept(target, target.data.rows), target.data.rows)

    def renewed(self, target: Target, sold: Fraction | None) -> Target:
        return replace(target, share=sold or Fraction(1))

    def in_updates(self, terms: UpdateTerms, sold: Fraction, start: int | None) -> UpdateTerms:
        return replace(terms, rows=sold)

    def gives_more(self, new: Target, old: Target, outcome: Outcome) -> bool:
        return bool(_kept(new, outcome.facts["of"]) > outcome.facts["kept"])


def _kept(target: Target, records: int) -> int:
    if target.is_whole:
        return records
    return min(records, math.ceil(target.share * target.best_score()))


def _counts(draft: Draft, target: Target) -> tuple[int, int]:
    """The records to keep, and the records there are."""
    counts = draft.counts
    records = counts.records() if target.is_whole else counts.records_to_rank()
    return max(_kept(target, records), counts.held_cells([WHOLE_ROWS])), records


def _meaning(keep: int, records: int) -> str:
    return f"{keep:,} of {words.counted(records, 'record')}"
