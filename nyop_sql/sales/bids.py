"""The ledger's bids: those that were served, those that were refused, and quotes on hidden asks."""

import json
from collections.abc import Collection
from functools import cache

from nyop_sql.books.database import Connection, Ledger, damaged
from nyop_sql.books.periods import Period
from nyop_sql.offers.request import Request, from_json, to_plain
from nyop_sql.sales.records import BidRecord
from nyop_sql.support.times import timestamp

_IN_MARKETS = "market_id IN (SELECT value FROM json_each(?))"
_IN_PERIOD = "bids.created >= ? AND bids.created < ?"


def add(
    con: Connection,
    request: Request,
    market: int,
    buyer: int,
    currency: str,
    *,
    order: int | None = None,
    attempt: str | None = None,
    quote: str | None = None,
) -> None:
    """`attempt` is the same for each retry of a refused bid, so that it counts once."""
    wishes = json.dumps({**to_plain(request), "bid": None, "order": None})
    values = timestamp(), request.kind, market, buyer, currency, request.bid, wishes
    sql = "INSERT OR IGNORE INTO bids VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
    con.execute(sql, (*values, order, attempt, quote))


def count_quotes(con: Connection, buyer: int, markets: Collection[int], period: Period) -> int:
    sql = (
        "SELECT count(*) FROM bids "
        f"WHERE quote IS NOT NULL AND buyer_id = ? AND {_IN_MARKETS} AND {_IN_PERIOD}"
    )
    values = buyer, json.dumps(list(markets)), period.start, period.end
    return int(con.execute(sql, values).fetchone()[0])


def made_in(ledger: Ledger, markets: Collection[int], period: Period) -> list[BidRecord]:
    """A quote that was ordered counts once, as its order's bid."""
    sql = f"""
        SELECT kind, name, bids.currency, bid_cents, wishes, order_number
        FROM bids CROSS JOIN buyers ON id = buyer_id
        WHERE {_IN_MARKETS} AND {_IN_PERIOD} AND NOT EXISTS (
            SELECT 1 FROM idempotency_keys WHERE purpose = 'quote' AND key = quote
        )
        ORDER BY number
    """
    with ledger.reading() as con:
        rows = con.execute(sql, (json.dumps(list(markets)), period.start, period.end)).fetchall()
    request = cache(lambda wishes: from_json(wishes, Request))
    try:
        return [BidRecord(k, b, c, cents, request(w), order) for k, b, c, cents, w, order in rows]
    except (ValueError, TypeError) as error:
        raise damaged(ledger.file, error) from None
