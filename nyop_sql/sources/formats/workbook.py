"""A sheet of an .xlsx workbook."""

import datetime
import re
import warnings
import zipfile
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from nyop_sql.display.words import counted
from nyop_sql.errors import InputError, NyopError
from nyop_sql.sources import limits
from nyop_sql.sources.cells.markers import is_marker
from nyop_sql.sources.formats.dialect import Dialect
from nyop_sql.sources.formats.footer import find_footer
from nyop_sql.sources.formats.header import find_header
from nyop_sql.sources.formats.rows import HEAD_ROWS, TAIL_ROWS, Row
from nyop_sql.sources.names import column_names
from nyop_sql.sources.parts import Stored, TextPart, write_rows
from nyop_sql.sources.workspace import Workspace, choose

_NOTES_SHEET = re.compile(r"notes?|read ?me|about|info|meta ?data|legend|cover|contents", re.I)
_UNCOMPUTED = re.compile(rb"(</f>|<f [^>]*/>)(<v ?/>|<v></v>)?</c>")


def read_workbook(work: Workspace, file: Path) -> TextPart | None:
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.check_unpacked(size, file.stat().st_size)
            has_uncomputed = _has_uncomputed_formulas(archive)
        # Given a path, openpyxl would go by its extension. Its warnings are about styles.
        with file.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheet = _choose_sheet(work, book)
            if has_uncomputed:
                formulas = openpyxl.load_workbook(stream, read_only=True)
                _warn_of_formulas(work, sheet, formulas[sheet.title])
            return _read_sheet(work, sheet)
    except (NyopError, OSError):
        raise
    except Exception as error:  # openpyxl lets the errors of its parsers through.
        raise InputError(f"The workbook is damaged ({error}). Save it again.") from error


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some writers state a size that cuts rows off.
    yield from sheet.iter_rows()


def _choose_sheet(work: Workspace, book: Any) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    wanted = work.options.sheet
    if wanted is not None:
        if str(wanted) not in sheets and isinstance(wanted, int) and 1 <= wanted <= len(sheets):
            return book.worksheets[wanted - 1]
        return sheets[choose("sheet", "sheet", str(wanted), list(sheets))]
    names = list(sheets)
    if len(names) > 1:
        widths = {name: _second_widest(sheet) for name, sheet in sheets.items()}
        names = [name for name in names if sheets[name].sheet_state == "visible"] or names
        names = [name for name in names if widths[name]] or names[:1]
        names = [name for name in names if not _NOTES_SHEET.fullmatch(name)] or names
        names = [name for name in names if widths[name] > 1] or names
    name = choose("sheet", "sheet", None, names)
    if len(sheets) > 1:
        work.notes.guess(f"read sheet {name!r} of {len(sheets)}")
    return sheets[name]


def _second_widest(sheet: Any) -> int:
    """A table has at least two rows that are as wide as itself."""
    widths = [sum(cell.value is not None for cell in row) for row in islice(_cells(sheet), 100)]
    return int(sorted([0, 0, *widths])[-2])


def _read_sheet(work: Workspace, sheet: Any) -> TextPart | None:
    # The sheet is parsed once, into a spool, since its width and footer are known only at its end.
    head: list[Row] = []
    tail: deque[Row] = deque(maxlen=TAIL_ROWS)
    width = 0

    def rows() -> Iterator[list[str]]:
        nonlocal width
        for line, cells in enumerate(_cells(sheet), 1):
            row = Row(line, [_spell(cell) for cell in cells])
            row.cells = row.cells[: max(row.filled, default=-1) + 1]
            width = max(width, len(row.cells))
            limits.check_columns(width)
            if line <= HEAD_ROWS:
                head.append(row)
            if row.filled or (tail and tail[-1].filled):
                tail.append(row)
            # A first cell that lists the row's text cells, which alone can be ambiguous.
            texts = [at for at in row.filled if isinstance(cells[at].value, str)]
            yield [" ".join(map(str, texts)), *row.cells]

    spool = write_rows(work.new_file(), rows(), []).file
    if not any(row.filled for row in head):
        return None
    for row in (*head, *tail):
        row.cells += [""] * (width - len(row.cells))
    header = find_header(work, head)
    names, unnamed = column_names(header.cells, work.notes)
    data = head[header.data_start :]
    ending = data if tail[-1].line <= HEAD_ROWS else [r for r in tail if r.line > header.data_start]
    end = find_footer(work, data, ending, width)
    stop = ending[end].line - 1 if end < len(ending) else None
    stored = [{Stored.NUMBER} for _ in names]

    def table() -> Iterator[list[str]]:
        with spool.open(encoding="utf-8", newline="") as stream:
            for row in islice(Dialect(",").rows(stream), header.data_start, stop):
                texts, *cells = row.cells
                for at in map(int, texts.split()):
                    if not is_marker(cells[at].strip()):
                        stored[at] = {Stored.OTHER}
                if cells:
                    yield cells + [""] * (width - len(cells))

    return replace(write_rows(work.new_file(), table(), names), unnamed=unnamed, stored=stored)


def _spell(cell: Any) -> str:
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


def _has_uncomputed_formulas(archive: zipfile.ZipFile) -> bool:
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with archive.open(name) as stream:
                text = b""
                while chunk := stream.read(limits.MEGABYTE):
                    text = text[-200:] + chunk
                    if _UNCOMPUTED.search(text):
                        return True
    return False


def _warn_of_formulas(work: Workspace, values: Any, formulas: Any) -> None:
    places = [
        formula.coordinate
        for rows in zip(_cells(values), _cells(formulas), strict=True)
        for value, formula in zip(*rows, strict=True)
        if formula.data_type == "f" and value.value is None and value.data_type == "n"
    ]
    if places:
        work.notes.warn(
            f"no result is saved for {counted(len(places), 'formula')}, first in {places[0]}, so "
            "they count as missing. Open the workbook in a spreadsheet program and save it."
        )
