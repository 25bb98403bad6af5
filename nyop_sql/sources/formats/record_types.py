"""Files whose first cell says what each line is: a comment, names, data or a trailer."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from nyop_sql.display.words import counted
from nyop_sql.sources.formats.rows import Body, Look, Row, look_of
from nyop_sql.sources.notes import listed
from nyop_sql.sources.workspace import Workspace, choose

_TYPE = re.compile(r"[A-Z][A-Z\d]{0,7}|\d{1,3}")
_OPENS_FILE = re.compile(r"H|HD|HDR|FH|HEAD(ER)?|C|0|0[01]|000|100")
_CLOSES_FILE = re.compile(r"C|T|TR|TRL|FT|TRAILER|FOOTER|EOF|9|99|900|999")
_DATE = re.compile(r"\d{4}[-/]?\d\d[-/]?\d\d")
_NAMES_COLUMNS = ("I", "N", "H")
_MOST_TYPES = 8
_MOST_NOTES = 5


@dataclass(frozen=True)
class RecordTypes:
    data: str
    """The type of the lines of data."""
    names: Row | None
    """The line that names the table's columns, if there is one."""
    body: Body

    def kept(self, work: Workspace, rows: Iterable[Row]) -> Iterator[Row]:
        """The rows, with those blank that are no part of the table."""
        is_wanted, has_begun = self.names is None, False
        between: Counter[str] = Counter()
        waiting: Counter[str] = Counter()
        for row in rows:
            kind = row.cells[0].strip() if row.cells else ""
            if self.names and kind == self.names.first:
                is_wanted = row.filled == self.names.filled
                is_kept = row.line == self.names.line
            # Lines of another type may be laid out as the data is, as corrections are.
            elif (kind and kind == self.data) or (has_begun and _is_like_data(row, self.body)):
                is_kept = is_wanted
                if is_wanted and waiting:
                    between += waiting if has_begun else Counter()
                    waiting = Counter()
                has_begun |= is_wanted
            else:
                is_kept = False
                waiting.update([kind] * bool(row.filled))
            yield row if is_kept else Row(row.line, [""] * len(row.cells))
        work.notes.guess(f"took the first cell for a line's type, and {self.data!r} for data")
        between += Counter({k: n for k, n in waiting.items() if not _CLOSES_FILE.fullmatch(k)})
        if between and has_begun:
            work.notes.warn(
                f"left out {counted(between.total(), 'line')} of type {listed(between)} beside "
                f"those of type {self.data!r}. To keep every line, set header_row = 0."
            )


def find_record_types(
    work: Workspace, head: Sequence[Row], rows: Callable[[], Iterable[Row]]
) -> RecordTypes | None:
    """`rows` gives all of the file's, among which there may be further tables."""
    options, filled = work.options, [row for row in head if row.filled]
    if (options.header_row, options.first_data_row, options.footer_rows) != (None, None, None):
        return None
    lines = [row for row in filled if _TYPE.fullmatch(row.cells[0].strip())]
    if len(lines) < max(2, len(filled) - _MOST_NOTES):
        return None
    if len(lines) == len(filled) and _is_empty_report(lines):
        return RecordTypes("", None, Body(lines))
    kinds, opening = Counter(row.first for row in lines), lines[0]
    others = [kind for kind in reversed(kinds) if kind != opening.first]
    if len(lines) < 3 or not others or len(kinds) > _MOST_TYPES or len(opening.filled) < 2:
        return None
    data = max(others, key=lambda kind: (kinds[kind], kind == lines[2].first))
    start = next(at for at, row in enumerate(lines) if row.first == data)
    above, body = lines[start - 1], _body(lines[start:], data)
    has_names = _has_names(above, body)
    is_labelled = has_names and above.first in _NAMES_COLUMNS and bool(_shared(above, lines[start]))
    is_labelled &= not all(body.fits(Row(above.line, ["", *above.cells[1:]])))
    # A line without a type may be the header of a plain table.
    titles = [row for row in filled[: filled.index(lines[start])] if row not in lines]
    has_title = bool(titles)
    own_table = takewhile(lambda row: row.first != above.first, lines[start:])
    # Where lines of several types are laid out alike, the first cell is a value like any other.
    if any(row.first != data and _is_like_data(row, body) for row in own_table):
        return None
    is_closed = lines[-1].first != data
    is_resized = max(opening.filled) + 1 != body.width
    has_value = any(look_of(cell) != Look.WORD for at, cell in opening.filled.items() if at)
    # Above a plain table there may be a title in capitals, so the mark must be a usual one.
    is_known = _OPENS_FILE.fullmatch(opening.first) is not None
    if opening is above and has_names:
        is_marked = is_labelled and not has_title
    elif has_names:
        is_marked = (is_known or (is_labelled and not has_title)) and (is_resized or has_value)
        is_marked &= not _is_like_data(opening, body)
    else:
        is_marked = is_known and (is_resized or is_closed) and has_value
        is_marked &= not _is_like_data(opening, body)
    if is_known and _CLOSES_FILE.fullmatch(lines[-1].first):
        has_title = any(len(row.filled) > 1 for row in titles)
    if not is_marked or body.width < 2 or ((kinds[data] < 2 or has_title) and not is_labelled):
        return None
    if not has_names:
        return RecordTypes(data, None, body)
    tables = _tables(rows(), above.first, data)
    name = choose("table", "table", options.table if len(tables) > 1 else None, list(tables))
    names, *records = tables[name]
    return RecordTypes(data, names, _body(records, data))


