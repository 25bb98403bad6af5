"""Text whose columns are set apart by spaces, often below notes and with blank cells."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from nyop_sql.sources.formats.rows import UNIT, Look, Row, is_year, look_of

_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
_DELIMITER = re.compile(r"[\t;|]|(?<!\d),|,(?!\d)")
_COMMENT = re.compile(r"\s*(#|%[%\s]|//)")
_MARK = re.compile(r"^\s*(#+|%+|//)(?=\s|$)")
_PROSE = re.compile(r"[.:!]\s*$|[:,] |\w (the|of|by|is|are|for|to|with|and|in|at|from) \w")
_SAMPLE_LINES = 40

Span = tuple[int, int]


@dataclass(frozen=True)
class Alignment:
    width: int
    spans: Sequence[Span]
    """Where each column lies on a line. Empty if the cells only follow each other."""
    above: Sequence[list[str]]
    """The cells of the lines above the records. A note is one cell."""

    def rows(self, lines: Iterable[str]) -> Iterator[Row]:
        for at, line in enumerate(lines):
            yield Row(at + 1, self.above[at] if at < len(self.above) else self._cells(line))

    def _cells(self, line: str) -> list[str]:
        if _COMMENT.match(line):
            return [_note(line)]
        words = _words(line)
        if self.spans and (cells := _placed(line, self.spans)) and sum(map(bool, cells)) > 1:
            return cells
        is_record = _has_values(line) or (len(words) == self.width and not _PROSE.search(line))
        return words if is_record else [line.strip()]


def is_aligned(head: Sequence[str]) -> bool:
    """Whether a file's first lines end in records that spaces divide, and no other mark does."""
    last = list(islice(filter(str.strip, reversed(head)), _SAMPLE_LINES))
    records = [line for line in last if _is_record(line)]
    first = _first_record(head) if len(records) > 1 else None
    if first is None:
        return False
    above = [line for line in head[:first] if line.strip()]
    if len(records) <= sum(line not in above and not _COMMENT.match(line) for line in last) / 2:
        return False
    is_padded = sum("  " in line.rstrip() for line in records) > len(records) / 2
    if "," in "".join(records) and (not is_padded or "," in "".join(above[-1:])):
        return False
    numbers = sum(look_of(word) == Look.NUMBER for word in records[-1].split())
    if len(above) == 1 and len(above[0].split()) == 1:
        return is_padded and numbers > 2  # One column may hold spaces, as phone numbers do.
    if is_padded:
        return bool(above) or numbers > 1
    ((width, count),) = Counter(len(_words(line)) for line in records).most_common(1)
    is_named = any(len(_words(_unmarked(line))) == width for line in above[-2:])
    has_notes = len(above) > 1 or any(map(_COMMENT.match, above))
    return count > 0.8 * len(records) and (is_named or (has_notes and numbers > 1))


def find_alignment(head: Sequence[str], lines: Iterable[str]) -> Alignment:
    """`lines` are all of the file's, since a column may be blank for long."""
    first = _first_record(head) or 0
    layouts = Counter(map(_layout, filter(_has_values, islice(lines, first, None))))
    widths = Counter[int]()
    for layout, count in layouts.items():
        widths[len(layout.split())] += count
    spans = _spans(layouts, filter(_has_values, head[first:]))
    above = [_unmarked(line).rstrip() for line in head[:first]]
    worded = [at for at in reversed(range(first)) if re.search(r"\w", above[at])]
    names: dict[int, list[str]] = {}
    if spans and (found := _headings(above, worded, spans)):
        spans = _joined(spans, list(found.values()))
        names = _headings(above, worded, spans)
    width = len(spans) if names else widths.most_common(1)[0][0]
    if not names:
        allowed = {width, len(spans) or width}
        names = _listed(
            above, worded, allowed, is_sure=len(worded) == 1 == first and not _MARK.match(head[0])
        )
        if len(widths) == 1 or any(len(cells) != len(spans) for cells in names.values()):
            spans = []
    return Alignment(width, spans, [names.get(at, [_note(head[at])]) for at in range(first)])


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [word[1:-1] if word[0] == '"' == word[-1] else word for word in _WORD.findall(line)]


def _layout(line: str) -> str:
    if '"' in line:
        return _WORD.sub(lambda word: "x" * len(word[0]), line.rstrip())
    return " ".join(["x" * len(word) for word in line.rstrip().split(" ")])


def _unmarked(line: str) -> str:
    """A comment without its mark, and with its words where they were."""
    return _MARK.sub(lambda mark: " " * len(mark[0]), line)


def _note(line: str) -> str:
    """With the one mark of a comment that the search for the header knows."""
    return _MARK.sub("#", line).strip()


