"""Blocks as terminal text. No user's text is read as markup or as a control sequence."""

import io
import re
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from typing import IO

from nyop_sql.display.blocks import Block, Heading, Table

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LEAST_WIDTH = 5
_BOLD, _PLAIN = "\x1b[1m", "\x1b[0m"


def printable(text: str) -> str:
    r"""
    >>> printable("\x1b[31mred")
    '\\x1b[31mred'
    """
    return _CONTROLS.sub(lambda control: repr(control[0])[1:-1], text)


def one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


def width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def show(blocks: Iterable[Block], stream: IO[str]) -> None:
    """Only a terminal gets its lines wrapped."""
    room = shutil.get_terminal_size().columns if stream.isatty() else None
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Table):
            lines += _table_lines(block, room, stream)
        elif isinstance(block, Heading):
            heading = _wrapped(block.text, room)
            lines += [""] * bool(lines) + [_BOLD + h + _PLAIN if room else h for h in heading]
        else:
            lines += _wrapped(block, room)
    stream.write("".join(line.rstrip() + "\n" for line in lines))
    stream.flush()


def as_text(blocks: Iterable[Block]) -> str:
    stream = io.StringIO()
    show(blocks, stream)
    return stream.getvalue().rstrip()


def _wrapped(text: str, room: int | None) -> list[str]:
    lines = printable(text).split("\n")
    return [part for line in lines for part in textwrap.wrap(line, room) or [""]] if room else lines


def _table_lines(table: Table, room: int | None, stream: IO[str]) -> list[str]:
    """rich takes a second for every 600 rows, so it lays out only the tables that must wrap."""
    rows = [list(map(one_line, row)) for row in (table.headers, *table.rows)]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
    is_numeric = [header in table.numeric for header in table.headers]
    total = sum(widths) + 2 * len(widths)
    if room and total > room:
        return _wrapped_table(rows, is_numeric, _kept_whole(table, widths, room), room, stream)

    def padded(cell: str, full: int, to_right: bool) -> str:
        gap = " " * (full - width(cell))
        return gap + cell if to_right else cell + gap

    head, *body = (
        " " + "  ".join(map(padded, row, widths, is_numeric, strict=False)) for row in rows
    )
    can_draw = (getattr(stream, "encoding", None) or "utf").lower().startswith("utf")
    return [head, ("─" if can_draw else "-") * total, *body]


def _kept_whole(table: Table, widths: Sequence[int], room: int) -> list[bool]:
    """The columns that needn't wrap, as long as that leaves the others some room."""
    for headers in ([*table.unbroken, *table.numeric], table.unbroken):
        kept = [header in headers for header in table.headers]
        needs = (w if k else min(w, _LEAST_WIDTH) for w, k in zip(widths, kept, strict=True))
        if sum(needs) + 2 * len(widths) <= room:
            return kept
    return [False] * len(widths)


def _wrapped_table(
    rows: Sequence[Sequence[str]],
    is_numeric: Sequence[bool],
    is_whole: Sequence[bool],
    room: int,
    stream: IO[str],
) -> list[str]:
    from rich import box, console, table
    from rich.text import Text

    layout = table.Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for header, to_right, whole in zip(rows[0], is_numeric, is_whole, strict=True):
        layout.add_column(
            Text(header), justify="right" if to_right else "left", overflow="fold", no_wrap=whole
        )
    for row in rows[1:]:
        layout.add_row(*map(Text, row))
    screen = console.Console(file=stream, width=room, force_jupyter=False)
    with screen.capture() as capture:
        screen.print(layout)
    return capture.get().splitlines()
