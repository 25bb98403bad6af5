"""Which cells of a product are true, and which of those are new to the buyer."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.holdings import HAS_GONE_BLANK, IS_INTACT, drawn_flag
from nyop_sql.adaptation.plan import Plan, Selected, Step
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node

IS_CHANGED = f"{ranks.HELPER_PREFIX}is_news"  # Stored products hold it under this name.


def true_cells(plan: Plan) -> tuple[Plan, Mapping[str, Node]]:
    """The `counted` plan, and for each of the values a test on its rows."""
    return counted(plan), _tests(plan)


def counted(plan: Plan) -> Plan:
    """The cheapest plan on whose rows true values can be told."""
    if all(step.spares for step in plan.steps if step.changes):
        selecting = tuple(step for step in plan.steps if not step.values)
        return replace(plan, steps=selecting, earlier=None, added_nulls=0)
    return _with_originals(plan)


def drawn_columns(plan: Plan) -> list[str]:
    drawn = {name for step in plan.steps if step.draws for name in step.changes}
    return [name for name in plan.columns if name in drawn]


def records(plan: Plan, *, with_words: bool) -> tuple[Plan, exp.Select]:
    """The table with what a later order needs to know, after the plan that it is a query of."""
    cells = {name: nodes.column(name) for name in (*plan.columns, *(ranks.HELPERS * with_words))}
    for spared in (step.spares for step in plan.steps if step.draws and step.spares):
        cells |= {drawn_flag(name): spared.includes(name).not_() for name in drawn_columns(plan)}
    if with_words and plan.held:
        plan, cells[IS_CHANGED] = _with_originals(plan), is_changed(plan)
    # A refresh has its rows at hand in the copy that it compared.
    plan = plan.with_ranks() if with_words or plan.held else plan
    return plan, plan.select(cells)


def changed_rows(plan: Plan) -> Plan | None:
    """The plan for only the rows that aren't as the buyer has them.

    None where it has stand-ins, as only comparing the two products tells if those are the same.
    """
    if not all(step.withholds for step in plan.steps if step.changes):
        return None

    def differs() -> Node:
        is_intact = exp.Coalesce(this=nodes.column(IS_INTACT), expressions=[exp.false()])
        return nodes.any_of([is_intact.not_(), *_lacked(plan)])

    first = Step("changed_rows", tuple(plan.versions.universal.columns), where=differs)
    return replace(plan.with_ranks(), steps=(first, *plan.steps), earlier=None)


def with_losses(plan: Plan, names: Iterable[str]) -> tuple[Plan, Node]:
    """The plan with `carried_names`, and whether a row of the buyer's loses none of its values."""
    held, own = plan.held, [name for name in names if name not in ranks.HELPERS]
    assert held is not None
    # Where the steps tell which cells they spare, no value has to be read.
    is_told = all(step.spares for step in plan.steps if step.changes)
    losses = [nodes.column(HAS_GONE_BLANK)]
    for name in (name for name in plan.values if name in held.columns):
        hiding = (s for s in plan.steps if name in s.changes and (s.draws or s.withholds))
        lacks: list[Node] = [step.spares.includes(name).not_() for step in hiding if step.spares]
        if lacks := lacks + ([] if is_told else [nodes.is_null(nodes.column(name))]):
            losses.append(nodes.all_of([nodes.column(held.had_flag(name)), nodes.any_of(lacks)]))
    is_intact = nodes.column(IS_INTACT)
    is_whole = nodes.when(is_intact.not_(), nodes.any_of(losses).not_(), is_intact)
    ranked = (counted(plan) if is_told else plan).with_ranks()
    return replace(ranked, carried=lambda: {_original(n): nodes.column(n) for n in own}), is_whole


def carried_names(names: Iterable[str]) -> dict[str, Node]:
    """A row's names as they are, even if a step masks them."""
    return {
        name: nodes.column(name if name in ranks.HELPERS else _original(name)) for name in names
    }


def is_changed(plan: Plan) -> Node:
    """Whether the buyer lacks one of a row's true values, or NULL if it has none."""
    if not plan.values:
        return nodes.all_of(_not_held(plan, ranks.WHOLE_ROWS) or [exp.true()])
    return nodes.when(nodes.any_of(_tests(plan).values()), nodes.any_of(_lacked(plan)))


def _lacked(plan: Plan) -> list[Node]:
    tests = _tests(plan, lambda spared, name: spared.ranks_low(name))
    return [nodes.all_of([test, *_not_held(plan, name)]) for name, test in tests.items()]


def _not_held(plan: Plan, name: str) -> list[Node]:
    flag = plan.held and plan.held.flag(name)
    return [nodes.column(flag).not_()] if flag else []


def _compared(plan: Plan) -> list[str]:
    unspared = {name for step in plan.steps if not step.spares for name in step.changes}
    return [name for name in plan.values if name in unspared]


def _original(name: str) -> str:
    return f"{ranks.HELPER_PREFIX}original_{name}"


def _with_originals(plan: Plan) -> Plan:
    return replace(plan, carried=lambda: {_original(n): nodes.column(n) for n in _compared(plan)})


def _tests(
    plan: Plan, is_spared: Callable[[Selected, str], Node] = lambda one, name: one.includes(name)
) -> dict[str, Node]:
    tests = {name: [nodes.is_filled(nodes.column(name))] for name in plan.values}
    for step in plan.steps:
        for name in tests.keys() & step.changes:
            if step.spares:
                tests[name].append(is_spared(step.spares, name))
    for name in _compared(plan):
        same = exp.NullSafeEQ(this=nodes.column(name), expression=nodes.column(_original(name)))
        tests[name].append(exp.Paren(this=same))
    return {name: nodes.all_of(parts) for name, parts in tests.items()}
