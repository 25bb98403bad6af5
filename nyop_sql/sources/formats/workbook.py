"""The table in a workbook's sheet, whichever format it was saved in."""

import datetime
import importlib
import re
import zipfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from nyop_sql.display.words import counted
from nyop_sql.errors import InputError, NyopError
from nyop_sql.sources import limits
from nyop_sql.sources.cells.markers import is_marker
from nyop_sql.sources.formats.dialect import Dialect
from nyop_sql.sources.formats.footer import find_footer
from nyop_sql.sources.formats.header import find_header
from nyop_sql.sources.formats.record_types import find_record_types
from nyop_sql.sources.formats.rows import HEAD_ROWS, TAIL_ROWS, Row, head_rows
from nyop_sql.sources.formats.stacked import until_next_table
from nyop_sql.sources.names import column_names
from nyop_sql.sources.parts import Stored, TextPart, write_rows
from nyop_sql.sources.workspace import Workspace, choose

_NOTES_SHEET = re.compile(r"notes?|read ?me|about|info|meta ?data|legend|cover|contents", re.I)


class Cell(NamedTuple):
    """What is used of openpyxl's cells."""

    value: object
    number_format: str


@dataclass
class Hidden:
    """Positions, from 0."""

    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)


@dataclass
class Sheet:
    name: str
    is_visible: bool
    rows: Callable[[], Iterable[Sequence[Cell]]]
    hidden: Hidden = field(default_factory=Hidden)


def read_workbook(work: Workspace, file: Path, kind: str) -> TextPart | None:
    """`kind` is xlsx, xls or ods. Each has a module, whose libraries are slow to import."""
    reader = importlib.import_module(f"{__package__}.{kind}")
    try:
        if kind != "xls":
            with zipfile.ZipFile(file) as archive:
                size = sum(member.file_size for member in archive.infolist())
            limits.check_unpacked(size, file.stat().st_size)
        part: TextPart | None = reader.read(work, file)
    except NyopError, OSError:
        raise
    except Exception as error:  # The libraries let the errors of their parsers through.
        raise InputError(f"The workbook is damaged ({error}). Save it again as .xlsx.") from error
    return part


def choose_sheet(work: Workspace, book: Sequence[Sheet]) -> Sheet:
    sheets = {sheet.name: sheet for sheet in book}
    wanted = work.options.sheet
    if wanted is not None:
        if str(wanted) not in sheets and isinstance(wanted, int) and 1 <= wanted <= len(sheets):
            return book[wanted - 1]
        return sheets[choose("sheet", "sheet", str(wanted), list(sheets))]
    names = list(sheets)
    if len(names) > 1:
        widths = {name: _second_widest(sheet) for name, sheet in sheets.items()}
        names = [name for name in names if sheets[name].is_visible] or names
        names = [name for name in names if widths[name]] or names[:1]
        names = [name for name in names if not _NOTES_SHEET.fullmatch(name)] or names
        names = [name for name in names if widths[name] > 1] or names
    name = choose("sheet", "sheet", None, names)
    if len(sheets) > 1:
        work.notes.guess(f"read sheet {name!r} of {len(sheets)}")
    return sheets[name]


def _second_widest(sheet: Sheet) -> int:
    """A table has at least two rows that are as wide as itself."""
    widths = [sum(cell.value is not None for cell in row) for row in islice(sheet.rows(), 100)]
    return sorted([0, 0, *widths])[-2]


def _shown(work: Workspace, sheet: Sheet) -> Iterator[tuple[int, Sequence[Cell]]]:
    """The rows that the seller sees, with their numbers."""
    hidden = Hidden() if work.options.keep_hidden else sheet.hidden
    rows, columns = 0, set()
    for at, cells in enumerate(sheet.rows()):
        if at in hidden.rows and at + 1 != work.options.header_row:
            rows += any(cell.value is not None for cell in cells)
            continue
        if hidden.columns:
            columns |= {n for n, cell in enumerate(cells) if cell.value is not None}
            cells = [cell for n, cell in enumerate(cells) if n not in hidden.columns]
        yield at + 1, cells
    counts = {"hidden row": rows, "hidden column": len(columns & hidden.columns)}
    if left_out := " and ".join(counted(n, noun) for noun, n in counts.items() if n):
        work.notes.guess(f"left out {left_out} (keep_hidden = true keeps them)")


