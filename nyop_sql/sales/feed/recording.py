"""What an order of a feed does to its buyer's holdings, as of the ledger that it was priced on."""

from dataclasses import dataclass
from fractions import Fraction

from msgspec.structs import replace

from nyop_sql.books.database import Connection
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import feed_holdings, orders
from nyop_sql.sales.continuation import sold_as_of
from nyop_sql.sales.holdings import holding_of
from nyop_sql.sales.ownership import owned_markets
from nyop_sql.sales.records import FeedHolding, Position

# Each one takes two price lists.
MOST_CANDIDATES = 24


@dataclass(frozen=True)
class Candidates:
    """The holdings that an order may merge with."""

    provider: str
    named: int | None
    """The purchase that is continued."""
    is_separate: bool

    def find(self, con: Connection, market: MarketContext, buyer: int) -> list[FeedHolding]:
        """The named one, and then the newest first."""
        own = _holding(con, self.named) if self.named else None
        if self.is_separate or (own and own.is_separate) or (self.named and not own):
            return [own] if own else []
        markets = owned_markets(con, market)
        newest = feed_holdings.newest_purchases(con, buyer, markets, self.provider, MOST_CANDIDATES)
        others = (_holding(con, one) for one in newest if not own or one != own.purchase)
        return list(filter(None, [own, *others]))


@dataclass(frozen=True)
class FeedChange:
    candidates: Candidates
    seen: list[FeedHolding]
    """What they were."""
    replaced: list[FeedHolding]
    holding: FeedHolding
    """The new one, with 0 for the order's own number."""

    @property
    def changes_nothing_paid(self) -> bool:
        """Whether the holding would be paid for, and would renew, just as it does."""
        return [*map(_standing, self.replaced)] == [_standing(self.holding)]

    def is_overtaken(self, con: Connection, market: MarketContext, buyer: int) -> bool:
        """Updates don't count, or a busy feed would block a slow sale. The next one catches up."""
        found = self.candidates.find(con, market, buyer)
        now, then = (
            {x.purchase: (x.refunded, _standing(x)) for x in y} for y in (found, self.seen)
        )
        return now != then

    def record(self, con: Connection, number: int) -> None:
        own = self.holding
        purchase = own.purchase or number
        for merged in self.replaced[1:]:
            feed_holdings.save(con, replace(merged, order=None, merged_into=purchase))
        paid_by = own.paid_by or number
        feed_holdings.save(con, replace(own, purchase=purchase, order=number, paid_by=paid_by))


def _standing(holding: FeedHolding) -> object:
    own = holding.subscription
    state = own and (own.bid, own.is_cancelled, own.pause)
    return holding.paid_by, holding.paid_until, holding.spare, holding.is_separate, state


def _holding(con: Connection, purchase: int) -> FeedHolding | None:
    """What was sold before the provider had a feed is paid until the time of its last order."""
    if found := feed_holdings.find(con, purchase):
        return None if found.order is None else found
    if (held := holding_of(orders.versions(con, purchase))).order is None:
        return None
    order = orders.get(con, held.order)
    then, priced = sold_as_of(order), order.entitlement.scope_price
    return FeedHolding(
        purchase=purchase,
        order=held.order,
        paid_by=held.order,
        paid_until=then,
        position=Position(0, then, then),
        paid_share=Fraction(priced.share if priced else 1),
        refunded=held.refunded_cents,
    )
