"""Text files that DuckDB's strict parser refuses. Only their rows pass through Python."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TextIO

from nyop_sql.display.words import counted
from nyop_sql.errors import InputError
from nyop_sql.sources import limits
from nyop_sql.sources.formats.dialect import Dialect, QuoteError
from nyop_sql.sources.formats.header import Header
from nyop_sql.sources.notes import excerpt
from nyop_sql.sources.parts import TextPart, write_rows
from nyop_sql.sources.workspace import Workspace


def open_text(file: Path) -> TextIO:
    return file.open(encoding="utf-8-sig", newline="")


def bounded_lines(stream: TextIO) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: stream.readline(limits.LINE_BYTES + 1), ""), 1):
        if len(line) > limits.LINE_BYTES:
            raise limits.line_too_long(number)
        yield line


def repaired(
    work: Workspace, file: Path, dialect: Dialect, header: Header, names: list[str]
) -> TextPart:
    """Rewrite a file with mixed line ends, short rows or odd quotes, or say what is wrong."""
    attempts = {"": dialect, 'read \\" as a quote': replace(dialect, escape="\\")}
    if dialect.delimiter in "\t|":
        attempts["took quotes for part of the text"] = replace(dialect, has_quotes=False)
    failures = []
    for guess, attempt in attempts.items():
        try:
            with open_text(file) as stream:
                lines = bounded_lines(stream)
                above = list(islice(dialect.rows(lines), header.data_start + 1))
                stream.seek(0)
                start = above[-1].line if len(above) > header.data_start else None
                rows = _even_rows(work, stream, attempt, start, header) if start else ()
                part = write_rows(work.new_file(), rows, names)
        except QuoteError as failure:
            failures.append(failure)
            continue
        if guess:
            work.notes.guess(guess)
        return part
    raise failures[0]


def _even_rows(
    work: Workspace, stream: TextIO, dialect: Dialect, start: int, header: Header
) -> Iterator[list[str]]:
    padding = re.compile(rf'(?<=")[ ]+(?={re.escape(dialect.delimiter)}|\r?$)')
    # Lines above the data are blanked, so that their quotes don't count and line numbers do.
    lines = (
        "\n" if number < start else _unpadded(line, padding, dialect)
        for number, line in enumerate(bounded_lines(stream), 1)
    )
    width, short, first_short = len(header.cells), 0, None
    for row in dialect.rows(lines, strict=True):
        if not row.filled:
            continue
        if len(row.cells) != width and row.is_comment:
            work.notes.guess("skipped comments among the rows")
            continue
        if header.row and width > 1 and row.cells == header.row.cells:
            work.notes.guess("skipped repeats of the header")
            continue
        if max(row.filled) >= width:
            raise InputError(
                f"Line {row.line:,} has {len(row.cells)} cells, but the header has {width} "
                f"({excerpt(dialect.delimiter.join(row.cells))}). Put quotes around cells that "
                f"hold {dialect.delimiter!r}, or set the table's delimiter or header_row."
            )
        if len(row.cells) < width:
            short, first_short = short + 1, first_short or row
        yield [cell.strip(" \t") for cell in row.cells[:width]] + [""] * (width - len(row.cells))
    if first_short:
        work.notes.warn(
            f"{counted(short, 'row')} had fewer cells than the header, first at line "
            f"{first_short.line:,} ({excerpt(first_short.text)}). The rest count as missing."
        )


def _unpadded(line: str, padding: re.Pattern[str], dialect: Dialect) -> str:
    """Drop spaces between a closing quote and the delimiter, which the strict parser refuses."""
    if '" ' not in line or dialect.delimiter == " " or not dialect.has_quotes:
        return line
    return padding.sub(lambda gap: gap[0] if line.count('"', 0, gap.start()) % 2 else "", line)
