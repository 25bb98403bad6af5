"""Finds the header and the first row of data, below titles and above units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from nyop_sql.display.words import counted
from nyop_sql.errors import InputError
from nyop_sql.sources.formats.rows import HEAD_ROWS, Body, Look, Row, is_year, look_of
from nyop_sql.sources.notes import AmbiguousError, excerpt
from nyop_sql.sources.workspace import Workspace

_PREAMBLE_ROWS = 30
_UNIT = re.compile(
    r"[(\[].*[)\]]|.{0,4}[°%‰µ²³$€£].{0,6}|[a-z]{1,4}\d?/[a-z]{1,4}\d?|-+|[kcmn]?m[23]?|[km]?g"
    r"|m?s|sec|min|h|[hk]?pa|m?bar|[kmg]?wh?|m?[lva]|k|ppm|ppb|deg\w*|mph|kn|ft|lbs?|pcs|pct"
    r"|usd|eur|gbp|utc|units?|text|count|[ymdh]{2,4}([-/.: ][ymdhs]{2,4})+",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    cells: list[str]
    line: int | None
    """Where the header starts, if the file has one."""
    data_start: int
    """The index of the first row below the header and its units."""


def find_header(work: Workspace, rows: Sequence[Row]) -> Header:
    """`rows` are the file's first, blank ones included. At least one is not blank."""
    options = work.options
    body = Body(rows[_index_of(rows, options.header_row) :] if options.header_row else rows)
    if options.header_row is None:
        at = _guess_header(rows, body)
        has_header = _holds_names(work, rows, at, body)
        if skipped := [row for row in rows[:at] if row.filled]:
            work.notes.guess(f"skipped {counted(len(skipped), 'row')} above line {rows[at].line}")
    else:
        has_header = options.header_row > 0
        at = _index_of(rows, options.header_row or options.first_data_row or 1)
        if has_header and not rows[at].filled:
            raise InputError(f"header_row = {options.header_row} is blank. Rows count from 1.")
    if has_header:
        cells = rows[at].cells
        if at and options.header_row is None:
            cells = _completed(rows[at], rows[at - 1])
    else:
        cells = [""] * max(len(row.cells) for row in rows[at : at + _PREAMBLE_ROWS])
    start = at + has_header
    if options.first_data_row is not None:
        start = max(start, _index_of(rows, options.first_data_row))
    elif has_header and len(rows) > start + 1 and _is_units(rows[start], body):
        work.notes.guess(f"skipped units at line {rows[start].line} ({excerpt(rows[start].text)})")
        start += 1
    elif has_header and options.header_row is None and len(rows) > start + 1:
        _doubt_second_header(work, rows[at], rows[start : start + _PREAMBLE_ROWS], body)
    return Header(cells, rows[at].line if has_header else None, start)


def _index_of(rows: Sequence[Row], line: int) -> int:
    for at, row in enumerate(rows):
        if row.line >= line:
            return at
    raise InputError(
        f"Line {line:,} is past the end of the file or its first {HEAD_ROWS:,} rows. "
        "Correct header_row or first_data_row."
    )


def _guess_header(rows: Sequence[Row], body: Body) -> int:
    filled = [at for at, row in enumerate(rows) if row.filled]
    spanning = [at for at in filled if _spans_table(rows[at], body)] or filled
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


def _spans_table(row: Row, body: Body) -> bool:
    # A column of row labels often has no name.
    labels = {min(body.used)} if body.used and row.filled and 0 not in row.filled else set()
    return len(body.used & (row.filled.keys() | labels)) > len(body.used) / 2


def _replaces(row: Row, above: Sequence[Row], body: Body) -> bool:
    """Whether `row` is the header, and `above` only export details or names of column groups."""
    rival, between = above[0], [other for other in above[1:] if other.filled]
    if _is_units(row, body) or (body.typed and not body.is_foreign(row)):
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
    if not all(fits):
        return True
    # Unless its words stand out, a header can't be told from a row of data that grew wider.
    if above and above[-1] is rows[at - 1] and 1 < len(above[-1].cells) < len(row.cells):
        cause = f"Line {row.line} has more cells than the lines above it."
        raise AmbiguousError(cause, "header_row", [row.line, above[0].line])
    if not fits:
        return True
    values = [cell for cell in row.filled.values() if look_of(cell) != Look.WORD]
    if _is_series(values) or (is_year(values[0]) and len(values) == 1 < len(row.filled)):
        work.notes.guess(f"took line {row.line} for the header (if it is data, set header_row = 0)")
        return True
    if above:
        raise AmbiguousError(
            f"Line {row.line} ({excerpt(row.text)}) looks like data, but no line above it has a "
            "name for each of its cells. Check the delimiter and the header.",
            "header_row",
            [above[-1].line, row.line],
        )
    work.notes.warn(
        f"line {row.line} looks like data, so the columns are named column_1 and so on. "
        f"If it is the header, set header_row = {row.line}."
    )
    return False


def _doubt_second_header(work: Workspace, header: Row, rows: Sequence[Row], body: Body) -> None:
    row, *below = rows
    words = {cell for cell in row.filled.values() if look_of(cell) == Look.WORD}
    if len(words) < max(2, len(header.filled)) or not body.is_foreign(row):
        return
    if re.search(r"\d", row.text) or not all(all(body.fits(other)) for other in below):
        return  # Codes, of which some happen to be all digits.
    doubt = f"{row.line} ({excerpt(row.text)}) may be a second header row"
    if len(body.fits(row)) > 1:
        cause = f"Line {doubt}. If it holds neither names nor data, first_data_row skips it."
        raise AmbiguousError(cause, "header_row", [row.line, header.line])
    work.notes.warn(f"line {doubt}. If it holds the names, set header_row = {row.line}.")


def _is_series(cells: Sequence[str]) -> bool:
    """Whether the cells count up evenly, as years and ages do when they name columns."""
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 6 for cell in cells):
        return False
    steps = {int(later) - int(earlier) for earlier, later in pairwise(cells)}
    enough = 2 if all(map(is_year, cells)) else 3
    return len(cells) >= enough and len(steps) == 1 and min(steps) > 0


def _is_units(row: Row, body: Body) -> bool:
    cells = row.filled
    if len(cells) > 1 and all(re.fullmatch(r"[(\[]\D*[)\]]|:?-{3,}:?", c) for c in cells.values()):
        return bool(body.typed) or not any(cell[0] in "([" for cell in cells.values())
    if len(row.cells) > 1 and set(cells.values()) == {"-"}:
        return True
    if not body.is_foreign(row):
        return False
    others = [at for at, cell in cells.items() if not _UNIT.fullmatch(cell)]
    if len(others) == len(cells) or any(at not in body.typed for at in others):
        return False
    return len(others) <= len(cells) / 2 and len(body.used) > 1


def _completed(row: Row, above: Row) -> list[str]:
    """The row's names, with those of the groups above where they are blank or repeated."""
    cells = [re.sub(r"^#+\s+", "", row.cells[0]), *row.cells[1:]]
    if len(above.filled) < 2 or above.is_comment:
        return cells
    repeats = Counter(row.filled.values())
    group = ""
    for at in range(len(cells)):
        group = above.filled.get(at, group)
        if at not in row.filled:
            cells[at] = above.filled.get(at, "")
        elif repeats[row.filled[at]] > 1:
            cells[at] = f"{group} {row.filled[at]}"
    return cells
