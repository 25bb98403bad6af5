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
    """Every column, since a join may use one that isn't sold."""
    origins: dict[str, tuple[str, str]]
    sold: dict[str, Typed]
    conditions: tuple[Node, ...] = ()
    """What each table after the first is joined on."""
    merged: dict[tuple[str, str], str] = field(default_factory=dict)
    """The key column that each later table's key column became part of."""

    @classmethod
    def of(cls, table: SourceTable, *, may_hold_nan: bool = True) -> Relation:
        """NaN counts as NULL. That slows every pass, so it is left out where there is none."""
        step, values = step_name(table), {}
        for name, type_name in table.columns.items():
            cell = column(name, step)
            if may_hold_nan and type_name in FLOATS:  # NaN equals NaN in both DuckDB and Spark.
                cell = exp.Nullif(this=cell, expression=cast("NaN", type_name))
            values[name] = Typed(cell, type_name)
        sold = values if table.sold is None else {name: values[name] for name in table.sold}
        return cls((table,), values, {name: (table.name, name) for name in values}, sold)

    @property
    def steps(self) -> list[tuple[str, exp.Query]]:
        return [(step_name(table), table.query) for table in self.tables]

    @property
    def label(self) -> str:
        return " + ".join(table.name for table in self.tables)

    def select(self, cells: Mapping[str, Node]) -> exp.Select:
        query = select(cells, step_name(self.tables[0]))
        for table, condition in zip(self.tables[1:], self.conditions, strict=True):
            step = exp.table_(step_name(table), quoted=True)
            side = "FULL" if table.keeps_unmatched else "LEFT"
            query.append("joins", exp.Join(this=step, on=condition.copy(), side=side, kind="OUTER"))
        return query

    def keys(self, other: Relation, pairs: Pairs) -> list[tuple[Typed, Typed]]:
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

    def joined(self, other: Relation, pairs: Pairs) -> Relation:
        """With the one table of `other` added. Each pair of key columns becomes one column."""
        (table,) = other.tables
        keys = self.keys(other, pairs)
        values, origins = self.values | _either(self, other, pairs), dict(self.origins)
        labels = {}
        earlier = {name.casefold() for name in values}
        added = [name for name in other.values if name not in pairs.values()]
        taken = earlier | {name.casefold() for name in added}
        for name in added:
            label = unused(f"{table.name}_{name}", taken) if name.casefold() in earlier else name
            taken.add(label.casefold())
            values[label], origins[label] = other.values[name], (table.name, name)
            labels[name] = label
        sold = self._still_sold(other, pairs)
        sold |= {labels[name]: value for name, value in other.sold.items() if name in labels}
        return replace(
            self,
            tables=(*self.tables, table),
            values=values,
            origins=origins,
            sold=sold,
            conditions=(*self.conditions, exp.and_(*(a.cell.eq(b.cell) for a, b in keys))),
            merged=self.merged | {(table.name, theirs): own for own, theirs in pairs.items()},
        )

    def _still_sold(self, other: Relation, pairs: Pairs) -> dict[str, Typed]:
        """A pair holds the same values twice, so excluding either column excludes both."""
        excluded = other.tables[0].excluded
        sold = {name: value for name, value in self.sold.items() if pairs.get(name) not in excluded}
        both = {
            own: theirs for own, theirs in pairs.items() if own in sold and theirs in other.sold
        }
        return sold | _either(replace(self, values=sold), other, both)


def _either(left: Relation, right: Relation, pairs: Pairs) -> dict[str, Typed]:
    """Each pair as one column, filled from whichever side has the row."""
    if not right.tables[0].keeps_unmatched:
        return {}
    return {
        name: Typed(exp.Coalesce(this=a.cell.copy(), expressions=[b.cell.copy()]), a.type)
        for name, (a, b) in zip(pairs, left.keys(right, pairs), strict=True)
    }


def with_steps(query: exp.Select, *relations: Relation) -> exp.Select:
    """`query`, able to run by itself."""
    return chain(
        ((name, step.copy()) for one in relations for name, step in one.steps), query.copy()
    )
