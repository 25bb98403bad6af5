"""What a cell gets that isn't kept true: a wrong value by the paper's rules, or a drawn one."""

from functools import cache

from nyop_sql.adaptation.drawn_values import ValueSample, drawn_value
from nyop_sql.adaptation.plan import Plan
from nyop_sql.adaptation.ranks import HELPER_PREFIX
from nyop_sql.adaptation.wrong_values import WrongValue, wrong_value
from nyop_sql.display import words
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.selection import Selection
from nyop_sql.providers.value_samples import value_samples
from nyop_sql.support import nodes
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node


def stand_ins(draft: Draft) -> WrongValues | DrawnValues:
    return DrawnValues(draft) if draft.snapshot.spec.rules.draws_values else WrongValues(draft)


def _unless_spared(selection: Selection, name: str, stand_in: Node) -> Node:
    stays = nodes.any_of([selection.includes(name), nodes.is_null(nodes.column(name))])
    return nodes.when(stays, nodes.column(name), stand_in)


class WrongValues:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft

    def changeable(self) -> dict[str, int]:
        """The non-null cells of each column that has another value to take."""
        varied = self._draft.snapshot.extents
        return {name: n for name, n in self._draft.filled.items() if n and name in varied}

    def prepare(self) -> None:
        if self.changeable():
            self._draft.snapshot.samples(self._draft.ranks)

    def put(self, selection: Selection) -> Plan:
        draft, names = self._draft, list(selection.cells)
        helpers = {name: f"{HELPER_PREFIX}noise_{place}" for place, name in enumerate(names, 1)}

        @cache
        def wrong() -> dict[str, WrongValue]:
            samples = draft.snapshot.samples(draft.ranks)
            return {
                name: wrong_value(
                    name,
                    draft.columns[name],
                    samples[name],
                    draft.ranks.draw("wrong", name),
                    nodes.column(helpers[name]),
                )
                for name in names
            }

        def values() -> dict[str, Node]:
            return {n: _unless_spared(selection, n, wrong()[n].value.copy()) for n in names}

        noisy = draft.plan.with_ranks().with_helpers(
            "drawn", lambda: {helpers[name]: wrong()[name].helper.copy() for name in names}
        )
        return noisy.change("falsified", names, values, spares=selection, added_nulls=0)

    def meaning(self, true: int, delivered: int) -> str:
        return f"{true:,} of {words.counted(delivered, 'value')} true, the rest plausible but wrong"


class DrawnValues:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft

    @lazy
    def _value_samples(self) -> dict[str, ValueSample]:
        return value_samples(self._draft.snapshot, self._draft.ranks)

    def changeable(self) -> dict[str, int]:
        return {name: count for name, count in self._draft.filled.items() if count}

    def prepare(self) -> None:
        value_samples(self._draft.snapshot, self._draft.ranks)

    def put(self, selection: Selection) -> Plan:
        draft, plan = self._draft, self._draft.plan.with_ranks()
        drawn = [name for name in selection.cells if name in self._value_samples]
        if blanked := [name for name in selection.cells if name not in self._value_samples]:
            plan = plan.withhold("blanked", blanked, selection)

        def value(name: str) -> Node:
            draw = draft.ranks.draw("drawn", name)
            stand_in = drawn_value(self._value_samples[name], draft.columns[name], draw)
            return _unless_spared(selection, name, stand_in)

        def values() -> dict[str, Node]:
            return {name: value(name) for name in drawn}

        return plan.change("replaced", drawn, values, spares=selection, draws=True, added_nulls=0)

    def meaning(self, true: int, delivered: int) -> str:
        text = f"at least {true:,} of {words.counted(delivered, 'value')} true"
        steps = self._draft.plan.steps
        if true < delivered:
            text += ", the rest drawn at random from their column"
        if blanked := [n for step in steps if step.name == "blanked" for n in step.changes]:
            shown = [name for name in self._draft.columns if name in blanked]
            more = f" and {len(shown) - 3:,} more" if len(shown) > 3 else ""
            text += f"; NULL unless true in {', '.join(shown[:3])}{more}"
        return text
