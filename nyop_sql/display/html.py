"""Blocks as HTML for notebooks. Every text is escaped.

Styles are inline and their greys translucent, so they hold in widgets and in dark themes too.
"""

import base64
import re
from collections.abc import Iterable
from html import escape

from nyop_sql.display.blocks import Block, Heading, Table

_RULE = "1px solid rgba(128,128,128,0.35)"
_PARAGRAPH = "margin:0.5em 0;white-space:pre-line"
_TABLE = "margin:0;border-collapse:collapse;table-layout:auto;font-variant-numeric:tabular-nums"
_LEVEL = re.compile(r"(\d+(?:\.\d+)?) of ([1-9]\d*(?:\.\d+)?|0\.\d*[1-9])")
_BAR_PIXELS = 60


def as_html(blocks: Iterable[Block], *, wrap: bool = True) -> str:
    """Without `wrap`, each row of a table stays on one line."""
    return _framed("".join(_block(block, wrap) for block in blocks))


def as_notice(text: str) -> str:
    style = f"{_PARAGRAPH};padding:0.5em 0.8em;border-left:4px solid #e69f00"
    return _framed(f'<p role="status" style="{style}">{escape(text)}</p>')


def as_picture(png: bytes, description: str, details: str, summary: str) -> str:
    """A picture, above some HTML that is folded away under `summary`."""
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return _framed(
        f'<img src="{source}" alt="{escape(description)}" style="width:760px;max-width:100%">'
        f'<details><summary style="cursor:pointer">{escape(summary)}</summary>{details}</details>'
    )


def _framed(body: str) -> str:
    # The classes keep MathJax from reading "$" in a user's text as a formula.
    return f'<div class="nyop tex2jax_ignore mathjax_ignore" style="line-height:1.4">{body}</div>'


def _block(block: Block, wrap: bool) -> str:
    if isinstance(block, Heading):
        return f'<p style="{_PARAGRAPH}"><strong>{escape(block.text)}</strong></p>'
    if isinstance(block, Table):
        head = _row(block, "th", block.headers)
        rows = "".join(_row(block, "td", row) for row in block.rows)
        box = "overflow:auto;max-height:40em" + ("" if wrap else ";white-space:nowrap")
        return (
            f'<div style="{box}"><table style="{_TABLE}">'
            f"<thead>{head}</thead><tbody>{rows}</tbody></table></div>"
        )
    return f'<p style="{_PARAGRAPH}">{escape(block)}</p>'


def _row(table: Table, tag: str, cells: Iterable[str]) -> str:
    tagged = []
    for header, cell in zip(table.headers, cells, strict=True):
        style = f"padding:0.25em 0.7em;border-bottom:{_RULE};text-align:"
        content = escape(cell)
        if header in table.numeric:
            style += "right;white-space:nowrap"
            content += _bar(cell)
        else:
            style += "left;opacity:0.45" if cell == "NULL" else "left"
        tagged.append(f'<{tag} style="{style}">{content}</{tag}>')
    return f"<tr>{''.join(tagged)}</tr>"


def _bar(cell: str) -> str:
    """A figure such as "8 of 10" as a bar."""
    if not (level := _LEVEL.fullmatch(cell)):
        return ""
    filled = round(_BAR_PIXELS * min(1, float(level[1]) / float(level[2])))
    parts = ((filled, "#2b83c6"), (_BAR_PIXELS - filled, "rgba(128,128,128,0.25)"))
    return "&ensp;" + "".join(
        f'<span style="display:inline-block;height:0.7em;width:{width}px;background-color:{color}">'
        "</span>"
        for width, color in parts
    )
