"""A provider's tables as they are now, in the store's names and types."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation.ranks import HELPER_PREFIX
from nyop_sql.adaptation.versions import Versions
from nyop_sql.delivery.writers import write
from nyop_sql.display import words
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.providers.editions.records import REMOVED, TIME, Head, SoldColumns
from nyop_sql.providers.editions.sold_columns import sold_columns
from nyop_sql.providers.editions.stored_rows import StoredRows
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.support import nodes, types
from nyop_sql.support.connections import column_types
from nyop_sql.support.types import Kind

OWN_TIME = f"{HELPER_PREFIX}own_time"
"""A row's `last_updated`, in microseconds."""
_AFTER_ALL_TIMES = 2**62
_TIMES_OF_DAY = (Kind.WALL_TIME, Kind.INSTANT)
"""As text, they are seldom spelled as their file did."""


@dataclass(frozen=True)
class State:
    rows: exp.Query
    """With `columns`, and `OWN_TIME`."""
    columns: dict[str, str]
    key: list[str]
    times: list[str]
    sold: SoldColumns
    declared: frozenset[str]
    """The columns that `types` names, which may have any type."""

    def typed(self, columns: Mapping[str, str]) -> exp.Select:
        cells = {}
        for name, kind in columns.items():
            value = nodes.column(name) if name in self.columns else exp.null()
            cells[name] = value if self.columns.get(name) == kind else nodes.cast(value, kind)
        return nodes.select(cells | {OWN_TIME: nodes.column(OWN_TIME)}, self.rows.subquery("state"))


def state_of(snapshot: Snapshot, head: Head | None, engine: DuckDBEngine, scratch: Path) -> State:
    """With `ingest` each key's newest row, and otherwise every row. `engine` can run its query."""
    spec, universal, clock = snapshot.spec, snapshot.universal, snapshot.universal.clock
    _check_key(snapshot)
    found, steps = dict(universal.columns), universal.steps()
    if spec.ingest:
        now = _AFTER_ALL_TIMES, False, _AFTER_ALL_TIMES
        steps += Versions(universal, snapshot.profile, None, False, *now).steps()
    elif universal.removed:
        found[universal.removed] = "BOOLEAN"
    stored = {name.casefold(): name for name in (head.columns if head else ())}
    names = {name: stored.get(name.casefold(), name) for name in found}
    own_time = clock.micros(clock.updated()) if clock.columns else exp.null()
    cells = {new: nodes.column(old) for old, new in names.items()}
    rows = nodes.select(cells | {OWN_TIME: nodes.cast(own_time, "BIGINT")}, steps[-1][0])
    rows, columns = nodes.chain(steps, rows), {names[name]: kind for name, kind in found.items()}
    if not (snapshot.may_be_copied and all(map(types.survives_parquet, found.values()))):
        write(snapshot.engine, rows, file := scratch / "state.parquet")
        rows = nodes.select_all(nodes.parquet(file))
        columns = column_types(engine.relation(rows.copy()))
        del columns[OWN_TIME]
    times = [names[name] for name in clock.columns]
    key = [*(names[name] for name in universal.key), *([] if spec.ingest else times)]
    unsold = universal.unsold.union(*(table.unsold for table in snapshot.tables))
    unsold.update(head.sold.unsold if head else ())
    declared = {
        name.casefold()
        for table in spec.tables.values()
        for typed in table.types
        for name in (typed, table.rename.get(typed, typed))
    }
    return State(
        rows,
        columns,
        list(dict.fromkeys(key)),
        times,
        sold_columns(spec.tables, list(columns), unsold, stored.values()),
        frozenset(name for name in columns if name.casefold() in declared),
    )


def _check_key(snapshot: Snapshot) -> None:
    name, universal = snapshot.spec.name, snapshot.universal
    if not universal.key:
        raise InputError(
            f'{name} needs a key to tell a changed record from a new one. Add key = ["id"].'
        )
    if snapshot.profile.keyless_rows:
        raise InputError(
            f"{name} has {words.counted(snapshot.profile.keyless_rows, 'row')} without a whole key "
            f"({', '.join(universal.key)}), whose changes can't be followed. Fill or remove them."
        )
    if taken := [column for column in universal.columns if column.casefold() in (TIME, REMOVED)]:
        raise InputError(f"Ingest needs the column name {taken[0]!r}. Change yours with rename.")


@dataclass(frozen=True)
class ColumnTypes:
    stored: dict[str, str]
    """For every column, a type that holds both the stored values and the new ones."""
    present: dict[str, str]
    """For the state's columns, their own types. One without values keeps the type that it had."""
    changed: list[str]
    """The columns whose values are now of another kind."""


def column_types_of(state: State, rows: StoredRows, engine: DuckDBEngine) -> ColumnTypes:
    head = rows.head
    stored, present, changed = state.columns | head.columns, dict(state.columns), []

    def is_empty(query: exp.Query, name: str) -> bool:
        filled = nodes.is_filled(nodes.column(name))
        return not engine.run(nodes.select([nodes.number(1)], query.subquery("t"), filled).limit(1))

    for name, new in state.columns.items():
        old = head.columns.get(name, new)
        last = head.edition.columns.get(name, old)
        if new == old == last:
            continue
        if is_empty(state.rows, name):
            present[name] = last
        elif name in head.key and old == types.TEXT and types.kind_of(new) in _TIMES_OF_DAY:
            raise InputError(
                f"The key {name!r} was stored as text and is now read as {new}, so every record "
                f'would count as new. Set the table\'s types = {{ "{name}" = "text" }}, or move '
                f"{rows.folder} away to start anew."
            )
        elif is_empty(rows.versions(), name):
            stored[name] = new
        else:
            both = [
                nodes.select([nodes.column(name)], q.subquery("t"))
                for q in (rows.versions(), state.rows)
            ]
            stored[name] = column_types(engine.relation(nodes.union_by_name(both)))[name]
            changed += [name] * (not _is_harmless(last, new) and name not in state.declared)
    return ColumnTypes({name: stored[name] for name in [*head.columns, *stored]}, present, changed)


def _is_harmless(old: str, new: str) -> bool:
    kinds = {types.kind_of(old), types.kind_of(new)}
    is_wider = kinds <= {*types.NUMBERS} or kinds <= {Kind.DATE, Kind.WALL_TIME}
    return old == types.TEXT or len(kinds) == 1 or is_wider
