"""A rough look at the rows near a file's ends, to tell the table from what surrounds it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from itertools import pairwise

from nyop_sql.sources.cells.markers import FLAG, is_marker
from nyop_sql.sources.cells.time_formats import formats_of
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.lazy import lazy

HEAD_ROWS = 1_000
TAIL_ROWS = 200
_BODY_ROWS = 40

_NUMBER = re.compile(r"[-+\u2212($€£]{0,2}[.,]?\d[\d.,'\s]*(e[-+]?\d+)?[-)%]?", re.IGNORECASE)
_COMMENT = re.compile(r"```|// |sep=.?$|#[#\s]|#[A-Za-z]+[:=\s]")
_YEAR = re.compile(r"(1[89]|20)\d\d")
_FLAGGED = re.compile(rf"(-?\d+[.,]\d+|:){FLAG}|[\d.,]+ ?\[[a-z]]")
UNIT = re.compile(
    r"[(\[].*[)\]]|.{0,4}[°%‰µ²³$€£].{0,6}|[a-z]{1,4}\d?/[a-z]{1,4}\d?|-+|[kcmn]?m[23]?|[km]?g"
    r"|m?s|sec|min|h|[hk]?pa|m?bar|[kmg]?wh?|m?[lva]|k|ppm|ppb|deg\w*|mph|kn|ft|lbs?|pcs|pct"
    r"|usd|eur|gbp|utc|units?|text|count|[ymdh]{2,4}([-/.: ][ymdhs]{2,4})+"
    r"|(int|float)\d*|integer|double|numeric|string",
    re.IGNORECASE,
)


def head_rows(options: TableOptions) -> int:
    return HEAD_ROWS + max(options.header_row or 0, options.first_data_row or 0)


class Look(Enum):
    NOTHING = "nothing"
    WORD = "word"
    NUMBER = "number"
    TIME = "time"


@lru_cache(maxsize=2**14)
def look_of(cell: str) -> Look:
    if not cell or is_marker(cell) or _FLAGGED.fullmatch(cell):
        return Look.NOTHING
    if formats_of(cell):
        return Look.TIME
    return Look.NUMBER if _NUMBER.fullmatch(cell) else Look.WORD


def is_year(cell: str) -> bool:
    return _YEAR.fullmatch(cell) is not None


def is_series(cells: Sequence[str]) -> bool:
    """Whether the cells count up evenly, as years and ages do when they name columns."""
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 6 for cell in cells):
        return False
    steps = {int(later) - int(earlier) for earlier, later in pairwise(cells)}
    enough = 2 if all(map(is_year, cells)) else 3
    return len(cells) >= enough and len(steps) == 1 and min(steps) > 0


@lru_cache(maxsize=2**14)
def _pattern(cell: str) -> str | None:
    """What codes, times of day and addresses have in common with others of their kind.

    >>> _pattern("GQ-0040"), _pattern("ann@example.org"), _pattern("pm25")
    ('xx-xxxx', '@', None)
    """
    if address := re.fullmatch(r"\S+(@)\S+\.\w+|\w+(://)\S+", cell):
        return address[1] or address[2]
    return re.sub(r"[^\W_]", "x", cell) if len(re.findall(r"\d", cell)) > 2 else None


@dataclass
class Row:
    line: int
    """Where the row starts, counted from 1."""
    cells: list[str]

    @lazy
    def filled(self) -> dict[int, str]:
        """The cells that aren't blank, unpadded, by position."""
        return {at: text for at, cell in enumerate(self.cells) if (text := cell.strip())}

    @property
    def first(self) -> str:
        for cell in self.cells:
            if text := cell.strip():
                return text
        return ""

    @property
    def is_comment(self) -> bool:
        # A lone # names a column of row numbers, and #fff or #12 is a value.
        first = self.first
        return _COMMENT.match(first) is not None or (first == "#" and len(self.filled) == 1)

    @property
    def text(self) -> str:
        return " ".join(self.filled.values())


