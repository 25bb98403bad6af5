"""Cutting a join of Parquet files into slices that fit in memory, by what their footers say."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from sqlglot import exp

from nyop_sql.engines.base import Fetch
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node

# The rest is for reading and writing, and for what the estimate misses.
_SHARE_OF_MEMORY = 1 / 3
_BYTES_PER_CELL = 12
_MOST_READS_PER_ROW = 1.5


class _RowGroup(NamedTuple):
    rows: int
    least: Any
    most: Any
    least_text: str


def slices_needed(fetch: Fetch, file: Path) -> int:
    """For a join that keeps this file's rows in a hash table."""
    size = nodes.column("num_values") * _BYTES_PER_CELL + nodes.column("total_uncompressed_size")
    limit = nodes.call("parse_formatted_bytes", nodes.call("current_setting", "memory_limit"))
    footer = nodes.footers("parquet_metadata", nodes.exact_paths([file]))
    ((needed, memory),) = fetch(nodes.select([exp.Sum(this=size), limit], footer))
    return max(1, math.ceil((needed or 0) / (memory * _SHARE_OF_MEMORY)))


def ranges(
    fetch: Fetch, count: int, columns: Mapping[str, str], one: exp.Query, other: exp.Query
) -> list[Node] | None:
    """Conditions that cut `one` evenly, such that every row meets exactly one of them.

    None unless both queries' files are sorted well enough by one of the columns for a slice to
    skip most of them. Footers only steer the cuts, so wrong ones can't lose a row.
    """
    for name, kind in columns.items():
        sides = [_row_groups(fetch, query, name, kind) for query in (one, other)]
        cuts = _even_cuts(sides[0], count)
        if len(cuts) == count - 1 and all(_is_skippable(side, cuts) for side in sides):
            return _between(name, [nodes.typed(cut.least_text, kind) for cut in cuts])
    return None


def _row_groups(fetch: Fetch, query: exp.Query, name: str, kind: str) -> list[_RowGroup]:
    """Of all the files that the query reads, by their least value."""
    scans = [call for call in query.find_all(exp.Anonymous) if call.name == "read_parquet"]
    if not scans:
        return []
    footers = nodes.union_by_name(
        [nodes.select_all(nodes.footers("parquet_metadata", s.expressions[0])) for s in scans]
    )
    least, most = (
        nodes.cast(nodes.column(edge), kind, or_null=True)
        for edge in ("stats_min_value", "stats_max_value")
    )
    facts = [nodes.column("num_values"), least, most, nodes.column("stats_min_value")]
    groups = nodes.select(facts, footers.subquery("footers"), _is_of(name))
    return [_RowGroup(*row) for row in fetch(groups.order_by(least.copy(), copy=False))]


def _is_of(name: str) -> Node:
    return nodes.column("path_in_schema").eq(nodes.text(name))


def _even_cuts(groups: list[_RowGroup], count: int) -> list[_RowGroup]:
    known = [group for group in groups if group.least is not None]
    share, passed = sum(group.rows for group in known) / count, 0
    cuts: list[_RowGroup] = []
    for earlier, group in pairwise(known):
        passed += earlier.rows
        if passed >= share * (len(cuts) + 1) and group.least != earlier.least:
            cuts.append(group)
    return cuts[: count - 1]


def _is_skippable(groups: list[_RowGroup], cuts: list[_RowGroup]) -> bool:
    edges = [cut.least for cut in cuts]

    def reads(group: _RowGroup) -> int:
        if group.least is None or group.most is None:
            return len(edges) + 1
        return 1 + bisect_right(edges, group.most) - bisect_right(edges, group.least)

    rows = sum(group.rows for group in groups)
    return 0 < sum(group.rows * reads(group) for group in groups) < _MOST_READS_PER_ROW * rows


def _between(name: str, edges: Iterable[Node]) -> list[Node]:
    conditions = [nodes.is_null(nodes.column(name))]
    for low, high in pairwise([None, *edges, None]):
        above = [] if low is None else [nodes.column(name) >= low]
        below = [] if high is None else [nodes.column(name) < high]
        conditions.append(nodes.all_of([*above, *below]))
    return conditions
