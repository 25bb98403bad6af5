"""The whole market as one request sees it: each provider's data, on shared scales."""

import time
from collections.abc import Sequence
from fractions import Fraction

from nyop_sql.compiler.nodes import Node
from nyop_sql.compiler.scope import bind_scope, parse_scope
from nyop_sql.criteria import registry
from nyop_sql.data.dataset import Dataset
from nyop_sql.data.stock import Stock
from nyop_sql.display import words
from nyop_sql.errors import InputError, resolve
from nyop_sql.offers.request import Request
from nyop_sql.spec.model import Settings
from nyop_sql.spec.values import to_micros


class Catalog:
    def __init__(self, settings: Settings, stocks: Sequence[Stock], request: Request) -> None:
        self.settings, self.stocks, self.request = settings, stocks, request
        names = [stock.spec.name for stock in stocks]
        self.wanted = [resolve("provider", request.provider, names)] if request.provider else names
        """The providers to show. The others still set the scales."""
        priced = list(dict.fromkeys(name for stock in stocks for name in stock.spec.criteria))
        equal = dict.fromkeys(priced, Fraction(1, len(priced)))
        self.weights = request.weights or settings.preferences or equal
        self.criteria = list(dict.fromkeys([*priced, *self.weights, *request.minimums]))
        self.datasets: dict[str, Dataset] = {}
        self.absent: dict[str, str] = {}
        """Why a provider has no data for this request."""
        self._scores: dict[tuple[str, str], Fraction] = {}
        self._open_datasets()

    def _open_datasets(self) -> None:
        request = self.request
        scope = None if request.where is None else parse_scope(request.where)
        every_column = [name for stock in self.stocks for name in stock.columns]
        for name in request.columns:
            resolve("column", name, every_column, "--columns")
        fixed_now = self._fixed_now()
        now = time.time_ns() // 1000 if fixed_now is None else fixed_now
        for stock in self.stocks:
            try:
                self.datasets[stock.spec.name] = self._dataset(stock, scope, now, fixed_now is None)
            except InputError as error:
                self.absent[stock.spec.name] = str(error)
        if not any(name in self.datasets for name in self.wanted):
            raise InputError(self.absent[self.wanted[0]])

    def _fixed_now(self) -> int | None:
        moment = self.request.now or self.settings.now
        if moment is None:
            return None
        readings = {to_micros(moment, stock.spec.timezone) for stock in self.stocks}
        if len(readings) > 1:
            raise InputError(
                f"now = {moment} is ambiguous, as the providers are in different time zones. "
                "Add an offset, such as Z or +02:00."
            )
        return readings.pop()

    def _dataset(self, stock: Stock, scope: Node | None, now: int, follows_clock: bool) -> Dataset:
        name = stock.spec.name
        if scope is not None:
            scope = bind_scope(scope, stock)
        by_folded = {column.casefold(): column for column in stock.columns}
        liked = (by_folded.get(column.strip().casefold()) for column in self.request.columns)
        held = self.request.held if name in self.wanted else None
        data = Dataset(stock, now, follows_clock, scope, tuple(filter(None, liked)), held)
        if data.rows:
            return data
        if scope is not None:
            raise InputError(f"No row of {name} matches --where at this time. Widen it.")
        raise InputError(f"{name} has no rows as of {words.time(now)}. Use a later --now.")

    def score(self, criterion: str, provider: str) -> Fraction:
        if (criterion, provider) not in self._scores:
            score = registry.get(criterion).score(self.datasets[provider])
            exact = Fraction(repr(score)) if isinstance(score, float) else Fraction(score)
            self._scores[criterion, provider] = exact
        return self._scores[criterion, provider]

    def best_score(self, criterion: str) -> Fraction:
        return max(self.score(criterion, provider) for provider in self.datasets)

    def reach(self, criterion: str, provider: str) -> Fraction:
        """A provider's score as a share of the best. Alone, it needn't be measured."""
        if len(self.datasets) == 1 or not self.best_score(criterion):
            return Fraction(1)
        return self.score(criterion, provider) / self.best_score(criterion)
