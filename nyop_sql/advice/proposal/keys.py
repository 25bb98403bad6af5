"""Proposes a table's key. It is delivered at any bid, so it should name records and tell little."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, takewhile

from nyop_sql.advice.proposal import naming
from nyop_sql.advice.proposal.columns import Column, Survey
from nyop_sql.display.words import counted
from nyop_sql.sources.notes import listed
from nyop_sql.support.types import is_time

_MOST_CANDIDATES = 12
_FIRST_PLACES = 3
_MOST_PARTS = 5
_MOST_GROUPS = 400
_GROUPS_PER_QUERY = 20
_MOST_FULL_COUNTS = 16
_LEAST_FILLED = 0.9
_NEARLY_UNIQUE = 0.01
# Columns that would repeat this often by chance are unique by luck once in a thousand times.
_LEAST_EXPECTED_REPEATS = 7

# What each kind of column adds to a key's cost. The cheapest unique group is the key.
_NAMED, _LEADING, _LABEL, _UNEXPLAINED = 2, 3, 4, 7

Group = Sequence[Column]


@dataclass(frozen=True)
class Key:
    columns: Sequence[str] = ()
    has_versions: bool = False
    doubt: str | None = None
    nearly: Sequence[str] = ()
    """Without a key: the columns that would be one but for a few repeats."""


def propose_key(survey: Survey, updated: str | None, left_out: Collection[str] = ()) -> Key:
    """Rows that share a key are versions, of which buyers get one.

    So a key may repeat only beside `updated`, a time of update, and never beside that of an event.
    """
    columns = _candidates(survey, survey.columns.keys() - {updated, *left_out})
    own_id = [column for column in columns if _is_own_id(column)][:1]
    if updated and own_id and (key := _with_versions(survey, own_id, updated)):
        return key
    key = _unique_key(survey, columns)
    if updated and not key.columns:
        # Nearly anything is unique beside a fine timestamp, and too short a key would hide rows.
        leading = [c for _, c in takewhile(lambda p: p[0] == p[1].place, enumerate(columns))]
        wide = [c for c in columns if _cost(c) == _NAMED or (c in leading and not _is_count(c))]
        return (_with_versions(survey, wide, updated) if wide else None) or key
    return key


def key_if_told_apart(survey: Survey, left_out: Collection[str]) -> Sequence[str]:
    """The plainest columns that are unique in most rows, with no value among them."""
    columns = _candidates(survey, survey.columns.keys() - {*left_out})
    columns = [column for column in columns if _cost(column) < _UNEXPLAINED or column.is_text]
    best: tuple[int, Sequence[str]] = survey.head_rows // 2 + 1, ()
    for group, repeats in _first_rows(survey, columns, 0.5):
        # Another column must tell most of the repeats apart, or it does so by chance.
        if repeats < best[0] / 2 or not best[1]:
            best = repeats, _names(_with_day(group, columns))
    return best[1] if best[0] or not survey.is_unique(best[1]) else ()


def key_among(survey: Survey, names: Collection[str]) -> Sequence[str]:
    return _unique_key(survey, _candidates(survey, names)).columns


def _candidates(survey: Survey, names: Collection[str]) -> list[Column]:
    fitting = [
        column
        for column in survey.columns.values()
        if column.name in names
        and column.filled >= _LEAST_FILLED * survey.rows
        and (is_time(column.type) or not naming.is_content(column.words))
    ]
    # In a wide table, a code beside each value would crowd out the time and the first columns.
    sure = [column for column in fitting if column.place < _FIRST_PLACES]
    sure += [column for column in fitting if column.tells_time][:_MOST_PARTS]
    fitting.sort(key=lambda column: (column not in sure, _cost(column), not column.is_namesake))
    return sorted(fitting[:_MOST_CANDIDATES], key=lambda column: column.place)


def _is_own_id(column: Column) -> bool:
    return column.is_id and (column.words == "id" or column.is_namesake)


def _cost(column: Column) -> int:
    if column.is_id or is_time(column.type):
        return _NAMED
    if column.place == 0 or column.tells_time:
        return _LEADING
    return _LABEL if column.is_text and not column.is_unique else _UNEXPLAINED


def _is_count(column: Column) -> bool:
    return not column.is_text and _cost(column) == _UNEXPLAINED


def _with_versions(survey: Survey, group: Group, updated: str) -> Key | None:
    names = _names(group)
    if survey.is_unique(names):
        return Key(names)
    if survey.is_unique([*names, updated]):
        return Key(names, has_versions=True)
    return None


def _unique_key(survey: Survey, columns: Group) -> Key:
    nearly: tuple[list[str], int] | None = None
    trials = (group for group, repeats in _first_rows(survey, columns) if not (repeats and nearly))
    for group in islice(trials, _MOST_FULL_COUNTS):
        names = _names(group)
        if len(group) == 1:
            repeats = group[0].filled - group[0].distinct
        else:
            (repeats,) = survey.repeats([names])
        if repeats > _NEARLY_UNIQUE * survey.rows or _may_be_luck(survey, group):
            continue
        if repeats:
            nearly = nearly or (names, repeats)
        # Nearly any column tells a key's few repeats apart, which makes it no part of the key.
        elif not (nearly and _only_adds_values(group, nearly[0])):
            whole = _with_constants(group, columns)
            guessed = [c.name for c in group if _cost(c) == _UNEXPLAINED and not c.is_namesake]
            doubt = f"The key gives {listed(guessed)} away. Is that a name, and not a value?"
            return Key(_names(whole), doubt=doubt if guessed else None)
    if nearly is None:
        return Key()
    repeated = counted(nearly[1], "repeated row")
    return Key(doubt=f"{listed(nearly[0])} would be a key but for {repeated}.", nearly=nearly[0])


def _only_adds_values(group: Group, names: Collection[str]) -> bool:
    added = [column for column in group if column.name not in names]
    return len(group) - len(added) == len(names) and min(map(_cost, added)) == _UNEXPLAINED


def _with_day(group: Group, columns: Group) -> Group:
    """A time of day is unique only until the table holds a second day."""
    if not any(c.is_clock for c in group) or any(is_time(c.type) for c in group):
        return group
    days = [column for column in columns if column.type == "DATE"]
    return sorted([*days[:1], *group], key=lambda column: column.place)


def _with_constants(group: Group, columns: Group) -> Group:
    """The series of one station gets its station, so that the key holds when a second is added."""
    group = _with_day(group, columns)
    before = [column for column in columns if column.place < group[0].place]
    if not all(column.tells_time for column in group):
        # Likewise one moment's readings get their time, unless an id names each for good.
        if any(column.tells_time or _is_own_id(column) for column in group):
            return group
        return [*[c for c in before if c.distinct == 1 and is_time(c.type)][-1:], *group]
    return [*(c for c in before if c.distinct == 1 and _cost(c) <= _LEADING), *group]


def _first_rows(
    survey: Survey, columns: Group, share: float = _NEARLY_UNIQUE
) -> Iterator[tuple[Group, int]]:
    """The groups with few repeats or none in the table's first rows. The cheapest come first."""
    groups = [
        group
        for size in range(1, _MOST_PARTS + 1)
        for group in combinations(columns, size)
        if _room(group) >= (1 - share) * min(column.filled for column in group)
        and sum(_cost(column) == _UNEXPLAINED for column in group) <= 1
        and (size == 1 or all(column.distinct > 1 for column in group))
    ]
    # Of equally cheap groups, the one with the least room is the least likely to be unique by luck.
    groups.sort(
        key=lambda group: (
            sum(_cost(column) + 2 * (column.filled < survey.rows) for column in group),
            not any(_is_own_id(column) for column in group),
            _room(group),
        )
    )
    for start in range(0, min(len(groups), _MOST_GROUPS), _GROUPS_PER_QUERY):
        batch = groups[start : start + _GROUPS_PER_QUERY]
        found = survey.repeats([_names(group) for group in batch], head=True)
        allowed = share * survey.head_rows
        yield from (trial for trial in zip(batch, found, strict=True) if trial[1] <= allowed)


def _may_be_luck(survey: Survey, group: Group) -> bool:
    """A number that happens to tell rows apart today is a value to sell, and will repeat."""
    count = next(filter(_is_count, group), None)
    if count is None:
        return False
    others = _names([column for column in group if column is not count])
    sets = survey.rows - survey.repeats([others])[0] if others else 1
    least_pairs = survey.rows * (survey.rows / sets - 1) / 2
    return least_pairs / (count.span or 1) < _LEAST_EXPECTED_REPEATS


def _room(group: Group) -> int:
    return math.prod(column.distinct for column in group)


def _names(group: Group) -> list[str]:
    return [column.name for column in group]
