"""Running a plan's queries: once for the same data, and from a copy where that is quicker."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import outline, prepared
from nyop_sql.adaptation.plan import Plan
from nyop_sql.adaptation.ranks import Ranks
from nyop_sql.engines.base import Rows
from nyop_sql.errors import InputError, NyopError
from nyop_sql.providers.holdings_join import joined_copy
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.support import nodes


class Runner:
    """For the plans of one request, which share their holdings."""

    def __init__(self, snapshot: Snapshot, ranks: Ranks) -> None:
        self.snapshot, self._ranks = snapshot, ranks
        self._suits = snapshot.may_be_copied and prepared.suits(
            snapshot.universal, snapshot.profile
        )

    @property
    def is_prepared(self) -> bool:
        """Whether queries can be answered later, whatever happens to the sources meanwhile."""
        return self._suits and self._known_copy() is not None

    def fetch(self, plan: Plan, query: exp.Select) -> Rows:
        """The rows of an aggregate query on the plan."""
        return self.remember(query, lambda: self.snapshot.engine.run(self.physical(plan, query)))

    def remember[T](self, query: exp.Select, compute: Callable[[], T], detail: object = None) -> T:
        sql = self.snapshot.engine.sql(query.copy())
        return self.snapshot.remember(
            (sql, detail), compute, reads_sources=lambda: not self.is_prepared
        )

    def measure(self, plan: Plan, query: exp.Select, *, again: bool) -> Rows:
        """Run a query that needs only ranks, times and which cells are NULL.

        `again` says that more such queries will follow.
        """
        engine, query = self.snapshot.engine, self.physical(plan, query)
        if self.is_prepared or not outline.suits(plan):
            return engine.run(query)
        rows = outline.outline_of(query, plan)
        identity = self.snapshot.identity(engine.sql(rows.copy()))
        with engine.scratch(identity, rows, build=again) as table:
            return engine.run(query if table is None else outline.start_from(table, query))

    def physical(self, plan: Plan, query: exp.Select) -> exp.Select:
        """A query of the plan, as it should be run."""
        plan = plan if plan.is_ranked else replace(plan, held=None)
        if self._suits and plan.held:
            find_copy = partial(self._copy, replace(plan, held=None), may_build=False)
            files = joined_copy(self.snapshot.engine, plan, find_copy)
            return prepared.start_from(files, query, plan)
        copy = self._copy(plan)
        return query if copy is None else prepared.start_from([copy], query, plan)

    def on_any_copy(self, query: exp.Select) -> exp.Select:
        """A query on the universal relation alone, as it should be run."""
        copy = self._known_copy() if self._suits else None
        return (
            query
            if copy is None
            else nodes.chain([("universal", nodes.select_all(nodes.parquet(copy)))], query)
        )

    def prepare(self, plan: Plan) -> Path | None:
        return self._copy(plan.with_ranks())

    def _copy(self, plan: Plan, *, may_build: bool = True) -> Path | None:
        if not self._suits:
            return None
        if not plan.is_ranked:
            return self._known_copy()
        owner, snapshot = self._ranks.salt("record", ""), self.snapshot
        if (known := snapshot.copies.get(owner)) and known.exists():
            return known
        query = prepared.copy_query(plan)
        # A scope may be a tiny part of the data, so it uses a copy but doesn't wait for one.
        build = partial(self._write, query) if may_build and not plan.versions.scope else None
        with suppress(_NoRoomError, OSError):
            if file := snapshot.kept_file("prepared", snapshot.engine.sql(query.copy()), build):
                snapshot.copies[owner] = file
                return file
        self._suits = build is None
        return None

    def _known_copy(self) -> Path | None:
        return next((file for file in list(self.snapshot.copies.values()) if file.exists()), None)

    def _write(self, query: exp.Select, file: Path) -> None:
        try:
            self.snapshot.engine.run(nodes.copy_to(query, file, **prepared.QUICK_TO_WRITE))
        except InputError:
            raise
        except NyopError as error:
            raise _NoRoomError from error


class _NoRoomError(Exception):
    """The copy couldn't be written, which only costs time."""
