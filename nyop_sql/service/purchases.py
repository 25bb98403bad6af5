"""Reading orders. To a shop's buyer, those of anyone else don't exist."""

import logging
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

from nyop_sql.books import idempotency, parties
from nyop_sql.books.database import ORDERS_FOLDER, Ledger
from nyop_sql.books.idempotency import Key
from nyop_sql.books.periods import Period
from nyop_sql.engines.base import Engine
from nyop_sql.errors import InputError, NyopError
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import orders, products
from nyop_sql.sales.contracts.contract import contract_path
from nyop_sql.sales.export import Delivery, Destination, destination, redeliver
from nyop_sql.sales.holdings import Holding, held_now
from nyop_sql.sales.ownership import Ownership
from nyop_sql.sales.records import OrderRecord, OrderRow, order_id
from nyop_sql.sales.stored_changes import StoredChanges
from nyop_sql.service.actors import OPERATOR, Actor
from nyop_sql.service.order_results import Order, order_data
from nyop_sql.service.updates import Update, applicable_changes, bookmark_of, bookmarked
from nyop_sql.spec.offer import OrderData

CLOCK_DRIFT = timedelta(minutes=1)


def find_order(ledger: Ledger, actor: Actor, name: str | int) -> OrderRecord:
    with ledger.reading() as con:
        row = orders.numbered(con, orders.number_in(str(name)))
        if row and (actor.is_operator or row.buyer_id == actor.account.id):
            return orders.get(con, row.number)
    raise InputError(
        f"There is no order {str(name)!r} in {ledger.folder}. `nyop-sql orders` lists them.",
        code="not_found",
        public=f"There is no order {str(name)[:100]!r} of yours.",
    )


def ready_at(order: OrderRow) -> datetime:
    return order.created + timedelta(seconds=order.latency_seconds)


def seconds_to_wait(actor: Actor, order: OrderRow) -> int:
    """A `latency` term is kept: a buyer who paid less for it waits, but never longer than that.

    A clock that is behind the order can't tell how long ago that was, and withholds nothing.
    """
    now = datetime.now(UTC)
    if actor.is_operator or now < order.created - CLOCK_DRIFT:
        return 0
    return math.ceil(min(order.latency_seconds, max(0, (ready_at(order) - now).total_seconds())))


