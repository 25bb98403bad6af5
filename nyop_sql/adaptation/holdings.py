"""What a buyer already has, so that an upgrade takes none of it away.

More rows or columns move a threshold a little, which could mask a cell that was paid for. So an
upgrade ranks what is held before everything else, and fills the exact count from there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node, parquet

CONTENT = f"{ranks.HELPER_PREFIX}content"
"""In `Plan.holdings`: a digest of the record's true values in the delivered columns."""

_ROW_FLAG = f"{ranks.HELPER_PREFIX}held"


@dataclass(frozen=True)
class Holdings:
    """A Parquet file of `Plan.holdings`, which never changes, and the product's columns in it."""

    file: Path
    columns: Sequence[str]

    def flag(self, column: str) -> str | None:
        """The helper column that is true where a cell is held with today's true value."""
        if column == ranks.WHOLE_ROWS:
            return _ROW_FLAG
        return f"{_ROW_FLAG}_{self.columns.index(column)}" if column in self.columns else None

    def flags(self, columns: Mapping[str, str]) -> list[str]:
        return [flag for name in (ranks.WHOLE_ROWS, *columns) if (flag := self.flag(name))]

    def step(self, source: str, columns: Mapping[str, str], *, history: bool) -> exp.Select:
        """The ranked rows of `source`, with `flags`."""

        def same(table: str, names: Sequence[str]) -> Node:
            return nodes.all_of(nodes.column(n, source).eq(nodes.column(n, table)) for n in names)

        def is_held(name: str) -> Node:
            today, before = (
                types.stable_text(nodes.column(name, t), columns[name]) for t in (source, "held")
            )
            return exp.Coalesce(this=today.eq(before), expressions=[exp.false()])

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
