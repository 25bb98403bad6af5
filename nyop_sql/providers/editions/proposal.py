"""Reading as little of a provider's tables as tells how they differ from the last edition."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from dataclasses import replace as with_fields
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.providers.editions.differences import Differences
from nyop_sql.providers.editions.finding import reading_options
from nyop_sql.providers.editions.records import Head, Problem
from nyop_sql.providers.editions.state import ColumnTypes, State, column_types_of, state_of
from nyop_sql.providers.editions.store import Store
from nyop_sql.providers.editions.stored_rows import StoredRows
from nyop_sql.providers.profile import RepeatError
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.sources.table import Progress, Source
from nyop_sql.spec.model import ProviderSpec

Opener = Callable[[ProviderSpec, Mapping[str, Source], Collection[str]], Snapshot]
"""Takes the columns that are stored, too."""


@dataclass(frozen=True)
class Proposal:
    state: State
    kinds: ColumnTypes
    differences: Differences
    counts: dict[str, int]
    earlier: Head | None
    """The edition that it follows. None if it begins the store."""
    is_from_copy: bool = False
    """Its rows were copied while the source stood still, so later writes can't affect it."""


class Proposer:
    def __init__(
        self,
        spec: ProviderSpec,
        store: Store,
        head: Head | None,
        open_tables: Opener,
        engine: DuckDBEngine,
        scratch: Path,
    ) -> None:
        self._spec, self._store, self._head = spec, store, head
        self._open_tables, self._engine, self._scratch = open_tables, engine, scratch
        self.mark: dict[str, Any] = {"options": reading_options(spec)}
        """Where the source stands, to be stored unless its state is held."""
        self.doubts: list[Problem] = []
        """What its files show before they are read."""

    def propose(
        self, sources: Mapping[str, Source], is_steady: Callable[[], bool]
    ) -> Proposal | None:
        """None if the source is as it was. `is_steady` is false once it has changed again."""
        spec, before = self._spec, self._store.mark() or {}
        self.mark["sources"] = [type(source).__name__ for source in sources.values()]
        is_known = self._head and all(before.get(n) == self.mark[n] for n in self.mark)
        marks = before["tables"] if is_known else {}
        found = {name: source.since(marks.get(name)) for name, source in sources.items()}
        for file in (file for one in found.values() for file in one.cut_short if spec.checks):
            text = f"{file} ends inside a row, as if its export was cut short."
            self.doubts.append(Problem("cut_short", text, file))
        proposal, is_unchanged = None, False
        if is_known:
            is_unchanged = all(one.is_unchanged for one in found.values())
            # Rows of a join, or marks of removal, can change records that came before.
            if not is_unchanged and len(found) == 1 and not spec.removed:
                proposal = self._propose_added(*next(iter(found.items())), is_steady)
        tables = {}
        if not (proposal or is_unchanged):
            snapshot = self._open(sources)
            proposal, tables = self._compare(snapshot, is_whole=True), snapshot.whole_tables
        self.mark["tables"] = {name: one.mark(tables.get(name)) for name, one in found.items()}
        return proposal

    def _propose_added(
        self, table: str, progress: Progress, is_steady: Callable[[], bool]
    ) -> Proposal | None:
        with suppress(InputError):  # The whole table will tell what is wrong, if anything.
            if rows := progress.added(self._scratch / "added"):
                is_from_copy = is_steady()
                snapshot = self._open({table: rows})
                proposal = self._compare(snapshot, is_whole=False)
                counts = proposal.counts
                repeats = snapshot.profile.records > counts["new"] + counts["changed"]
                if not counts["unordered"] and (self._spec.checks or not repeats):
                    return with_fields(proposal, is_from_copy=is_from_copy)
        return None

    def _open(self, sources: Mapping[str, Source]) -> Snapshot:
        spec, stored = self._spec, self._head.columns if self._head else ()
        try:
            return self._open_tables(spec, sources, stored)
        except RepeatError:
            if not spec.checks:
                raise
        # A day that was sent twice is no reason to hold the next ones.
        tables = {name: replace(table, distinct=True) for name, table in spec.tables.items()}
        return self._open_tables(with_fields(spec, tables=tables), sources, stored)

    def _compare(self, snapshot: Snapshot, *, is_whole: bool) -> Proposal:
        engine, head, scratch = self._engine, self._head, self._scratch
        state = state_of(snapshot, head, engine, scratch)
        if head and sorted(map(str.casefold, head.key)) != sorted(map(str.casefold, state.key)):
            if self._spec.ingest:
                raise InputError(
                    f"The versions of {self._spec.name} were stored with the key "
                    f"{', '.join(head.key)}. Change the key back, or move {self._store.folder} "
                    "away to start a new history."
                )
            head, state = None, state_of(snapshot, None, engine, scratch)
        if head is None:
            differences = Differences.all_new(engine, state)
            kinds = ColumnTypes(state.columns, state.columns, [])
        else:
            kinds = column_types_of(
                state, StoredRows(self._store.folder, head, head.columns), engine
            )
            if kinds.changed and not self._spec.checks:
                name, new = kinds.changed[0], state.columns[kinds.changed[0]]
                raise InputError(
                    f"Column {name!r} held {head.columns[name]} and now holds {new}, which would "
                    "change all its history. Correct the file, or set "
                    f'types = {{ "{name}" = "{new}" }}.'
                )
            stored = StoredRows(self._store.folder, head, kinds.stored)
            differences = Differences.between(engine, stored, state, scratch, is_whole=is_whole)
        return Proposal(state, kinds, differences, differences.counts(), head)
