"""Finds the notes and totals below a table."""

import re
from collections.abc import Sequence

from nyop_sql.display.words import counted
from nyop_sql.sources.cells.number_forms import value_of
from nyop_sql.sources.formats.rows import Body, Look, Row, look_of
from nyop_sql.sources.formats.trailer import is_trailer
from nyop_sql.sources.notes import excerpt
from nyop_sql.sources.workspace import Workspace

_NOTE = re.compile(
    r"(sources?|notes?|quelle|stand|generated|exported|printed|updated)( \w+)?:|©|\(c\) |copyright "
    r"|(generated|exported|printed) (on|by|at) |\*+ ?\w+ |[_=]{3}|```|\x1a|\(\d+ rows?|end of ",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|insgesamt|totale?|totaal):?", re.I)


def find_footer(
    work: Workspace,
    head: Sequence[Row],
    tail: Sequence[Row],
    width: int,
    *,
    is_partial: bool = False,
) -> int:
    """How many rows of `tail` belong to the table. Both hold rows below the header.

    For a short table they are the same rows. `is_partial` says that some were left out.
    """
    filled = [at for at, row in enumerate(tail) if row.filled]
    if work.options.footer_rows is not None:
        footer = filled[max(0, len(filled) - work.options.footer_rows) :]
        return footer[0] if footer else len(tail)
    body = Body([*head[:1], *head])
    is_ragged = any(1 < len(row.cells) < width and any(body.fits(row)) for row in head)
    end = len(tail)
    # Lines of a note look like data by themselves, so all are judged by the note's first line.
    start = len(filled)
    while start > 1 and _may_be_note(tail[filled[start - 1]], body, width):
        start -= 1
    for at in filled[start:]:
        if _opens_note(tail[at], not tail[at - 1].filled, body, width, is_ragged):
            end = at
            break
    rest = [at for at in filled if at < end]

    def above_trailers(end: int) -> int:
        count = len(rest) - 1 if head is tail else None
        while len(rest) > 2 and width > 1 and not _TOTAL.fullmatch((row := tail[rest[-1]]).first):
            # A gap says something only in a table that has no others.
            is_apart = not tail[rest[-1] - 1].filled and bool(tail[rest[-2] - 1].filled)
            if not is_trailer(row, body, width, count, is_apart=is_apart):
                break
            end = rest.pop()
        return end

    end = above_trailers(end)
    if len(rest) > 1 and _TOTAL.fullmatch(tail[rest[-1]].first):
        total = tail[rest[-1]]
        data = [row for row in head if row is not total]
        if _is_total(total, data, body, head is tail) or (
            is_partial and _is_total(total, data, body, False)
        ):
            end = above_trailers(rest.pop())
        else:
            work.notes.warn(
                f"the last row ({excerpt(total.text)}) was kept as data. "
                f"If it is a total, set footer_rows = {len(filled) - len(rest) + 1}."
            )
    if skipped := [row for row in tail[end:] if row.filled]:
        work.notes.guess(
            f"skipped {counted(len(skipped), 'row')} below the data, "
            f"from {excerpt(skipped[0].text)} (footer_rows = 0 keeps them)"
        )
    return end


def _may_be_note(row: Row, body: Body, width: int) -> bool:
    if width == 1:
        return row.first in ("```", "\x1a")
    if _NOTE.match(row.first) or row.is_comment:
        is_label = row.first.endswith(":") or len(row.cells) != width
        return is_label or (len(row.filled) < min(3, width) and not any(body.fits(row)))
    is_sparse = len(row.filled) == 1 or (len(row.cells) < width and not any(body.fits(row)))
    return is_sparse and look_of(row.first) in (Look.WORD, Look.NOTHING)


def _opens_note(row: Row, after_blank: bool, body: Body, width: int, is_ragged: bool) -> bool:
    if _NOTE.match(row.first) or row.is_comment:
        return True
    if " " not in row.first:
        return False  # More likely a record with nothing but its name.
    is_misplaced = next(iter(row.filled)) in body.typed
    is_sentence = len(row.first.split()) > 2
    is_short = len(row.cells) == 1 < width and not is_ragged
    return (
        is_misplaced or (is_short and (after_blank or is_sentence)) or (after_blank and is_sentence)
    )


def _is_total(row: Row, data: Sequence[Row], body: Body, is_whole: bool) -> bool:
    """Total is also a name, so the label alone doesn't decide."""
    label, *others = row.filled
    if label in body.typed:
        return True
    if any(look_of(row.filled[at]) == Look.WORD for at in others):
        return False
    for at in others:
        for mark in ".,":
            total = value_of(row.filled[at], mark)
            seen = sum(value_of(other.filled.get(at, ""), mark) or 0 for other in data)
            if total and (abs(total - seen) <= abs(total) / 1000 if is_whole else total > seen > 0):
                return True
    return not others
