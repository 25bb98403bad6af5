"""The providers that compete for one request: the data of each, on shared scales."""

import time
from collections.abc import Sequence
from fractions import Fraction

from nyop_sql.adaptation.ranks import Ranks
from nyop_sql.adaptation.scope import parse_scope, scope_columns
from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.errors import InputError, resolve
from nyop_sql.offers.request import Request
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.data import ScopedData, checked_scope
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support.nodes import Node
from nyop_sql.support.times import to_micros


class Competition:
    def __init__(
        self, market: MarketContext, request: Request, snapshots: Sequence[Snapshot] = ()
    ) -> None:
        """Without `snapshots`, it sees the sources as they are now."""
        self.market, self.settings, self.request = market, market.settings, request
        self.snapshots = snapshots = snapshots or market.snapshots()
        self._ranks = Ranks(market.state.secret)
        names = [snapshot.spec.name for snapshot in snapshots]
        self.wanted = [resolve("provider", request.provider, names)] if request.provider else names
        """The providers to show. The others still set the scales."""
        priced = list(
            dict.fromkeys(name for snapshot in snapshots for name in snapshot.spec.criteria)
        )
        equal = dict.fromkeys(priced, Fraction(1, len(priced)))
        self.weights = request.weights or self.settings.preferences or equal
        self.criteria = list(dict.fromkeys([*priced, *self.weights, *request.minimums]))
        self.data: dict[str, ScopedData] = {}
        self.absent: dict[str, str] = {}
        """Why a provider has no data for this request."""
        self._scores: dict[tuple[str, str], Fraction] = {}
        self._scopes = {s.spec.name: scope_columns(s.spec, s.universal) for s in snapshots}
        self._open_data()

    def _open_data(self) -> None:
        request = self.request
        scope = None if request.where is None else parse_scope(request.where)
        every_column = [name for snapshot in self.snapshots for name in snapshot.universal.columns]
        for name in request.columns:
            resolve("column", name, every_column, "--columns")
        fixed_now = self._fixed_now()
        now = time.time_ns() // 1000 if fixed_now is None else fixed_now
        for snapshot in self.snapshots:
            try:
                self.data[snapshot.spec.name] = self._scoped(
                    snapshot, scope, now, fixed_now is None
                )
            except InputError as error:
                self.absent[snapshot.spec.name] = str(error)
        if not any(name in self.data for name in self.wanted):
            raise InputError(self.absent[self.wanted[0]])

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
            scope = checked_scope(scope, snapshot, self._scopes[name])
        by_folded = {column.casefold(): column for column in snapshot.universal.columns}
        liked = (by_folded.get(column.strip().casefold()) for column in self.request.columns)
        held = self.request.held if name in self.wanted else None
        data = ScopedData(
            snapshot, self._ranks, now, follows_clock, scope, tuple(filter(None, liked)), held
        )
        if data.rows:
            return data
        if scope is not None:
            raise InputError(f"No row of {name} matches --where at this time. Widen it.")
        raise InputError(f"{name} has no rows as of {words.time(now)}. Use a later --now.")

    @property
    def offering(self) -> list[ProviderSpec]:
        """The wanted providers that have data for the request."""
        return [self.data[name].spec for name in self.wanted if name in self.data]

    def score(self, criterion: str, provider: str) -> Fraction:
        if (criterion, provider) not in self._scores:
            score = registry.get(criterion).score(self.data[provider])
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
