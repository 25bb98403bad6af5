"""CSV and its kin. Python looks at both ends of the file, and DuckDB reads what lies between."""

import csv
import io
import mmap
import re
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, tee
from pathlib import Path

import duckdb
from sqlglot import exp

from nyop_sql.sources import limits
from nyop_sql.sources.formats.aligned import find_alignment
from nyop_sql.sources.formats.dialect import Dialect, find_dialect
from nyop_sql.sources.formats.footer import find_footer
from nyop_sql.sources.formats.header import Header, find_header
from nyop_sql.sources.formats.record_types import find_record_types
from nyop_sql.sources.formats.repair import bounded_lines, open_text, repaired
from nyop_sql.sources.formats.rows import HEAD_ROWS, TAIL_ROWS, Row, head_rows
from nyop_sql.sources.formats.stacked import LOOKAHEAD, next_table, until_next_table
from nyop_sql.sources.names import column_names
from nyop_sql.sources.parts import TextPart, csv_settings
from nyop_sql.sources.workspace import Workspace

_TAIL_BYTES = 2**18
_FIRST_ROWS = 100
_MOST_GAPS = 1_000


def read_delimited(work: Workspace, file: Path, original: Path | None) -> TextPart | None:
    head, is_whole = _head(work, file)
    lines, dialect = io.StringIO(head, newline="").readlines(), find_dialect(work, head)
    is_settled = work.options.delimiter or (dialect.delimiter == " " and _is_even(file, dialect))
    if not is_settled and (alignment := find_alignment(lines, _lines(file))):
        work.notes.guess("split the lines at spaces")
        file = _rewritten(work, alignment.rows(_lines(file)), "\t")
        part = _read(work, file, None, Dialect("\t"), *_head(work, file))
        return part and replace(part, delimiter=" ")
    return _read(work, file, original, dialect, head, is_whole)


def _is_even(file: Path, dialect: Dialect) -> bool:
    """With as many cells on every line and no notes, positions have nothing to add."""
    rows = (row.cells for row in dialect.rows(_lines(file)) if row.cells)
    first = next(rows)
    return bool(first[0].strip("#%/")) and all(len(cells) == len(first) for cells in rows)


def _read(
    work: Workspace, file: Path, original: Path | None, dialect: Dialect, head: str, is_whole: bool
) -> TextPart | None:
    rows, known = dialect.sample(head), None
    if types := find_record_types(work, rows, lambda: dialect.rows(_lines(file))):
        file = _rewritten(work, types.kept(work, dialect.rows(_lines(file))), dialect.delimiter)
        (head, is_whole), original = _head(work, file), None
        rows = dialect.sample(head)
        known = next(row.line for row in rows if row.filled) if types.names else None
    if not any(row.filled for row in rows):
        return None
    header = find_header(work, rows, known)
    names, unnamed = column_names(header.cells, work.notes)
    if last_line := _end_of_table(work, file, dialect, header, rows, len(head.encode())):
        file, original = _first_lines(work, file, last_line), None
        is_whole = is_whole or last_line < rows[-1].line
        head = "".join(islice(io.StringIO(head, newline=""), last_line))
        rows = [row for row in rows if row.line <= last_line]
    data = rows[header.data_start :]
    tail_text = head if is_whole else _tail(file)
    tail = data if is_whole else dialect.sample(tail_text)[-TAIL_ROWS:]
    end = find_footer(work, data, tail, len(names))
    if end < len(tail):
        footer = io.StringIO(tail_text, newline="").readlines()[tail[end].line - 1 :]
        file, original = _without_end(work, file, len("".join(footer).encode())), None

    settings = csv_settings(dialect.delimiter, skip=header.data_start)
    part = TextPart("read_csv", file, settings, names, original=original)
    part.header = (rows.index(header.row), header.row.cells) if header.row else None
    first_rows = data[:end] if is_whole else data[:-1]
    if _repeats_header(file, head, header) or not _is_regular(
        work, part, dialect, head, first_rows
    ):
        part = repaired(work, file, dialect, header, names)
    return replace(part, unnamed=unnamed, delimiter=dialect.delimiter, doubt=header.doubt)