class Body:
    """What the rows of data look like, judged by a sample that few titles or notes are in."""

    def __init__(self, rows: Sequence[Row]) -> None:
        rows = [row for row in rows if row.filled]
        rows = [row for row in rows if not row.is_comment] or rows
        wide = [row for row in rows if len(row.filled) > 1]
        if len(wide) > 1:
            rows = wide
        rows = rows[1:] or rows
        sample = rows[:: max(1, len(rows) // _BODY_ROWS)]
        columns: dict[int, list[str]] = {}
        for row in sample:
            for at, cell in row.filled.items():
                columns.setdefault(at, []).append(cell)
        self._sample, self._columns = sample, columns
        self.width = max(columns, default=-1) + 1
        self.cells = max((len(row.cells) for row in sample), default=0)
        self.used = {at for at, cells in columns.items() if len(cells) > len(sample) / 10}
        self.typed: dict[int, Look] = {}
        self.years: set[int] = set()
        for at, cells in columns.items():
            looks = Counter(map(look_of, cells))
            del looks[Look.NOTHING]
            look = max((Look.NUMBER, Look.TIME), key=looks.__getitem__)
            if looks[look] and looks[look] >= looks.total() / 2:
                self.typed[at] = look
            if sum(map(is_year, cells)) > len(cells) / 2:
                self.years.add(at)

    def fits(self, row: Row) -> list[bool]:
        """For each of the row's cells in a column of numbers or times, whether it is one too."""
        cells = {at: cell for at, cell in row.filled.items() if at in self.typed}
        looks = {at: look for at, cell in cells.items() if (look := look_of(cell)) != Look.NOTHING}
        numbers = [at for at, look in looks.items() if look == Look.NUMBER]
        are_years = len(numbers) > 1 and all(
            is_year(cells[at]) and at not in self.years for at in numbers
        )
        return [look == self.typed[at] and not are_years for at, look in looks.items()]

    def is_foreign(self, row: Row) -> bool:
        """Whether the row has words, or years, wherever the data has numbers or times."""
        fits = self.fits(row)
        return bool(fits) and not any(fits)

    def is_spanned_by(self, row: Row) -> bool:
        # A column of row labels often has no name.
        labels = {min(self.used)} if self.used and row.filled and 0 not in row.filled else set()
        return len(self.used & (row.filled.keys() | labels)) > len(self.used) / 2

    @property
    def starts_with_times(self) -> bool:
        first = min(self.used, default=0)
        return self.typed.get(first) == Look.TIME or first in self.years or self._is_dated(first)

    def _is_dated(self, at: int) -> bool:
        return all(_YEAR.match(cell) for cell in self._columns.get(at, [""]))

    def others(self, at: int, row: Row) -> list[str]:
        """A column's cells in the sampled rows that differ from `row`."""
        rows = (other for other in self._sample if other.filled != row.filled)
        return [other.filled[at] for other in rows if at in other.filled]

    def breaks(self, row: Row) -> dict[int, str]:
        """The row's cells that are unlike all others of a column of numbers, times or codes."""
        found = {}
        for at, cell in row.filled.items():
            look = look_of(cell)
            if look in (Look.NOTHING, self.typed.get(at)):
                continue
            others = [text for text in self.others(at, row) if look_of(text) != Look.NOTHING]
            others = others[:-1] or others  # The last may be a total's label.
            if at in self.typed:
                is_unlike = look not in map(look_of, others)
            else:
                is_unlike = not _pattern(cell) and all(map(_pattern, others))
            if others and is_unlike:
                found[at] = cell
        return found

    def likenesses(self, row: Row) -> int:
        """How many of the row's cells recur in their column, or are spelled as no name is."""
        count = 0
        for at, cell in row.filled.items():
            others, look = self.others(at, row), look_of(cell)
            if look == Look.WORD or (look == Look.NUMBER and len(cell) > 4):
                pattern = _pattern(cell)
                count += others.count(cell) > 1 or bool(
                    pattern and pattern in map(_pattern, others)
                )
            elif look == Look.TIME:
                count += self.typed.get(at) == look
        return count

    def resembles(self, row: Row) -> bool:
        """Whether the row is more like the records than unlike them."""
        return max(row.filled) < self.width and self.likenesses(row) > len(self.breaks(row))


def is_units(row: Row, body: Body) -> bool:
    cells = row.filled
    if len(cells) > 1 and all(re.fullmatch(r"[(\[]\D*[)\]]|:?-{3,}:?", c) for c in cells.values()):
        return bool(body.typed) or not any(cell[0] in "([" for cell in cells.values())
    if len(row.cells) > 1 and set(cells.values()) == {"-"}:
        return True
    if not body.is_foreign(row) or "max" in map(str.lower, cells.values()):  # Then min is no unit.
        return False
    others = [at for at, cell in cells.items() if not UNIT.fullmatch(cell)]
    if len(others) == len(cells) or any(at not in body.typed for at in others):
        return False
    return len(others) <= len(cells) / 2 and len(body.used) > 1
