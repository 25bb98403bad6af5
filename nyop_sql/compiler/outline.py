"""A table's outline: the ranks and times of its rows, and which of their cells are NULL.

Counting and searching need no more. With several criteria, keeping the outline saves each later
pass from reading the sources, picking versions and hashing keys again.
"""

from typing import TYPE_CHECKING

from sqlglot import exp

from nyop_sql.compiler import nodes, ranks

if TYPE_CHECKING:
    from nyop_sql.data.stock import Stock

WORTH_KEEPING_ROWS = 100_000
_LAST_STEP = "ranked"


def use_outline(query: exp.Select, stock: "Stock", *, build: bool) -> None:
    """Make a query on a ranked draft start from the outline, where the engine has one."""
    names = [step.alias for step in query.ctes]
    # An upgrade compares values with those that the buyer holds.
    if stock.profile.rows < WORTH_KEEPING_ROWS or "compared" in names:
        return
    split = names.index(_LAST_STEP) + 1
    cells = [
        nodes.column(name)
        if name in stock.clock.columns
        else nodes.named(nodes.when(nodes.is_filled(nodes.column(name)), exp.true()), name)
        for name in stock.columns
    ]
    outline = nodes.chain(
        [(step.alias, step.this.copy()) for step in query.ctes[:split]],
        nodes.select([*cells, *map(nodes.column, ranks.HELPERS)], _LAST_STEP),
    )
    engine = stock.workshop.engine
    table = engine.scratch(stock.identity(engine.sql(outline.copy())), outline, build=build)
    if table is not None:
        later = [(step.alias, step.this) for step in query.ctes[split:]]
        nodes.chain([(_LAST_STEP, exp.select("*").from_(table)), *later], query)
