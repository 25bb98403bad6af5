"""A snapshot into the stored versions: one more for each record that is new, changed or removed."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb
from sqlglot import exp

from nyop_sql.engines.duckdb import to_sql
from nyop_sql.errors import InputError
from nyop_sql.providers.version_store.part import METADATA_KEY, Part
from nyop_sql.providers.version_store.store import REMOVED, TIME
from nyop_sql.support import nodes, types
from nyop_sql.support.connections import column_types
from nyop_sql.support.nodes import Node, parquet
from nyop_sql.support.types import Kind

_CHANGE = "_nyop_change"


@dataclass(frozen=True)
class Stamp:
    """What a store says of itself, in its Parquet metadata."""

    key: list[str]
    ingested: int
    """The time of the last ingest that changed it, in microseconds."""


class Merge:
    """The snapshot has the provider's columns, and as `TIME` each record's own time or NULL."""

    def __init__(
        self, con: duckdb.DuckDBPyConnection, snapshot: Path, store: Path, part: Part
    ) -> None:
        self._con, self._store, self._part = con, store, part
        self._define("snapshot", nodes.select_all(parquet(snapshot)))
        if store.exists():
            self._define("store", nodes.select_all(parquet(store)))
        else:
            con.execute(
                f"CREATE VIEW store AS SELECT * REPLACE (NULL::TIMESTAMPTZ AS {TIME}), "
                f"false AS {REMOVED} FROM snapshot LIMIT 0"
            )
        self._old, self._new = self._columns("store"), self._columns("snapshot")
        folded = {name.casefold() for name in (*self._new, *part.unsold)}
        self.missing_columns = [name for name in self._old if name.casefold() not in folded]

    def stamp(self) -> Stamp | None:
        if not self._store.exists():
            return None
        from pyarrow.parquet import read_metadata

        metadata = read_metadata(self._store).metadata or {}
        if b"nyop" not in metadata:
            raise InputError(f"{self._store} wasn't written by ingest. Restore it from a backup.")
        return Stamp(**json.loads(metadata[b"nyop"]))

    def compare(self, key: Sequence[str], now: int, declared: Collection[str]) -> dict[str, int]:
        """Count the changes. The `declared` columns may have any type."""
        columns = self._shared_types(declared)
        self._define("stored", self._typed("store", self._old, columns, TIME, REMOVED))
        self._define("fresh", self._typed("snapshot", self._new, columns, TIME))
        newest = exp.Window(
            this=exp.RowNumber(),
            partition_by=list(map(nodes.column, key)),
            order=exp.Order(expressions=[exp.Ordered(this=nodes.column(TIME), desc=True)]),
        )
        latest = nodes.select([exp.Star()], "stored")
        self._define("latest", latest.qualify(exp.EQ(this=newest, expression=nodes.number(1))))
        changes = to_sql(_changes(list(columns), self._part.unsold, key, now))
        self._con.execute(f"CREATE TABLE changes AS {changes}")
        counts = self._con.execute(f"SELECT {_CHANGE}, count(*) FROM changes GROUP BY 1").fetchall()
        return dict.fromkeys(("new", "changed", "removed"), 0) | dict(counts)

    def write(self, path: Path, stamp: Stamp) -> None:
        entries = {"nyop": json.dumps(vars(stamp)), METADATA_KEY: json.dumps(vars(self._part))}
        target, metadata = to_sql(nodes.text(str(path))), to_sql(nodes.node(entries))
        self._con.execute(
            f"COPY (FROM stored UNION ALL SELECT * EXCLUDE ({_CHANGE}) FROM changes) TO {target} "
            f"(FORMAT parquet, KV_METADATA {metadata})"
        )

    def size(self, table: str) -> int:
        return self._count(nodes.count_rows(), table)

    def _count(self, count: Node, table: str) -> int:
        return int(self._con.execute(to_sql(nodes.select([count], table))).fetchall()[0][0])

    def _define(self, view: str, query: exp.Query) -> None:
        self._con.execute(f"CREATE VIEW {view} AS {to_sql(query)}")

    def _columns(self, view: str) -> dict[str, str]:
        found = column_types(self._con.sql(f"FROM {view}")).items()
        return {name: kind for name, kind in found if name not in (TIME, REMOVED)}

    def _shared_types(self, declared: Collection[str]) -> dict[str, str]:
        """Types that hold both the stored values and the new ones."""
        self._con.execute(
            f"CREATE VIEW widened AS SELECT * EXCLUDE ({TIME}) FROM store "
            f"UNION ALL BY NAME SELECT * EXCLUDE ({TIME}) FROM snapshot"
        )
        columns = self._columns("widened")
        new_types = {name.casefold(): kind for name, kind in self._new.items()}
        for name, old in self._old.items():
            new = new_types.get(name.casefold(), old)
            if new == old:
                continue
            if not self._count(exp.Count(this=nodes.column(name)), "snapshot"):
                columns[name] = old  # A column without values has no type to go by.
            elif not self._count(exp.Count(this=nodes.column(name)), "store"):
                columns[name] = new
            elif not _is_harmless(old, new) and name.casefold() not in declared:
                raise InputError(
                    f"Column {name!r} held {old} and now holds {new}, which would change all its "
                    f'history. Correct the file, or set types = {{ "{name}" = "{new}" }}.'
                )
        return columns

    @staticmethod
    def _typed(
        view: str, own: Mapping[str, str], columns: Mapping[str, str], *others: str
    ) -> exp.Select:
        present = {name.casefold(): kind for name, kind in own.items()}
        selected = []
        for name, kind in columns.items():
            value = nodes.column(name) if name.casefold() in present else exp.Null()
            is_same = present.get(name.casefold()) == kind
            selected.append(nodes.named(value if is_same else nodes.cast(value, kind), name))
        return nodes.select([*selected, *map(nodes.column, others)], view)


def _is_harmless(old: str, new: str) -> bool:
    kinds = {types.kind_of(old), types.kind_of(new)}
    is_wider = kinds <= {*types.NUMBERS} or kinds <= {Kind.DATE, Kind.WALL_TIME}
    return old == "VARCHAR" or len(kinds) == 1 or is_wider


def _changes(
    columns: Sequence[str], unsold: Collection[str], key: Sequence[str], now: int
) -> exp.Query:
    def same_key() -> Node:
        return nodes.all_of(nodes.column(n, "fresh").eq(nodes.column(n, "latest")) for n in key)

    def version(source: str, micros: Node, removed: bool, change: Node) -> exp.Select:
        time = exp.Anonymous(this="make_timestamptz", expressions=[nodes.cast(micros, "BIGINT")])
        added = {TIME: time, REMOVED: exp.Boolean(this=removed), _CHANGE: change}
        values = [nodes.column(name, source) for name in columns]
        return nodes.select([*values, *(nodes.named(v, n) for n, v in added.items())], source)

    last = nodes.formula("instant_micros", nodes.column(TIME, "latest"))
    # A record's own time may lie ahead of the clock, and its versions must still be in order.
    seen = exp.Greatest(this=nodes.number(now), expressions=[last.copy() + 1], ignore_nulls=True)
    own = nodes.column(TIME, "fresh")
    is_later = exp.GT(this=own.copy(), expression=last.copy())
    is_first = nodes.all_of([nodes.is_null(last.copy()), nodes.is_filled(own.copy())])
    time = nodes.when(nodes.any_of([is_later, is_first]), own, seen.copy())
    is_new = exp.Coalesce(this=nodes.column(REMOVED, "latest"), expressions=[exp.true()])
    differs = (
        exp.Paren(
            this=exp.NullSafeNEQ(
                this=nodes.column(n, "fresh"), expression=nodes.column(n, "latest")
            )
        )
        for n in columns
        if n not in unsold
    )
    kind = nodes.when(is_new.copy(), nodes.text("new"), nodes.text("changed"))
    present = version("fresh", time, False, kind).join("latest", on=same_key(), join_type="left")
    gone = version("latest", seen, True, nodes.text("removed"))
    return exp.union(
        present.where(nodes.any_of([is_new, *differs])),
        gone.join("fresh", on=same_key(), join_type="anti").where(
            exp.Not(this=nodes.column(REMOVED, "latest"))
        ),
        distinct=False,
    )
