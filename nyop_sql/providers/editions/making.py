"""From a provider's tables to its next edition, or to the reasons why they are held."""

import logging
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from msgspec.structs import replace

from nyop_sql.display import words
from nyop_sql.engines.base import Engine
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError, NyopError, is_disk_full
from nyop_sql.providers.editions import checks, format_1, rhythm
from nyop_sql.providers.editions.compaction import Writer
from nyop_sql.providers.editions.finding import reading_options
from nyop_sql.providers.editions.proposal import Opener, Proposal, Proposer
from nyop_sql.providers.editions.records import Edition, Head, Held, Problem
from nyop_sql.providers.editions.store import Store
from nyop_sql.providers.editions.stored_rows import StoredRows
from nyop_sql.sources.table import Source
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support.cache import digest
from nyop_sql.support.connections import connect, is_ours
from nyop_sql.support.times import SECOND

_LONGEST_CLOCK_STEP = 86_400 * SECOND

_log = logging.getLogger("nyop_sql")


class TimingError(InputError):
    """It says nothing of the data's quality, so it holds nothing."""


@dataclass(frozen=True)
class Outcome:
    head: Head
    found: Edition
    """What the source's state changes, even if that is nothing or if it is held."""


@dataclass(frozen=True)
class Publisher:
    spec: ProviderSpec
    store: Store
    engine: Engine
    sources: Callable[[], Mapping[str, Source]]
    open: Opener

    def look(self, sources: Mapping[str, Source] | InputError) -> str:
        """Names the state of the source and of all that decides what becomes of it."""
        try:
            if isinstance(sources, InputError):
                raise sources
            states = [source.revision() for source in sources.values()]
        except InputError as error:
            states = [str(error)]
        return digest(reading_options(self.spec), self.spec.checks, states)

    def found_sources(self) -> Mapping[str, Source] | InputError:
        try:
            return self.sources()
        except InputError as error:
            return error

    def publish(
        self, at: int | None = None, *, accept: bool = False, waits: bool = True
    ) -> Outcome:
        """`at` dates the edition. The clock and the tables are read under the lock, in order."""
        try:
            with self.store.locked(waits=waits) as scratch, _own_engine(self.engine) as engine:
                return _Attempt(self, Writer(self.store, engine, scratch), engine, at, accept).run()
        except (OSError, NyopError) as error:
            reason = error.strerror if isinstance(error, OSError) else None
            if reason is None and not is_disk_full(error):
                raise
            raise NyopError(
                f"Can't store the edition of {self.spec.name} in {self.store.folder}: "
                f"{reason or 'the disk is full'}. The last one stays on sale. Check that the disk "
                "has room and can be written to, and run `nyop-sql ingest`."
            ) from None


@contextmanager
def _own_engine(engine: Engine) -> Iterator[DuckDBEngine]:
    """A user's connection may have any time zone and collation."""
    if isinstance(engine, DuckDBEngine) and is_ours(engine.connection):
        yield engine
    else:
        with connect(*engine.limits()) as con:
            yield DuckDBEngine(con)


