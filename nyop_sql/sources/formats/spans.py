"""Where the columns of aligned text lie, and which of them a word belongs to."""

import re
from collections.abc import Iterable, Mapping, Sequence

Span = tuple[int, int]

_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
_TWO_CELLS = re.compile(r"  |^[^a-zA-Z]*\d [-+.]?\d[^a-zA-Z:]*$")


def words_of(line: str) -> list[str]:
    return list(map(_unquoted, _WORD.findall(line))) if '"' in line else line.split()


def _unquoted(word: str) -> str:
    return word[1:-1] if len(word) > 1 and word[0] == '"' == word[-1] else word


def layout(line: str) -> str:
    """
    >>> layout(' 12  "a b"')
    ' xx  xxxxx'
    """
    if '"' in line:
        return _WORD.sub(lambda word: "x" * len(word[0]), line.rstrip())
    return " ".join(["x" * len(word) for word in line.rstrip().split(" ")])


def of_layouts(layouts: Iterable[str], records: Iterable[str]) -> list[Span]:
    """The runs of places that any record fills. There are none if two cells would share a run."""
    filled = {at for each in layouts for at, mark in enumerate(each) if mark == "x"}
    mask = "".join("x" if at in filled else " " for at in range(max(filled) + 1))
    spans = [run.span() for run in re.finditer("x+", mask)]
    cells = (line[start:end].strip() for line in records for start, end in spans)
    return [] if len(spans) < 2 or any(map(_TWO_CELLS.search, cells)) else spans


def fitted(spans: Sequence[Span], headings: Mapping[str, Sequence[str]]) -> list[Span]:
    """The columns as the lines of names show them, which come with their cells, lowest first.

    A single space parts none if one side has no name, as between a date and its time. And a
    column that no record fills shows only by its name.
    """
    groups = {line: [name.span() for name in re.finditer(r"\S+( \S+)*", line)] for line in headings}
    fullest = max(reversed(groups), key=lambda line: len(groups[line]))
    names, has_names = groups[fullest], list(map(bool, headings[fullest]))
    joined, is_named = [spans[0]], has_names[0]
    for span, has_name in zip(spans[1:], has_names[1:], strict=True):
        if span[0] - joined[-1][1] == 1 and not (has_name and is_named):
            joined[-1], is_named = (joined[-1][0], span[1]), is_named or has_name
        else:
            joined.append(span)
            is_named = has_name
    alone = [(a, b) for a, b in names if all(b < start or end < a for start, end in joined)]
    return sorted([*joined, *alone]) if len(names) > len(joined) else joined


def cut(line: str, spans: Sequence[Span]) -> list[str] | None:
    """The line's cells, if nothing lies between the columns. It is the quick way."""
    cells = [line[start:end].strip() for start, end in spans]
    if " ".join(cells).split() != line.split():
        return None
    return list(map(_unquoted, cells)) if '"' in line else cells


def nearest(line: str, spans: Sequence[Span], *, may_straddle: bool = False) -> list[str] | None:
    """The line's cells, with each word in the column that it overlaps most, or is closest to."""
    words, cells = list(_WORD.finditer(line)), [""] * len(spans)
    overlaps = [[min(end, w.end()) - max(start, w.start()) for start, end in spans] for w in words]
    for at, word in enumerate(words):
        own = overlaps[at]
        if not may_straddle and sum(overlap > 0 for overlap in own) > 1:
            return None
        if max(own) <= 0 and len(words) > len(spans):  # It may be one word of a longer text.
            gaps = {at - 1: line[: word.start()][-2:], at + 1: line[word.end() :][:2]}
            own = max([own, *(overlaps[n] for n, gap in gaps.items() if gap.strip())], key=max)
        place = own.index(max(own))
        cells[place] = f"{cells[place]} {_unquoted(word[0])}".strip()
    return cells
