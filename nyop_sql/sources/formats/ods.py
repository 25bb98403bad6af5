"""The sheets of an .ods workbook.

Its XML is streamed here, since the libraries for it load a whole document or don't tell what is
hidden and which numbers are shown with leading zeros.
"""

import datetime
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import repeat
from pathlib import Path
from xml.etree.ElementTree import Element, iterparse

from nyop_sql.errors import InputError
from nyop_sql.sources import limits
from nyop_sql.sources.formats.workbook import Cell, Sheet, choose_sheet, read_sheet
from nyop_sql.sources.parts import TextPart
from nyop_sql.sources.workspace import Workspace

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)
_BLANK = Cell(None, "")
_Run = tuple[list[Cell], int]
"""A row, and how often it repeats."""


def read(work: Workspace, file: Path) -> TextPart | None:
    with zipfile.ZipFile(file) as archive:
        manifest = "META-INF/manifest.xml"
        if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
            raise InputError("The workbook has a password. Save it without one.")
        with archive.open("content.xml") as stream:
            sheets = list(_sheets(element for _, element in iterparse(stream)))
    return read_sheet(work, choose_sheet(work, sheets))


def _sheets(elements: Iterator[Element]) -> Iterator[Sheet]:
    hidden_styles = set()
    runs: list[_Run] = []
    sheet, height, width = Sheet("", True, partial(_rows, runs)), 0, 0
    for element in elements:
        is_hidden = element.get(f"{_TABLE}visibility", "visible") != "visible"
        if element.tag == f"{_STYLE}style":
            if any(child.get(f"{_TABLE}display") == "false" for child in element):
                hidden_styles.add(element.get(f"{_STYLE}name"))
        elif element.tag == f"{_TABLE}table-column":
            start, width = width, width + _repeats(element, "columns")
            if is_hidden:
                sheet.hidden.columns.update(range(start, min(width, 2**14)))
        elif element.tag == f"{_TABLE}table-row":
            cells = _row(element)
            start, height = height, height + _repeats(element, "rows")
            if cells:
                limits.check_sheet_rows(height)
                if is_hidden:
                    sheet.hidden.rows.update(range(start, height))
            runs.append((cells, height - start))
            element.clear()
        elif element.tag == f"{_TABLE}table":
            while runs and not runs[-1][0]:
                runs.pop()  # Blank rows are written down to the sheet's last.
            sheet.name = element.get(f"{_TABLE}name", "")
            sheet.is_visible = element.get(f"{_TABLE}style-name", "") not in hidden_styles
            yield sheet
            runs = []
            sheet, height, width = Sheet("", True, partial(_rows, runs)), 0, 0


def _repeats(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}-repeated", 1))


def _rows(runs: list[_Run]) -> Iterator[list[Cell]]:
    for cells, count in runs:
        yield from repeat(cells, count)


def _row(row: Element) -> list[Cell]:
    cells: list[Cell] = []
    end = 0
    for element in row:
        start, end = end, end + _repeats(element, "columns")
        # A merge covers a cell, but may keep its value.
        if element.tag == f"{_TABLE}table-cell" and (cell := _cell(element)).value is not None:
            limits.check_columns(end)
            cells += [_BLANK] * (start - len(cells)) + [cell] * (end - start)
    return cells


def _cell(cell: Element) -> Cell:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "\n".join(map(_text, cell.findall(f"{_TEXT}p")))
    if "error" in cell.attrib.values() and cell.get(f"{_TABLE}formula"):
        return Cell(shown if shown.startswith("#") else "#VALUE!", "")
    if kind in ("float", "percentage", "currency"):
        zeros = "0" * len(shown) if re.fullmatch(r"0\d+", shown) else ""
        return Cell(float(cell.attrib[f"{_OFFICE}value"]), zeros)
    if kind == "boolean":
        return Cell(cell.get(f"{_OFFICE}boolean-value", "").lower() == "true", "")
    if kind == "date":
        moment = datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
        return Cell(moment, "h" if ":" in shown else "")
    clock = re.fullmatch(r"PT(\d+)H(\d+)M([\d.]+)S", cell.get(f"{_OFFICE}time-value", ""))
    if clock:
        hours, minutes, seconds = map(float, clock.groups())
        span = datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)
        return Cell(span if span.days else (datetime.datetime.min + span).time(), "")
    return Cell(cell.get(f"{_OFFICE}string-value", shown) or None, "")


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), 2**15)
    own = {f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(element.tag, element.text or "")
    return own + "".join(_text(child) + (child.tail or "") for child in element)
