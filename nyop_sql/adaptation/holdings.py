"""What a buyer already has, so that an upgrade takes none of it away, and nothing is paid twice.

More rows or columns move a threshold a little, which could mask a cell that was paid for. So an
upgrade ranks what is held before everything else, and fills the exact count from there.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import ranks, retyping
from nyop_sql.adaptation.comparison import Comparison
from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.support import nodes, types
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node

_ROW_FLAG = f"{ranks.HELPER_PREFIX}held"
_HAS_VERSION = f"{_ROW_FLAG}_version"
_HAD_VERSION = f"{_ROW_FLAG}_earlier_version"
IS_INTACT = f"{ranks.HELPER_PREFIX}is_intact"
"""Whether a row is as in the buyer's latest product. NULL for a row that isn't in that."""
HAS_GONE_BLANK = f"{ranks.HELPER_PREFIX}has_gone_blank"
"""Whether a cell that is true in that product is NULL in today's data."""
IS_BACK = f"{ranks.HELPER_PREFIX}is_back"
"""Whether a row has withdrawn values, and the buyer has or now gets a value for each of them."""


def drawn_flag(column: str) -> str:
    """The stored column that marks the cells that were drawn, and so are true only by chance."""
    return f"{ranks.HELPER_PREFIX}drawn_{column}"


def identity(key: Sequence[str] | None, *, history: bool) -> Sequence[str]:
    """The columns that tell stored rows apart. `key` is None for rows that have their words."""
    return key or (ranks.HELPERS if history else ranks.WORDS)


@dataclass(frozen=True)
class Received:
    """Rows that a buyer got, from files that never change."""

    rows: exp.Query
    files: Sequence[Path]
    """Those that have most of the rows."""
    key: Sequence[str] | None
    kinds: Mapping[str, Collection[str]]
    """The types that each column has had. With several, its cells are text."""
    drawn: Collection[str] = ()
    """The columns that have a `drawn_flag`."""

    def is_true(self, name: str, table: str) -> Node:
        drawn = [nodes.column(drawn_flag(name), table).not_()] if name in self.drawn else []
        return nodes.all_of([nodes.is_filled(nodes.column(name, table)), *drawn])

    def retyped(self, today: Mapping[str, str]) -> dict[str, set[str]]:
        both = {name: {*kinds, today[name]} for name, kinds in self.kinds.items()}
        return {name: kinds for name, kinds in both.items() if len(kinds) > 1}


