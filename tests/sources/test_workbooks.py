"""The same sheet as .xlsx, .xls and .ods."""

from datetime import date, datetime, time

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text


def save_xlsx(path, rows, hidden_rows, hidden_columns):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in rows:
        sheet.append(row)
    for cell in sheet["A"]:
        cell.number_format = "000"
    for at in hidden_rows:
        sheet.row_dimensions[at + 1].hidden = True
    if hidden_columns:
        sheet.column_dimensions.group(*("ABCDEF"[at] for at in hidden_columns), hidden=True)
    book.save(path)


def save_xls(path, rows, hidden_rows, hidden_columns):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    formats = {date: "yyyy-mm-dd", datetime: "yyyy-mm-dd hh:mm", time: "hh:mm"}
    for at, row in enumerate(rows):
        for place, value in enumerate(row):
            shown = formats.get(type(value), "General") if place else "000"
            sheet.write(at, place, value, xlwt.easyxf(num_format_str=shown))
        sheet.row(at).hidden = at in hidden_rows
    for at in hidden_columns:
        sheet.col(at).hidden = True
    book.save(path)


def ods_cell(value, is_padded):
    if value is None:
        return table.TableCell()
    if isinstance(value, bool):
        cell = table.TableCell(valuetype="boolean", booleanvalue=value)
    elif isinstance(value, date):
        cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
    elif isinstance(value, time):
        cell = table.TableCell(valuetype="time", timevalue=f"{value:PT%HH%MM%SS}")
    elif isinstance(value, str):
        cell = table.TableCell(valuetype="string")
    else:
        cell = table.TableCell(valuetype="float", value=value)
        value = f"{value:03}" if is_padded else round(value)
    cell.addElement(text.P(text=str(value)))
    return cell


def save_ods(path, rows, hidden_rows, hidden_columns):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet")
    for at in range(6):
        shown = "collapse" if at in hidden_columns else "visible"
        sheet.addElement(table.TableColumn(visibility=shown))
    for at, values in enumerate(rows):
        row = table.TableRow(visibility="filter" if at in hidden_rows else "visible")
        for place, value in enumerate(values):
            row.addElement(ods_cell(value, place == 0))
        row.addElement(table.TableCell(numbercolumnsrepeated=16_000))
        sheet.addElement(row)
    rest = table.TableRow(numberrowsrepeated=1_048_000)
    rest.addElement(table.TableCell(numbercolumnsrepeated=16_384))
    sheet.addElement(rest)
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


@pytest.fixture(params=[save_xlsx, save_xls, save_ods])
def sheet(request, read, tmp_path):
    def sheet(rows, hidden_rows=(), hidden_columns=(), **options):
        request.param(tmp_path / "book", rows, hidden_rows, hidden_columns)
        return read(name="book", **options)

    return sheet


def test_every_kind_of_cell(sheet):
    rows = [
        ["Report"],
        [],
        ["code", "day", "at", "clock", "n", "ok"],
        [7, date(2024, 1, 2), datetime(2024, 1, 2), time(9, 30), 1.25, True],
        [123, date(2024, 1, 3), datetime(2024, 1, 3, 9), time(10), None, False],
    ]
    assert sheet(rows).rows == [
        ("007", date(2024, 1, 2), datetime(2024, 1, 2), "09:30:00", 1.25, True),
        ("123", date(2024, 1, 3), datetime(2024, 1, 3, 9), "10:00:00", None, False),
    ]


ROWS = [
    ["item", "cost", "margin", "price"],
    ["bolt", 1, 2, 3],
    ["prototype", 4, 5, 9],
    ["nut", 2, 2, 4],
    ["Total", 7, 9, 16],
]


def test_hidden_rows_and_columns_are_left_out(sheet):
    found = sheet(ROWS, [2], [1, 2])
    assert (found.names, found.rows) == (["item", "price"], [("bolt", 3), ("nut", 4)])
    assert "1 hidden row and 2 hidden columns (keep_hidden = true" in found.notes


def test_keep_hidden_keeps_them(sheet):
    found = sheet(ROWS, [2], [1, 2], keep_hidden=True)
    assert found.rows == list(map(tuple, ROWS[1:4])) and "hidden" not in found.notes


def test_options_count_the_rows_of_the_sheet_hidden_or_not(sheet):
    found = sheet([["old"], *ROWS], [0, 1, 3], header_row=2, first_data_row=4)
    assert found.names == ROWS[0] and found["item"] == ["nut"]


def test_hidden_blanks_need_no_note(sheet):
    assert sheet([*ROWS[:2], [], ROWS[3]], [2], [4, 5]).notes == ""