def _lines(file: Path) -> Iterator[str]:
    with open_text(file) as stream:
        yield from bounded_lines(stream)


def _head(work: Workspace, file: Path) -> tuple[str, bool]:
    """The file's first lines, and whether they are all."""
    lines, size, count = [], 0, head_rows(work.options)
    with open_text(file) as stream:
        for line in islice(bounded_lines(stream), count):
            lines.append(line)
            size += len(line)
            if size > limits.MEGABYTE and len(lines) > count - HEAD_ROWS + 2:
                break
        return "".join(lines), not stream.read(1)


def _rewritten(work: Workspace, rows: Iterable[Row], delimiter: str) -> Path:
    """Each row stays on its line for messages to name, unless the first lies past the head."""
    copy, line = work.new_file(), 1
    with copy.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
        for row in rows:
            if any(row.cells):
                if row.line > line and (line > 1 or row.line < HEAD_ROWS / 2):
                    out.write("\n" * (row.line - line))
                writer.writerow(row.cells)
                line = row.line + 1 + "".join(row.cells).count("\n")
    return copy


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


def _end_of_table(
    work: Workspace, file: Path, dialect: Dialect, header: Header, head: list[Row], seen: int
) -> int | None:
    """The last line above a second table. Past the head, one is sought below blank lines only."""
    with open_text(file) as stream:
        is_long = _may_hold_more(file, dialect, header, max(0, seen - _TAIL_BYTES // 16))
        rows = dialect.rows(bounded_lines(stream)) if is_long else iter(head)
        below, following = tee(islice(rows, header.data_start, None))
        for _ in until_next_table(work, header.row, header.body, below):
            next(following)
        first = next(following, None)
    return first.line - 1 if first else None


def _may_hold_more(file: Path, dialect: Dialect, header: Header, start: int) -> bool:
    gap = re.compile(rb"\n(?:[ \t\r%b]*\n)+" % re.escape(dialect.delimiter.encode()))
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for end in [found.end() for found in islice(gap.finditer(data, start), _MOST_GAPS)]:
            text = data[end : end + _TAIL_BYTES // 16].decode("utf-8", "ignore")
            first = dialect.sample(text, 1)
            if not first or (len(first[0].filled) > 1 and any(header.body.fits(first[0]))):
                continue
            if next_table(
                dialect.sample(text, LOOKAHEAD), header.row, header.body, after_blank=True
            ):
                return True
    return False


def _first_lines(work: Workspace, file: Path, count: int) -> Path:
    copy = work.new_file()
    with open_text(file) as stream, copy.open("w", encoding="utf-8", newline="") as out:
        out.writelines(islice(stream, count))
    return copy


def _without_end(work: Workspace, file: Path, size: int) -> Path:
    copy = shutil.copyfile(file, work.new_file())
    with copy.open("r+b") as stream:
        stream.truncate(copy.stat().st_size - size)
    return copy


def _repeats_header(file: Path, head: str, header: Header) -> bool:
    """As it does where files were appended to each other."""
    if header.row is None or len(header.cells) < 2:
        return False
    lines = io.StringIO(head, newline="").readlines()[: header.row.line]
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return data.find(f"\n{lines[-1]}".encode(), len("".join(lines).encode()) - 1) >= 0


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
        first = work.fetch(exp.select(exp.Star()).from_(source).limit(_FIRST_ROWS, copy=False))
        if len(first) == _FIRST_ROWS:
            work.fetch(exp.select(exp.Count(this=exp.Star())).from_(source))
    except duckdb.InvalidInputException, duckdb.ConversionException:
        return False
    found = [list(Row(0, [cell or "" for cell in cells]).filled.values()) for cells in first]
    expected = [list(row.filled.values()) for row in data[:_FIRST_ROWS] if row.filled]
    return [cells for cells in found if cells][: len(expected)] == expected
