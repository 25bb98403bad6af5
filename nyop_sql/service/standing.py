"""How a purchase stands by the ledger alone, which is quick enough for each line of a list."""

from dataclasses import dataclass
from typing import Literal

from nyop_sql.errors import InputError
from nyop_sql.sales import feed_holdings, orders
from nyop_sql.sales.holdings import held_now
from nyop_sql.sales.ownership import Ownership
from nyop_sql.sales.records import OrderRecord, OrderRow, order_id
from nyop_sql.service.actors import Actor
from nyop_sql.service.purchases import Purchases, seconds_to_wait
from nyop_sql.service.subscriptions import subscription_data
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
    """`order` is any version that is the actor's. It is all as of one moment."""
    ledger = purchases.ledger
    with ledger.reading() as con:
        chain = orders.versions(con, order.purchase)
        versions = [one for one in chain if one.buyer_id == order.buyer_id]
        latest = held_now(con, order.purchase).order
        followed = feed_holdings.find(con, order.purchase)
        held = next((one for one in versions if one.number == latest), None)
        current = orders.get(con, (held or versions[-1]).number)
        subscription = None
        if held and followed and followed.subscription:
            subscription = subscription_data(con, ledger, followed)
        is_withdrawn = held and _is_withdrawn(Ownership(con, ledger.state.path.parent), chain[-1])
    merged_into = None if held else latest
    facts: dict[State, object] = {
        "refunded": latest is None,
        "merged": merged_into,
        "pruned": purchases.is_pruned(current),
        "withdrawn": is_withdrawn,
        "waiting": held and seconds_to_wait(actor, held),
        "refunded_in_part": latest and any(one.refunded_cents for one in versions),
    }
    states = [state for state, holds in facts.items() if holds]
    states += [_state_of(subscription)] if subscription else []
    edition = followed.position.edition if followed else None
    return Standing(versions, current, states, merged_into, subscription, edition)


def _state_of(subscription: SubscriptionData) -> State:
    match subscription["state"]:
        case "paused":
            return "paused"
        case "cancelled":
            return "cancelled"
    return "warned" if subscription["notices"] else "active"


def _is_withdrawn(ownership: Ownership, order: OrderRow) -> bool:
    try:
        return not ownership.owner(order.market_id)
    except InputError:  # Two files claim it, which only closes it until the seller sees to that.
        return False
