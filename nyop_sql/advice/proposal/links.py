"""Proposes how the rows of one table look up those of another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import islice, product

from nyop_sql.advice.proposal import naming
from nyop_sql.advice.proposal.columns import Column, Survey
from nyop_sql.advice.proposal.drafts import Draft
from nyop_sql.advice.proposal.keys import key_among
from nyop_sql.sources.joins.counts import JoinCounts, count_join
from nyop_sql.sources.joins.relation import Pairs, Relation
from nyop_sql.support.types import common_type

_MOST_TRIALS = 12
_LEAST_SHARE_BY_VALUES = 0.8
_LEAST_VALUES = 3
_SPARSE = 10
_SHORTEST_ABBREVIATION = 3
_CALENDARS = {"date", "day", "calendar", "time", "holiday"}


class Evidence(IntEnum):
    """How well the names of two columns say that they mean the same."""

    NONE = 0
    COMMON_NAME = 1
    """Both have a name such as `id`, which any table could have."""
    PART_OF_NAME = 2
    NAME = 3


@dataclass(frozen=True)
class Link:
    """Each row of `child` has at most one partner in `parent`."""

    child: Draft
    parent: Draft
    pairs: Pairs
    counts: JoinCounts
    evidence: Evidence
    objection: str | None = None
    """Why it is only mentioned, and not joined."""

    @property
    def is_named(self) -> bool:
        return self.evidence >= Evidence.PART_OF_NAME

    def reversed(self) -> Link:
        old = self.counts
        counts = replace(
            old,
            left_rows=old.right_rows,
            right_rows=old.left_rows,
            left_matched=old.right_matched,
            right_matched=old.left_matched,
        )
        pairs = {theirs: own for own, theirs in self.pairs.items()}
        return replace(self, child=self.parent, parent=self.child, pairs=pairs, counts=counts)


def propose_links(child: Draft, parent: Draft) -> list[Link]:
    """Those that names suggest, or else those that values alone do."""
    if child.column_names == parent.column_names:
        return []  # More rows of the same kind, and not more about the same rows.
    links = []
    for targets, is_by_name in ((_keys, True), (_shared_key, True), (_keys, False)):
        trials = (
            trial
            for target in targets(child.survey, parent)
            for trial in _pairings(child.survey, parent, target, is_by_name=is_by_name)
        )
        for pairs, evidence in islice(trials, _MOST_TRIALS):
            sides = Relation.of(child.table), Relation.of(parent.table)
            counts = count_join(*sides, pairs, child.survey.fetch)
            link = Link(child, parent, pairs, counts, evidence)
            if counts.matches and (link.is_named or _values_convince(link)):
                links.append(replace(link, objection=_objection(link)))
        if any(link.objection is None for link in links):
            break
    return links


def _keys(_: Survey, parent: Draft) -> Iterator[Sequence[str]]:
    key = [] if parent.key.has_versions else list(parent.key.columns)
    if key:
        yield key
    for name, column in parent.survey.columns.items():
        if column.is_unique and [name] != key and (column.is_id or column.is_text):
            yield [name]


def _shared_key(child: Survey, parent: Draft) -> Iterator[Sequence[str]]:
    theirs = {column.words for column in child.columns.values()}
    shared = [
        name
        for name, column in parent.survey.columns.items()
        if column.words in theirs and not naming.is_update(name)
    ]
    if len(shared) > 1 and len(key := key_among(parent.survey, shared)) > 1:
        yield key


def _pairings(
    child: Survey, parent: Draft, target: Sequence[str], *, is_by_name: bool
) -> Iterator[tuple[Pairs, Evidence]]:
    """The child's columns that could stand for the parent's `target`."""
    choices = []
    for theirs in (parent.survey.columns[name] for name in target):
        rated = [
            (own.name, _evidence(own, theirs, parent))
            for own in child.columns.values()
            if common_type(own.type, theirs.type)
            # Where the parent refers to the child, its column may be unique only for now.
            and (theirs.name in parent.key.columns or not own.is_namesake)
            and (is_by_name or (len(target) == 1 and _could_match(own, theirs, parent)))
        ]
        fitting = [pair for pair in rated if bool(pair[1]) == is_by_name]
        choices.append(sorted(fitting, key=lambda pair: -pair[1]))
    for chosen in product(*choices):
        pairs = dict(zip((name for name, _ in chosen), target, strict=True))
        if len(pairs) == len(target):
            yield pairs, max(evidence for _, evidence in chosen)


def _evidence(own: Column, theirs: Column, parent: Draft) -> Evidence:
    if naming.is_content(own.words) and own.words != theirs.words:
        return Evidence.NONE
    names = {naming.subject(name).replace(" ", "") for name in (theirs.name, theirs.words)} - {""}
    last_words: set[str] = set()
    if [theirs.name] == list(parent.key.columns) or (theirs.is_id and not names):
        names |= naming.row_names(parent.table.name)
        last_words = naming.row_names(parent.table.name, last_word=True)
    subjects = [naming.subject(name).split() for name in (own.name, own.words)]
    if any("".join(words) in names for words in subjects):
        return Evidence.NAME
    # ship_to_customer_id ends in what it refers to, and cust_no starts like it.
    endings = {"".join(words[start:]) for words in subjects for start in range(len(words))}
    starts = tuple(ending for ending in endings if len(ending) >= _SHORTEST_ABBREVIATION)
    is_short_for_it = own.is_id and any(word.startswith(starts) for word in last_words)
    if is_short_for_it or ((own.is_id or own.is_text) and endings & names):
        return Evidence.PART_OF_NAME
    return Evidence.COMMON_NAME if own.words == theirs.words else Evidence.NONE


def _could_match(own: Column, theirs: Column, parent: Draft) -> bool:
    """Small numbers and dates match each other anywhere, so their values prove nothing."""
    is_target = theirs.is_id or theirs.name in parent.key.columns
    is_telling = theirs.is_text or (own.is_id and not _is_counter(theirs))
    fits = _LEAST_SHARE_BY_VALUES * own.distinct <= theirs.distinct
    return is_target and is_telling and fits and not naming.is_content(own.words)


def _is_counter(column: Column) -> bool:
    return column.span is not None and column.span < _SPARSE * column.distinct


def _values_convince(link: Link) -> bool:
    """Nearly all of the child's values are found, and they are too many to be so by chance."""
    own, counts = link.child.survey.columns[next(iter(link.pairs))], link.counts
    if link.evidence is Evidence.COMMON_NAME:
        return not counts.is_sparse
    return (
        counts.left_matched >= _LEAST_SHARE_BY_VALUES * own.filled
        and counts.right_matched >= _LEAST_SHARE_BY_VALUES * own.distinct
        and counts.right_matched >= min(_LEAST_VALUES, counts.right_rows)
    )


def _objection(link: Link) -> str | None:
    own = [link.child.survey.columns[name] for name in link.pairs]
    theirs = [link.parent.survey.columns[name] for name in link.pairs.values()]
    if link.counts.is_sparse:
        return "fewer than half of the rows match on either side"
    is_calendar = naming.row_names(link.parent.table.name, last_word=True) & _CALENDARS
    if all(column.tells_time for column in theirs) and not is_calendar:
        return "they share only a time, as unrelated tables do"
    is_reference = link.is_named and (own[0].is_id or theirs[0].is_id or theirs[0].is_namesake)
    if len(own) == 1 and own[0].is_unique and _is_counter(theirs[0]) and not is_reference:
        return "they share only a running number, as unrelated tables do"
    return None
