"""Counting the gaps in a Parquet file that DuckDB has just written."""

from pathlib import Path

from msgspec.structs import replace
from sqlglot import exp

from nyop_sql.engines.base import Fetch
from nyop_sql.sales.records import Column
from nyop_sql.support import nodes, types


def with_null_counts(columns: list[Column], file: Path, fetch: Fetch) -> tuple[int, list[Column]]:
    """The rows, and each column's NULLs and empty texts, which some formats can't tell apart.

    Only the columns are read of which the footer doesn't tell both.
    """
    nulls, no_empty_texts = _from_footer(file, fetch)
    known = {
        column.name: replace(column, nulls=nulls[column.name], empty_texts=0)
        for column in columns
        if types.survives_parquet(column.type) and column.name in nulls
        if column.name in no_empty_texts or not is_text(column)
    }
    unknown = [column for column in columns if column.name not in known]
    counts = [nodes.count_rows()]
    for column in unknown:
        is_empty = nodes.cast(nodes.column(column.name), "VARCHAR").eq("")
        counts.append(exp.Count(this=nodes.column(column.name)))
        counts.append(exp.CountIf(this=is_empty) if is_text(column) else nodes.number(0))
    ((rows, *found),) = fetch(nodes.select(counts, nodes.parquet(file)))
    for column, filled, empty in zip(unknown, found[::2], found[1::2], strict=True):
        known[column.name] = replace(column, nulls=rows - filled, empty_texts=empty or 0)
    return rows, [known[column.name] for column in columns]


def is_text(column: Column) -> bool:
    return types.kind_of(column.type) in (types.Kind.TEXT, types.Kind.BINARY)


def _from_footer(file: Path, fetch: Fetch) -> tuple[dict[str, int], set[str]]:
    """The NULLs by column, and the columns whose least value is never the empty text."""
    path, nulls = nodes.column("path_in_schema"), nodes.column("stats_null_count")
    is_filled = nodes.any_of(
        [nodes.column("stats_min_value").neq(""), nulls.eq(nodes.column("num_values"))]
    )
    facts = [path, exp.Sum(this=nulls), exp.CountIf(this=is_filled).eq(nodes.count_rows())]
    query = nodes.select(facts, nodes.footers("parquet_metadata", nodes.exact_paths([file])))
    # A field of a struct has a path too, which could be another column's name.
    is_alone = exp.Min(this=nodes.column("column_id")).eq(exp.Max(this=nodes.column("column_id")))
    is_counted = exp.Count(this=nulls.copy()).eq(nodes.count_rows())
    found = fetch(query.group_by(path.copy()).having(is_alone, is_counted))
    return {name: count for name, count, _ in found}, {name for name, _, is_ in found if is_}
