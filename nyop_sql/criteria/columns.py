"""Columns: a lower level keeps fewer, in the buyer's order of liking and then the provider's."""

import math
from fractions import Fraction

from nyop_sql.compiler.draft import Draft
from nyop_sql.criteria.base import Criterion, Outcome, Target
from nyop_sql.data.dataset import Dataset
from nyop_sql.display import words


class Columns(Criterion):
    name = "columns"
    order = 30
    is_count = True
    offers_level_zero = False

    def score(self, data: Dataset) -> Fraction:
        return Fraction(len(data.stock.values))

    def describe(self, target: Target) -> str:
        stock = target.data.stock
        meaning = f"{len(_kept(target))} of {words.counted(len(stock.values), 'column')}"
        if stock.protected:
            meaning += f", and {len(stock.protected)} always included"
        return meaning

    def lower(self, draft: Draft, target: Target) -> Draft:
        kept = _kept(target)
        return draft if len(kept) == len(draft.values) else draft.keep_columns("kept_columns", kept)

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        return Outcome(self.describe(target), {"kept": len(_kept(target)), "of": len(draft.values)})


def _kept(target: Target) -> list[str]:
    values = target.data.stock.values
    if target.is_whole:
        return values
    liked = [name for name in target.data.liked_columns if name in values]
    count = math.ceil(target.share * target.best_score())  # Eq. 8
    return list(dict.fromkeys([*liked, *values]))[:count]