@dataclass(frozen=True)
class Holdings:
    latest: Received
    """The order's `truth.records`."""
    withdrawn: Received | None
    """The last true values of the records and cells that earlier orders had and a later lacked."""
    naming_columns: Sequence[str]
    """Those in which a held row is sure to equal today's row of the same record."""
    scratch: Path
    """A folder that lasts as long as the sale."""

    @property
    def columns(self) -> Collection[str]:
        return self.latest.kinds.keys()

    def flag(self, column: str) -> str | None:
        """The helper column that is true where today's value is the last true one received."""
        return _ROW_FLAG if column == ranks.WHOLE_ROWS else self._flags.get(column)

    def had_flag(self, column: str) -> str:
        """The helper column that is true where the latest product has a true value."""
        return f"{self._flags[column]}_had"

    @lazy
    def _flags(self) -> dict[str, str]:
        return {name: f"{_ROW_FLAG}_{place}" for place, name in enumerate(self.columns)}

    def helpers(self, universal: UniversalRelation) -> list[str]:
        values = self._values(universal)
        cells = [*(self._flags[name] for name in values), *map(self.had_flag, values)]
        return [
            _ROW_FLAG,
            IS_INTACT,
            HAS_GONE_BLANK,
            *([IS_BACK] if self.withdrawn else []),
            *cells,
        ]

    def step(self, source: str, universal: UniversalRelation, *, history: bool) -> exp.Select:
        """The ranked rows of `source`, with `helpers`."""
        kinds, values = {**universal.columns, ranks.VERSION: "BIGINT"}, self._values(universal)
        compared = [*self.columns, *([] if self.latest.key else [ranks.VERSION])]
        joins = []
        facts: dict[str, Node] = {}  # Selected first, or DuckDB would work each out twice.

        def pair(side: Received, alias: str, mark: str) -> Comparison:
            names = identity(side.key, history=history)
            found = Comparison(names, kinds, new=source, old=alias, retyped=side.retyped(kinds))
            joins.append((side.rows.subquery(alias), found.same_record()))
            facts[mark] = found.lacks(alias).not_()
            return found

        def fact(name: str, value: Node) -> Node:
            facts[name] = value
            return nodes.column(name)

        latest = pair(self.latest, "held", _HAS_VERSION)
        same = {
            name: fact(f"{_ROW_FLAG}_same_{place}", latest.same_cell(name))
            for place, name in enumerate(compared)
        }
        had = {n: fact(self.had_flag(n), self.latest.is_true(n, "held")) for n in values}
        held = {name: nodes.all_of([same[name].copy(), had[name].copy()]) for name in values}
        intact = {**same, **{n: nodes.any_of([same[n].copy(), had[n].not_()]) for n in values}}
        is_known, further = nodes.column(_HAS_VERSION), {}
        if self.withdrawn:
            earlier, waiting = pair(self.withdrawn, "withdrawn", _HAD_VERSION), []
            for name in (name for name in values if name in self.withdrawn.kinds):
                is_last = nodes.all_of(
                    [self.withdrawn.is_true(name, "withdrawn"), facts[self.had_flag(name)].not_()]
                )
                label = self._flags[name]
                is_back = fact(f"{label}_back", nodes.all_of([is_last, earlier.same_cell(name)]))
                waiting.append(fact(f"{label}_last", is_last.copy()) > is_back)
                held[name] = nodes.any_of([held[name], is_back.copy()])
                intact[name] = nodes.all_of([intact[name], is_back.not_()])
            is_known = nodes.any_of([is_known, nodes.column(_HAD_VERSION)])
            further[IS_BACK] = nodes.all_of([nodes.column(_HAD_VERSION), *map(exp.not_, waiting)])
        for name in (n for n in values if n in latest.retyped and kinds[n] == types.TEXT):
            held[name] = nodes.any_of([held[name], retyping.is_marker(nodes.column(name))])
        if history:  # A record is held even where this version of it isn't.
            records = Comparison(ranks.WORDS, {}, new=source, old="records")
            joins.append((self._records().subquery("records"), records.same_record()))
            is_known = fact(f"{_ROW_FLAG}_record", records.lacks("records").not_())
        own = exp.Column(this=exp.Star(), table=nodes.name(source))
        paired = nodes.select([own, *(nodes.named(v, n) for n, v in facts.items())], source)
        paired.set("joins", [exp.Join(this=rows, on=on, side="LEFT") for rows, on in joins])
        blanked = [had[name].and_(nodes.is_null(nodes.column(name))) for name in values]
        helpers = {
            _ROW_FLAG: is_known,
            IS_INTACT: nodes.when(nodes.column(_HAS_VERSION), nodes.all_of(intact.values())),
            HAS_GONE_BLANK: nodes.any_of(blanked or [exp.false()]),
            **further,
            **{self._flags[name]: held[name] for name in values},
        }
        flags = (nodes.named(value, name) for name, value in helpers.items())
        return nodes.select([exp.Star(), *flags], paired.subquery("paired", copy=False))

    def _values(self, universal: UniversalRelation) -> list[str]:
        return [name for name in universal.values if name in self._flags]

    def _records(self) -> exp.Select:
        versions = [
            nodes.select(map(nodes.column, ranks.WORDS), side.rows.subquery("versions"))
            for side in filter(None, (self.latest, self.withdrawn))
        ]
        return nodes.select_all(nodes.union_by_name(versions).subquery("every")).distinct()
