"""What a purchase's buyer holds now, after its upgrades, refreshes and refunds."""

from collections.abc import Sequence
from dataclasses import dataclass

from nyop_sql.books.database import Connection
from nyop_sql.sales import feed_holdings, orders
from nyop_sql.sales.records import OrderRow


@dataclass(frozen=True)
class Holding:
    order: int | None
    """The one that an upgrade or a refresh builds on. None once the purchase itself is refunded."""
    refunded_cents: int
    """How much of that order's price was paid back, and not paid again since."""
    last: int
    """The chain's newest order, so that two holdings are equal only if nothing came between."""


def held_now(con: Connection, purchase: int) -> Holding:
    """A feed's purchase may have been merged into another, whose order this then gives."""
    if found := feed_holdings.find(con, purchase):
        return Holding(found.order, found.refunded, found.order or 0)
    return holding_of(orders.versions(con, purchase))


def holding_of(versions: Sequence[OrderRow]) -> Holding:
    """An upgrade that is refunded in full is undone, with the refreshes on its terms.

    One that a later upgrade builds on stays, and counts like a refund in part. A refresh was never
    part of the price, so its refund changes nothing.
    """
    by_number, line = {order.number: order for order in versions}, [versions[-1]]
    while (parent := line[-1].parent) is not None:
        line.append(by_number[parent])
    priced = [order for order in line if order.kind != "refresh"]
    if _is_refunded(priced[-1]):
        return Holding(None, 0, versions[-1].number)
    head: int | None = line[0].number
    while _is_refunded(priced[0]):
        head = priced.pop(0).parent
    paid_again = sum(cents for order in priced for kind, cents in order.lines if kind == "refunded")
    refunded = sum(order.refunded_cents for order in priced)
    return Holding(head, max(0, refunded - paid_again), versions[-1].number)


def _is_refunded(order: OrderRow) -> bool:
    return 0 < order.charged_cents == order.refunded_cents
