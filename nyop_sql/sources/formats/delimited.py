"""CSV and its kin. Python looks at both ends of the file, and DuckDB reads what lies between."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TextIO

import duckdb
from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources import limits
from nyop_sql.sources.formats.dialect import Dialect, QuoteError, find_dialect
from nyop_sql.sources.formats.footer import find_footer
from nyop_sql.sources.formats.header import Header, find_header
from nyop_sql.sources.formats.parts import TextPart, csv_settings, write_rows
from nyop_sql.sources.formats.rows import HEAD_ROWS, TAIL_ROWS, Row
from nyop_sql.sources.names import column_names
from nyop_sql.sources.notes import counted, excerpt
from nyop_sql.sources.workspace import Workspace

_TAIL_BYTES = 2**18
_FIRST_ROWS = 100


def read_delimited(work: Workspace, file: Path, original: Path | None) -> TextPart | None:
    with _open(file) as stream:
        head = _head(stream)
        is_whole = not stream.read(1)
    dialect = find_dialect(work, head)
    rows = dialect.sample(head)
    if not any(row.filled for row in rows):
        return None
    header = find_header(work, rows)
    names, unnamed = column_names(header.cells, work.notes)
    data = rows[header.data_start :]
    tail_text = head if is_whole else _tail(file)
    tail = data if is_whole else dialect.sample(tail_text)[-TAIL_ROWS:]
    end = find_footer(work, data, tail, len(names))
    if end < len(tail):
        footer = io.StringIO(tail_text, newline="").readlines()[tail[end].line - 1 :]
        file, original = _without_end(work, file, len("".join(footer).encode())), None

    settings = csv_settings(dialect.delimiter, skip=header.data_start)
    part = TextPart("read_csv", file, settings, names, original=original)
    if not _is_regular(work, part, dialect, head, data[:end] if is_whole else data[:-1]):
        part = _repaired(work, file, dialect, header, names)
    return replace(part, unnamed=unnamed, delimiter=dialect.delimiter)


def _open(file: Path) -> TextIO:
    return file.open(encoding="utf-8-sig", newline="")


def _lines(stream: TextIO) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: stream.readline(limits.LINE_BYTES + 1), ""), 1):
        if len(line) > limits.LINE_BYTES:
            raise limits.line_too_long(number)
        yield line


def _head(stream: TextIO) -> str:
    lines, size = [], 0
    for line in islice(_lines(stream), HEAD_ROWS):
        lines.append(line)
        size += len(line)
        if size > limits.MEGABYTE and len(lines) > 2:
            break
    return "".join(lines)


def _tail(file: Path) -> str:
    """The file's last lines, from one that doesn't start inside quotes."""
    with file.open("rb") as stream:
        stream.seek(max(0, file.stat().st_size - _TAIL_BYTES))
        text = stream.read().decode("utf-8", "ignore")
    lines = io.StringIO(text, newline="").readlines()[1:][-2 * TAIL_ROWS :]
    quotes = sum(line.count('"') for line in lines)
    for start, line in enumerate(lines):
        if quotes % 2 == 0:
            return "".join(lines[start:])
        quotes -= line.count('"')
    return ""


def _without_end(work: Workspace, file: Path, size: int) -> Path:
    import shutil

    copy = shutil.copyfile(file, work.new_file())
    with copy.open("r+b") as stream:
        stream.truncate(copy.stat().st_size - size)
    return copy


def _is_regular(
    work: Workspace, part: TextPart, dialect: Dialect, head: str, data: list[Row]
) -> bool:
    """Whether DuckDB's strict parser accepts the whole file, and starts where Python did."""
    # DuckDB takes a quote after two spaces for text, and trims no tabs.
    is_padded = re.search(rf'{re.escape(dialect.delimiter)}(  +"| *\t)', head)
    if dialect.delimiter == " " or (is_padded and dialect.delimiter != "\t"):
        return False
    source = part.scan([part.file])
    try:
        first = work.fetch(exp.select(exp.Star()).from_(source).limit(_FIRST_ROWS))
        if len(first) == _FIRST_ROWS:
            work.fetch(exp.select(exp.Count(this=exp.Star())).from_(source))
    except (duckdb.InvalidInputException, duckdb.ConversionException):
        return False
    found = [list(Row(0, [cell or "" for cell in cells]).filled.values()) for cells in first]
    expected = [list(row.filled.values()) for row in data[:_FIRST_ROWS] if row.filled]
    return [cells for cells in found if cells][: len(expected)] == expected


def _repaired(
    work: Workspace, file: Path, dialect: Dialect, header: Header, names: list[str]
) -> TextPart:
    """Rewrite a file with mixed line ends, short rows or odd quotes, or say what is wrong."""
    attempts = {"": dialect, 'read \\" as a quote': replace(dialect, escape="\\")}
    if dialect.delimiter in "\t|":
        attempts["took quotes for part of the text"] = replace(dialect, has_quotes=False)
    failures = []
    for guess, attempt in attempts.items():
        try:
            with _open(file) as stream:
                lines = _lines(stream)
                above = list(islice(dialect.rows(lines), header.data_start + 1))
                stream.seek(0)
                start = above[-1].line if len(above) > header.data_start else None
                rows = _even_rows(work, stream, attempt, start, len(names)) if start else ()
                part = write_rows(work.new_file(), rows, names)
        except QuoteError as failure:
            failures.append(failure)
            continue
        if guess:
            work.notes.guess(guess)
        return part
    raise failures[0]


def _even_rows(
    work: Workspace, stream: TextIO, dialect: Dialect, start: int, width: int
) -> Iterator[list[str]]:
    padding = re.compile(rf'(?<=")[ ]+(?={re.escape(dialect.delimiter)}|\r?$)')
    # Lines above the data are blanked, so that their quotes don't count and line numbers do.
    lines = (
        "\n" if number < start else _unpadded(line, padding, dialect)
        for number, line in enumerate(_lines(stream), 1)
    )
    short, first_short = 0, None
    for row in dialect.rows(lines, strict=True):
        if not row.filled:
            continue
        if len(row.cells) != width and row.is_comment:
            work.notes.guess("skipped comments among the rows")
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
