"""Questions about a relation's columns that proposals of joins and keys share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.engines.base import Fetch
from nyop_sql.sources.joins.relation import Relation, with_steps
from nyop_sql.support.nodes import Node, call, when
from nyop_sql.support.types import is_integer, is_text, is_time

_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|key|code|no|nr|number|sku|uuid|isbn)$)|[a-z](Id|ID)$")
_MOST_CANDIDATES = 40


@dataclass(frozen=True)
class Spread:
    """How many of a column's cells are filled, and how many different values they have."""

    filled: int
    distinct: int

    @property
    def is_unique(self) -> bool:
        return self.filled == self.distinct > 0


def is_named_like_id(name: str) -> bool:
    return _ID_NAME.search(name) is not None


def aggregate(relation: Relation, cells: Sequence[Node], fetch: Fetch) -> list[int]:
    query = relation.select({f"total_{number}": cell for number, cell in enumerate(cells)})
    return fetch(with_steps(query, relation))[0]


def spreads(relation: Relation, fetch: Fetch) -> dict[str, Spread]:
    """For the columns that could identify something. Measurements with fractions can't."""
    names = [
        name
        for name, value in relation.values.items()
        if is_text(value.type) or is_integer(value.type) or is_time(value.type)
    ]
    names = sorted(names, key=lambda name: not is_named_like_id(name))[:_MOST_CANDIDATES]
    cells = [relation.values[name].cell for name in names]
    counts = [
        exp.Count(this=argument)
        for cell in cells
        for argument in (cell.copy(), exp.Distinct(expressions=[cell.copy()]))
    ]
    totals = aggregate(relation, counts, fetch) if counts else []
    return {name: Spread(*totals[2 * at : 2 * at + 2]) for at, name in enumerate(names)}


def is_unique(
    relation: Relation, names: Sequence[str], fetch: Fetch, also: str | None = None
) -> bool:
    """Whether no two rows agree in `names` and `also`. Rows that lack one of `names` are exempt."""
    cells = [relation.values[name].cell for name in names]
    is_whole = exp.and_(*(cell.is_(exp.null()).not_() for cell in cells))
    record = when(is_whole, call("row", *cells, *([relation.values[also].cell] if also else [])))
    counts = [exp.Count(this=record), exp.Count(this=exp.Distinct(expressions=[record.copy()]))]
    filled, distinct = aggregate(relation, counts, fetch)
    return filled == distinct > 0
