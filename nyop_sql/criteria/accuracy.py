"""Accuracy: a lower level gives the highest-ranked values a wrong but plausible one."""

import math
from functools import cache

from nyop_sql.adaptation.ranks import HELPER_PREFIX
from nyop_sql.adaptation.wrong_values import WrongValue, wrong_value
from nyop_sql.criteria.base import Criterion, Outcome, Target
from nyop_sql.display import words
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.selection import Selection
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node


class Accuracy(Criterion):
    name = "accuracy"
    order = 40
    offers_level_zero = False

    def describe(self, target: Target) -> str:
        if _is_true(target):
            return "every value true"
        return f"{words.percent(target.share)} of the values true"

    def lower(self, draft: Draft, target: Target) -> Draft:
        cells = {} if _is_true(target) else _changeable(draft)
        if not cells:
            return draft
        selection = Selection(draft, self.name, cells, _stay_true(draft, cells, target))
        helpers = {name: f"{HELPER_PREFIX}noise_{place}" for place, name in enumerate(cells, 1)}

        @cache
        def wrong_values() -> dict[str, WrongValue]:
            samples = draft.snapshot.samples(draft.ranks)
            return {
                name: wrong_value(
                    name,
                    draft.columns[name],
                    samples[name],
                    draft.ranks.draw(name),
                    nodes.column(helpers[name]),
                )
                for name in cells
            }

        def true_or_wrong(name: str) -> Node:
            stays = nodes.any_of([selection.includes(name), nodes.is_null(nodes.column(name))])
            return nodes.when(stays, nodes.column(name), wrong_values()[name].value.copy())

        drawn = draft.plan.with_ranks().with_helpers(
            "drawn", lambda: {helpers[name]: wrong_values()[name].helper.copy() for name in cells}
        )
        return draft.then(
            drawn.change(
                "falsified",
                cells,
                lambda: {name: true_or_wrong(name) for name in cells},
                added_nulls=0,
            )
        )

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        cells = {} if _is_true(target) else _changeable(draft)
        if not cells:
            return Outcome("every value true")
        true, total = _stay_true(draft, cells, target), sum(cells.values())
        return Outcome(
            f"{true:,} of {words.counted(total, 'value')} true, the rest plausible but wrong",
            {"kept": true, "of": total},
        )


def _is_true(target: Target) -> bool:
    return target.is_whole or target.share == 1


def _stay_true(draft: Draft, cells: dict[str, int], target: Target) -> int:
    return max(math.floor(target.share * sum(cells.values())), draft.counts.held_cells(cells))


def _changeable(draft: Draft) -> dict[str, int]:
    """The non-null cells of each column that has another value to take."""
    varied = draft.snapshot.extents
    return {name: count for name, count in draft.filled.items() if count and name in varied}
