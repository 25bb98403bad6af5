"""A provider's data at one time and in one scope: what scores are taken on."""

from dataclasses import dataclass, field
from functools import cached_property

from sqlglot import exp

from nyop_sql.compiler import nodes
from nyop_sql.compiler.draft import Draft
from nyop_sql.compiler.holdings import Holdings
from nyop_sql.compiler.nodes import Node
from nyop_sql.data.stock import Stock
from nyop_sql.spec.model import ProviderSpec


@dataclass(frozen=True, eq=False)
class Dataset:
    stock: Stock
    now: int
    """In microseconds since 1970."""
    follows_clock: bool
    """No `now` was fixed."""
    scope: Node | None = None
    liked_columns: tuple[str, ...] = ()
    """The buyer's columns, the most wanted first."""
    held: Holdings | None = None
    """What the buyer has from the order that is being upgraded."""
    _cutoffs: dict[int, int] = field(default_factory=dict)

    @property
    def spec(self) -> ProviderSpec:
        return self.stock.spec

    @cached_property
    def current(self) -> Draft:
        """The newest version of each key that is not later than `now`."""
        return Draft.of(self, history=False)

    @cached_property
    def for_sale(self) -> Draft:
        """What every product starts from: `current`, or with history all the versions."""
        return Draft.of(self, history=True) if self.spec.history else self.current

    @property
    def rows(self) -> int:
        return self.current.rows

    @cached_property
    def oldest(self) -> int | None:
        """The time of the first version in scope."""
        clock = self.stock.clock
        first = clock.micros(exp.Min(this=clock.updated()))
        oldest: int | None = self.stock.aggregate(first, where=self.scope and self.scope.copy())[0]
        return oldest

    def cutoff(self, delay: int) -> int:
        """A time that selects the same versions as `now - delay`.

        With a running clock it is that of the last version selected. Quotes made moments apart
        then run the same SQL, whose results are remembered.
        """
        cutoff, stock = self.now - delay, self.stock
        if not self.follows_clock:
            return cutoff
        if delay not in self._cutoffs:
            last = stock.profile.newest
            if last is not None and last > cutoff:
                clock, engine = stock.clock, stock.workshop.engine
                early = exp.LTE(this=clock.updated(), expression=clock.at(cutoff))
                query = nodes.select(
                    [clock.micros(exp.Max(this=clock.updated()))], "universal", early
                )
                ((last,),) = engine.fetch(engine.sql(nodes.chain(stock.steps(), query)))
            self._cutoffs[delay] = cutoff if last is None else last
        return self._cutoffs[delay]
