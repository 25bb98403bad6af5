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
from nyop_sql.support.nodes import Node, parquet

_ROW_FLAG = f"{ranks.HELPER_PREFIX}held"


def drawn_flag(column: str) -> str:
    """The stored column that marks the cells that were drawn, and so are true only by chance."""
    return f"{ranks.HELPER_PREFIX}drawn_{column}"


@dataclass(frozen=True)
class Holdings:
    """A Parquet file of `truth.records`, which never changes, and the product's columns in it."""

    file: Path
    columns: Sequence[str]
    drawn: Collection[str]
    """The columns that have a `drawn_flag`."""
    scratch: Path
    """A folder that lasts as long as the sale."""

    def flag(self, column: str) -> str | None:
        """The helper column that is true where a cell is held with today's true value."""
        if column == ranks.WHOLE_ROWS:
            return _ROW_FLAG
        return f"{_ROW_FLAG}_{self.columns.index(column)}" if column in self.columns else None

    def helpers(self, columns: Mapping[str, str]) -> list[str]:
        return [flag for name in (ranks.WHOLE_ROWS, *columns) if (flag := self.flag(name))]

    def step(self, source: str, columns: Mapping[str, str], *, history: bool) -> exp.Select:
        """The ranked rows of `source`, with `helpers`."""

        def same(table: str, names: Sequence[str]) -> Node:
            return nodes.all_of(nodes.column(n, source).eq(nodes.column(n, table)) for n in names)

        def is_held(name: str) -> Node:
            today, before = (
                types.stable_text(nodes.column(name, t), columns[name]) for t in (source, "held")
            )
            is_same: Node = today.eq(before)
            if name in self.drawn:
                is_same = nodes.all_of([is_same, nodes.column(drawn_flag(name), "held").not_()])
            return exp.Coalesce(this=is_same, expressions=[exp.false()])

        held = parquet(self.file)
        records = exp.select(*map(nodes.column, ranks.WORDS)).distinct().from_(held.copy())
        selected = [
            exp.Column(this=exp.Star(), table=nodes.name(source)),
            nodes.named(nodes.is_filled(nodes.column(ranks.WORDS[0], "records")), _ROW_FLAG),
            *(nodes.named(is_held(n), flag) for n in columns if (flag := self.flag(n))),
        ]
        versions = ranks.HELPERS if history else ranks.WORDS
        return (
            nodes.select(selected, source)
            .join(records.subquery("records"), on=same("records", ranks.WORDS), join_type="left")
            .join(held.as_("held"), on=same("held", versions), join_type="left")
        )