def read_sheet(work: Workspace, sheet: Sheet) -> TextPart | None:
    # The sheet is parsed once, into a spool, since its width and footer are known only at its end.
    width = 0

    def spelled() -> Iterator[list[str]]:
        nonlocal width
        for line, cells in _shown(work, sheet):
            row = Row(line, [_spell(cell) for cell in cells])
            row.cells = row.cells[: max(row.filled, default=-1) + 1]
            width = max(width, len(row.cells))
            limits.check_columns(width)
            yield _marked(row, [at for at in row.filled if isinstance(cells[at].value, str)])

    spool = write_rows(work.new_file(), spelled(), []).file

    def spooled() -> Iterator[tuple[Row, list[int]]]:
        with spool.open(encoding="utf-8", newline="") as stream:
            for marks, *cells in (row.cells for row in Dialect(",").rows(stream)):
                line, *texts = map(int, marks.split())
                yield Row(line, cells + [""] * (width - len(cells))), texts

    head = [row for row, _ in islice(spooled(), head_rows(work.options))]
    known = None
    if types := find_record_types(work, head, lambda: (row for row, _ in spooled())):
        marked = zip(types.kept(work, (row for row, _ in spooled())), spooled(), strict=True)
        kept = (_marked(row, texts) for row, (_, texts) in marked if row.filled)
        spool = write_rows(work.new_file(), kept, []).file
        head = [row for row, _ in islice(spooled(), HEAD_ROWS)]
        known = types.names.line if types.names else None
    if not any(row.filled for row in head):
        return None
    header = find_header(work, head, known)
    below = islice((row for row, _ in spooled()), header.data_start, None)
    data: list[Row] = []
    tail: deque[Row] = deque(maxlen=TAIL_ROWS)
    for row in until_next_table(work, header.row, header.body, below):
        if len(data) < HEAD_ROWS:
            data.append(row)
        if row.filled or (tail and tail[-1].filled):
            tail.append(row)
    ending = data if len(data) < HEAD_ROWS else list(tail)
    end = find_footer(work, data, ending, width, is_partial=bool(sheet.hidden.rows))
    last_line = ending[end - 1].line if end else 0
    names, unnamed = column_names(header.cells, work.notes)
    stored = [{Stored.NUMBER} for _ in names]

    def table() -> Iterator[list[str]]:
        for row, texts in islice(spooled(), header.data_start, None):
            if row.line > last_line:
                break
            if header.row and width > 1 and row.cells == header.row.cells:
                work.notes.guess("skipped repeats of the header")
                continue
            for at in texts:
                if not is_marker(row.cells[at].strip()):
                    stored[at] = {Stored.OTHER}
            if row.filled:
                yield row.cells

    part = write_rows(work.new_file(), table(), names)
    return replace(part, unnamed=unnamed, stored=stored, doubt=header.doubt)


def _marked(row: Row, texts: list[int]) -> list[str]:
    """With a first cell for the row's number and its text cells, which alone can be ambiguous."""
    return [" ".join(map(str, [row.line, *texts])), *row.cells]


def _spell(cell: Cell) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return re.sub(r"_x00([01][0-9A-F])_", lambda code: chr(int(code[1], 16)), value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.datetime):
        shows_time = "h" in re.sub(r'"[^"]*"|\[[^]]*]', "", cell.number_format).lower()
        return str(value if shows_time or value.time() != datetime.time() else value.date())
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)  # A workbook has one kind of number, however its writer spells it.
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return str(value)
