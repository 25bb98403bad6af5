"""Everything a provider has: its universal relation, and the roles of its columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from sqlglot import exp

from nyop_sql.cache import Cache, digest
from nyop_sql.compiler import nodes, types
from nyop_sql.compiler.clock import Clock
from nyop_sql.compiler.ranks import HELPER_PREFIX, Ranks
from nyop_sql.data.profile import Profile, has_identical_rows, has_nan, measure
from nyop_sql.data.sample import Extent, find_extents
from nyop_sql.engines.base import Engine
from nyop_sql.errors import InputError, resolve
from nyop_sql.sources.table import Rows, SourceTable
from nyop_sql.sources.universal import join_tables, without_nan_checks
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.state import State

T = TypeVar("T")


@dataclass(frozen=True)
class Workshop:
    """What a market lends each of its providers."""

    engine: Engine
    cache: Cache
    base: Path
    """The folder that paths are relative to."""
    state: State
    market_file: Path | None


class Stock:
    """Opened anew for each request, so it always shows the sources as they are."""

    def __init__(
        self, spec: ProviderSpec, adopted: Mapping[str, object], workshop: Workshop
    ) -> None:
        self.spec = spec
        self.workshop = workshop
        self._adopted = adopted
        opened = [self._open(name) for name in spec.tables]
        self.tables = [table for table, _ in opened]
        self._states = [state for _, state in opened]
        self.universal = join_tables(
            self.tables,
            {name: options.on for name, options in spec.tables.items()},
            self.fetch,
            never_join_on=[*spec.last_updated, *filter(None, [spec.removed])],
        )
        self.removed = spec.removed and self._column(spec.removed, "removed")
        self.columns = {n: t for n, t in self.universal.columns.items() if n != self.removed}
        self.key = list(dict.fromkeys(self._column(name, "key") for name in spec.key))
        self.clock = Clock({n: self.columns[n] for n in self._time_columns()}, spec.timezone)
        protect = [*self.key, *self.clock.columns] if spec.protect is None else spec.protect
        self.protected = {self._column(name, "protect") for name in protect}
        self._check_columns()
        workshop.engine.check(self)
        self.profile: Profile = measure(self)

    def _open(self, name: str) -> tuple[SourceTable, str]:
        options, workshop = self.spec.tables[name], self.workshop
        # Taken before reading, so that a change made meanwhile is noticed.
        state = self._state(name)
        if name in self._adopted:
            return workshop.engine.open_adopted(name, self._adopted[name], options), state
        return workshop.engine.open_files(name, options, workshop.base, workshop.cache), state

    def _state(self, name: str) -> str:
        if name in self._adopted:
            return self.workshop.engine.adopted_state(self._adopted[name])
        path = self.spec.tables[name].path
        if path is None:
            raise InputError(f'Table {name!r} of {self.spec.name} has no path. Add path = "...".')
        return self.workshop.engine.files_state(path, self.workshop.base)

    def check_unchanged(self) -> None:
        for name, state in zip(self.spec.tables, self._states, strict=True):
            if self._state(name) != state:
                raise InputError(f"Table {name!r} has changed since the quote. Ask for a new one.")

    def _column(self, name: str, role: str) -> str:
        return resolve("column", name, self.universal.columns, f"providers.{self.spec.name}.{role}")

    def _time_columns(self) -> list[str]:
        """The named columns, and those that had the same name in another table."""
        named = [self._column(name, "last_updated") for name in self.spec.last_updated]
        folded = {name.casefold() for name in named}
        origins = self.universal.origins
        return [n for n in self.columns if n in named or origins[n][1].casefold() in folded]

    def _check_columns(self) -> None:
        for name, type_name in self.clock.columns.items():
            if types.kind_of(type_name) not in types.MOMENTS:
                raise InputError(
                    f"last_updated column {name!r} holds {type_name}, not dates or times. "
                    f'Set the table\'s date_format, or types = {{ "{name}" = "TIMESTAMP" }}.'
                )
        if self.removed and self.universal.columns[self.removed] != "BOOLEAN":
            raise InputError(f"removed column {self.removed!r} must hold true or false.")
        for name in self.columns:
            if name.lower().startswith(HELPER_PREFIX):
                raise InputError(f"Column {name!r} has a reserved name. Change it with rename.")

    @property
    def values(self) -> list[str]:
        """The columns that can be counted, withheld and changed."""
        return [name for name in self.columns if name not in self.protected]

    @property
    def notes(self) -> list[str]:
        return [*(note for table in self.tables for note in table.notes), *self.universal.notes]

    @cached_property
    def ranks(self) -> Ranks:
        return Ranks(self.workshop.state.secret())

    @cached_property
    def has_identical_rows(self) -> bool:
        return has_identical_rows(self)

    @cached_property
    def extents(self) -> Mapping[str, Extent]:
        """The columns in which a cell has another value to take."""
        return find_extents(self)

    def steps(self, *, lasting: bool = False) -> nodes.Steps:
        """Fresh copies of the steps up to `universal`. `lasting` ones avoid our staged copies."""
        steps = list(self.universal.steps if lasting else self._steps_for_today)
        for index, table in enumerate(self.tables):
            if lasting and table.direct_query:
                steps[index] = (steps[index][0], table.direct_query)
        return [(name, query.copy()) for name, query in steps]

    @cached_property
    def _steps_for_today(self) -> nodes.Steps:
        """Turning NaN into NULL would slow every pass, so it is left out where there is none."""
        steps = self.universal.steps
        return list(steps) if has_nan(self) else without_nan_checks(steps)

    def keyless(self) -> nodes.Node:
        """Whether a row lacks part of the key, which makes it a record of its own."""
        return nodes.any_of(nodes.is_null(nodes.column(name)) for name in self.key)

    def fetch(self, query: exp.Query) -> Rows:
        """The rows of an aggregate query, remembered for as long as the sources stay the same."""
        engine = self.workshop.engine
        sql = engine.sql(query)
        return self.remember(sql, lambda: engine.fetch(sql))

    def aggregate(self, *aggregates: nodes.Node, where: nodes.Node | None = None) -> list[Any]:
        """One row of aggregates over the universal relation."""
        return self.fetch(nodes.chain(self.steps(), nodes.select(aggregates, "universal", where)))[
            0
        ]

    def remember(self, inputs: object, compute: Callable[[], T]) -> T:
        def checked() -> T:
            result = compute()
            self._check_files_unchanged()
            return result

        return self.workshop.cache.result(self.identity(inputs), checked)

    def identity(self, inputs: object) -> str:
        """Names something computed from `inputs` and the sources as they are."""
        return digest(self.workshop.engine.dialect, self._states, inputs)

    def _check_files_unchanged(self) -> None:
        for name, state in zip(self.spec.tables, self._states, strict=True):
            if name not in self._adopted and self._state(name) != state:
                raise InputError(f"Table {name!r} changed while it was read. Try again.")
