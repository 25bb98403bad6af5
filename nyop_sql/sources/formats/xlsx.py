"""The sheets of an .xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import openpyxl

from nyop_sql.display.words import counted
from nyop_sql.sources import limits
from nyop_sql.sources.formats.workbook import Hidden, Sheet, choose_sheet, read_sheet
from nyop_sql.sources.parts import TextPart
from nyop_sql.sources.workspace import Workspace

_UNCOMPUTED = re.compile(rb"(</f>|<f [^>]*/>)(<v ?/>|<v></v>)?</c>")
_MAY_HIDE = re.compile(rb"""hidden=["'][1t]|(ht|width)=["']0(\.0*)?["']""")


def read(work: Workspace, file: Path) -> TextPart | None:
    # Given a path, openpyxl would go by its extension. Its warnings are about styles.
    with file.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = [
            Sheet(each.title, each.sheet_state == "visible", partial(_cells, each))
            for each in book.worksheets
        ]
        sheet = choose_sheet(work, sheets)
        values: Any = book[sheet.name]
        # A streamed sheet tells neither what is hidden nor, in public, where its XML is.
        member = values._worksheet_path  # noqa: SLF001
        with zipfile.ZipFile(file) as archive:
            if _holds(archive.open(member), _MAY_HIDE):
                sheet.hidden = _hidden(archive.open(member))
            if _holds(archive.open(member), _UNCOMPUTED):
                formulas = openpyxl.load_workbook(stream, read_only=True)
                _warn_of_formulas(work, values, formulas[sheet.name])
        return read_sheet(work, sheet)


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some writers state a size that cuts rows off.
    yield from sheet.iter_rows()


def _holds(stream: IO[bytes], pattern: re.Pattern[bytes]) -> bool:
    with stream:
        text = b""
        while chunk := stream.read(limits.MEGABYTE):
            text = text[-200:] + chunk
            if pattern.search(text):
                return True
    return False


def _hidden(stream: IO[bytes]) -> Hidden:
    hidden, line = Hidden(), 0

    def note(tag: str, marks: dict[str, str]) -> None:
        nonlocal line
        tag = tag.rpartition(":")[2]
        if tag not in ("row", "col"):
            return
        size = float(marks.get("ht" if tag == "row" else "width", 1))
        is_hidden = marks.get("hidden") in ("1", "true") or size == 0
        if tag == "row":
            line = int(float(marks.get("r", line + 1)))
            if is_hidden:
                hidden.rows.add(line - 1)
        elif is_hidden:
            hidden.columns.update(range(int(marks["min"]) - 1, min(int(marks["max"]), 2**14)))

    parser = expat.ParserCreate()
    parser.StartElementHandler = note
    with stream:
        parser.ParseFile(stream)
    return hidden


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
