"""How a text file separates its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from nyop_sql.errors import InputError
from nyop_sql.sources import limits
from nyop_sql.sources.formats.rows import Look, Row, look_of
from nyop_sql.sources.workspace import Workspace

# Among equally good ones the first wins: commas are the likeliest to occur inside cells.
_USUAL = ("\t", ";", "|", ",")
_UNUSED = "\x1f"
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    has_quotes: bool = True
    escape: str | None = None

    def rows(self, lines: Iterable[str], *, strict: bool = False) -> Iterator[Row]:
        csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))
        if self.delimiter == " ":
            lines = (line.strip().replace("\t", " ") for line in lines)
        reader = csv.reader(
            lines,
            delimiter=self.delimiter,
            quoting=csv.QUOTE_MINIMAL if self.has_quotes else csv.QUOTE_NONE,
            escapechar=self.escape,
            skipinitialspace=True,
            strict=strict,
        )
        line = 1
        try:
            for cells in reader:
                yield Row(line, cells)
                line = reader.line_num + 1
        except csv.Error as error:
            if "field limit" in str(error):
                raise limits.line_too_long(line) from None
            raise QuoteError(
                f"The row at line {line:,} has a quote that is not closed where its cell ends. "
                'Put the cell in quotes, and double the quotes inside it ("").'
            ) from None

    def sample(self, text: str, count: int | None = None) -> list[Row]:
        return list(islice(self.rows(io.StringIO(text, newline="")), count))


class QuoteError(InputError):
    """A cell's quotes don't pair up in this dialect."""


def find_dialect(work: Workspace, head: str) -> Dialect:
    if work.options.delimiter:
        return Dialect(work.options.delimiter)
    if declared := re.match(r'"?sep=(.)"?[\r\n]', head, re.IGNORECASE):
        return Dialect(declared[1])
    first_line = work.options.header_row or 1
    fits = {
        delimiter: _fit(_sample(delimiter, head, first_line))
        for delimiter in _USUAL
        if delimiter in head
    }
    if any(fits.values()):
        return Dialect(max(fits, key=fits.__getitem__))
    if _is_aligned_by_spaces(_sample(" ", head)):
        work.notes.guess("split the lines at spaces")
        return Dialect(" ")
    return Dialect(_UNUSED if fits else ",")


def _sample(delimiter: str, head: str, first_line: int = 1) -> list[Row]:
    rows = Dialect(delimiter).rows(io.StringIO(head, newline=""))
    return list(
        islice((row for row in rows if row.line >= first_line and _counts(row)), _SAMPLE_ROWS)
    )


def _counts(row: Row) -> bool:
    return bool(row.filled) and not (row.is_comment and len(row.cells) == 1)


def _fit(rows: list[Row]) -> float:
    """The share of rows that split into the same number of cells, or 0 for a single column."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    if not widths:
        return 0
    width, count = max(widths.items(), key=lambda entry: (entry[1], entry[0]))
    first = next(row for row in rows if len(row.cells) > 1)
    if first is rows[0]:
        # Splitting the header too tells a delimiter from a mark that most cells happen to hold.
        return count / len(rows) + (0.5 if len(first.cells) >= width else 0)
    is_table = count >= len(rows) / 2 or (count > 1 and width > 2)
    has_names = sum(look_of(cell) == Look.WORD for cell in first.filled.values()) > 1
    return count / len(rows) if is_table or (has_names and _has_numbers(rows, width)) else 0


def _has_numbers(rows: list[Row], width: int) -> bool:
    cells = (cell for row in rows if len(row.cells) == width for cell in row.filled.values())
    return any(look_of(cell) == Look.NUMBER for cell in cells)


def _is_aligned_by_spaces(rows: list[Row]) -> bool:
    """Names and addresses hold spaces too, so it takes even rows with a number after a space."""
    rows = [row for row in rows if not row.is_comment]
    rows[1:] = [row for row in rows[1:] if not row.first.startswith("#")]  # Units.
    if len(rows) < 2 or len({len(row.cells) for row in rows}) > 1:
        return False
    numbers = [[look_of(cell) != Look.WORD for cell in row.cells[1:]] for row in rows[1:]]
    return any(map(all, zip(*numbers, strict=True)))