def _is_empty_report(lines: Sequence[Row]) -> bool:
    """An opening and a closing line, with at most a line of names between them."""
    opening, *names, closing = lines
    is_framed = _OPENS_FILE.fullmatch(opening.first) and _CLOSES_FILE.fullmatch(closing.first)
    is_dated, ends_dated = (any(map(_DATE.search, row.cells)) for row in (opening, closing))
    are_names = [row.first for row in names] in ([], ["I"], ["N"])
    are_alike = len(opening.filled) == len(closing.filled) or (
        ends_dated and len(opening.cells) == len(closing.cells)
    )
    return bool(is_framed) and is_dated and are_names and not are_alike


def _body(rows: Sequence[Row], data: str) -> Body:
    end = next((at for at, row in enumerate(rows) if row.first != data), len(rows))
    return Body([rows[0], *rows[:end]])


def _is_like_data(row: Row, body: Body) -> bool:
    fits, typed = body.fits(Row(row.line, ["", *row.cells[1:]])), body.typed.keys() - {0}
    is_full = len(body.used) / 2 < len(row.filled) and max(row.filled) < body.width
    return is_full and all(fits) and (len(fits) > len(typed) / 2 or not typed)


def _has_names(row: Row, body: Body) -> bool:
    """Beside the type, a table's name and version may stand in the names' line as in the data."""
    own = {at: cell for at, cell in row.filled.items() if at and cell not in body.others(at, row)}
    is_spanning = max(row.filled) + 1 >= body.width and body.used <= row.filled.keys()
    return is_spanning and bool(own) and all(look_of(cell) == Look.WORD for cell in own.values())


def _shared(names: Row, record: Row) -> list[str]:
    return [cell for at, cell in names.filled.items() if at and record.filled.get(at) == cell]


def _tables(rows: Iterable[Row], kind: str, data: str) -> dict[str, list[Row]]:
    """The line of names and the first records of each table, by what both call it."""
    found: dict[str, list[Row]] = {}
    table: list[Row] = []
    for row in rows:
        first = row.cells[0].strip() if row.cells else ""
        if first == kind:
            table = found.setdefault(row.text, [row])
        elif first == data and 0 < len(table) < 40:
            table.append(row)
    tables: dict[str, list[Row]] = {}
    for names, *records in (table for table in found.values() if len(table) > 1):
        label = ".".join(_shared(names, records[0])) or ".".join([*names.filled.values()][1:3])
        tables[label if label not in tables else f"{label}.{len(tables) + 1}"] = [names, *records]
    return tables
