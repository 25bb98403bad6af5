"""Text whose columns are set apart by spaces, often below notes and with blank cells."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from nyop_sql.sources.formats import spans
from nyop_sql.sources.formats.rows import UNIT, Look, Row, is_year, look_of
from nyop_sql.sources.formats.spans import Span, words_of

_DELIMITER = re.compile(r"[\t;|]|(?<!\d),|,(?!\d)")
_COMMENT = re.compile(r"\s*(#|%[%\s]|//)")
_MARK = re.compile(r"^\s*(#+|%+|//)(?=\s|$)")
_PROSE = re.compile(r"[.:!]\s*$|[:,] |\w (the|of|by|is|are|for|to|with|and|in|at|from) \w")
_RULE = re.compile(r"[-=_+*\s]*")
_SAMPLE_LINES = 40


@dataclass(frozen=True)
class Alignment:
    width: int
    columns: Sequence[Span]
    """Where each column lies on a line. Empty if the cells only follow each other."""
    above: Sequence[list[str]]
    """The cells of the lines above the records. A note is one cell."""

    def rows(self, lines: Iterable[str]) -> Iterator[Row]:
        for at, line in enumerate(lines):
            yield Row(at + 1, self.above[at] if at < len(self.above) else self._cells(line))

    def _cells(self, line: str) -> list[str]:
        if _COMMENT.match(line) or _RULE.fullmatch(line):
            words = line.split()
            # A record may start with #7, or have a dash for every cell.
            is_record = len(words) == self.width and not _MARK.match(line)
            if not is_record or (_RULE.fullmatch(line) and {*words} != {"-"}):
                return [_note(line)]
        cells = self.columns and spans.cut(line, self.columns)
        if cells and (all(cells) or "  " in line.strip()):
            return cells
        words = words_of(line)
        if not _has_values(line) and (_PROSE.search(line) or not _has_value(line)):
            is_record = len(words) == self.width and not _PROSE.search(line)
            return words if is_record else [line.strip()]
        return (self.columns and spans.nearest(line, self.columns)) or words


def find_alignment(head: Sequence[str], lines: Iterable[str]) -> Alignment | None:
    """`lines` are all of the file's, since a column may be blank for long."""
    first = _start_of_records(head)
    if first is None:
        return None
    layouts = Counter(map(spans.layout, filter(_has_values, islice(lines, first, None))))
    widths = Counter[int]()
    for layout, count in layouts.items():
        widths[len(layout.split())] += count
    records = list(filter(_has_values, head[first:]))
    above = {at: _unmarked(head[at]) for at in reversed(range(first)) if re.search(r"\w", head[at])}
    # Where nothing is padded, cells that stand below each other do so by chance.
    is_padded = any("  " in line for line in (*layouts, *islice(above.values(), 1)))
    columns = spans.of_layouts(layouts, records) if is_padded else []
    if columns and (names := _headings(above, columns)):
        named = spans.fitted(columns, {above[at]: cells for at, cells in names.items()})
        names = _headings(above, named)
        left = [line for at, line in above.items() if at not in names and _has_value(line)]
        if sum(bool(spans.nearest(line, named)) and not _PROSE.search(line) for line in left) > 2:
            return None  # Those are records too, so the columns are not what they seem.
        if any(
            all(map(_is_name, filter(None, cells))) and sum(map(bool, cells)) > len(named) / 2
            for cells in names.values()
        ):
            return Alignment(len(named), named, _cells_above(head[:first], names))
    width = widths.most_common(1)[0][0]
    has_notes = len(above) > 1 or any(_MARK.match(head[at]) for at in above)
    names = _listed(above, {width, len(columns) or width}, may_be_prose=has_notes)
    has_words = any(look_of(word) == Look.WORD for word in records[0].split())
    if not names and has_words and not all(_COMMENT.match(head[at]) for at in above):
        return None  # What lies above may be names, or records, that fit no column.
    if len(widths) == 1 or any(len(cells) != len(columns) for cells in names.values()):
        columns = []
    return Alignment(width, columns, _cells_above(head[:first], names))


