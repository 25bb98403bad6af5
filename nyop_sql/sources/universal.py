"""A provider's tables into its universal relation."""

from collections.abc import Collection, Mapping, Sequence

from sqlglot import exp

from nyop_sql.sources.table import Fetch, SourceTable, Universal

On = dict[str, str] | list[str] | str | None


def join_tables(
    tables: Sequence[SourceTable],
    on: Mapping[str, On],
    fetch: Fetch,
    *,
    never_join_on: Collection[str] = (),
) -> Universal:
    steps = [(f"source_{table.name}", table.query) for table in tables]
    cells: dict[str, exp.Expression] = {}
    columns: dict[str, str] = {}
    origins: dict[str, tuple[str, str]] = {}
    query = exp.Select().from_(exp.table_(steps[0][0], quoted=True))
    for table, (step, _) in zip(tables, steps, strict=True):
        given = on.get(table.name) or [
            name for name in table.columns if name in cells and name not in never_join_on
        ]
        given = [given] if isinstance(given, str) else given
        pairs = given if isinstance(given, dict) else {name: name for name in given}
        matches = []
        for left, right in pairs.items():
            own = exp.column(right, step, quoted=True)
            matches.append(cells[left].eq(own))
            cells[left] = exp.Coalesce(this=cells[left].copy(), expressions=[own])
        if matches:
            query = query.join(
                exp.table_(step, quoted=True), on=exp.and_(*matches), join_type="full outer"
            )
        for name, kind in table.columns.items():
            if name not in pairs.values():
                label = f"{table.name}_{name}" if name in cells else name
                cells[label] = exp.column(name, step, quoted=True)
                columns[label], origins[label] = kind, (table.name, name)
    query = query.select(*(cell.as_(name, quoted=True) for name, cell in cells.items()))
    return Universal((*steps, ("universal", query)), columns, origins)
