"""A buyer's own orders. To anyone else they don't exist."""

import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from nyop_sql.errors import InputError
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales.ledger.accounts import Accounts
from nyop_sql.sales.order_results import Order
from nyop_sql.sales.orders import Ledger
from nyop_sql.sales.records import OrderRecord
from nyop_sql.shop.outlines import Json
from nyop_sql.shop.problems import not_found, without_options


def market_of(order: OrderRecord) -> str:
    return order.market.removesuffix(".toml")


def ready_at(order: OrderRecord) -> datetime:
    """A `latency` term is kept: a buyer who paid less for it waits."""
    seconds = order.offer["terms"].get("latency", {}).get("seconds", 0)
    return order.created + timedelta(seconds=seconds)


def seconds_to_wait(order: OrderRecord) -> int:
    return max(0, math.ceil((ready_at(order) - datetime.now(UTC)).total_seconds()))


class Purchases:
    def __init__(self, archive: MarketContext) -> None:
        self._archive = archive
        self._ledger, self._accounts = Ledger(archive.state), Accounts(archive.state)

    def get(self, buyer: str, name: str) -> OrderRecord:
        with suppress(InputError):
            if (order := self._ledger.order(name)).buyer == buyer:
                return order
        raise not_found(f"order {name[:100]!r} of yours")

    def all(self, buyer: str) -> list[OrderRecord]:
        return self._ledger.orders(buyer)

    def chains(self, buyer: str) -> list[list[OrderRecord]]:
        """Each purchase, followed by its upgrades and refreshes."""
        chain_of: dict[int | None, list[OrderRecord]] = {}
        chains = []
        for order in self.all(buyer):
            chain = chain_of[order.number] = chain_of.get(order.parent, [])
            if not chain:
                chains.append(chain)
            chain.append(order)
        return chains

    def chain(self, order: OrderRecord) -> list[OrderRecord]:
        chains = self.chains(order.buyer)
        return next(c for c in chains if any(one.number == order.number for one in c))

    def shown(self, buyer: str, orders: list[OrderRecord]) -> list[Json]:
        refunded = self._accounts.refunded(buyer)
        return [
            {
                **Order(order, self._archive).to_dict(),
                "warnings": list(map(without_options, order.offer["warnings"])),
                "market": market_of(order),
                "scope": order.terms.wanted.where,
                "ready": ready_at(order).isoformat(),
                "refunded": str(amount(refunded.get(order.number, 0))),
            }
            for order in orders
        ]
