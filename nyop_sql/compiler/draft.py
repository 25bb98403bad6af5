"""A product in the making: a chain of named steps that each criterion adds to."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sqlglot import exp

from nyop_sql.compiler import nodes, ranks
from nyop_sql.compiler.holdings import CONTENT
from nyop_sql.compiler.nodes import Node
from nyop_sql.compiler.outline import use_outline
from nyop_sql.compiler.versions import NEWEST, REVISED, version_steps
from nyop_sql.sources.table import Rows

if TYPE_CHECKING:
    from nyop_sql.data.dataset import Dataset

Values = Callable[[], Mapping[str, Node]]
"""Builds SQL for some columns. It is called only when the SQL is needed, and anew each time."""


@dataclass(frozen=True)
class Counts:
    rows: int
    filled: Mapping[str, int]
    """The non-null cells of each column."""
    newest: int | None


@dataclass(frozen=True)
class _Step:
    name: str
    columns: tuple[str, ...]
    values: Values = dict
    where: Callable[[], Node] | None = None
    is_aggregate: bool = False

    def select(self, source: str, helpers: Iterable[str]) -> exp.Select:
        values = self.values()
        names = dict.fromkeys([*self.columns, *values, *(() if self.is_aggregate else helpers)])
        selected = [nodes.named(values[n], n) if n in values else nodes.column(n) for n in names]
        return nodes.select(selected, source, self.where() if self.where else None)


@dataclass(frozen=True)
class _Masked:
    """The last step turned so many cells of this draft into NULLs, and did nothing else."""

    draft: "Draft"
    cells: int


@dataclass(frozen=True, eq=False)
class Draft:
    """Each method returns a new draft, one step further on."""

    data: "Dataset"
    columns: Mapping[str, str]
    """The columns that the buyer would get, with DuckDB's names of their types."""
    history: bool
    delay: int | None = None
    changed: frozenset[str] = frozenset()
    """The columns that no longer hold their true values."""
    _steps: tuple[_Step, ...] = ()
    _is_ranked: bool = False
    _counted: "Draft | None" = field(default=None, repr=False)
    """An earlier draft with the same rows and NULLs, which is cheaper to count."""
    _unshaped: "Draft | None" = field(default=None, repr=False)
    _masked: _Masked | None = None

    @classmethod
    def of(cls, data: "Dataset", *, history: bool) -> "Draft":
        return cls(data, data.stock.columns, history)

    @property
    def values(self) -> list[str]:
        """The columns that may be withheld or changed."""
        return [name for name in self.columns if name not in self.data.stock.protected]

    def delayed(self, micros: int) -> "Draft":
        return replace(self, delay=micros, _counted=None, _masked=None)

    def with_ranks(self) -> "Draft":
        """Lets later steps use `Ranks`."""
        return replace(self, _is_ranked=True, _counted=self.counted)

    def keep_rows(self, step: str, condition: Callable[[], Node]) -> "Draft":
        """`condition` may look at ranks, but not at values."""
        return self._then(_Step(step, tuple(self.columns), where=condition))

    def keep_columns(self, step: str, names: Iterable[str]) -> "Draft":
        kept = {*names, *self.data.stock.protected}
        columns = {name: type_name for name, type_name in self.columns.items() if name in kept}
        return self._then(_Step(step, tuple(columns)), columns=columns, _counted=self.counted)

    def change(self, step: str, expressions: Mapping[str, Node]) -> "Draft":
        """Replace some of the `values` columns by SQL expressions of the same type."""
        if protected := set(expressions) - set(self.values):
            raise ValueError(f"{step} can change only draft.values, not {sorted(protected)}.")
        return self.change_later(
            step, expressions, lambda: {name: node.copy() for name, node in expressions.items()}
        )

    def change_later(
        self,
        step: str,
        names: Iterable[str],
        values: Values,
        *,
        added_nulls: int | None = None,
    ) -> "Draft":
        """Like `change`, for SQL that is costly to build. Knowing `added_nulls` saves a count."""
        return self._then(
            _Step(step, tuple(self.columns), values),
            changed=self.changed | set(names),
            _counted=self.counted if added_nulls == 0 else None,
            _masked=_Masked(self, added_nulls) if added_nulls else None,
        )

    def with_helpers(self, step: str, helpers: Values) -> "Draft":
        """Adds columns that only the next step sees."""
        return self._then(_Step(step, tuple(self.columns), helpers), _counted=self.counted)

    def reshape(self, step: str, name: str, text: Callable[[], Node], *, as_one: bool) -> "Draft":
        """Pack each row, or `as_one` all rows, into one text column."""
        packing = _Step(step, (name,), lambda: {name: text()}, is_aggregate=as_one)
        return self._then(packing, columns={name: "VARCHAR"}, _unshaped=self.unshaped)

    def _then(self, step: _Step, **changes: Any) -> "Draft":
        taken = {earlier.name for earlier in self._steps}
        if step.name in taken:
            step = replace(step, name=f"{step.name}_{len(taken)}")
        changes = {"_counted": None, "_masked": None, **changes}
        return replace(self, _steps=(*self._steps, step), **changes)

    @property
    def unshaped(self) -> "Draft":
        """The draft before it was packed into text."""
        return self._unshaped or self

    @property
    def is_one_text(self) -> bool:
        return any(step.is_aggregate for step in self._steps)

    @property
    def counted(self) -> "Draft":
        return self._counted or self

    @cached_property
    def counts(self) -> Counts:
        if self._counted:
            return self._counted.counts
        clock = self.data.stock.clock
        has_time = clock.columns and self.columns.keys() >= clock.columns.keys()
        newest = clock.micros(exp.Max(this=clock.updated())) if has_time else exp.Null()
        filled = [exp.Count(this=nodes.column(name)) for name in self.columns]
        rows, last, *cells = self._measured([nodes.count_rows(), newest, *filled], again=False)
        return Counts(rows, dict(zip(self.columns, cells, strict=True)), last)

    def _measured(self, aggregates: Iterable[Node], *, again: bool) -> list[Any]:
        query, stock = self.select(aggregates), self.data.stock
        sql = stock.workshop.engine.sql(query.copy())
        return stock.remember(sql, lambda: self.measure(query, again=again))[0]

    @property
    def filled(self) -> dict[str, int]:
        """The non-null cells of each of the `values` columns."""
        return {name: self.counts.filled[name] for name in self.values}

    @cached_property
    def rows(self) -> int:
        if earlier := (self._masked.draft if self._masked else self._counted):
            return earlier.rows
        if self._steps:
            return self.counts.rows
        profile, steps = self.data.stock.profile, self._version_step_names
        if not steps:
            return profile.rows
        if steps == [REVISED, NEWEST]:
            return profile.records
        # Counting rows alone spares reading the values of a draft that is only a stage on the way.
        return int(self.aggregate(nodes.count_rows())[0])

    @cached_property
    def _version_step_names(self) -> list[str]:
        steps = version_steps(self.data, self.delay, history=self.history, lasting=False)
        return [name for name, _ in steps]

    @property
    def value_nulls(self) -> int:
        """The NULL cells of the `values` columns."""
        if self._masked:
            return self._masked.draft.value_nulls + self._masked.cells
        return sum(self.rows - filled for filled in self.filled.values())

    @property
    def nulls(self) -> int:
        """The NULL cells of all columns."""
        if self._masked:
            return self._masked.draft.nulls + self._masked.cells
        return sum(self.rows - self.counts.filled[name] for name in self.columns)

    @property
    def newest(self) -> int | None:
        """The latest time in the product, if its time columns go out as they are."""
        if not self.data.stock.clock.columns.keys() <= self.columns.keys() - self.changed:
            return None
        return self._masked.draft.newest if self._masked else self.counts.newest

    def records(self, where: Node | None = None) -> int:
        """The rows, except that with history all the versions of a key count as one."""
        if where is None and not (self.history and self.data.stock.profile.has_versions):
            return self.rows
        names = self.with_ranks().select(map(nodes.column, ranks.WORDS), where).distinct(copy=False)
        count = nodes.after(names, "records", nodes.select([nodes.count_rows()], "records"))
        return int(self.data.stock.fetch(count)[0][0])

    def records_to_rank(self) -> int:
        """Like `records`, when a search follows. The two then pick versions only once."""
        if self.delay is None or NEWEST not in self._version_step_names:
            return self.records()
        return int(self.with_ranks()._measured([nodes.count_rows()], again=True)[0])

    def held_cells(self, names: Iterable[str]) -> int:
        """How many cells of these columns, or `ranks.WHOLE_ROWS`, an upgrade has to keep."""
        held, names = self.data.held, list(names)
        flags = [nodes.column(flag) for name in names if held and (flag := held.flag(name))]
        if not flags:
            return 0
        if names == [ranks.WHOLE_ROWS]:
            return self.records(flags[0])
        counts = self.counted.with_ranks().aggregate(*(exp.CountIf(this=flag) for flag in flags))
        return sum(count or 0 for count in counts)

    def aggregate(self, *aggregates: Node) -> list[Any]:
        """One row of aggregates over the draft, each a number, text, boolean or NULL."""
        return self.data.stock.fetch(self.select(aggregates))[0]

    def measure(self, query: exp.Select, *, again: bool) -> Rows:
        """Run a query from `select` that needs only ranks, times and which cells are NULL.

        `again` says that more such queries will follow.
        """
        stock = self.data.stock
        if self._is_ranked and all(step.values is dict for step in self._steps):
            use_outline(query, stock, build=again)
        return stock.workshop.engine.fetch(stock.workshop.engine.sql(query))

    def select(self, values: Iterable[Node], where: Node | None = None) -> exp.Select:
        """A query on the draft, which may also use the columns of `with_ranks`."""
        steps = self._chain(lasting=False)
        return nodes.chain(steps, nodes.select(values, steps[-1][0], where))

    def query(self, *, lasting: bool = False) -> exp.Select:
        """The product. A `lasting` query is for saving: it reads the seller's own files, and
        keeps the delay and the choice of versions right when they change."""
        steps = self._chain(lasting)
        return nodes.chain(steps, nodes.select(map(nodes.column, self.columns), steps[-1][0]))

    def holdings(self) -> exp.Select:
        """The unpacked product with `ranks.HELPERS` and `CONTENT`, for the seller's records."""
        table = self.unshaped.with_ranks()
        content = exp.MD5(this=ranks.joined(ranks.content_texts(table.columns)))
        steps = table._chain(lasting=False, carried={CONTENT: content})
        names = [*table.columns, *ranks.HELPERS, CONTENT]
        return nodes.chain(steps, nodes.select(map(nodes.column, names), steps[-1][0]))

    def _chain(self, lasting: bool, carried: Mapping[str, Node] | None = None) -> nodes.Steps:
        stock, held = self.data.stock, self.data.held
        steps = stock.steps(lasting=lasting)
        steps += version_steps(self.data, self.delay, history=self.history, lasting=lasting)
        helpers: list[str] = []
        if self._is_ranked:
            digest = stock.ranks.digest("record", self._record_name())
            steps += ranks.word_steps(steps[-1][0], digest, stock.clock.version())
            helpers += ranks.HELPERS
        if self._is_ranked and held:
            steps.append(("compared", held.step(steps[-1][0], stock.columns, history=self.history)))
            helpers += held.flags(stock.columns)
        if carried:
            noted = [exp.Star(), *(nodes.named(value, name) for name, value in carried.items())]
            steps.append(("noted", nodes.select(noted, steps[-1][0])))
            helpers += carried
        for step in self._steps:
            steps.append((step.name, step.select(steps[-1][0], helpers)))
        return steps

    def _record_name(self) -> Node:
        stock = self.data.stock
        return ranks.record_name(
            stock.columns,
            stock.key,
            keyless_rows=stock.profile.keyless_rows > 0,
            repeats=stock.has_identical_rows,
        )
