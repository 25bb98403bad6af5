"""Finds the header and the first row of data, below titles and above units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from nyop_sql.display.words import counted
from nyop_sql.errors import InputError
from nyop_sql.sources.cells.number_forms import value_of
from nyop_sql.sources.formats.preamble import (
    Preamble,
    completed,
    find_preamble,
    has_groups,
    index_names,
    name_rows,
)
from nyop_sql.sources.formats.rows import Body, Look, Row, is_series, is_units, is_year, look_of
from nyop_sql.sources.formats.stacked import FEW_ROWS, LOOKAHEAD, next_table
from nyop_sql.sources.notes import AmbiguousError, excerpt
from nyop_sql.sources.workspace import Workspace

_PREAMBLE_ROWS = 30


@dataclass(frozen=True)
class Header:
    cells: list[str]
    row: Row | None
    """The row that the names are from, if the file has one."""
    data_start: int
    """The index of the first row below the header and its units."""
    body: Body
    doubt: str | None = None
    """The warning for a file that seems to have no header."""


def find_header(work: Workspace, rows: Sequence[Row], known: int | None = None) -> Header:
    """`rows` are the file's first, blank ones included. At least one is not blank.

    `known` is the header's line, where the file itself marks it.
    """
    options = work.options
    given = known or options.header_row
    header = _guessed(work, rows) if given is None else _given(work, rows, given)
    start = header.data_start
    if options.first_data_row is not None:
        start = max(start, _index_of(rows, options.first_data_row))
    elif header.row and len(rows) > start + 1 and is_units(rows[start], header.body):
        work.notes.guess(f"skipped units at line {rows[start].line} ({excerpt(rows[start].text)})")
        start += 1
    return replace(header, data_start=start)


def _given(work: Workspace, rows: Sequence[Row], line: int) -> Header:
    at = _index_of(rows, line or work.options.first_data_row or 1)
    if line and not rows[at].filled:
        raise InputError(f"header_row = {line} is blank. Rows count from 1.")
    body = Body(_first_table(rows, at, Body(rows[at:]))[at:])
    return Header(rows[at].cells, rows[at], at + 1, body) if line else _nameless(rows, at, body)


def _nameless(rows: Sequence[Row], at: int, body: Body) -> Header:
    width = max(len(row.cells) for row in rows[at : at + _PREAMBLE_ROWS])
    return Header([""] * width, None, at, body)


def _guessed(work: Workspace, rows: Sequence[Row]) -> Header:
    body = Body(rows)
    at = _guess_header(rows, body)
    if len(table := _first_table(rows, at, body)) < len(rows):
        rows, body = table, Body(table)
        at = _guess_header(rows, body)
    preamble = find_preamble(rows, at) if work.options.first_data_row is None else None
    has_units = preamble and preamble.end == at + 2 and is_units(rows[at + 1], body)
    if preamble and (not has_units or has_groups(rows[at], body)):
        header = _from_preamble(work, preamble)
        levels, top = preamble.levels, preamble.levels[0]
    elif _holds_names(work, rows, at, body):
        cells = completed(rows[at], rows[:at]) if at else rows[at].cells
        header = Header(cells, rows[at], at + 1, body)
        levels, top = [row for row in rows[max(0, at - 1) : at + 1] if row.filled], rows[at]
    else:
        levels, top = [], rows[at]
        doubt = (
            f"line {top.line} looks like data, so the columns are named column_1 and so on. "
            f"If it is the header, set header_row = {top.line}."
        )
        header = replace(_nameless(rows, at, body), doubt=doubt)
    if skipped := [row for row in rows if row.filled and row.line < top.line]:
        work.notes.guess(f"skipped {counted(len(skipped), 'row')} above line {top.line}")
    return _with_index(work, header, rows, levels)


def _from_preamble(work: Workspace, preamble: Preamble) -> Header:
    levels, body = preamble.levels, preamble.body
    candidates = name_rows(preamble)
    named = [row for row in levels if body.is_spanned_by(row)]
    if not has_groups(levels[0], body):
        named = [row for row in named if not is_units(row, body)]
    row = candidates[0] if candidates else (named or levels)[-1]
    cells = completed(row, levels[: levels.index(row)], everywhere=True)
    first, last = levels[0].line, levels[-1].line
    if len(candidates) > 1:
        work.notes.warn(
            f"lines {first} to {last} hold no data, and the names were taken from line {row.line}. "
            "If that is wrong, set header_row and first_data_row."
        )
    elif last > first:
        work.notes.guess(f"took lines {first} to {last} for the header (if not, set header_row)")
    return Header(cells, row, preamble.end, body)


def _with_index(work: Workspace, header: Header, rows: Sequence[Row], levels: list[Row]) -> Header:
    start = next((at for at in range(header.data_start, len(rows)) if rows[at].filled), len(rows))
    if len(levels) > 1 and (names := index_names(levels[-1], levels[:-1], header.body)):
        line, start = levels[-1].line, header.data_start
    elif start + 1 < len(rows) and (names := index_names(rows[start], levels, header.body)):
        line, start = rows[start].line, start + 1
    else:
        if len(levels) > 1 and has_groups(levels[0], header.body) and start + 1 < len(rows):
            _doubt_label(work, rows[start], header.body)
        return header
    work.notes.guess(f"took the first name from line {line}")
    cells = [names.get(at, cell) for at, cell in enumerate(header.cells)]
    return replace(header, cells=cells, data_start=start)


def _doubt_label(work: Workspace, row: Row, body: Body) -> None:
    if row.filled.keys() == {0} and not body.fits(row) and not body.resembles(row):
        work.notes.warn(
            f"line {row.line} ({excerpt(row.text)}) was kept as data. If it only names a column "
            f"or a section, set first_data_row = {row.line + 1}."
        )


def _first_table(rows: Sequence[Row], header: int, body: Body) -> Sequence[Row]:
    """The rows without a second table, whose columns would blur what the first one's hold."""
    for at in range(header + 3, len(rows)):
        is_start = rows[at].filled and not rows[at - 1].filled
        if is_start and next_table(rows[at : at + LOOKAHEAD], rows[header], body, after_blank=True):
            are_pairs = all(len(row.filled) <= 2 for row in rows[header:at])
            are_labels = all(look_of(row.first) != Look.NUMBER for row in rows[header:at])
            may_be_details = at - header < FEW_ROWS or (are_pairs and are_labels and at < 100)
            return rows if may_be_details and len(rows) - at > at - header else rows[:at]
    return rows


