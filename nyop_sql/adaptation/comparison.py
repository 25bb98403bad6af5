"""Two states of a table, compared record by record. Equal hashes are never taken for equal rows."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from sqlglot import exp

from nyop_sql.adaptation import retyping
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

NEW, CHANGED, REMOVED = "new", "changed", "removed"


@dataclass(frozen=True)
class Comparison:
    key: Sequence[str]
    """Its first column is never NULL."""
    columns: Mapping[str, str]
    """Those that are compared, with the type that they have on both sides."""
    may_be_null: Collection[str] = ()
    """The parts of the key in which NULL matches NULL."""
    new: str = "new"
    old: str = "old"
    """What the query calls the two sides."""
    retyped: Mapping[str, Collection[str]] = field(default_factory=dict)
    """The columns whose type is not the same on both sides, with the types that each has had."""

    def same_record(self) -> Node:
        return nodes.all_of(
            (exp.NullSafeEQ if name in self.may_be_null else exp.EQ)(
                this=nodes.column(name, self.new), expression=nodes.column(name, self.old)
            )
            for name in self.key
        )

    def same_cell(self, name: str) -> Node:
        new, old = (nodes.column(name, side) for side in (self.new, self.old))
        if name in self.retyped:
            return exp.Paren(this=retyping.same_value(new, old, self.retyped[name]))
        # SQL calls some different values equal, such as 30 days and a month.
        if not types.survives_parquet(kind := self.columns[name]):
            new, old = (types.stable_text(value, kind) for value in (new, old))
        return exp.Paren(this=exp.NullSafeEQ(this=new, expression=old))

    def differs(self, names: Iterable[str] | None = None) -> Node:
        """In any of these columns, or else in any at all."""
        compared = [n for n in (self.columns if names is None else names) if n not in self.key]
        return nodes.any_of([self.same_cell(name).not_() for name in compared] or [exp.false()])

    def lacks(self, side: str) -> Node:
        return nodes.is_null(nodes.column(self.key[0], side))

    def change(self) -> Node:
        """What has happened to a record that `changes` gives."""
        return nodes.when(
            self.lacks(self.old), NEW, nodes.when(self.lacks(self.new), REMOVED, CHANGED)
        )

    def latest(self, name: str) -> Node:
        """The new cell, or for a removed record the old one."""
        new, old = (nodes.column(name, side) for side in (self.new, self.old))
        if name in self.retyped:
            old = nodes.cast(retyping.as_text(old), self.columns[name], or_null=True)
        return types.either(self.lacks(self.new), old, new, self.columns.get(name, ""))

    def removed(self, old: exp.Query, new: exp.Query) -> exp.Select:
        """The old rows whose key the new ones lack. Only that key is read of those."""
        query = nodes.select_all(old.subquery(self.old))
        query.set(
            "joins", [exp.Join(this=new.subquery(self.new), on=self.same_record(), kind="ANTI")]
        )
        return query

    def changes(
        self, old: exp.Query, new: exp.Query, cells: Mapping[str, Node], *, removals: bool = True
    ) -> exp.Select:
        """`cells` of the records that are new, changed or, with `removals`, gone. One pass."""
        lone = map(self.lacks, (self.old, self.new) if removals else (self.old,))
        query = nodes.select(cells, new.subquery(self.new), nodes.any_of([*lone, self.differs()]))
        side = "FULL" if removals else "LEFT"
        query.set(
            "joins", [exp.Join(this=old.subquery(self.old), on=self.same_record(), side=side)]
        )
        return query
