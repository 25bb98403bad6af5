"""What a buyer already has, so that an upgrade takes none of it away.

More rows or columns move a threshold a little, which could mask a cell that was paid for. So an
upgrade ranks what is held before everything else, and fills the exact count from there.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.support import nodes, types
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node

_ROW_FLAG = f"{ranks.HELPER_PREFIX}held"
_HAS_VERSION = f"{_ROW_FLAG}_version"
IS_INTACT = f"{ranks.HELPER_PREFIX}is_intact"
"""Whether all that the buyer has of a row is still true. NULL for a row that they don't have."""


def drawn_flag(column: str) -> str:
    """The stored column that marks the cells that were drawn, and so are true only by chance."""
    return f"{ranks.HELPER_PREFIX}drawn_{column}"


def identity(key: Sequence[str] | None, *, history: bool) -> Sequence[str]:
    """The columns that tell stored rows apart. `key` is None for rows that have their words."""
    return key or (ranks.HELPERS if history else ranks.WORDS)


@dataclass(frozen=True)
class Holdings:
    rows: exp.Query
    """An order's `truth.records`, from files that never change."""
    file: Path
    """The whole product that they are, or that they are some changes away from."""
    key: Sequence[str] | None
    columns: Sequence[str]
    naming_columns: Sequence[str]
    """Those in which a held row is sure to equal today's row of the same record."""
    drawn: Collection[str]
    """The columns that have a `drawn_flag`."""
    scratch: Path
    """A folder that lasts as long as the sale."""

    def flag(self, column: str) -> str | None:
        """The helper column that is true where a cell is held with today's true value."""
        return _ROW_FLAG if column == ranks.WHOLE_ROWS else self._flags.get(column)

    @lazy
    def _flags(self) -> dict[str, str]:
        return {name: f"{_ROW_FLAG}_{place}" for place, name in enumerate(self.columns)}

    def helpers(self, universal: UniversalRelation) -> list[str]:
        return [_ROW_FLAG, IS_INTACT, *(self._flags[name] for name in self._values(universal))]

    def step(self, source: str, universal: UniversalRelation, *, history: bool) -> exp.Select:
        """The ranked rows of `source`, with `helpers`."""
        compared = [*self.columns, *([] if self.key else [ranks.VERSION])]
        # Selected first, as DuckDB would otherwise work each out twice.
        same = {name: f"{_ROW_FLAG}_same_{place}" for place, name in enumerate(compared)}
        blank = {name: f"{self._flags[name]}_blank" for name in self._values(universal)}
        drawn = [drawn_flag(name) for name in blank if name in self.drawn]

        def is_same(name: str) -> Node:
            today, before = (nodes.column(name, table) for table in (source, "held"))
            if not types.survives_parquet(kind := universal.columns.get(name, "BIGINT")):
                today, before = (types.stable_text(value, kind) for value in (today, before))
            return exp.NullSafeEQ(this=today, expression=before)

        def is_held(name: str) -> Node:
            against = [blank[name], *([drawn_flag(name)] if name in self.drawn else [])]
            return nodes.all_of(
                [nodes.column(same[name]), *(nodes.column(n).not_() for n in against)]
            )

        def is_intact(name: str) -> Node:
            return nodes.any_of(nodes.column(of[name]) for of in (same, blank) if name in of)

        names = identity(self.key, history=history)
        record = nodes.column(names[0], "records" if history else "held")
        facts = [
            exp.Column(this=exp.Star(), table=nodes.name(source)),
            nodes.named(nodes.is_filled(record), _ROW_FLAG),
            nodes.named(nodes.is_filled(nodes.column(names[0], "held")), _HAS_VERSION),
            *(nodes.named(is_same(name), label) for name, label in same.items()),
            *(nodes.named(nodes.is_null(nodes.column(n, "held")), blank[n]) for n in blank),
            *(nodes.column(flag, "held") for flag in drawn),
        ]
        intact = nodes.when(nodes.column(_HAS_VERSION), nodes.all_of(map(is_intact, compared)))
        flags = [nodes.named(is_held(name), self._flags[name]) for name in blank]
        paired = self._paired(nodes.select(facts, source), source, history=history)
        return nodes.select(
            [exp.Star(), nodes.named(intact, IS_INTACT), *flags], paired.subquery("paired")
        )

    def _values(self, universal: UniversalRelation) -> list[str]:
        return [name for name in universal.values if name in self._flags]

    def _paired(self, query: exp.Select, source: str, *, history: bool) -> exp.Select:
        def same(table: str, names: Sequence[str]) -> Node:
            return nodes.all_of(nodes.column(n, source).eq(nodes.column(n, table)) for n in names)

        joins = [(self.rows.subquery("held"), same("held", identity(self.key, history=history)))]
        if history:  # A record is held even where this version of it isn't.
            records = nodes.select(map(nodes.column, ranks.WORDS), self.rows.subquery("versions"))
            joins.append((records.distinct().subquery("records"), same("records", ranks.WORDS)))
        query.set("joins", [exp.Join(this=rows, on=on, side="LEFT") for rows, on in joins])
        return query