def _index_of(rows: Sequence[Row], line: int) -> int:
    for at, row in enumerate(rows):
        if row.line >= line:
            return at
    raise InputError(
        f"Line {line:,} is past the end of the file. Correct header_row or first_data_row."
    )


def _guess_header(rows: Sequence[Row], body: Body) -> int:
    filled = [at for at, row in enumerate(rows) if row.filled]
    spanning = [at for at in filled if body.is_spanned_by(rows[at])] or filled
    plain = [at for at in spanning if not rows[at].is_comment]
    # Some writers put the header itself in the last comment.
    if plain and not (plain[0] - 1 in spanning and any(body.fits(rows[plain[0]]))):
        spanning = plain
    elif plain:
        return plain[0] - 1
    best = spanning[0]
    for at in spanning[1:_PREAMBLE_ROWS]:
        if _replaces(rows[at], rows[best:at], body):
            best = at
    return best


def _replaces(row: Row, above: Sequence[Row], body: Body) -> bool:
    """Whether `row` is the header, and `above` only export details or names of column groups."""
    rival, between = above[0], [other for other in above[1:] if other.filled]
    if is_units(row, body) or (body.typed and not body.is_foreign(row)):
        return False
    names = len(set(row.filled.values()))
    is_fuller = names > len(set(rival.filled.values()))
    are_details = all(len(other.filled) <= 2 for other in above)
    if are_details and all(re.search(r":$|: ", other.first) for other in (rival, *between)):
        return not re.search(r":$|: ", row.first)
    if not above[-1].filled and are_details:
        is_table = bool(between) and all(any(body.fits(other)) for other in between)
        if not body.typed:
            return is_fuller and not between
        return not (is_table and body.is_foreign(rival))
    if between and not are_details:
        return False
    if body.typed:
        # One word among numbers may be a stray value in the first row of data.
        has_gaps = len(set(rival.filled.values())) < len(row.filled) - (0 not in rival.filled)
        return is_fuller and has_gaps and not any(any(body.fits(other)) for other in between)
    return not between and names >= 2 * len(set(rival.filled.values())) > 2


def _holds_names(work: Workspace, rows: Sequence[Row], at: int, body: Body) -> bool:
    row = rows[at]
    fits = body.fits(row)
    above = [other for other in rows[:at] if other.filled and not other.is_comment]
    values = [cell for cell in row.filled.values() if look_of(cell) in (Look.NUMBER, Look.TIME)]
    # A flag among digits is no name, if the rest of the row is plainly a record.
    labels = Row(row.line, ["" if cell.strip() in values else cell for cell in row.cells])
    is_record = body.resembles(row) and sum(fits) >= len(fits) / 2
    is_record &= not _are_rising(values) or body.likenesses(labels) > 0
    is_record |= (any(fits) or body.resembles(row)) and body.likenesses(labels) > 1
    if not all(fits) and not is_record:
        return True
    are_details = all(len(other.filled) == 1 for other in above) or (
        len(above) > 1
        and 0 in body.typed
        and all(look_of(other.first) == Look.WORD for other in above)
    )
    if is_record and fits and are_details:
        return False
    without = f"If there is no header, set header_row = 0 and first_data_row = {row.line}."
    # Unless its words stand out, a header can't be told from a row of data that grew wider.
    if above and above[-1] is rows[at - 1] and 1 < len(above[-1].cells) < len(row.cells):
        cause = f"Line {row.line} has more cells than the lines above it. {without}"
        raise AmbiguousError(cause, "header_row", [row.line, above[0].line])
    if not fits and (above or not is_record or body.likenesses(row) < len(row.filled) / 3):
        return True
    has_year = len(values) == 1 < len(row.filled) and is_year(values[0])
    is_usual = all(row.filled.get(column) in values for column in body.years) and bool(body.years)
    is_record |= is_usual and not body.breaks(row)
    if (is_series(values) or has_year) and not is_record:
        work.notes.guess(f"took line {row.line} for the header (if it is data, set header_row = 0)")
        return True
    if above:
        raise AmbiguousError(
            f"Line {row.line} ({excerpt(row.text)}) looks like data, but no line above it has a "
            f"name for each of its cells. Check the delimiter and the header. {without}",
            "header_row",
            [above[-1].line, row.line],
        )
    return False


def _are_rising(cells: Sequence[str]) -> bool:
    """As numbers are that name columns: quantiles, wavelengths, sizes."""
    numbers = [value for cell in cells if (value := value_of(cell, ".")) is not None]
    return len(numbers) > 2 and numbers == sorted(set(numbers))
