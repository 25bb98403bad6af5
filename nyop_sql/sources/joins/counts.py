"""What a join would give, counted from the keys of both sides without running it."""

from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.engines.base import Fetch
from nyop_sql.sources.joins.relation import Pairs, Relation, with_steps
from nyop_sql.support.nodes import Node, call, cast, column, select, when


@dataclass(frozen=True)
class JoinCounts:
    left_rows: int
    right_rows: int
    left_matched: int
    right_matched: int
    matches: int
    """Rows of the result that have both sides."""
    repeated_keys: int
    """Keys that several rows have on both sides."""

    @property
    def left_only(self) -> int:
        return self.left_rows - self.left_matched

    @property
    def right_only(self) -> int:
        return self.right_rows - self.right_matched

    @property
    def result_rows(self) -> int:
        return self.matches + self.left_only + self.right_only

    @property
    def blows_up(self) -> bool:
        """While each key is single on one side, matches can't outnumber the rows that match."""
        return self.matches > self.left_matched + self.right_matched

    @property
    def is_sparse(self) -> bool:
        return self.left_matched < self.left_only and self.right_matched < self.right_only


def count_join(left: Relation, right: Relation, pairs: Pairs, fetch: Fetch) -> JoinCounts:
    keys = left.keys(right, pairs)
    names = [f"key_{number}" for number in range(len(keys))]
    lefts = _rows_per_key(left, names, [own.cell for own, _ in keys]).subquery("lefts")
    rights = _rows_per_key(right, names, [theirs.cell for _, theirs in keys]).subquery("rights")
    own, theirs = column("copies", "lefts"), column("copies", "rights")
    totals = {
        "left_rows": own,
        "right_rows": theirs,
        "left_matched": when(theirs > 0, own),
        "right_matched": when(own > 0, theirs),
        "matches": own * theirs,
        "repeated_keys": when(exp.and_(own > 1, theirs > 1), 1),
    }
    sums = {
        name: cast(call("coalesce", call("sum", cell), 0), "BIGINT")
        for name, cell in totals.items()
    }
    same_key = exp.and_(*(column(name, "lefts").eq(column(name, "rights")) for name in names))
    query = select(sums, lefts).join(rights, on=same_key, join_type="full outer", copy=False)
    return JoinCounts(*fetch(with_steps(query, left, right))[0])


def _rows_per_key(relation: Relation, names: list[str], cells: list[Node]) -> exp.Select:
    keys = relation.select({name: cell.copy() for name, cell in zip(names, cells, strict=True)})
    counted = {name: column(name) for name in names} | {"copies": exp.Count(this=exp.Star())}
    return select(counted, keys.subquery("keyed")).group_by(*map(column, names), copy=False)
