"""Whether a state looks like a broken export. Each problem is told with its numbers."""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from sqlglot import exp

from nyop_sql.adaptation.comparison import CHANGED, NEW, REMOVED
from nyop_sql.display.words import counted, percent
from nyop_sql.providers.editions.differences import Differences, is_change, old_cell
from nyop_sql.providers.editions.records import Edition, Problem
from nyop_sql.providers.editions.state import State
from nyop_sql.providers.editions.stored_rows import StoredRows
from nyop_sql.sources.notes import excerpt, toml_text
from nyop_sql.spec.checks import Checks
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

LOOKED_BACK = 30
"""The editions that tell what is usual."""
_FAR_MORE = 5
_NEVER_FAR = Fraction(1, 10)
# Fewer records than this can differ in any way by chance.
_LEAST_CHANGED, _LEAST_VALUES = 10, 3


def measured(differences: Differences, state: State) -> dict[object, float]:
    """By measure and column, all that the checks need, in one pass."""
    facts: dict[object, Node] = {"rows": nodes.count_rows()}

    def count(*tests: Node) -> Node:
        return exp.CountIf(this=nodes.all_of(tests))

    for name in _values(state):
        new, old = nodes.column(name), old_cell(name)
        facts["blank", name] = count(is_change(NEW), nodes.is_null(new.copy()))
        for measure, blank, filled in (("blanked", new, old), ("completed", old, new)):
            tests = nodes.is_null(blank.copy()), nodes.is_filled(filled.copy())
            facts[measure, name] = count(is_change(CHANGED), *tests)
        if types.is_number(differences.columns[name]):
            is_other = nodes.all_of([is_change(CHANGED), new.neq(old)])
            size = nodes.when(is_change(NEW), _logarithm(new))
            step = nodes.when(is_other, _logarithm(new) - _logarithm(old))
            for measure, value in {"size": size, "step": step}.items():
                facts[measure, name] = exp.Avg(this=value)
                facts[f"{measure}s", name] = exp.Count(this=value.copy())
    return differences.aggregate(facts)


def usual_facts(
    facts: dict[object, float], state: State
) -> tuple[dict[str, int], dict[str, float]]:
    """An edition's `blanks` and `magnitudes`."""
    names = _values(state)
    sized = (name for name in names if facts.get(("sizes", name), 0) >= _LEAST_VALUES)
    return {n: int(facts["blank", n]) for n in names}, {n: facts["size", n] for n in sized}


def _values(state: State) -> list[str]:
    return [name for name in state.columns if name not in (*state.key, *state.times)]


def _logarithm(cell: Node) -> Node:
    size = exp.Abs(this=nodes.cast(cell.copy(), "DOUBLE"))
    return nodes.when(nodes.all_of([size > 0, nodes.call("isfinite", size)]), exp.Ln(this=size))


