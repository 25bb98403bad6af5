"""Details and rows of names above the data, which starts where the columns' types hold steady."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from nyop_sql.sources.formats.rows import Body, Look, Row, is_units, is_year, look_of

_TIME_NAME = re.compile(r"(?i)(date|datum|time|timestamp|datetime|year|month|day|period)\b")


@dataclass(frozen=True)
class Preamble:
    levels: list[Row]
    """The rows right above the data that may hold names."""
    end: int
    """The index of the row below it."""
    body: Body


def find_preamble(rows: Sequence[Row], first: int) -> Preamble | None:
    """What lies above the data, if that is more than the row at `first`."""
    filled = [at for at in range(first + 1, len(rows)) if rows[at].filled]
    if len(filled) < 2:
        return None
    lower = filled[len(filled) // 2 :]
    wordy = [n for n, at in enumerate(lower[:-3]) if not re.search(r"\d", rows[at].text)]
    lower = lower[max(wordy, default=-1) + 1 :]  # Details may outnumber the records.
    body = Body([rows[first], *(rows[at] for at in lower)])
    last, records, labels = first, 0, 0
    for at in filled[:-1]:
        row = rows[at]
        if records > 2 or row.filled == rows[first].filled:
            break
        breaks = body.breaks(row)
        is_steady = not breaks and max(row.filled) < body.width
        if is_steady or body.resembles(row):
            records += 1
            continue
        words = {cell for cell in breaks.values() if not re.search(r"\d", cell)}
        has_label = breaks.get(min(body.used, default=0)) in words
        is_heading = body.is_foreign(row) and body.is_spanned_by(row)
        if records:
            # Values of details may resemble records, but then the names must stand out.
            stands_out = not rows[at - 1].filled or body.used <= breaks.keys()
            is_heading &= stands_out and len(words) > 1 and len(filled) > 2 * records + 1
        else:
            is_unlabelled = len(breaks) > 1 and min(row.filled) > min(body.used)
            is_untimed = len(breaks) > 1 and Look.TIME in map(body.typed.get, breaks)
            is_heading &= len(words) + is_unlabelled > 1 or is_untimed
            labels += has_label
            is_detail = len(row.filled) <= 2 and labels > 1 and body.starts_with_times
            is_heading |= has_label and (is_detail or (last > first and not any(body.fits(row))))
        if is_heading and _are_values(breaks, rows[at + 1 :], body):
            records += 1
        elif is_heading:
            last, records = at, 0
    if last == first:
        return None
    return Preamble(_levels(rows[first : last + 1], body) or [rows[first]], last + 1, body)


def _are_values(breaks: dict[int, str], below: Sequence[Row], body: Body) -> bool:
    """Words such as `pending` recur in a row of their own, or have their like among numbers."""
    if len(breaks) > 1 and any(breaks.items() <= row.filled.items() for row in below):
        return True
    return (
        len(breaks) > 1
        and all(
            any(
                look_of(row.filled.get(at, "")) == Look.WORD and any(body.fits(row))
                for row in below
            )
            for at in breaks.keys() & body.typed.keys()
        )
        and not body.starts_with_times
    )


def _levels(rows: Sequence[Row], body: Body) -> list[Row]:
    levels: list[Row] = []
    for row in reversed(rows):
        if not row.filled and all(len(each.filled) < 2 or has_repeats(each) for each in levels):
            continue  # These can't be the whole header.
        is_level = bool(row.filled) and not any(body.fits(row)) and not row.is_comment
        if levels:
            end = max(body.width - 1, *levels[0].filled)
            if not row.filled or len(row.cells) != len(levels[0].cells) or max(row.filled) > end:
                break
            if not is_level and any(_names_all(level, body) for level in levels):
                break
        if is_level:
            levels.insert(0, row)
    return levels


def _names_all(row: Row, body: Body) -> bool:
    values = (cell for cell in row.filled.values() if not is_year(cell))
    is_whole = body.used - {0} <= row.filled.keys() and not has_repeats(row)
    return is_whole and not {Look.TIME, Look.NUMBER} & set(map(look_of, values))


def name_rows(preamble: Preamble) -> list[Row]:
    """The levels that could be the header by themselves, the likeliest first."""
    body, levels = preamble.body, preamble.levels
    whole = [
        row
        for row in levels
        if _names_all(row, body) and (row is levels[0] or not is_units(row, body))
    ]
    timed = [row for row in whole if body.starts_with_times and _TIME_NAME.match(row.first)]
    if len(body.used) == 2 and whole and whole[-1] is levels[-1] and 0 in whole[-1].filled:
        whole.reverse()  # Above two columns, details are pairs too, and the header is the last.
    return [*timed, *(row for row in whole if row not in timed)]


def has_groups(row: Row, body: Body) -> bool:
    """Whether names stand above several columns each, as merged cells leave them."""
    return len(row.filled) > 1 and len(body.used - {0} - row.filled.keys()) > 1


def has_repeats(row: Row) -> bool:
    return len(set(row.filled.values())) < len(row.filled)


def completed(row: Row, above: Sequence[Row], *, everywhere: bool = False) -> list[str]:
    """The row's names, with those of the groups above where they are blank or repeated."""
    cells = [re.sub(r"^#+\s+", "", row.cells[0]), *row.cells[1:]]
    for level in reversed(above):
        if len(level.filled) < 2 or level.is_comment:
            break
        repeats = Counter(cell.strip() for cell in cells if cell.strip())
        has_twins = max(repeats.values()) > 1
        if level is not above[-1] and not has_twins:
            break
        group = ""
        for at, cell in enumerate(map(str.strip, cells)):
            group = level.filled.get(at, group)
            if not cell:
                cells[at] = level.filled.get(at, "")
            elif repeats[cell] > 1 or (everywhere and has_twins and at):
                cells[at] = f"{group} {cell}"
    return cells


def index_names(row: Row, levels: Sequence[Row], body: Body) -> dict[int, str]:
    """The names that pandas writes for its index, in a row of their own below several levels."""
    labels = row.filled
    if not levels or not labels or max(labels) >= min(len(labels), body.width - 1):
        return {}
    if any(len(level.filled) < body.width - len(labels) for level in levels):
        return {}
    is_unnamed = not any(labels.keys() & level.filled.keys() for level in levels)
    is_label = not any(body.fits(row)) and not body.resembles(row)
    is_time = body.starts_with_times and _TIME_NAME.fullmatch(row.first)
    is_index = len(levels) > 1 and (is_unnamed or has_repeats(levels[0]))
    return labels if is_label and (is_time or is_index) else {}
