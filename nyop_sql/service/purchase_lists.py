"""A buyer's purchases: which ones match, and what they have cost."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal

from nyop_sql.books.periods import Period
from nyop_sql.pricing.money import amount
from nyop_sql.sales import orders
from nyop_sql.sales.records import OrderRow
from nyop_sql.service.actors import Actor
from nyop_sql.service.purchases import Purchases
from nyop_sql.service.searching import Search


@dataclass(frozen=True)
class Spending:
    charged: Decimal
    refunded: Decimal

    @property
    def paid(self) -> Decimal:
        return self.charged - self.refunded


@dataclass(frozen=True)
class Listed:
    purchase: int
    market: str
    title: str
    orders: list[OrderRow]
    """Those in the period, the oldest first."""

    @property
    def last_paid(self) -> OrderRow:
        """Updates don't count, or a subscription would be back at the top each day."""
        return next((one for one in reversed(self.orders) if not one.is_update), self.orders[0])

    @property
    def spending(self) -> dict[str, Spending]:
        return spending(self.orders)


def spending(found: Iterable[OrderRow]) -> dict[str, Spending]:
    """By currency. A refund counts with its order, whenever it was made."""
    sums: dict[str, list[int]] = {}
    for order in found:
        own = sums.setdefault(order.currency, [0, 0])
        own[0] += order.charged_cents
        own[1] += order.refunded_cents
    return {currency: Spending(*map(amount, sums[currency])) for currency in sorted(sums)}


def find_purchases(
    purchases: Purchases, actor: Actor, search: str, period: Period, title: Callable[[str], str]
) -> list[Listed]:
    """Those with an order in the period, the newest first. `title` is of a market's name.

    The search looks at order ids, the market, the provider, the currency, the scope and columns.
    """
    wanted, chains = Search(search), dict[int, list[OrderRow]]()
    for order in purchases.rows(actor, period):
        chains.setdefault(order.purchase, []).append(order)
    markets = purchases.market_names(chain[-1] for chain in chains.values())
    titles = {number: title(name) for number, name in markets.items()}
    found = [
        Listed(purchase, markets[chain[-1].market_id], titles[chain[-1].market_id], chain)
        for purchase, chain in chains.items()
    ]
    if wanted:
        subjects = orders.subjects(purchases.ledger, [one.orders[-1].number for one in found])
        found = [one for one in found if _matches(wanted, one, subjects)]
    return sorted(found, key=lambda one: -one.last_paid.number)


def _matches(wanted: Search, one: Listed, subjects: dict[int, orders.Subject]) -> bool:
    last = one.orders[-1]
    scope, columns, *_ = subjects[last.number]
    # A quote in a value is doubled in the scope's SQL.
    texts = [one.market, one.title, last.provider, last.currency, (scope or "").replace("''", "'")]
    numbers = {one.purchase, *(order.number for order in one.orders)}
    return wanted.finds("\n".join([*texts, *columns]), numbers)
