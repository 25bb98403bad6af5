"""The providers that compete for one request: the data of each, on shared scales."""

import time
from collections.abc import Iterable
from fractions import Fraction

from nyop_sql.adaptation.holdings import Holdings
from nyop_sql.adaptation.ranks import Ranks
from nyop_sql.adaptation.scope import scope_columns
from nyop_sql.criteria import registry
from nyop_sql.criteria.columns import COLUMNS
from nyop_sql.display import words
from nyop_sql.errors import InputError, NyopError, public_errors, resolve
from nyop_sql.offers.request import Request
from nyop_sql.providers.context import MarketContext, Snapshots
from nyop_sql.providers.data import ScopedData, checked_scope
from nyop_sql.providers.lateness import Lateness, lateness
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support.nodes import Node
from nyop_sql.support.times import to_micros


class Competition:
    def __init__(
        self,
        market: MarketContext,
        request: Request,
        snapshots: Snapshots | None = None,
        *,
        held: Holdings | None = None,
        latest_start: int | None = None,
        as_of: int | None = None,
    ) -> None:
        """Without `snapshots`, it sees the sources as they are now.

        `held` is what the buyer already has from the request's provider, and `latest_start` where
        its history starts. `as_of` takes the place of the clock.
        """
        self.market, self.settings, self.request = market, market.settings, request
        self.snapshots = snapshots = snapshots or market.snapshots(partly=True)
        self._ranks, self._held = Ranks(market.state.secret), held
        self._latest_start = latest_start
        self.wanted = [*(snapshot.spec.name for snapshot in snapshots), *snapshots.broken]
        """The providers to show. The others still set the scales."""
        if request.provider:
            with public_errors():
                self.wanted = [resolve("provider", request.provider, self.wanted)]
        priced = list(
            dict.fromkeys(name for snapshot in snapshots for name in snapshot.spec.criteria)
        )
        equal = dict.fromkeys(priced, Fraction(1, len(priced)))
        self.weights = request.weights or self.settings.preferences or equal
        asked = [*self.weights, *request.minimums, *[COLUMNS] * bool(request.only)]
        self.criteria = list(dict.fromkeys([*priced, *asked]))
        self.data: dict[str, ScopedData] = {}
        self.absent: dict[str, NyopError] = dict(snapshots.broken)
        """Why a provider has no data for this request."""
        self.unsuited: dict[str, str] = {}
        """Those of the absent that have the records but don't sell what is asked, and why."""
        self._scores: dict[tuple[str, str], Fraction] = {}
        self._open_data(self._fixed_now() if as_of is None else as_of)

    def _open_data(self, fixed_now: int | None) -> None:
        request = self.request
        scope = None if request.where is None else request.where.tree()
        every_column = [name for snapshot in self.snapshots for name in snapshot.universal.columns]
        with public_errors():
            for name in request.columns:
                resolve("column", name, every_column, "the wanted columns")
            for name in request.only:
                resolve("column", name, every_column, "only")
        now = time.time_ns() // 1000 if fixed_now is None else fixed_now
        for snapshot in self.snapshots:
            try:
                self.data[snapshot.spec.name] = self._scoped(
                    snapshot, scope, now, fixed_now is None
                )
            except InputError as error:
                if scope is not None:  # The reason may be an engine's, and quote a value.
                    error.public = "No record is in that scope. Check its values, or widen it."
                self.absent[snapshot.spec.name] = error
        for name in self.wanted:
            if name in self.data and (reason := self._why_unsuited(self.data[name])):
                self.unsuited[name], self.absent[name] = reason, InputError(reason, public=True)
        if all(name in self.absent for name in self.wanted):
            if self.unsuited:
                raise InputError("\n".join(self.unsuited.values()), public=True)
            raise self.absent[self.wanted[0]]

    def _why_unsuited(self, data: ScopedData) -> str | None:
        request, name, universal = self.request, data.spec.name, data.universal
        if request.subscribes and not data.spec.feed:
            return f"{name} has no feed, so it sells no subscription. Buy it, and refresh that."
        if lacking := [one for one in request.only if not _own_columns([one], data.snapshot)]:
            return f"{name} doesn't have {', '.join(lacking)}. Leave that out, or ask another."
        # An order whose columns are gone is still valued, for an upgrade that names others.
        if data.only == () and universal.values and request.order is None:
            return (
                f"{name} always includes {', '.join(request.only)}. "
                f"Name a further column in only, such as {universal.values[0]}."
            )
        return None

    def _fixed_now(self) -> int | None:
        moment = self.request.now or self.settings.now
        if moment is None:
            return None
        readings = {to_micros(moment, snapshot.spec.timezone) for snapshot in self.snapshots}
        if len(readings) > 1:
            raise InputError(
                f"now = {moment} is ambiguous, as the providers are in different time zones. "
                "Add an offset, such as Z or +02:00."
            )
        return readings.pop()

    def _scoped(
        self, snapshot: Snapshot, scope: Node | None, now: int, follows_clock: bool
    ) -> ScopedData:
        name = snapshot.spec.name
        if scope is not None:
            scope = checked_scope(scope, snapshot, scope_columns(snapshot.spec, snapshot.universal))
        fixed = _own_columns(self.request.only, snapshot)
        only = tuple(column for column in snapshot.universal.values if column in fixed)
        held, start = (self._held, self._latest_start) if name in self.wanted else (None, None)
        data = ScopedData(
            snapshot,
            self._ranks,
            now,
            follows_clock,
            scope,
            _own_columns(self.request.columns, snapshot),
            held,
            start,
            self.request.hides_scope,
            only if self.request.only else None,
        )
        if data.rows:
            return data
        if scope is not None:
            raise InputError(f"No row of {name} matches --where at this time. Widen it.")
        raise InputError(f"{name} has no rows as of {words.time(now)}. Use a later --now.")

    @property
    def offering(self) -> list[ProviderSpec]:
        """The wanted providers that have data for the request."""
        return [self.data[name].spec for name in self.wanted if name not in self.absent]

    def measured(self, provider: str) -> ScopedData:
        """The data that an offer may depend on: that in scope, or else the whole table.

        Quotes are free, so whatever they depend on can be read off them.
        """
        return self.data[provider].public

    def late(self, provider: str) -> Lateness | None:
        data = self.data[provider]
        return lateness(data.snapshot, data.now, self.settings)

    def score(self, criterion: str, provider: str) -> Fraction:
        if (criterion, provider) not in self._scores:
            scorer = registry.get(criterion)
            # How many records a scope has is public.
            score = scorer.score(
                self.data[provider] if scorer.is_count else self.measured(provider)
            )
            exact = Fraction(repr(score)) if isinstance(score, float) else Fraction(score)
            self._scores[criterion, provider] = exact
        return self._scores[criterion, provider]

    def best_score(self, criterion: str) -> Fraction:
        return max(self.score(criterion, provider) for provider in self.data)

    def reach(self, criterion: str, provider: str) -> Fraction:
        """A provider's score as a share of the best. Alone, it needn't be measured."""
        if len(self.data) == 1 or not self.best_score(criterion):
            return Fraction(1)
        return self.score(criterion, provider) / self.best_score(criterion)


def _own_columns(names: Iterable[str], snapshot: Snapshot) -> tuple[str, ...]:
    """Those that the provider has, as it spells them."""
    own = {column.strip().casefold(): column for column in snapshot.universal.columns}
    own |= {column: column for column in snapshot.universal.columns}
    return tuple(filter(None, (own.get(n) or own.get(n.strip().casefold()) for n in names)))
