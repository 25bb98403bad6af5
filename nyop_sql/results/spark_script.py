"""A product's view as SQL for a Spark console. This needs no Spark."""

from pathlib import Path

from sqlglot import exp

from nyop_sql.engines.spark_sql import check_key, to_spark_sql, unsupported
from nyop_sql.providers.editions.selling import StoredEdition
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.sources.spark_paths import local_paths, parquet_table
from nyop_sql.support import nodes
from nyop_sql.support.types import Kind, kind_of


def spark_view(name: str, query: exp.Select, snapshot: Snapshot, base: Path) -> str:
    if snapshot.engine.dialect != "spark":
        _read_sources_with_spark(query, snapshot, base)
    elif any(table.is_staged and not table.direct_query for table in snapshot.tables):
        raise unsupported("script a source that ends with the session. Save it as a table")
    create = exp.Create(this=nodes.table(name), kind="VIEW", replace=True, expression=query)
    return to_spark_sql(create, pretty=True)


def _read_sources_with_spark(query: exp.Select, snapshot: Snapshot, base: Path) -> None:
    """For a quote that DuckDB made, whose thresholds must then hold on Spark."""
    columns = snapshot.universal.columns
    check_key({name: columns[name] for name in snapshot.universal.key})
    prints_differently = set(map(kind_of, columns.values())) & {Kind.FLOAT, Kind.NESTED}
    is_ranked = any(step.alias == "ranked" for step in query.ctes)
    if is_ranked and snapshot.profile.keyless_rows and prints_differently:
        raise unsupported("repeat DuckDB's ranks of rows without a key. Add --engine spark")
    for table, step in zip(snapshot.tables, query.ctes, strict=False):
        options = snapshot.spec.tables[table.name]
        if isinstance(edition := snapshot.sources[table.name], StoredEdition):
            files = local_paths(str(edition.as_one_file()), base)
            step.set("this", nodes.select_all(parquet_table(files)))
            continue
        is_changed = options.types or options.null_values or options.file_options
        if table.is_staged or not table.files or is_changed:
            raise unsupported(
                f"read the table {table.name!r} as DuckDB does. "
                "Save it as Parquet that needs neither types nor null_values, nor filename"
            )
        for scan in list(step.this.find_all(exp.Table)):
            scan.replace(parquet_table(local_paths(options.path or "", base)))
