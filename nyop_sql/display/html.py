"""Blocks as HTML for notebooks. Every text is escaped."""

from collections.abc import Iterable
from html import escape

from nyop_sql.display.blocks import Block, Heading, Table


def as_html(blocks: Iterable[Block]) -> str:
    # The classes keep MathJax from reading "$" in a user's text as a formula.
    body = "".join(map(_block, blocks))
    return f'<div class="nyop tex2jax_ignore mathjax_ignore">{body}</div>'


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<p><strong>{escape(block.text)}</strong></p>"
    if isinstance(block, Table):
        head = _row(block, "th", block.headers)
        rows = "".join(_row(block, "td", row) for row in block.rows)
        return f'<table style="margin-left:0"><thead>{head}</thead><tbody>{rows}</tbody></table>'
    return f"<p>{escape(block)}</p>"


def _row(table: Table, tag: str, cells: Iterable[str]) -> str:
    sides = ("right" if header in table.numeric else "left" for header in table.headers)
    tagged = (
        f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
        for side, cell in zip(sides, cells, strict=True)
    )
    return f"<tr>{''.join(tagged)}</tr>"
