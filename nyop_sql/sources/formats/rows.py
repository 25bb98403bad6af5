"""A rough look at the rows near a file's ends, to tell the table from what surrounds it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from nyop_sql.sources.cells.markers import is_marker
from nyop_sql.sources.cells.time_formats import formats_of
from nyop_sql.support.lazy import lazy

HEAD_ROWS = 1_000
TAIL_ROWS = 200
_BODY_ROWS = 40

_NUMBER = re.compile(r"[-+\u2212($€£]{0,2}[.,]?\d[\d.,'\s]*(e[-+]?\d+)?[-)%]?", re.IGNORECASE)
_YEAR = re.compile(r"(1[89]|20)\d\d")


class Look(Enum):
    NOTHING = "nothing"
    WORD = "word"
    NUMBER = "number"
    TIME = "time"


def look_of(cell: str) -> Look:
    if not cell or is_marker(cell):
        return Look.NOTHING
    if formats_of(cell):
        return Look.TIME
    return Look.NUMBER if _NUMBER.fullmatch(cell) else Look.WORD


def is_year(cell: str) -> bool:
    return _YEAR.fullmatch(cell) is not None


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
        return next(iter(self.filled.values()), "")

    @property
    def is_comment(self) -> bool:
        # A lone # names a column of row numbers, and #fff or #12 is a value.
        return re.match(r"```|// |sep=.?$|#[#\s]|#[A-Za-z]+[:=\s]", self.first) is not None or (
            self.first == "#" and len(self.filled) == 1
        )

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
        self.used = {at for at, cells in columns.items() if len(cells) > len(sample) / 10}
        self.typed: dict[int, Look] = {}
        self._years = set()
        for at, cells in columns.items():
            looks = Counter(map(look_of, cells))
            del looks[Look.NOTHING]
            look = max((Look.NUMBER, Look.TIME), key=looks.__getitem__)
            if looks[look] and looks[look] >= looks.total() / 2:
                self.typed[at] = look
            if sum(map(is_year, cells)) > len(cells) / 2:
                self._years.add(at)

    def fits(self, row: Row) -> list[bool]:
        """For each of the row's cells in a column of numbers or times, whether it is one too."""
        cells = {at: cell for at, cell in row.filled.items() if at in self.typed}
        looks = {at: look for at, cell in cells.items() if (look := look_of(cell)) != Look.NOTHING}
        numbers = [at for at, look in looks.items() if look == Look.NUMBER]
        are_years = len(numbers) > 1 and all(
            is_year(cells[at]) and at not in self._years for at in numbers
        )
        return [look == self.typed[at] and not are_years for at, look in looks.items()]

    def is_foreign(self, row: Row) -> bool:
        """Whether the row has words, or years, wherever the data has numbers or times."""
        fits = self.fits(row)
        return bool(fits) and not any(fits)
