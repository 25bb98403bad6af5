"""Proposes what a table joins on."""

from collections.abc import Collection, Iterator
from itertools import combinations, islice

from nyop_sql.advice.proposal.columns import Spread, is_named_like_id, spreads
from nyop_sql.engines.base import Fetch
from nyop_sql.sources.joins.counts import JoinCounts, count_join
from nyop_sql.sources.joins.keys import shared_pairs
from nyop_sql.sources.joins.relation import Pairs, Relation
from nyop_sql.support.types import common_type, is_integer

_MOST_TRIALS = 30


def propose_link(
    left: Relation, right: Relation, never: Collection[str], fetch: Fetch
) -> tuple[Pairs, JoinCounts] | None:
    """The fewest columns that match the most rows, and identify a row on one side."""
    own, theirs = spreads(left, fetch), spreads(right, fetch)
    shared = {
        name: other
        for name, other in shared_pairs(left, right, never).items()
        if name in own and other in theirs and _are_comparable(left, name, right, other)
    }
    # The fewer rows a value has, the likelier its column is part of a key.
    names = sorted(shared, key=lambda name: -own[name].distinct)
    rounds = [_subsets(shared, names, size) for size in sorted({1, 2, 3, len(names)} - {0})]
    lookups = _lookups(left, own, right, theirs)
    # orders.id and customers.id match by chance, where orders.customer_id is meant.
    rounds.insert(0 if [name.casefold() for name in names[:1]] == ["id"] else len(rounds), lookups)
    for candidates in rounds:
        trials = [
            (pairs, count_join(left, right, pairs, fetch))
            for pairs in islice(candidates, _MOST_TRIALS)
        ]
        safe = [trial for trial in trials if _is_convincing(trial[1])]
        if safe:
            return max(safe, key=lambda trial: trial[1].left_matched + trial[1].right_matched)
    return None


def _subsets(shared: Pairs, names: list[str], size: int) -> Iterator[Pairs]:
    for group in combinations(names, size):
        yield {name: other for name, other in shared.items() if name in group}


def _is_convincing(counts: JoinCounts) -> bool:
    return counts.matches > 0 and not counts.repeated_keys and not counts.is_sparse


def _are_comparable(left: Relation, name: str, right: Relation, other: str) -> bool:
    return common_type(left.values[name].type, right.values[other].type) is not None


def _lookups(
    left: Relation, own: dict[str, Spread], right: Relation, theirs: dict[str, Spread]
) -> Iterator[Pairs]:
    """Columns of different names, of which one is unique."""
    for other, other_spread in theirs.items():
        for name, spread in own.items():
            if not (spread.is_unique or other_spread.is_unique):
                continue
            # Any small numbers match each other, so their names must point to one another too.
            is_related = not is_integer(right.values[other].type) or (
                _refers_to(name, right.label, other)
                or _refers_to(other, left.origins[name][0], name)
            )
            if is_related and _are_comparable(left, name, right, other):
                yield {name: other}


def _refers_to(column: str, table: str, key: str) -> bool:
    """
    >>> _refers_to("customer_id", "customers", "id")
    True
    """
    return is_named_like_id(key) and column[:4].casefold() == table[:4].casefold()
