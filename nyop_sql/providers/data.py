"""A provider's data at one time and in one scope: what scores are taken on."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

from sqlglot import exp

from nyop_sql.adaptation.holdings import Holdings
from nyop_sql.adaptation.plan import Plan
from nyop_sql.adaptation.ranks import Ranks
from nyop_sql.adaptation.scope import bind_scope
from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.adaptation.versions import Versions
from nyop_sql.errors import InputError, resolve
from nyop_sql.providers.counts import Counts
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.runner import Runner
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.providers.time_steps import TimeSteps
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support import nodes
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node


@dataclass(frozen=True, eq=False)
class ScopedData:
    snapshot: Snapshot
    ranks: Ranks
    now: int
    """In microseconds since 1970."""
    follows_clock: bool
    """No `now` was fixed."""
    scope: Node | None = None
    liked_columns: tuple[str, ...] = ()
    """The buyer's columns, the most wanted first."""
    held: Holdings | None = None
    """What the buyer has from the order that is being continued."""
    latest_start: int | None = None
    """Where the history that the buyer holds starts. No depth level starts later."""
    is_hidden: bool = False
    """No offer may depend on the values or times in the scope."""
    only: tuple[str, ...] | None = None
    """The `values` columns to deliver, if the buyer has fixed them."""
    _cutoffs: dict[int, int] = field(default_factory=dict)

    @property
    def spec(self) -> ProviderSpec:
        return self.snapshot.spec

    @property
    def universal(self) -> UniversalRelation:
        return self.snapshot.universal

    @lazy
    def runner(self) -> Runner:
        return Runner(self.snapshot, self.ranks)

    @lazy
    def current(self) -> Draft:
        """The newest version of each key that is not later than `now`."""
        return self._draft(history=False)

    @lazy
    def for_sale(self) -> Draft:
        """What every product starts from: `current`, or with history all the versions."""
        return self._draft(history=True) if self.spec.history else self.current

    def selected(self, draft: Draft) -> Draft:
        """The draft without the columns that `only` leaves out."""
        return draft if self.only is None else draft.keep_columns("kept_columns", self.only)

    def _draft(self, *, history: bool) -> Draft:
        snapshot, universal, ranks = self.snapshot, self.universal, self.ranks
        when = self.now, self.follows_clock, self.cutoff(0)
        plan = Plan(
            Versions(universal, snapshot.profile, self.scope, history, *when),
            universal.columns,
            lambda: ranks.digest("record", snapshot.record_name()),
            self.held,
        )
        return Draft(self.runner, ranks, plan, Counts(self.runner, plan))

    @property
    def rows(self) -> int:
        return self.current.rows

    @property
    def public(self) -> ScopedData:
        """The data that an offer may depend on: this, or the whole table if this is hidden."""
        return self._whole_table if self.is_hidden else self

    @lazy
    def _whole_table(self) -> ScopedData:
        return replace(self, scope=None, held=None, latest_start=None, is_hidden=False)

    @lazy
    def time_steps(self) -> TimeSteps:
        return TimeSteps(self.current)

    @lazy
    def oldest(self) -> int | None:
        """The time of the first version in scope."""
        first = self.universal.clock.oldest()
        scope = self.scope and self.scope.copy()
        oldest: int | None = self.snapshot.aggregate(first, where=scope)[0]
        return oldest

    def withheld_by(self, delay: int) -> tuple[int | None, bool]:
        """The time of the first version in scope that is too new, and whether some have none."""
        clock = self.universal.clock
        later = nodes.when(clock.updated() > clock.at(self.cutoff(delay)), clock.updated())
        facts = clock.micros(exp.Min(this=later)), exp.CountIf(this=clock.is_missing())
        query = self.universal.select(facts, self.scope and self.scope.copy())
        ((first, untimed),) = self.runner.fetch(self.current.plan, query)
        return first, bool(untimed)

    @lazy
    def column_weights(self) -> dict[str, Fraction]:
        """What each of the `values` columns counts in a share of the columns."""
        weights = dict.fromkeys(self.universal.values, Fraction(1))
        where = f"providers.{self.spec.name}.column_weights"
        for name, weight in self.spec.column_weights.items():
            column = resolve("column", name, self.universal.columns, where)
            if column not in weights:
                raise InputError(
                    f"{where} has {column!r}, which is protected and so has no price. Remove it."
                )
            weights[column] = weight
        return weights

    def cutoff(self, delay: int) -> int:
        """A time that selects the same versions as `now - delay`.

        With a running clock it is that of the last version selected. Quotes made moments apart
        then run the same SQL, whose results are remembered.
        """
        cutoff = self.now - delay
        if not self.follows_clock:
            return cutoff
        if delay not in self._cutoffs:
            last, clock = self.snapshot.profile.newest, self.universal.clock
            if last is not None and last > cutoff:
                early = exp.LTE(this=clock.updated(), expression=clock.at(cutoff))
                latest = clock.newest()
                query = self.runner.on_any_copy(self.universal.select([latest], early))
                ((last,),) = self.snapshot.engine.run(query)
            self._cutoffs[delay] = cutoff if last is None else last
        return self._cutoffs[delay]


def checked_scope(condition: Node, snapshot: Snapshot, allowed: list[str]) -> Node:
    """The condition on the provider's columns, once it is known to run on every row."""
    scope = bind_scope(condition, snapshot.universal, allowed)
    snapshot.engine.sql(scope.copy())  # What an engine can't run, it refuses by name.
    fails = nodes.formula("fails", nodes.cast(scope.copy(), "BOOLEAN"))
    try:
        if not snapshot.aggregate(nodes.count_rows(), where=fails)[0]:
            snapshot.aggregate(nodes.count_rows(), where=scope.copy())
            return scope
    except InputError:
        pass  # The engine's own message may quote a value that the buyer hasn't paid for.
    raise InputError(
        f"--where doesn't fit the types of {snapshot.spec.name}'s key columns. "
        "Compare text with 'text', numbers with numbers and dates with '2024-05-07'."
    )
