"""An xlsx file in which text stays text and no digit is lost."""

import math
import re
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import IO, Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import duckdb

from nyop_sql.errors import InputError
from nyop_sql.support import nodes, types
from nyop_sql.support.json_values import for_json
from nyop_sql.support.nodes import Node
from nyop_sql.support.types import Kind

MAX_ROWS = 1_048_575
MAX_TEXT = 32_767
_EXACT_DIGITS = 15
_FIRST_DAY = (1900, 3, 1)  # Spreadsheets count the days before it wrongly, or not at all.
_NO_TIME = (1980, 1, 1, 0, 0, 0)  # The earliest that a zip file can hold.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class _UndatedZip(ZipFile):
    """So that the same rows are the same bytes, whenever they are written."""

    def open(self, name: str | ZipInfo, *args: Any, **options: Any) -> IO[bytes]:
        if isinstance(name, ZipInfo):
            name.date_time = _NO_TIME
        return super().open(name, *args, **options)


def for_workbook(column: Node, type_name: str) -> Node | None:
    """A workbook knows no zones, lists or bytes."""
    kind = types.kind_of(type_name)
    if kind is Kind.INSTANT:
        return nodes.formula("wall_time", column, nodes.text("UTC"))
    if kind is Kind.NESTED:
        return nodes.formula("json", for_json(column, type_name) or column)
    if type_name == "FLOAT":  # By way of text, or 0.1 would become 0.10000000149.
        return nodes.cast(nodes.cast(column, "VARCHAR"), "DOUBLE")
    return nodes.cast(column, "VARCHAR") if kind in (Kind.TEXT, Kind.BINARY) else None


def write_workbook(con: duckdb.DuckDBPyConnection, sql: str, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.writer.excel import ExcelWriter

    relation = con.sql(sql)
    if len(relation.limit(MAX_ROWS + 1)) > MAX_ROWS:
        raise _too_large(f"A sheet holds at most {MAX_ROWS:,} rows.")
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("product")
    new_cell = partial(WriteOnlyCell, sheet)
    try:
        sheet.append([_cell(new_cell, name) for name in relation.columns])
        result = con.execute(sql)
        while batch := result.fetchmany(10_000):
            for row in batch:
                sheet.append([_cell(new_cell, value) for value in row])
    except BaseException:
        sheet.close()
        raise
    workbook.properties.created = workbook.properties.modified = datetime(*_NO_TIME)
    with _UndatedZip(path, "w", ZIP_DEFLATED) as archive:
        ExcelWriter(workbook, archive).save()


def _too_large(limit: str) -> InputError:
    public = f"{limit} Download it in another format, such as parquet or csv."
    return InputError(f"{limit} Write .parquet or .csv.", public=public)


def _cell(new_cell: Callable[[str], Any], value: object) -> object:
    if isinstance(value, float) and math.isfinite(value):
        number = new_cell(repr(value))  # openpyxl would keep only 16 digits.
        number.data_type = "n"
        return number
    if not _needs_text(value):
        return value
    text = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    if len(text) > MAX_TEXT:
        raise _too_large(f"A cell holds at most {MAX_TEXT:,} characters.")
    cell = new_cell(text)
    cell.data_type = "s"  # openpyxl would take "=..." for a formula and "#N/A" for an error.
    return cell


def _needs_text(value: object) -> bool:
    if isinstance(value, int | Decimal):
        digits = "".join(map(str, Decimal(value).as_tuple().digits))
        return len(digits.rstrip("0") if isinstance(value, Decimal) else digits) > _EXACT_DIGITS
    if isinstance(value, date):
        return (value.year, value.month, value.day) < _FIRST_DAY
    return isinstance(value, str | float)
