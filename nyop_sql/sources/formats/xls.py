"""The sheets of an .xls workbook."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from xlrd.biffh import XLRDError

from nyop_sql.errors import InputError
from nyop_sql.sources.formats.workbook import Cell, Hidden, Sheet, choose_sheet, read_sheet
from nyop_sql.sources.parts import TextPart
from nyop_sql.sources.workspace import Workspace


def read(work: Workspace, file: Path) -> TextPart | None:
    try:
        book = xlrd.open_workbook(
            str(file), formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except XLRDError as error:
        raise InputError(
            f"It has a password, or is no .xls workbook ({error}). Save it as plain .xlsx."
        ) from error
    sheets = [
        Sheet(each.name, not each.visibility, partial(_cells, book, each), _hidden(each))
        for each in book.sheets()
    ]
    return read_sheet(work, choose_sheet(work, sheets))


def _hidden(sheet: Any) -> Hidden:
    return Hidden(
        {at for at, row in sheet.rowinfo_map.items() if row.hidden},
        {at for at, column in sheet.colinfo_map.items() if column.hidden or not column.width},
    )


def _cells(book: Any, sheet: Any) -> Iterator[list[Cell]]:
    for row in sheet.get_rows():
        yield [_cell(book, cell) for cell in row]


def _cell(book: Any, cell: Any) -> Cell:
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    value, shown = cell.value, (style and style.format_str) or ""
    if cell.ctype == xlrd.XL_CELL_DATE:
        # The same days count as dates, times and durations as in an .xlsx workbook.
        epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
        value = from_excel(value, epoch, timedelta=is_timedelta_format(shown))
    elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
        value = bool(value)
    elif cell.ctype == xlrd.XL_CELL_ERROR:
        value = xlrd.error_text_from_code.get(value, "#N/A")
    return Cell(None if value == "" else value, shown)
