"""How a purchase stands by the ledger alone, which is quick enough for each line of a list."""

from dataclasses import dataclass
from typing import Literal

from nyop_sql.errors import InputError
from nyop_sql.sales import feed_holdings
from nyop_sql.sales.records import OrderRecord, OrderRow, order_id
from nyop_sql.service.actors import Actor
from nyop_sql.service.purchases import Purchases, seconds_to_wait
from nyop_sql.service.subscriptions import subscription_of
from nyop_sql.spec.offer import SubscriptionData

State = Literal[
    "refunded",
    "merged",
    "pruned",
    "withdrawn",
    "waiting",
    "refunded_in_part",
    "active",
    "warned",
    "paused",
    "cancelled",
]


@dataclass(frozen=True)
class Standing:
    versions: list[OrderRow]
    """The oldest first."""
    current: OrderRecord
    """What further orders build on. Of a purchase that has ended, its last version."""
    states: list[State]
    """Empty for a purchase with nothing to tell."""
    merged_into: int | None
    """The order that goes on from it."""
    subscription: SubscriptionData | None
    edition: int | None
    """Of a feed: the last that it has followed, which may have changed nothing of it."""

    @property
    def id(self) -> str:
        return order_id(self.current.purchase)

    @property
    def has_ended(self) -> bool:
        return "refunded" in self.states or "merged" in self.states


def standing_of(purchases: Purchases, actor: Actor, order: OrderRow) -> Standing:
    """`order` is any version."""
    versions, holding = purchases.chain(order)
    held = next((one for one in versions if one.number == holding.order), None)
    current = purchases.get(actor, (held or versions[-1]).number)
    subscription = held and subscription_of(purchases.ledger, actor, held.number)
    merged_into = None if held else holding.order
    is_refunded = holding.order is None
    facts: dict[State, object] = {
        "refunded": is_refunded,
        "merged": merged_into,
        "pruned": purchases.is_pruned(current),
        "withdrawn": held and _is_withdrawn(purchases, held),
        "waiting": held and seconds_to_wait(actor, held),
        "refunded_in_part": not is_refunded and any(one.refunded_cents for one in versions),
    }
    states = [state for state, holds in facts.items() if holds]
    states += [subscription_state(subscription)] if subscription else []
    with purchases.ledger.reading() as con:
        followed = feed_holdings.find(con, order.purchase)
    edition = followed.position.edition if followed else None
    return Standing(versions, current, states, merged_into, subscription, edition)


def subscription_state(subscription: SubscriptionData) -> State:
    match subscription["state"]:
        case "paused":
            return "paused"
        case "cancelled":
            return "cancelled"
    return "warned" if subscription["notices"] else "active"


def _is_withdrawn(purchases: Purchases, order: OrderRow) -> bool:
    try:
        return not purchases.continuing_market(order)
    except InputError as error:
        return error.code == "ended"