def _has_values(line: str) -> bool:
    words = line.split()
    if len(words) < 2 or _COMMENT.match(line):
        return False
    values = (not word[0].isalpha() and look_of(word.rstrip("*#")) != Look.WORD for word in words)
    if "  " in line.strip() and not _PROSE.search(line):
        return any(values) and not set(line.strip()) <= set("-=_ ")
    return sum(values) >= len(words) / 2 and re.search(r"\d", line) is not None


def _is_record(line: str) -> bool:
    return not _DELIMITER.search(line) and _has_values(line)


def _first_record(head: Sequence[str]) -> int | None:
    """The first of two like lines with values. Years above other numbers are names."""
    for at, following in pairwise(at for at, line in enumerate(head) if line.strip()):
        one, other = head[at], head[following]
        if _is_record(one) and _is_record(other) and not re.search(r"[^\W\d]: ", one):
            years = [sum(map(is_year, line.split())) for line in (one, other)]
            is_like = len(one.split()) == len(other.split()) or "  " in one.strip()
            if is_like and years[0] < years[1] + 2:
                return at
    return None


def _spans(layouts: Iterable[str], records: Iterable[str]) -> list[Span]:
    """The runs of places that any record fills. There are none if two cells would share a run."""
    filled = {at for layout in layouts for at, mark in enumerate(layout) if mark == "x"}
    mask = "".join("x" if at in filled else " " for at in range(max(filled) + 1))
    spans = [run.span() for run in re.finditer("x+", mask)]
    cells = (line[start:end].strip() for line in records for start, end in spans)
    is_shared = any(re.search(r"  |^[^a-zA-Z]*\d [-+.]?\d[^a-zA-Z:]*$", cell) for cell in cells)
    return [] if is_shared or len(spans) < 2 else spans


def _placed(line: str, spans: Sequence[Span]) -> list[str] | None:
    """A record's cells, if nothing lies between its columns."""
    cells = [line[start:end].strip() for start, end in spans]
    if " ".join(cells).split() != line.split():
        return None
    return [_words(cell)[0] if cell[:1] == '"' else cell for cell in cells]


def _headings(
    above: Sequence[str], worded: Sequence[int], spans: Sequence[Span]
) -> dict[int, list[str]]:
    """The lines right above the records that are laid out as those are, by their index."""
    found = {}
    for at in worded:
        if not (cells := _heading(above[at], spans)):
            break
        found[at] = cells
    is_whole = any(sum(map(bool, cells)) > len(spans) / 2 for cells in found.values())
    return found if is_whole else {}


def _heading(line: str, spans: Sequence[Span]) -> list[str] | None:
    words, cells = list(_WORD.finditer(line)), [""] * len(spans)
    overlaps = [[min(end, w.end()) - max(start, w.start()) for start, end in spans] for w in words]
    for at, word in enumerate(words):
        own = overlaps[at]
        if max(own) <= 0 and len(words) > len(spans):  # It may be one word of a longer name.
            gaps = {at - 1: line[word.start() - 2 : word.start()], at + 1: line[word.end() :][:2]}
            own = max([own, *(overlaps[n] for n, gap in gaps.items() if gap.strip())], key=max)
        place = own.index(max(own))
        cells[place] = f"{cells[place]} {_words(word[0])[0]}".strip()
    has_gaps = "  " in line.strip() or (line.startswith("    ") and len(words) == 1)
    if all(cells) and len(words) == len(spans):
        return cells if has_gaps or not _PROSE.search(line) else None
    is_astride = any(sum(overlap > 0 for overlap in own) > 1 for own in overlaps)
    is_sentence = (
        re.search(r"[:,] |\w\.  |\W\.$|( \S+){5} ", line)
        or len(words) > 2 * sum(map(bool, cells)) + 1
    )
    return (
        cells if has_gaps and not is_sentence and not (is_astride and _PROSE.search(line)) else None
    )


def _listed(
    above: Sequence[str], worded: Sequence[int], widths: set[int], *, is_sure: bool
) -> dict[int, list[str]]:
    """The lines of names and units that have a word for each column, wherever it stands."""
    found = {}
    for at in worded:
        words = _words(above[at])
        if len(words) in widths and (is_sure or not _PROSE.search(above[at])):
            found[at] = words
        if not any(map(UNIT.fullmatch, words)) or _PROSE.search(above[at]):
            break
    return found


def _joined(spans: Sequence[Span], headings: Sequence[list[str]]) -> list[Span]:
    """A single space parts no columns if one side has no name, as between a date and its time."""
    joined, is_named = [spans[0]], any(names[0] for names in headings)
    for at, span in enumerate(spans[1:], 1):
        has_name = any(names[at] for names in headings)
        if span[0] - joined[-1][1] == 1 and not (has_name and is_named):
            joined[-1], is_named = (joined[-1][0], span[1]), is_named or has_name
        else:
            joined.append(span)
            is_named = has_name
    return joined
