"""The first rows of a product, as text."""

from sqlglot import exp

from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.providers.draft import Draft
from nyop_sql.support import nodes

_ROWS = 8
_COLUMNS = 30
_CELL_WIDTH = 40
_PACKED_WIDTH = 400


def preview(draft: Draft) -> list[Block]:
    names = list(draft.columns)[:_COLUMNS]
    width = _PACKED_WIDTH if draft.plan.packed else _CELL_WIDTH
    cells = [
        exp.Left(this=nodes.cast(nodes.column(name), "VARCHAR"), expression=nodes.number(width + 1))
        for name in names
    ]
    first = nodes.select(cells, "product").limit(_ROWS)
    # In the order of the key, the rows stay in place while a slider moves.
    if key := [
        nodes.column(name) for name in draft.snapshot.universal.key if name in draft.columns
    ]:
        first = first.order_by(*key)
    rows = draft.snapshot.engine.run(nodes.after(draft.plan.query(), "product", first))
    title = f"Preview: {words.counted(len(rows), 'row')}"
    if len(names) < len(draft.columns):
        title += f", {len(names)} of {len(draft.columns):,} columns"
    return [
        Heading(title),
        Table(names, [[words.cell(cell, width) for cell in row] for row in rows]),
    ]