class _Attempt:
    def __init__(
        self,
        publisher: Publisher,
        writer: Writer,
        engine: DuckDBEngine,
        at: int | None,
        accept: bool,
    ) -> None:
        self._publisher, self._spec, self._store = publisher, publisher.spec, publisher.store
        self._writer, self._at, self._accept = writer, at, accept
        self._head = self._brought_up_to_date(self._store.head())
        self._proposer = Proposer(
            self._spec, self._store, self._head, publisher.open, engine, writer.scratch
        )

    def run(self) -> Outcome:
        sources, head = self._publisher.found_sources(), self._head
        look, proposal = self._publisher.look(sources), None

        def is_steady() -> bool:
            return self._publisher.look(sources) == look

        try:
            try:
                if isinstance(sources, InputError):
                    raise sources
                proposal = self._proposer.propose(sources, is_steady)
                outcome = self._judge(proposal) if proposal else None
            finally:
                # Or a file that grows more often than an edition takes would never get one. Only
                # the checks would notice that the copy ends inside a row.
                is_settled = proposal and proposal.is_from_copy and self._spec.checks
                if not (is_settled or is_steady()):
                    problem = f"The data of {self._spec.name} changed while it was read."
                    raise TimingError(f"{problem} Try again when the export has finished.")
        except InputError as error:
            if not (head and self._spec.checks) or isinstance(error, TimingError):
                raise
            outcome = self._holding(
                head, None, [Problem("unreadable", str(error)), *self._proposer.doubts]
            )
        if outcome is None:
            assert head is not None
            outcome = Outcome(replace(head, held=None), _unchanged(head))
        return self._commit(outcome, look)

    def _commit(self, outcome: Outcome, look: str) -> Outcome:
        head, last = replace(outcome.head, looked_at=look), self._head
        if head != last or not head.held:
            head = self._store.commit(head, **({} if head.held else {"mark": self._proposer.mark}))
        if self._writer.needs_compacting(head):
            try:
                head = self._store.commit(self._writer.compacted(head))
            except (OSError, NyopError) as error:
                _log.warning("The edition is stored, but the store wasn't compacted: %s", error)
        return Outcome(head, outcome.found)

    def _brought_up_to_date(self, head: Head | None) -> Head | None:
        if head:
            StoredRows(self._store.folder, head, head.columns).check_whole()
        if head and head.files[0].name == format_1.FILE:
            head = self._store.commit(self._writer.with_new_base(head))
        now, before = _clock(), self._store.times(2)[:-1]
        if head and head.edition.time > now + _LONGEST_CLOCK_STEP and all(t < now for t in before):
            _log.warning(
                "The last edition of %s was dated %s, which is in the future. It now counts as "
                "made at this moment.",
                *(self._spec.name, words.time(head.edition.time)),
            )
            time = max([min(now, self._at or now) - 1, *(earlier + 1 for earlier in before)])
            head = self._store.commit(self._writer.redated(head, time))
        return head

    def _judge(self, proposal: Proposal) -> Outcome:
        state, earlier, last, counts = proposal.state, proposal.earlier, self._head, proposal.counts
        before = earlier.edition.records if earlier else 0
        after = last.edition.time + 1 if last else 0
        edition = Edition(
            number=last.edition.number + 1 if last else 1,
            time=max(_clock(), after) if self._at is None else self._at,
            columns=proposal.kinds.present,
            records=before + counts["new"] - counts["removed"],
            new=counts["new"],
            changed=counts["changed"],
            removed=counts["removed"],
            revised=counts["revised"],
        )
        is_other = edition.new or edition.changed or edition.removed
        if earlier and not is_other and earlier.edition.columns.keys() == edition.columns.keys():
            head = replace(earlier, held=None, sold=state.sold, times=state.times)
            is_same = (head.sold, head.times) == (earlier.sold, earlier.times)
            return Outcome(head if is_same else replace(head, id=_new_id()), _unchanged(head))
        if last and edition.time <= last.edition.time:
            raise TimingError(
                f"{self._spec.name} was ingested as of {words.time(last.edition.time)}, and that "
                "history can't change. Use a later --now."
            )
        problems = list(self._proposer.doubts)
        if wanted := self._spec.checks:
            facts = checks.measured(proposal.differences, state)
            blanks, magnitudes = checks.usual_facts(facts, state)
            edition = replace(edition, blanks=blanks, magnitudes=magnitudes)
            if earlier:
                stored = StoredRows(self._store.folder, earlier, proposal.kinds.stored)
                recent = self._store.editions(checks.LOOKED_BACK)
                found = stored, recent, state, proposal.differences, facts, edition
                problems += checks.Checker(wanted, *found).problems(proposal.kinds.changed)
        if problems and not self._is_accepted(problems):
            assert last is not None  # The first state has nothing to differ from.
            return self._holding(last, edition, problems)
        edition = replace(edition, accepted=bool(problems))
        return Outcome(self._with_edition(proposal, edition), edition)

    def _is_accepted(self, problems: list[Problem]) -> bool:
        """The seller has seen the held state's numbers, and accepts no others."""
        if not (self._accept and self._head and self._head.held):
            return self._accept
        seen = {(one.check, one.column): one.count for one in self._head.held.problems}
        return all(one.count <= 1.1 * seen.get((one.check, one.column), -1) for one in problems)

    def _holding(self, head: Head, found: Edition | None, problems: list[Problem]) -> Outcome:
        since = head.held.since if head.held else self._at or _clock()
        return Outcome(replace(head, held=Held(since, problems)), found or _unchanged(head))

    def _with_edition(self, proposal: Proposal, edition: Edition) -> Head:
        state, earlier, columns = proposal.state, proposal.earlier, proposal.kinds.stored
        stored, files = None, []
        if earlier:
            earlier = self._writer.with_types(earlier, columns)
            files = earlier.files
            if edition.new and earlier.has_removals and earlier.files_of("changes", "history"):
                stored = StoredRows(self._store.folder, earlier, columns)
        times = [*self._store.times(rhythm.MOST_TIMES), edition.time]
        head = Head(
            *(_new_id(), earlier.key if earlier else state.key, state.times, columns, state.sold),
            *(files, edition, bool(edition.removed or (earlier and earlier.has_removals))),
            rhythm=rhythm.rhythm_of(times, self._spec.timezone),
            retired=self._head.retired if self._head else {},
        )
        for name in columns.keys() - {*edition.columns, *state.sold.unsold}:
            if self._spec.ingest:
                _log.warning(
                    "%s no longer has %s: new versions hold NULL there.", self._spec.name, name
                )
        versions = proposal.differences.versions(edition.number, edition.time, stored)
        added = self._writer.write(head, "changes" if earlier else "base", versions)
        return replace(head, files=[*files, *added])


def _unchanged(head: Head) -> Edition:
    return replace(head.edition, new=0, changed=0, removed=0)


def _new_id() -> str:
    return secrets.token_hex(16)


def _clock() -> int:
    return time.time_ns() // 1000
