"""The ledger's holdings of feeds: reading and changing them, and what a refund does to one."""

import json
from collections.abc import Collection

from msgspec.structs import replace

from nyop_sql.books.database import LEDGER_FILE, Connection, damaged
from nyop_sql.offers.request import from_json, to_plain
from nyop_sql.sales import orders
from nyop_sql.sales.records import FeedHolding, OrderRecord

_OF_PROVIDER = """
    market_id IN (SELECT value FROM json_each(?))
    AND provider_id = (SELECT id FROM providers WHERE name = ?)
"""


def find(con: Connection, purchase: int) -> FeedHolding | None:
    """That of a purchase, or the one that it was merged into."""
    found = _select(con, "holdings WHERE purchase = ?", purchase)
    if found and found[0].merged_into is not None:
        return find(con, found[0].merged_into)
    return found[0] if found else None


def newest_purchases(
    con: Connection, buyer: int, markets: Collection[int], provider: str, most: int
) -> list[int]:
    """The buyer's that are still held, or that were made before the provider had a feed."""
    sql = f"""
        SELECT orders.purchase FROM orders LEFT JOIN holdings USING (purchase)
        WHERE orders.buyer_id = ? AND {_OF_PROVIDER}
            AND (holdings.purchase IS NULL OR order_number = number)
        GROUP BY 1 ORDER BY max(number) DESC LIMIT ?
    """
    values = buyer, json.dumps(list(markets)), provider, most
    return [purchase for (purchase,) in con.execute(sql, values)]


def subscriptions(con: Connection, buyer: int | None = None) -> list[FeedHolding]:
    """Cancelled ones too, the oldest first."""
    condition = "is_subscription AND order_number IS NOT NULL AND (? IS NULL OR buyer_id = ?)"
    return _select(con, f"holdings WHERE {condition} ORDER BY purchase", buyer, buyer)


def has_subscriptions(con: Connection) -> bool:
    return bool(con.execute("SELECT 1 FROM holdings WHERE is_subscription LIMIT 1").fetchone())


def save(con: Connection, holding: FeedHolding) -> None:
    sql = """
        INSERT OR REPLACE INTO holdings
        SELECT number, buyer_id, ?, ?, ? FROM orders WHERE number = ?
    """
    state = json.dumps(to_plain(holding))
    con.execute(sql, (holding.order, holding.subscription is not None, state, holding.purchase))


def forget(con: Connection, purchase: int) -> None:
    con.execute("DELETE FROM holdings WHERE purchase = ?", (purchase,))


def note_refund(con: Connection, number: int, cents: int) -> None:
    """After the refund is posted. Undoing the newest charge in full undoes its order."""
    order = orders.get(con, number)
    if (holding := find(con, order.purchase)) is None or holding.order is None:
        return
    if holding.paid_by == number and order.refunded_cents == order.charged_cents:
        _restore(con, holding, order, cents)
    else:
        save(con, replace(holding, refunded=holding.refunded + cents))


def _restore(con: Connection, holding: FeedHolding, order: OrderRecord, cents: int) -> None:
    save(con, replace(holding, order=None))
    # What was refunded of earlier orders since is still not credited.
    others = holding.refunded - (order.refunded_cents - cents)
    for earlier in order.entitlement.replaced:
        subscription, later = earlier.subscription, holding.subscription
        if subscription:
            is_cancelled = subscription.is_cancelled or bool(later and later.is_cancelled)
            # Or the renewal that was just refunded would be charged again at once.
            pause = "refund" if order.offer.get("cause") == "renewal" else subscription.pause
            subscription = replace(subscription, is_cancelled=is_cancelled, pause=pause)
        save(con, replace(earlier, subscription=subscription, refunded=earlier.refunded + others))
        others = 0


def _select(con: Connection, source: str, *values: object) -> list[FeedHolding]:
    rows = con.execute(f"SELECT state FROM {source}", values).fetchall()
    try:
        return [from_json(state, FeedHolding) for (state,) in rows]
    except (ValueError, TypeError) as error:
        raise damaged(LEDGER_FILE, error) from None
