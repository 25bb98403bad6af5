"""A table's outline: the ranks and times of its rows, and which of their cells are NULL.

Counting and searching need no more. With several criteria, keeping the outline saves each later
pass from reading the sources, picking versions and hashing keys again.
"""

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.plan import Plan
from nyop_sql.support import nodes

WORTH_KEEPING_ROWS = 100_000
_LAST_STEP = "ranked"


def suits(plan: Plan) -> bool:
    """Not where steps look at values, as an upgrade does to compare them with those held."""
    only_selects = plan.is_ranked and not plan.held and not any(step.values for step in plan.steps)
    return only_selects and plan.versions.profile.rows >= WORTH_KEEPING_ROWS


def outline_of(query: exp.Select, plan: Plan) -> exp.Select:
    """The outline that a query on the plan can start from."""
    universal = plan.versions.universal
    cells = [
        nodes.column(name)
        if name in universal.clock.columns
        else nodes.named(nodes.when(nodes.is_filled(nodes.column(name)), exp.true()), name)
        for name in universal.columns
    ]
    return nodes.chain(
        [(step.alias, step.this.copy()) for step in query.ctes[: _split(query)]],
        nodes.select([*cells, *map(nodes.column, ranks.HELPERS)], _LAST_STEP),
    )


def start_from(outline: exp.Table, query: exp.Select) -> exp.Select:
    later = [(step.alias, step.this) for step in query.ctes[_split(query) :]]
    return nodes.chain([(_LAST_STEP, nodes.select_all(outline)), *later], query)


def _split(query: exp.Select) -> int:
    return [step.alias for step in query.ctes].index(_LAST_STEP) + 1
