"""Which of the stored columns are for sale, after the tables' `columns`, `exclude` and `where`.

Only an ingest reads the tables, so only it can check those options. It records them in the store
with their outcome, and nothing is sold under other options.
"""

from collections.abc import Collection, Mapping, Sequence

from nyop_sql.providers.editions.records import SoldColumns
from nyop_sql.spec.table_options import TableOptions


def projection_options(tables: Mapping[str, TableOptions]) -> list[list[object]]:
    return [
        [name, table.columns, table.exclude, table.where, table.join]
        for name, table in tables.items()
        if (table.columns, table.exclude, table.where, table.join) != (None, None, None, "full")
    ]


def sold_columns(
    tables: Mapping[str, TableOptions],
    sold: Sequence[str],
    unsold: Collection[str],
    stored: Collection[str],
) -> SoldColumns:
    """A stored column that the tables have lost stays on sale, unless an option leaves it out."""
    present, barred = ({name.casefold() for name in names} for names in (sold, unsold))
    lost = [name for name in stored if name.casefold() not in present]
    is_listed = any(table.columns is not None for table in tables.values())
    withdrawn = [name for name in lost if is_listed or name.casefold() in barred]
    options = projection_options(tables)
    if not options and not withdrawn:
        return SoldColumns()
    return SoldColumns(options, [*sold, *(n for n in lost if n not in withdrawn)], withdrawn)