class Purchases:
    def __init__(self, market: MarketContext) -> None:
        """Any market of the ledger's folder will do, even one without providers."""
        self._market, self.ledger = market, Ledger(market.state)

    def get(self, actor: Actor, name: str | int) -> OrderRecord:
        return find_order(self.ledger, actor, name)

    def latest(self, actor: Actor, name: str | int) -> OrderRecord:
        """The newest version of the order's purchase that is paid for.

        While that waits for its latency, the one before stays the latest, or frequent updates
        would withhold the data for ever.
        """
        named = self.get(actor, name)
        versions, holding = self.chain(named)
        if holding.order is None:
            raise InputError(
                f"{named.id} has no version that is paid for, as {order_id(named.purchase)} was "
                "refunded. Make a new purchase.",
                code="ended",
                public=True,
            )
        if all(one.number != holding.order for one in versions):  # It was merged into another.
            return self.latest(actor, holding.order)
        return self.get(actor, self._newest_ready(actor, versions, holding.order))

    def _newest_ready(self, actor: Actor, versions: list[OrderRow], held: int) -> int:
        """Of `held` and those that it builds on. Without one, the next that will be ready."""
        by_number, waiting = {order.number: order for order in versions}, []
        order = by_number.get(held)
        while order and seconds_to_wait(actor, order):
            waiting.append(order)
            order = by_number.get(order.parent or 0)
        if not waiting:
            return held
        if order and not self.is_pruned(order):
            return order.number
        return min(waiting, key=ready_at).number

    def is_pruned(self, order: OrderRow) -> bool:
        return (self.ledger.folder / ORDERS_FOLDER / order.uuid / products.PRUNED).exists()

    def update(self, actor: Actor, name: str | int, bookmark: str | None) -> Update:
        """What turns the version of a synced table's bookmark into the `latest`."""
        latest, had = self.latest(actor, name), None
        if bookmark is not None:
            purchase, had = bookmarked(self.ledger, bookmark)
            if purchase is None or not self._leads_to(actor, purchase, latest):
                text = "That bookmark is of another purchase, or of another shop. Leave it out."
                raise InputError(text, code="other_purchase", public=True)
        changes = applicable_changes(self.ledger, had, latest) if had else None
        is_needed = had is None or had.number != latest.number
        first = self.get(OPERATOR, latest.purchase)
        return Update(latest, bookmark_of(first, latest), is_needed, changes)

    def _leads_to(self, actor: Actor, purchase: OrderRow, latest: OrderRow) -> bool:
        if purchase.number == latest.purchase:
            return True
        with suppress(InputError):
            return self.latest(actor, purchase.number).purchase == latest.purchase
        return False

    def changes_since(self, actor: Actor, order: OrderRecord, since: str) -> StoredChanges:
        if changes := applicable_changes(self.ledger, self.get(actor, since), order):
            return changes
        raise InputError(
            f"The changes from {since[:100]} to {order.id} aren't stored. Download all of it.",
            code="not_stored",
            public=True,
        )

    def rows(
        self, actor: Actor, period: Period | None = None, after: int = 0
    ) -> Iterable[OrderRow]:
        """The actor's, the oldest first. An operator who names no buyer sees all."""
        buyers = None
        if actor.is_operator and actor.buyer:
            with self.ledger.reading() as con:
                buyers = [one.id for one in parties.buyers_called(con, actor.buyer.name)]
        elif not actor.is_operator:
            buyers = [actor.account.id]
        return orders.rows(self.ledger, buyers=buyers, period=period, after=after)

    def find(
        self, actor: Actor, period: Period | None = None, after: int = 0, most: int | None = None
    ) -> list[OrderRecord]:
        found = list(islice(self.rows(actor, period, after), most))
        return list(orders.with_details(self.ledger, found))

    def keyed(self, actor: Actor, key: str) -> OrderRecord | None:
        with self.ledger.reading() as con:
            use = idempotency.earlier_use(con, actor.account.id, Key("order", key.strip(), {}))
            return orders.get(con, use.result) if use else None

    def chain(self, order: OrderRow) -> tuple[list[OrderRow], Holding]:
        """Its buyer's orders of the same purchase, and what they come to."""
        with self.ledger.reading() as con:
            versions, holding = orders.versions(con, order.purchase), held_now(con, order.purchase)
        return [one for one in versions if one.buyer_id == order.buyer_id], holding

    def continuing_market(self, order: OrderRow) -> str:
        """What a shop calls the market that can upgrade or refresh it."""
        with self.ledger.reading() as con:
            latest = orders.versions(con, order.purchase)[-1]
            file = Ownership(con, self._market.state.path.parent).continuing(order, latest)
        return file.removesuffix(".toml")

    def market_names(self, found: Iterable[OrderRow]) -> dict[int, str]:
        """By id, what a shop calls these orders' markets now."""
        names = {order.market_id: order.market for order in found}
        with self.ledger.reading() as con:
            ownership = Ownership(con, self._market.state.path.parent)
            for number in names:
                with suppress(InputError):  # Two files claim it, which their own pages tell.
                    names[number] = ownership.owner(number) or names[number]
        return {number: name.removesuffix(".toml") for number, name in names.items()}

    def shown(self, found: list[OrderRecord]) -> list[OrderData]:
        """As a shop's buyer sees them."""
        markets = self.market_names(found)
        return [
            {
                **order_data(one),
                "market": markets[one.market_id],
                "ready": ready_at(one).isoformat(),
            }
            for one in found
        ]

    def deliver(self, actor: Actor, name: str, delivery: Delivery) -> Order:
        market, order = self._market, self.get(actor, name)
        to = destination(market, delivery, order.entitlement.sources)
        try:
            market.state.secret()
        except NyopError as error:
            logging.getLogger("nyop_sql").warning("%s This delivery doesn't need it.", error)
        redeliver(market, order, to)
        return Order(order, market, self, to)

    def write_no_changes(self, order: OrderRecord, engine: Engine, file: Path) -> None:
        """A file of changes without rows, and its contract."""
        to = Destination(file, contract_path(file), False, self.ledger, is_unchanged=True)
        redeliver(replace(self._market, engine=engine), order, to)
