"""Finds the notes and totals below a table."""

import re
from collections.abc import Sequence

from nyop_sql.display.words import counted
from nyop_sql.sources.cells.number_forms import value_of
from nyop_sql.sources.formats.rows import Body, Look, Row, look_of
from nyop_sql.sources.notes import excerpt
from nyop_sql.sources.workspace import Workspace

_NOTE = re.compile(
    r"(sources?|notes?|quelle|stand|generated|exported|printed|updated)( \w+)?:|©|\(c\) |copyright "
    r"|(generated|exported|printed) (on|by|at) |\*+ ?\w+ |[_=]{3}|```|\x1a|\(\d+ rows?|end of ",
    re.IGNORECASE,
)
_TRAILER = re.compile(
    r"(eof|eod|end|t|tr|trl|trlr|trailer|footer)[\W_]*\d*"
    r"|((total|number|no\.?) (of )?)?"
    r"(record|row|line)(s|s?[ _]?(count|total|exported|written))\W*\d*"
    r"|(count|checksum)\W*\d*|\d+ (record|row|line)s?\b.*",
    re.IGNORECASE,
)
_STAMP = re.compile(r"[^\W\d]{2}.*[ :=](\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d\d|\d+:\d\d|\d{8})")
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
    count = len(rest) - 1 if head is tail else None
    while len(rest) > 2 and width > 1 and _is_trailer(tail[rest[-1]], body, width, count):
        end = rest.pop()
    if len(rest) > 1 and _TOTAL.fullmatch(tail[rest[-1]].first):
        total = tail[rest[-1]]
        data = [row for row in head if row is not total]
        if _is_total(total, data, body, head is tail) or (
            is_partial and _is_total(total, data, body, False)
        ):
            end = rest[-1]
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


def _is_trailer(row: Row, body: Body, width: int, count: int | None) -> bool:
    """Whether a last row, padded or not, breaks the pattern of its first column and says little."""
    label, *rest = row.filled
    text, others = row.first, body.others(label, row)
    if _TOTAL.fullmatch(text) or text in others or look_of(text) == Look.NOTHING:
        return False
    is_sparse = len(row.filled) <= max(1, len(body.used) / 2) or len(row.cells) < width
    is_unlike = label in body.breaks(row)
    if _TRAILER.fullmatch(text):
        # T and End may be a ticker and a name, so a short word needs a count or a misfit.
        counts = {int(digits) for digits in re.findall(r"\b\d{1,12}\b", row.text)}
        is_counted = count is not None and bool(counts & {count, count + 1, count + 2})
        is_plain = len(text) > 3 or text.upper() == "EOF"
        return (is_unlike and len(rest) < 3) or (
            (is_sparse and (is_plain or is_counted)) or (is_plain and is_counted and len(rest) == 1)
        )
    if not is_sparse:
        return False
    if _STAMP.match(row.text) and not rest:
        return not any(map(_STAMP.match, others))
    if text.endswith(":"):
        return not any(other.endswith(":") for other in others)
    if not rest and label not in body.typed and look_of(text) != Look.WORD:
        is_summary = look_of(text) == Look.TIME or text.lstrip("0") == str(count)
        return is_summary and all(look_of(other) == Look.WORD for other in others)
    if is_unlike and label in body.typed:
        return not any(body.fits(row)) and not re.fullmatch(r"\w*\d\w*", text)
    # Prose below codes: it has spaces where none has, and they are about as long as each other.
    lengths = [len(other) for other in others] or [0]
    are_codes = all(re.fullmatch(r"[^\sa-z]+|\S*\d\S*", other) for other in others)
    return not rest and are_codes and " " in text and len(text) > 2 * max(lengths) > 0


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