@dataclass(frozen=True)
class Checker:
    checks: Checks
    stored: StoredRows
    recent: Sequence[Edition]
    """The oldest first."""
    state: State
    differences: Differences
    facts: dict[object, float]
    edition: Edition
    """The one that the state would make."""

    def problems(self, retyped: Sequence[str]) -> list[Problem]:
        found = [*self._lost_records(), *self._lost_columns(), *map(self._retyped, retyped)]
        for name in _values(self.state):
            if name in self._last.columns and name not in retyped:
                found += filter(None, [self._blank(name), self._jump(name)])
        return found or list(self._many_changes())

    @property
    def _last(self) -> Edition:
        return self.stored.head.edition

    def _lost_records(self) -> Iterator[Problem]:
        most, removed, records = self.checks.max_removed, self.edition.removed, self._last.records
        is_narrowed = self.state.sold.options != self.stored.head.sold.options
        if most is None or is_narrowed or removed <= most * records:
            return
        if removed - min(self._rolled_off(), self.edition.new) > most * records:
            text = (
                f"{removed:,} of {counted(records, 'record')} are gone, which is "
                f"{percent(Fraction(removed, records))}, and max_removed allows {percent(most)}."
            )
            yield Problem("removed", text, count=removed)

    def _rolled_off(self) -> int:
        """The removed records that are older than all that are left."""
        kinds = self.differences.columns
        times = [
            name for name in (*self.state.key, *self.state.times) if types.is_time(kinds[name])
        ]
        if not times:
            return 0
        time = nodes.column(times[0])
        oldest = nodes.select([exp.Min(this=time)], self.state.typed(kinds).subquery("left_over"))
        is_older = nodes.all_of([is_change(REMOVED), time < oldest.subquery()])
        return int(self.differences.aggregate({"older": exp.CountIf(this=is_older)})["older"])

    def _lost_columns(self) -> Iterator[Problem]:
        state, before = self.state, self._last.columns
        added = [name for name in state.columns if name not in before]
        for name in before:
            if name in state.columns or name in state.sold.unsold:
                continue
            text = f"The column {excerpt(name)} is gone."
            if successor := self._successor(name, added):
                rename = f"rename = {{ {toml_text(successor)} = {toml_text(name)} }}"
                text += f" If it is called {excerpt(successor)} now, set the table's {rename}."
            yield Problem("column_gone", text, name)

    def _successor(self, name: str, added: Sequence[str]) -> str | None:
        """The new column with the most of its values, or else the only new one."""

        def agrees(other: str) -> Node:
            new, old = (nodes.cast(c, "VARCHAR") for c in (nodes.column(other), old_cell(name)))
            return exp.CountIf(this=nodes.all_of([is_change(CHANGED), new.eq(old)]))

        if len(added) < 2:
            return added[0] if added else None
        found = self.differences.aggregate({other: agrees(other) for other in added})
        best = max(added, key=found.__getitem__)
        return best if found[best] else None

    def _retyped(self, name: str) -> Problem:
        old, new = self._last.columns.get(name, "values"), self.state.columns[name]
        cell, key = nodes.column(name), self.state.key
        misfits = [nodes.is_filled(cell), nodes.is_null(nodes.cast(cell, old, or_null=True))]
        rows = nodes.select_all(self.state.rows.subquery("state"), nodes.all_of(misfits))
        shown = [nodes.cast(nodes.column(part), "VARCHAR") for part in (name, *key)]
        everywhere = exp.Window(this=nodes.count_rows())
        found = self.differences.engine.run(
            nodes.select([everywhere, *shown], rows.subquery("misfits")).limit(1)
        )
        text, count = f"The column {excerpt(name)} held {old} and now holds {new}", 0
        for count, value, *parts in found:
            where = ", ".join(f"{n} = {part}" for n, part in zip(key, parts, strict=True))
            text += f", because of {counted(count, 'cell')} such as {excerpt(value)} at {where}"
        fix = "If such cells mean that there is no value, list them in null_values."
        return Problem("type", f"{text}. {fix}" if found else f"{text}.", name, count)

    def _blank(self, name: str) -> Problem | None:
        if (most := self.checks.max_blank) is None:
            return None
        blanked, blank, new = (
            *(int(self.facts[m, name]) for m in ("blanked", "blank")),
            self.edition.new,
        )
        if blanked >= min(_LEAST_VALUES, self._last.records):
            filled = self._filled(name)
            if blanked > most * filled:
                text = f"{blanked:,} of the {counted(filled, 'value')} in {excerpt(name)} are gone."
                return Problem("blank", text, name, blanked)
        shares = [one.blanks[name] / one.new for one in self._alike() if name in one.blanks]
        # A column may always come a day after its rows.
        is_filled_later = 2 * self.facts["completed", name] >= blank
        if not shares or new < _LEAST_VALUES or is_filled_later:
            return None
        usual = statistics.median(shares)
        is_chance = blank < _LEAST_CHANGED and usual**blank > 1e-4
        if new - blank >= (1 - most) * (1 - usual) * new or is_chance or max(shares) * new >= blank:
            return None
        text = (
            f"{excerpt(name)} is blank in {blank:,} of the {counted(new, 'new record')}, "
            f"and usually in {usual:.0%}."
        )
        return Problem("blank", text, name, blank)

    def _jump(self, name: str) -> Problem | None:
        if self.checks.max_jump is None or ("step", name) not in self.facts:
            return None
        # Values also move by themselves, so a hundredfold shows as a little more or less.
        limit, steps = math.log(self.checks.max_jump / 2), int(self.facts["steps", name])
        step = self.facts["step", name]
        if abs(step) > limit and steps >= _LEAST_VALUES and self._is_more_than_few(name, steps):
            text = (
                f"{counted(steps, 'value')} in {excerpt(name)} are {_times(step)} what they were."
            )
            return Problem("jump", text, name, steps)
        sizes = [one.magnitudes[name] for one in self._alike() if name in one.magnitudes]
        size = self.edition.magnitudes.get(name)
        if size is None or not sizes or min(sizes) - limit / 2 <= size <= max(sizes) + limit / 2:
            return None
        count, step = int(self.facts["sizes", name]), size - statistics.median(sizes)
        if abs(step) <= limit:
            return None
        text = f"The {count:,} new values in {excerpt(name)} are {_times(step)} the usual size."
        return Problem("jump", text, name, count)

    def _is_more_than_few(self, name: str, steps: int) -> bool:
        return steps >= _LEAST_CHANGED or 2 * steps > self._filled(name)

    def _many_changes(self) -> Iterator[Problem]:
        revised, records, most = self.edition.revised, self._last.records, self.checks.max_changed
        if most is None or (most == "usual" and revised < _LEAST_CHANGED):
            return
        text = f"{revised:,} of {counted(records, 'record')} have changed"
        if isinstance(most, Fraction):
            text += f", and max_changed allows {percent(most)}."
        elif (usual := self._usual_share()) is not None:
            most = max(_NEVER_FAR, _FAR_MORE * usual)
            text += f", and recently at most {percent(usual)} did."
        if isinstance(most, Fraction) and revised > most * records:
            yield Problem("changed", text, count=revised)

    def _usual_share(self) -> Fraction | None:
        """The largest. What was accepted only once isn't usual, unless it has just begun."""
        later = [one for one in self.recent if one.new < one.records or one.removed]
        shares = {
            one.number: Fraction(one.revised, one.records - one.new + one.removed) for one in later
        }
        accepted = [one.number for one in later if one.accepted and one is not later[-1]]
        if accepted:
            del shares[max(accepted, key=shares.__getitem__)]
        return max(shares.values(), default=None)

    def _alike(self) -> list[Edition]:
        """The recent editions to compare the new records with: none for a few late ones."""
        counts = [one.new for one in self.recent if 0 < one.new < one.records or one.removed]
        least = statistics.median(counts) / 2 if counts else 0
        alike = [one for one in self.recent if one.new >= max(1, least)]
        return alike if self.edition.new >= least else []

    def _filled(self, name: str) -> int:
        count = nodes.select(
            [exp.Count(this=nodes.column(name))], self.stored.records().subquery("r")
        )
        return int(self.differences.engine.run(count)[0][0])


def _times(logarithm: float) -> str:
    """
    >>> _times(math.log(98)), _times(math.log(0.001))
    ('about 98 times', 'about 1/1,000 of')
    """
    factor = f"{float(f'{math.exp(min(abs(logarithm), 700)):.2g}'):,.0f}"
    return f"about {factor} times" if logarithm > 0 else f"about 1/{factor} of"
