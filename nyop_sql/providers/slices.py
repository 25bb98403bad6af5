"""Cutting a join of Parquet files into slices that fit in memory, by what their footers say."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from sqlglot import exp

from nyop_sql.adaptation import prepared, ranks
from nyop_sql.engines.base import Fetch, Rows, Run
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node

# The rest is for reading and writing, and for what the estimate misses.
_SHARE_OF_MEMORY = 1 / 3
_BYTES_PER_CELL = 12
_MOST_READS_PER_ROW = 1.5
_BUCKET = f"{ranks.HELPER_PREFIX}bucket"
_BUFFERED_ROWS = 250_000


class _RowGroup(NamedTuple):
    rows: int
    least: int | None
    most: int | None
    """The places of its least and its greatest value among those of all groups."""
    least_text: str


def slices_needed(fetch: Fetch, file: Path) -> int:
    """For a join that keeps this file's rows in a hash table."""
    size = nodes.column("num_values") * _BYTES_PER_CELL + nodes.column("total_uncompressed_size")
    setting = nodes.call("current_setting", "memory_limit")
    limit = exp.Try(this=nodes.call("parse_formatted_bytes", setting))  # NULL for no limit.
    footer = nodes.footers("parquet_metadata", nodes.exact_paths([file]))
    ((needed, memory),) = fetch(nodes.select([exp.Sum(this=size), limit], footer))
    return math.ceil(needed / (memory * _SHARE_OF_MEMORY)) if needed and memory else 1


def ranges(
    fetch: Fetch, count: int, columns: Mapping[str, str], one: exp.Query, other: exp.Query
) -> list[Node] | None:
    """Conditions that cut `one` evenly, such that every row meets exactly one of them.

    None unless both queries' files are sorted well enough by one of the columns for a slice to
    skip most of them. Footers only steer the cuts, so wrong ones can't lose a row.
    """
    for name, kind in columns.items():
        sides = _row_groups(fetch, (one, other), name, kind)
        cuts = _even_cuts(sides[0], count)
        if len(cuts) == count - 1 and all(_is_skippable(side, cuts) for side in sides):
            return _between(name, [nodes.typed(cut.least_text, kind) for cut in cuts])
    return None


def spread(run: Run, rows: exp.Query, number: Node, count: int, folder: Path) -> list[list[Path]]:
    """For rows in no useful order: files for each remainder of `number`."""
    marked = [exp.Star(), nodes.named(number % count, _BUCKET)]
    options = {
        **prepared.QUICK_TO_WRITE,
        "partition_by": _BUCKET,
        "row_group_size": str(max(2048, _BUFFERED_ROWS // count)),
    }
    run(nodes.copy_to(nodes.select(marked, rows.subquery("rows")), folder, **options))
    return [sorted(folder.glob(f"{_BUCKET}={bucket}/*")) for bucket in range(count)]


def _row_groups(
    fetch: Fetch, queries: Sequence[exp.Query], name: str, kind: str
) -> list[list[_RowGroup]]:
    """For each query, those of all the files that it reads."""
    sides = [_footer_rows(fetch, query, name) for query in queries]
    texts = {text for side in sides for _, *edges in side for text in edges if text is not None}
    places = _places(fetch, texts, kind)
    return [
        [_RowGroup(rows, places.get(least), places.get(most), least) for rows, least, most in side]
        for side in sides
    ]


def _footer_rows(fetch: Fetch, query: exp.Query, name: str) -> Rows:
    found = []
    for scan in (call for call in query.find_all(exp.Anonymous) if call.name == "read_parquet"):
        facts = map(nodes.column, ("num_values", "stats_min_value", "stats_max_value"))
        footer = nodes.footers("parquet_metadata", scan.expressions[0])
        found += fetch(nodes.select(facts, footer, nodes.column("path_in_schema").eq(name)))
    return found


def _places(fetch: Fetch, texts: set[str], kind: str) -> dict[str, int]:
    """The order of values as DuckDB has it, since its conditions must not overlap."""
    each = nodes.call("unnest", nodes.cast(list(texts), "VARCHAR[]"))
    value = nodes.cast(nodes.column("text"), kind, or_null=True)
    place = exp.Window(this=exp.DenseRank(), order=exp.Order(expressions=[value]))
    values = exp.Select(expressions=[nodes.named(each, "text")]).subquery("texts", copy=False)
    query = nodes.select([nodes.column("text"), place], values, nodes.is_filled(value.copy()))
    return {row[0]: row[1] for row in fetch(query)}


def _even_cuts(groups: list[_RowGroup], count: int) -> list[_RowGroup]:
    known = sorted((group for group in groups if group.least), key=lambda group: group.least or 0)
    share, passed = sum(group.rows for group in known) / count, 0
    cuts: list[_RowGroup] = []
    for earlier, group in pairwise(known):
        passed += earlier.rows
        if passed >= share * (len(cuts) + 1) and group.least != earlier.least:
            cuts.append(group)
    return cuts[: count - 1]


def _is_skippable(groups: list[_RowGroup], cuts: list[_RowGroup]) -> bool:
    edges = [cut.least or 0 for cut in cuts]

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
