"""Blocks as terminal text. No user's text is read as markup or as a control sequence."""

import io
import re
from collections.abc import Iterable
from typing import IO

import rich.box
import rich.console
import rich.table
from rich.text import Text

from nyop_sql.display.blocks import Block, Heading, Table

_UNLIMITED_WIDTH = 10_000
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    r"""
    >>> printable("\x1b[31mred")
    '\\x1b[31mred'
    """
    return _CONTROLS.sub(lambda control: repr(control[0])[1:-1], text)


def show(blocks: Iterable[Block], stream: IO[str]) -> None:
    is_terminal = stream.isatty()
    console = rich.console.Console(
        file=stream,
        width=None if is_terminal else _UNLIMITED_WIDTH,
        force_jupyter=False,
        force_terminal=is_terminal,
    )
    with console.capture() as capture:
        for place, block in enumerate(blocks):
            if isinstance(block, Table):
                console.print(_table(block))
            elif isinstance(block, Heading):
                console.print(Text("\n" * bool(place) + printable(block.text), style="bold"))
            else:
                console.print(Text(printable(block)))
    stream.writelines(line.rstrip() + "\n" for line in capture.get().splitlines())
    stream.flush()


def as_text(blocks: Iterable[Block]) -> str:
    stream = io.StringIO()
    show(blocks, stream)
    return stream.getvalue().rstrip()


def _table(table: Table) -> rich.table.Table:
    layout = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for header in table.headers:
        is_numeric = header in table.numeric
        layout.add_column(
            Text(printable(header)),
            justify="right" if is_numeric else "left",
            overflow="fold",
            no_wrap=is_numeric,
        )
    for row in table.rows:
        layout.add_row(*(Text(printable(cell)) for cell in row))
    return layout
