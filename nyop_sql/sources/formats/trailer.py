"""Tells a last row that closes a file, even one padded to the table's width, from a record."""

import re

from nyop_sql.sources.formats.rows import Body, Look, Row, look_of

_TRAILER = re.compile(
    r"(eof|eod|end|t|tr|trl|trlr|trailer|footer)[\W_]*\d*"
    r"|((total|number|no\.?) (of )?)?"
    r"(record|row|line)(s|s?[ _]?(count|total|exported|written))\W*\d*"
    r"|(count|checksum)\W*\d*|\d+ (record|row|line)s?\b.*",
    re.IGNORECASE,
)
_STAMP = re.compile(r"[^\W\d]{2}.*[ :=](\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d\d|\d+:\d\d|\d{8})")
_EXPORT = re.compile(r"(?i)(\w+ ){0,2}(generated|exported|created|downloaded|extracted)\b.*\d")
_SUMMARY = re.compile(r"(?i)\b(totals?|average|mean|balance)\b")


def is_trailer(row: Row, body: Body, width: int, count: int | None, *, is_apart: bool) -> bool:
    """`count` is the number of records, if known. `is_apart` says that a blank row is above."""
    label, *rest = row.filled
    text, others = row.first, body.others(label, row)
    if not others or text in others or look_of(text) == Look.NOTHING:
        return False
    is_sparse = len(row.filled) <= max(1, len(body.used) / 2) or len(row.cells) < width
    is_unlike = label in body.breaks(row)
    if _TRAILER.fullmatch(text):
        # T and End may be a ticker and a name, so a short word needs a count or a misfit.
        counts = {int(digits) for digits in re.findall(r"\b\d{1,12}\b", row.text)}
        is_counted = count is not None and bool(counts & {count, count + 1, count + 2})
        is_plain = len(text) > 3 or text.upper() == "EOF"
        return is_unlike or is_sparse + is_plain + (is_counted and len(rest) < 2) > 1
    if is_unlike and label in body.typed and look_of(text) == Look.WORD:
        is_prose = is_sparse and not any(body.fits(row)) and not re.fullmatch(r"\w*\d\w*", text)
        if is_prose or is_apart or _SUMMARY.search(text):
            return True
    is_label = text.endswith(":") or (_EXPORT.match(row.text) and _STAMP.match(row.text))
    if is_label and len(rest) < 2 and len(row.filled) < len(body.used):
        return not any(other.endswith(":") or _EXPORT.match(f"{other} 0") for other in others)
    return not rest and _is_stray(row, others, count)


def _is_stray(row: Row, others: list[str], count: int | None) -> bool:
    """Whether a cell that is alone in its row is of another kind than those above it."""
    text, look, lengths = row.first, look_of(row.first), set(map(len, others))
    if look != Look.WORD:
        is_count = text.lstrip("0") == str(count)
        if all(look_of(other) == Look.WORD for other in others):
            return look == Look.TIME or is_count or (count is None and len(row.cells) == 1)
        is_unlike = len(others) > 9 and len(lengths) == 1 and abs(len(text) - max(lengths)) > 1
        return len(row.cells) == 1 and look == Look.NUMBER and is_unlike
    if any(mark.match(text) and not any(map(mark.match, others)) for mark in (_STAMP, _EXPORT)):
        return True
    are_codes = all(re.fullmatch(r"[^\sa-z]+|\S*\d\S*", other) for other in others)
    return len(text) > 2 * max(lengths) and len(text.split()) > (1 if are_codes else 4)