def _start_of_records(head: Sequence[str]) -> int | None:
    """None unless the lines end in records that spaces divide, and no other mark does."""
    last = list(islice(filter(str.strip, reversed(head)), _SAMPLE_LINES))
    records = [line for line in last if _is_record(line)]
    first = _first_record(head) if len(records) > 1 else None
    if first is None:
        return None
    above = [line for line in head[:first] if line.strip()]
    below = [line for line in last if line not in above and not _COMMENT.match(line)]
    is_padded = sum("  " in line.rstrip() for line in records) > len(records) / 2
    has_commas = "," in "".join(records) and (not is_padded or "," in "".join(above[-1:]))
    if has_commas or len(records) <= len(below) / 2:
        return None
    numbers = sum(look_of(word) == Look.NUMBER for word in records[-1].split())
    if above and re.fullmatch(r"\s*\w\S*\s*", above[-1]) and (len(above) == 1 or not is_padded):
        # One column may hold spaces, as phone numbers do.
        return first if is_padded and numbers > 2 else None
    if is_padded:
        return first if above or numbers > 1 else None
    # Names and addresses hold spaces too, so it takes even lines with a number after a space.
    ((width, count),) = Counter(len(words_of(line)) for line in records).most_common(1)
    later = zip(*(line.split()[1:] for line in records), strict=False)
    has_numbers = any(all(look_of(word) != Look.WORD for word in words) for words in later)
    is_named = any(len(words_of(_unmarked(line))) == width for line in above[-2:])
    has_notes = len(above) > 1 or any(map(_COMMENT.match, above))
    is_table = has_numbers and (is_named or (has_notes and numbers > 1))
    return first if is_table and count > 0.8 * len(below) else None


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


def _headings(above: dict[int, str], columns: Sequence[Span]) -> dict[int, list[str]]:
    """The lines right above the records that are laid out as those are, by their index.

    Sparse records may be among them. The search for the header tells them from names.
    """
    found: dict[int, list[str]] = {}
    for at, line in above.items():
        words, has_gaps = words_of(line), "  " in line.strip()
        is_whole = len(words) == len(columns)
        is_sentence = re.search(r"[:,] |\w\.  |\W\.$|( \S+){5} ", line) and not is_whole
        if is_sentence or (_PROSE.search(line) and not has_gaps):
            break
        has_names = any(map(_are_names, found.values()))
        is_laid_out = has_gaps or (
            not has_names and (is_whole or _has_value(line) or line[0] == " ")
        )
        if is_whole:
            cells = (spans.cut(line, columns) if has_gaps and _has_value(line) else None) or words
        else:
            cells = spans.nearest(line, columns, may_straddle=has_gaps) or []
        if not is_laid_out or not cells:
            break
        found[at] = cells
    return found


def _listed(above: dict[int, str], widths: set[int], *, may_be_prose: bool) -> dict[int, list[str]]:
    """The lines of names and units that have a word for each column, wherever it stands."""
    found = {}
    for at, line in above.items():
        if may_be_prose and _PROSE.search(line):
            break
        if len(words := words_of(line)) in widths:
            found[at] = words
        if not any(map(UNIT.fullmatch, words)) and not (at in found and _has_value(line)):
            break
    return found


def _cells_above(lines: Sequence[str], names: dict[int, list[str]]) -> list[list[str]]:
    return [names.get(at, [_note(line)]) for at, line in enumerate(lines)]


def _are_names(cells: Sequence[str]) -> bool:
    are_units = sum(bool(UNIT.fullmatch(cell)) for cell in cells) >= len(cells) / 2
    return not are_units and all(look_of(cell) == Look.WORD for cell in cells)


def _is_name(cell: str) -> bool:
    return look_of(cell) == Look.WORD or cell.isdigit() or cell == "-"


def _unmarked(line: str) -> str:
    """A comment without its mark, and with its words where they were."""
    return _MARK.sub(lambda mark: " " * len(mark[0]), line).rstrip()


def _note(line: str) -> str:
    """With the one mark of a comment that the search for the header knows. A rule is none."""
    return "" if _RULE.fullmatch(line) else _MARK.sub("#", line).strip()


def _has_value(line: str) -> bool:
    return any(look_of(word.rstrip("*#")) != Look.WORD for word in line.split())


def _has_values(line: str) -> bool:
    """Whether the line is plainly a record: half values, or some and set out in columns."""
    words = line.split()
    if len(words) < 2 or _COMMENT.match(line):
        return False
    if "  " in line.strip() and not _PROSE.search(line):
        return any(map(_is_value, words)) and not _RULE.fullmatch(line)
    return sum(map(_is_value, words)) >= len(words) / 2 and re.search(r"\d", line) is not None


def _is_value(word: str) -> bool:
    return not word[0].isalpha() and look_of(word.rstrip("*#")) != Look.WORD


def _is_record(line: str) -> bool:
    return not _DELIMITER.search(line) and _has_values(line)
