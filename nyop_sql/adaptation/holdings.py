"""What a buyer already has, so that an upgrade takes none of it away.

More rows or columns move a threshold a little, which could mask a cell that was paid for. So an
upgrade ranks what is held before everything else, and fills the exact count from there.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.support import nodes, types
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node

_ROW_FLAG = f"{ranks.HELPER_PREFIX}held"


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
    key: Sequence[str] | None
    columns: Sequence[str]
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

    def helpers(self, columns: Mapping[str, str]) -> list[str]:
        return [flag for name in (ranks.WHOLE_ROWS, *columns) if (flag := self.flag(name))]

    def step(self, source: str, columns: Mapping[str, str], *, history: bool) -> exp.Select:
        """The ranked rows of `source`, with `helpers`."""

        def same(table: str, names: Sequence[str]) -> Node:
            return nodes.all_of(nodes.column(n, source).eq(nodes.column(n, table)) for n in names)

        def is_held(name: str) -> Node:
            today, before = (nodes.column(name, table) for table in (source, "held"))
            if not types.survives_parquet(columns[name]):
                today, before = (types.stable_text(v, columns[name]) for v in (today, before))
            is_same: Node = today.eq(before)
            if name in self.drawn:
                is_same = nodes.all_of([is_same, nodes.column(drawn_flag(name), "held").not_()])
            return exp.Coalesce(this=is_same, expressions=[exp.false()])

        names = identity(self.key, history=history)
        record = nodes.column(names[0], "records" if history else "held")
        selected = [
            exp.Column(this=exp.Star(), table=nodes.name(source)),
            nodes.named(nodes.is_filled(record), _ROW_FLAG),
            *(nodes.named(is_held(n), flag) for n in columns if (flag := self.flag(n))),
        ]
        joins = [(self.rows.subquery("held"), same("held", names))]
        if history:  # A record is held even where this version of it isn't.
            records = nodes.select(map(nodes.column, ranks.WORDS), self.rows.subquery("versions"))
            joins.append((records.distinct().subquery("records"), same("records", ranks.WORDS)))
        query = nodes.select(selected, source)
        query.set("joins", [exp.Join(this=rows, on=on, side="LEFT") for rows, on in joins])
        return query
