"""The first rows of a product, as text."""

from sqlglot import exp

from nyop_sql.compiler import nodes
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.results.quote import Quote

_ROWS = 8
_COLUMNS = 30
_CELL_WIDTH = 40
_PACKED_WIDTH = 400


def preview(quote: Quote) -> list[Block]:
    draft = quote._draft
    names = list(draft.columns)[:_COLUMNS]
    width = _CELL_WIDTH if draft is draft.unshaped else _PACKED_WIDTH
    cells = [
        exp.Left(this=nodes.cast(nodes.column(name), "VARCHAR"), expression=nodes.number(width + 1))
        for name in names
    ]
    first = nodes.select(cells, "product").limit(_ROWS)
    # In the order of the key, the rows stay in place while a slider moves.
    if key := [nodes.column(name) for name in quote._stock.key if name in draft.columns]:
        first = first.order_by(*key)
    engine = quote._engine
    rows = engine.fetch(engine.sql(nodes.after(draft.query(), "product", first)))
    title = f"Preview: {words.counted(len(rows), 'row')}"
    if len(names) < len(draft.columns):
        title += f", {len(names)} of {len(draft.columns):,} columns"
    return [Heading(title), Table(names, [[_shown(cell, width) for cell in row] for row in rows])]


def _shown(cell: str | None, width: int) -> str:
    if cell is None:
        return "NULL"
    return cell if len(cell) <= width else cell[: width - 1] + "…"
