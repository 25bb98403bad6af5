"""A subscription's update: what changed between two states, lowered by ranks alone.

Exact quotas would make it depend on the whole table and on the product's past. So what is held
stays held, and anything else is kept if its rank is below its share.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.comparison import NEW, REMOVED, Comparison
from nyop_sql.adaptation.drawn_values import ValueSample, drawn_value
from nyop_sql.adaptation.holdings import drawn_flag
from nyop_sql.adaptation.universal import Profile, UniversalRelation
from nyop_sql.adaptation.versions import Versions
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

CHANGE = f"{ranks.HELPER_PREFIX}change"
_AFTER_ALL_TIMES = 2**62
_TODAY, _HELD = "today", "held"


@dataclass(frozen=True)
class UpdateTerms:
    delay: int = 0
    start: int | None = None
    rows: Fraction = Fraction(1)
    true: Fraction = Fraction(1)
    filled: Fraction = Fraction(1)
    """The shares of the records that are kept, and of their cells that stay true and filled."""

    @property
    def is_by_rank(self) -> bool:
        return min(self.rows, self.true, self.filled) < 1


def released(universal: UniversalRelation, rows: exp.Query, delay: int, cutoff: int) -> exp.Select:
    """Of rows that stand in for the universal relation: what a product of them would start from."""
    has_versions = not universal.clock.columns.keys() <= {*universal.key}
    profile = Profile(1 + has_versions, 0, _AFTER_ALL_TIMES, 1, has_endless_past=True)
    versions = Versions(
        universal, profile, None, False, cutoff + delay, False, cutoff, delay or None
    )
    steps = [("universal", rows), *versions.steps()]
    return nodes.chain(steps, nodes.select(map(nodes.column, universal.columns), steps[-1][0]))


def differences(
    universal: UniversalRelation, old: exp.Query, new: exp.Query, secret: ranks.Ranks | None
) -> exp.Select:
    """The new, changed and removed records, with `CHANGE`, and with a secret their words."""
    pair = Comparison(universal.key, universal.columns)
    cells = {name: pair.latest(name) for name in universal.columns} | {CHANGE: pair.change()}
    changes = pair.changes(old, new, cells)
    if secret is None:
        return changes
    name = ranks.record_name(universal.columns, universal.key, keyless_rows=False, repeats=False)
    steps = ranks.word_steps("changes", secret.digest("record", name), nodes.number(0))
    wanted = map(nodes.column, [*cells, *ranks.WORDS])
    return nodes.chain([("changes", changes), *steps], nodes.select(wanted, "ranked"))


@dataclass(frozen=True)
class Update:
    """The queries that make one product's changes of `differences`."""

    universal: UniversalRelation
    secret: ranks.Ranks
    terms: UpdateTerms
    scope: Node | None
    columns: Sequence[str]
    drawn: Collection[str]
    """The columns that have a `drawn_flag`."""
    samples: Mapping[str, ValueSample]

    def additions(self, changes: Node) -> exp.Select:
        """The stored cells of the new records."""
        tests = [nodes.column(CHANGE).eq(NEW), *self._in_terms(), *self._ranks_low("rows")]
        return nodes.select(self._cells(is_held=False), changes, nodes.all_of(tests))

    def revisions(self, changes: Node) -> exp.Select:
        """The changed and removed records that a buyer on these terms may hold."""
        return nodes.select_all(
            changes, nodes.all_of([nodes.column(CHANGE).neq(NEW), *self._in_terms()])
        )

    def corrections(self, changes: Node, held: exp.Query, is_removed: str) -> exp.Select:
        """The held records that are gone or differ, with their stored cells and each `old_cell`."""
        key = self.universal.key
        pair = Comparison(key, {}, new=_TODAY, old=_HELD)
        stored = self._cells(is_held=True)
        before = {old_cell(name): nodes.column(name, _HELD) for name in stored}
        everything = exp.Column(this=exp.Star(), table=nodes.name(_TODAY))
        olds = (nodes.named(cell, name) for name, cell in before.items())
        paired = nodes.select([everything, *olds], self.revisions(changes).subquery(_TODAY))
        paired.join(held.subquery(_HELD), on=pair.same_record(), copy=False)
        cells = stored | {name: nodes.column(name) for name in before}
        cells[is_removed] = nodes.column(CHANGE).eq(REMOVED)
        masked = nodes.select(cells, paired.subquery("paired", copy=False))
        differs = [
            exp.NullSafeNEQ(this=nodes.column(name), expression=nodes.column(old_cell(name)))
            for name in stored
        ]
        is_news = nodes.any_of([nodes.column(is_removed), *(exp.Paren(this=d) for d in differs)])
        return nodes.select_all(masked.subquery("masked", copy=False), is_news)

    def _in_terms(self) -> list[Node]:
        tests, clock = [self.scope.copy()] if self.scope else [], self.universal.clock
        if self.terms.start is not None:
            tests += [clock.updated() >= clock.at(self.terms.start), clock.is_missing().not_()]
        return tests

    def _ranks_low(self, purpose: str, column: str = ranks.WHOLE_ROWS) -> list[Node]:
        """Empty where all is kept."""
        terms = self.terms
        share = {"rows": terms.rows, "accuracy": terms.true, "completeness": terms.filled}[purpose]
        limit = math.floor(share * ranks.RANK_LIMIT)
        return [] if share == 1 else [self.secret.rank(purpose, column) < limit]

    def _cells(self, *, is_held: bool) -> dict[str, Node]:
        cells = {
            name: self._value(name, is_held)
            if name in self.universal.values
            else nodes.column(name)
            for name in self.columns
        }
        for name in self.drawn:
            is_true = self._is_true(name, is_held)
            cells[drawn_flag(name)] = is_true[0].not_() if is_true else exp.false()
        return cells

    def _value(self, name: str, is_held: bool) -> Node:
        value, kind = nodes.column(name), self.universal.columns[name]
        for is_true in self._is_true(name, is_held):
            if name in self.drawn and name in self.samples:
                drawn = drawn_value(self.samples[name], kind, self.secret.draw("drawn", name))
                if is_held:  # A stand-in stays, or it would show that the true value had changed.
                    drawn = exp.Coalesce(this=nodes.column(old_cell(name)), expressions=[drawn])
                stays = nodes.any_of([is_true, nodes.is_null(nodes.column(name))])
                value = nodes.when(stays, value, drawn)
            else:
                value = types.only_if(is_true, value, kind)
        for is_low in self._ranks_low("completeness", name):
            had = [nodes.is_filled(nodes.column(old_cell(name)))] * is_held
            value = types.only_if(nodes.any_of([*had, is_low]), value, kind)
        return value

    def _is_true(self, name: str, is_held: bool) -> list[Node]:
        tests = self._ranks_low("accuracy", name)
        if tests and is_held and name in self.drawn:
            tests.append(nodes.column(old_cell(drawn_flag(name))).not_())
        elif tests and is_held:
            tests.append(nodes.is_filled(nodes.column(old_cell(name))))
        return [exp.Paren(this=nodes.any_of(tests))] if tests else []


def old_cell(name: str) -> str:
    return f"{ranks.HELPER_PREFIX}old_{name}"
