"""Which of the stored columns are for sale, after the tables' `columns`, `exclude` and `where`.

Only an ingest reads the tables, so only it can check those options. It records them in the store
with their outcome, and nothing is sold under other options.
"""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from nyop_sql.engines.duckdb import to_sql
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support import nodes
from nyop_sql.support.connections import column_types, connect, explained

METADATA_KEY = "nyop_part"


@dataclass(frozen=True)
class Part:
    options: list[list[object]] = field(default_factory=list)
    sold: list[str] = field(default_factory=list)
    """In the order of sale. Empty if the tables were never narrowed."""
    unsold: list[str] = field(default_factory=list)


def projection_options(tables: Mapping[str, TableOptions]) -> list[list[object]]:
    return [
        [name, table.columns, table.exclude, table.where, table.join]
        for name, table in tables.items()
        if (table.columns, table.exclude, table.where, table.join) != (None, None, None, "full")
    ]


def read_store(store: Path) -> tuple[Part, list[str]]:
    """The part that a store records, and all its columns."""
    if not store.exists():
        return Part(), []
    entries = "SELECT key, value FROM parquet_kv_metadata(?)"
    with connect() as con, explained():
        metadata = dict(con.execute(entries, nodes.exact_paths([store])).fetchall())
        columns = column_types(con.sql(to_sql(nodes.select_all(nodes.parquet(store)))))
    return Part(**json.loads(metadata.get(METADATA_KEY.encode(), "{}"))), list(columns)


def next_part(
    tables: Mapping[str, TableOptions],
    sold: Sequence[str],
    unsold: Collection[str],
    stored: Sequence[str],
) -> Part:
    """A stored column that the tables have lost stays on sale, unless an option leaves it out."""
    present, barred = ({name.casefold() for name in names} for names in (sold, unsold))
    lost = [name for name in stored if name.casefold() not in present]
    is_listed = any(table.columns is not None for table in tables.values())
    withdrawn = [name for name in lost if is_listed or name.casefold() in barred]
    options = projection_options(tables)
    if not options and not withdrawn:
        return Part()
    return Part(options, [*sold, *(name for name in lost if name not in withdrawn)], withdrawn)
