"""Finds where a second table starts below the first."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import dropwhile, islice, takewhile

from nyop_sql.sources.formats.rows import Body, Look, Row, is_series, look_of
from nyop_sql.sources.notes import AmbiguousError, excerpt
from nyop_sql.sources.workspace import Workspace

LOOKAHEAD = 30
FEW_ROWS = 10


def until_next_table(
    work: Workspace, header: Row | None, body: Body, rows: Iterable[Row]
) -> Iterator[Row]:
    """The rows below a header, up to the title or header of another table."""
    rows = iter(rows)
    if work.options.footer_rows is not None:
        yield from rows
        return
    ahead = deque(islice(rows, LOOKAHEAD))
    count, after_blank = 0, False
    while ahead:
        row = ahead[0]
        if count and row.filled and (after_blank or _lacks_numbers(row, body)):
            found = next_table(list(ahead), header, body, after_blank=after_blank)
            if found:
                _tell(work, header, row, found, count)
                return
        yield ahead.popleft()
        ahead.extend(islice(rows, 1))
        count, after_blank = count + bool(row.filled), not row.filled


def _lacks_numbers(row: Row, body: Body) -> bool:
    cells = (row.filled.get(at, "") for at in body.typed)
    return bool(body.typed) and (len(row.filled) == 1 or not re.search(r"\d", "".join(cells)))


def next_table(
    rows: Sequence[Row], header: Row | None, body: Body, *, after_blank: bool
) -> list[Row]:
    """The header and first records of the table that `rows` start with, if it is another one."""
    if any(body.fits(rows[0])) and len(rows[0].filled) > 1:
        return []
    widest = max(len(row.filled) for row in rows)
    rest = list(dropwhile(lambda row: len(row.filled) <= max(1, (widest - 1) // 2), rows))
    titles = [row for row in rows[: len(rows) - len(rest)] if row.filled]
    below = list(takewhile(lambda row: row.filled, dropwhile(lambda r: not r.filled, rest[1:])))
    if not below or rest[0].is_comment or any(any(body.fits(row)) for row in (*titles, rest[0])):
        return []
    row, names = rest[0], header.filled if header else {}
    if row.filled == names:
        # Without a title between them, they are files that were appended to each other.
        return [row, *below] if after_blank and not all(t.is_comment for t in titles) else []
    own = Body([row, *below])
    is_resized = len(row.cells) == len(below[0].cells) != body.cells
    if not own.typed:
        is_other = is_resized or (body.is_foreign(row) and body.is_foreign(below[0]))
        return [row, *below] if after_blank and titles and is_other else []
    cells = {row.filled[at] for at in own.typed if at in row.filled}
    words = [cell for cell in cells if look_of(cell) == Look.WORD]
    are_names = len(words) > 1 or is_series(sorted(cells - {*words}))
    if len(own.typed) > 1 and len(cells) == 1:
        return []
    # Without a gap, a name alone in its row may be a record with blanks.
    titles = [t for t in titles if after_blank or len(t.cells) < body.cells or body.is_foreign(t)]
    is_set_apart = bool(titles or is_resized or {*row.filled.values()} & {*names.values()})
    is_apart = is_set_apart or (after_blank and own.used != body.used)
    signs = are_names + is_apart + after_blank
    return [row, *below] if own.is_foreign(row) and signs > 1 else []


def _tell(work: Workspace, header: Row | None, start: Row, table: list[Row], count: int) -> None:
    line = table[0].line
    if work.options.header_row is None and count < min(FEW_ROWS, len(table) / 2):
        cause = f"It holds a short table, and a longer one from line {line:,}."
        raise AmbiguousError(cause, "header_row", [line, header.line if header else 0])
    work.notes.warn(
        f"another table starts at line {start.line:,} ({excerpt(start.text)}), so all from there "
        f"was left out. To read it instead, set header_row = {line}; footer_rows = 0 keeps all."
    )
