"""Proposes a key, and the time column that tells its versions apart."""

import re
from dataclasses import dataclass
from itertools import combinations

from sqlglot import exp

from nyop_sql.advice.proposal.columns import aggregate, is_named_like_id, is_unique, spreads
from nyop_sql.engines.base import Fetch
from nyop_sql.sources.joins.relation import Relation
from nyop_sql.support.nodes import call
from nyop_sql.support.types import is_integer, is_time

_UPDATE_NAME = re.compile(r"updat|modif|chang|revis|edit|as.?of|issued|refresh", re.IGNORECASE)
_PERIOD_NAME = re.compile(r"year|jahr|quarter|month|week|day|hour|date|datum", re.IGNORECASE)
_MOST_KEY_CANDIDATES = 6


@dataclass(frozen=True)
class Ages:
    """A time column, and how many seconds ago its newest and oldest values are."""

    column: str
    newest: float
    oldest: float


def is_named_like_update(name: str) -> bool:
    return _UPDATE_NAME.search(name) is not None


def propose_time(relation: Relation, now: float, fetch: Fetch) -> Ages | None:
    names = [name for name, value in relation.values.items() if is_time(value.type)]
    for name in sorted(names, key=lambda name: not is_named_like_update(name)):
        seconds = call("epoch", relation.values[name].cell)
        ends = [exp.Min(this=seconds), exp.Max(this=seconds.copy())]
        first, last = aggregate(relation, ends, fetch)
        # Rows later than now are not sold, so a forecast's date won't do.
        if first is not None and last <= now:
            return Ages(name, now - last, now - first)
    return None


def propose_key(relation: Relation, time: str | None, fetch: Fetch) -> list[str]:
    """Columns that tell records apart, or none.

    Rows that share a key are versions, of which buyers get one. So a key may repeat only beside a
    column that is named as a time of update, and never beside the time of an event.
    """
    version = time if time and is_named_like_update(time) else None
    found = spreads(relation, fetch)
    (rows,) = aggregate(relation, [exp.Count(this=exp.Star())], fetch)
    first = next(iter(relation.values))

    def may_be_key(name: str) -> bool:
        # A count that happens to be unique today is a value to sell, not a name.
        is_count = is_integer(relation.values[name].type) and not (
            name == first or is_named_like_id(name) or _PERIOD_NAME.search(name)
        )
        return name != version and not is_count and found[name].filled >= 0.9 * rows

    names = list(filter(may_be_key, found))[:_MOST_KEY_CANDIDATES]
    order = list(relation.values)
    groups = [group for size in (1, 2, 3) for group in combinations(names, size)]
    trials: list[tuple[tuple[str, ...], str | None]] = [(group, None) for group in groups]
    if version:
        # Nearly anything is unique beside a fine timestamp, and too short a key would hide rows.
        # So a key with versions takes the leading id, or else the leading columns, and all dates.
        dates = [name for name in names if is_time(relation.values[name].type)]
        leading = [name for name in names if order.index(name) < 2 or is_named_like_id(name)]
        ids = [name for name in leading if name.casefold() == "id"]
        versioned = tuple(
            ids or dict.fromkeys([*filter(is_named_like_id, leading), *leading[:1], *dates])
        )
        if versioned:
            trials.insert(0 if ids else len(names), (versioned, version))
    for group, also in trials:
        protected = {*group, *filter(None, [time])}
        if len(protected) < len(order) and is_unique(relation, group, fetch, also):
            return sorted(group, key=order.index)
    return []
