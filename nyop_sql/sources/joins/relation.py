"""The tables joined so far, as one SELECT that the next table can be added to."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sqlglot import exp

from nyop_sql.sources.casts import Typed
from nyop_sql.sources.names import unused
from nyop_sql.sources.table import SourceTable
from nyop_sql.support.nodes import Node, cast, chain, column, select
from nyop_sql.support.types import FLOATS, common_type

Pairs = Mapping[str, str]
"""For each key column so far, the column of the next table that must equal it."""


def step_name(table: SourceTable) -> str:
    return f"source_{table.name}"


@dataclass(frozen=True)
class Relation:
    tables: tuple[SourceTable, ...]
    values: dict[str, Typed]
    origins: dict[str, tuple[str, str]]
    conditions: tuple[Node, ...] = ()
    """What each table after the first is joined on."""
    merged: dict[tuple[str, str], str] = field(default_factory=dict)
    """The key column that each later table's key column became part of."""

    @classmethod
    def of(cls, table: SourceTable, *, may_hold_nan: bool = True) -> "Relation":
        """NaN counts as NULL. That slows every pass, so it is left out where there is none."""
        step, values = step_name(table), {}
        for name, type_name in table.columns.items():
            cell = column(name, step)
            if may_hold_nan and type_name in FLOATS:  # NaN equals NaN in both DuckDB and Spark.
                cell = exp.Nullif(this=cell, expression=cast("NaN", type_name))
            values[name] = Typed(cell, type_name)
        return cls((table,), values, {name: (table.name, name) for name in values})

    @property
    def steps(self) -> list[tuple[str, exp.Query]]:
        return [(step_name(table), table.query) for table in self.tables]

    @property
    def label(self) -> str:
        return " + ".join(table.name for table in self.tables)

    def select(self, cells: Mapping[str, Node]) -> exp.Select:
        first, *others = (exp.table_(step_name(table), quoted=True) for table in self.tables)
        query = select(cells, first)
        for table, condition in zip(others, self.conditions, strict=True):
            query.append(
                "joins", exp.Join(this=table, on=condition.copy(), side="FULL", kind="OUTER")
            )
        return query

    def keys(self, other: "Relation", pairs: Pairs) -> list[tuple[Typed, Typed]]:
        """Both sides of each pair, in a type that they share."""
        keys = []
        for own, theirs in pairs.items():
            sides = self.values[own], other.values[theirs]
            shared = common_type(sides[0].type, sides[1].type)
            assert shared is not None
            left, right = (
                side if side.type == shared else Typed(cast(side.cell, shared), shared)
                for side in sides
            )
            keys.append((left, right))
        return keys

    def joined(self, other: "Relation", pairs: Pairs) -> "Relation":
        """With the one table of `other` added. Each pair of key columns becomes one column."""
        (table,) = other.tables
        keys = self.keys(other, pairs)
        values, origins = dict(self.values), dict(self.origins)
        for name, (left, right) in zip(pairs, keys, strict=True):
            either = exp.Coalesce(this=left.cell.copy(), expressions=[right.cell.copy()])
            values[name] = Typed(either, left.type)
        earlier = {name.casefold() for name in values}
        added = [name for name in other.values if name not in pairs.values()]
        taken = earlier | {name.casefold() for name in added}
        for name in added:
            label = unused(f"{table.name}_{name}", taken) if name.casefold() in earlier else name
            taken.add(label.casefold())
            values[label], origins[label] = other.values[name], (table.name, name)
        return replace(
            self,
            tables=(*self.tables, table),
            values=values,
            origins=origins,
            conditions=(*self.conditions, exp.and_(*(a.cell.eq(b.cell) for a, b in keys))),
            merged=self.merged | {(table.name, theirs): own for own, theirs in pairs.items()},
        )


def with_steps(query: exp.Select, *relations: Relation) -> exp.Select:
    """`query`, able to run by itself."""
    return chain(
        ((name, step.copy()) for one in relations for name, step in one.steps), query.copy()
    )
