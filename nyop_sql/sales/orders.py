"""The ledger's orders: adding one, and looking them up."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from sqlite3 import Row
from typing import Any, NamedTuple

from msgspec.structs import astuple

from nyop_sql.books.database import LEDGER_FILE, Connection, Ledger, damaged
from nyop_sql.books.periods import Period
from nyop_sql.offers.request import OrderKind, from_json, to_plain
from nyop_sql.pricing.lines import Line
from nyop_sql.sales.records import Entitlement, OrderRecord, OrderRow, StoredProduct
from nyop_sql.support.times import timestamp

_BATCH = 1000
_ROWS = """
    SELECT number, uuid, orders.created, kind, parent, purchase, market_id, markets.name, sold_in,
        buyer_id, buyers.name, providers.name, orders.currency, charged_cents,
        (
            SELECT coalesce(-sum(cents), 0) FROM transactions
            JOIN postings ON transaction_number = transactions.number AND +account = 'buyer'
            WHERE order_number = orders.number AND transactions.kind = 'refund'
        ),
        price_cents, lines, latency, secret_check, extends_parent
    FROM orders CROSS JOIN markets ON markets.id = market_id
    CROSS JOIN buyers ON buyers.id = buyer_id CROSS JOIN providers ON providers.id = provider_id
"""


class Earning(NamedTuple):
    """A sale, or a refund of one, as the books have it."""

    created: str
    is_refund: bool
    currency: str
    cents: int
    kind: OrderKind
    buyer: str
    provider: str


class Subject(NamedTuple):
    """Which data an order is of, and what made it."""

    scope: str | None
    columns: list[str]
    cause: str | None
    subscribed: bool | None


def number_in(name: str) -> int | None:
    """
    >>> number_in("Order-17"), number_in("#3"), number_in("latest")
    (17, 3, None)
    """
    found = re.fullmatch(r"(?i)\s*(?:order[- _]?|#)?([0-9]{1,18})\s*", name)
    return int(found[1]) if found else None


def numbered(con: Connection, number: int | None) -> OrderRow | None:
    return next(iter(_select(con, "number = ?", number)), None)


def get(con: Connection, number: int) -> OrderRecord:
    (row,) = _select(con, "number = ?", number)
    return _with_details(row, _details(con, row))


def versions(con: Connection, purchase: int) -> list[OrderRow]:
    """A purchase, and its upgrades and refreshes."""
    return _select(con, "purchase = ? ORDER BY number", purchase)


def last_of(con: Connection, markets: Collection[int], provider: str) -> OrderRecord | None:
    """The provider's latest sale in these markets."""
    condition = "market_id = ? AND providers.name = ? ORDER BY number DESC LIMIT 1"
    found = [row for market in markets for row in _select(con, condition, market, provider)]
    return get(con, max(row.number for row in found)) if found else None


def last_number(con: Connection, market: int | None = None) -> int:
    sql = "SELECT max(number) FROM orders"
    found = con.execute(f"{sql} WHERE market_id = ?", (market,)) if market else con.execute(sql)
    return found.fetchone()[0] or 0


def rows(
    ledger: Ledger,
    *,
    buyers: Collection[int] | None = None,
    period: Period | None = None,
    after: int = 0,
) -> Iterator[OrderRow]:
    """The oldest first, read in turns so that sales go on meanwhile."""
    span = period or Period()
    whose = "" if buyers is None else f"buyer_id IN ({', '.join('?' * len(buyers))}) AND"
    condition = f"{whose} number > ? AND orders.created >= ? AND orders.created < ?"
    while True:
        with ledger.reading() as con:
            values = *(buyers or ()), after, span.start, span.end
            batch = _select(con, f"{condition} ORDER BY number LIMIT {_BATCH}", *values)
        yield from batch
        if len(batch) < _BATCH:
            return
        after = batch[-1].number


def with_details(ledger: Ledger, found: list[OrderRow]) -> Iterator[OrderRecord]:
    for start in range(0, len(found), _BATCH):
        with ledger.reading() as con:
            batch = [(row, _details(con, row)) for row in found[start : start + _BATCH]]
        yield from (_with_details(*pair) for pair in batch)


def subjects(ledger: Ledger, numbers: Sequence[int]) -> dict[int, Subject]:
    """By order. It is many times quicker than reading their details whole."""
    sql = """
        SELECT number, json_extract(terms, '$.wanted.where'),
            json_extract(offer, '$.columns', '$.cause', '$.subscribed')
        FROM order_details WHERE number IN (SELECT value FROM json_each(?))
    """
    found: dict[int, Subject] = {}
    for start in range(0, len(numbers), _BATCH):
        with ledger.reading() as con:
            batch = con.execute(sql, (json.dumps(numbers[start : start + _BATCH]),)).fetchall()
        found |= {number: Subject(scope, *json.loads(rest)) for number, scope, rest in batch}
    return found


def markets_of(con: Connection, buyer: int) -> dict[int, OrderRow]:
    """For each of the buyer's orders, their first one in the same market."""
    sql = """
        SELECT number, min(number) OVER (PARTITION BY market_id) FROM orders WHERE buyer_id = ?
    """
    firsts = dict(con.execute(sql, (buyer,)).fetchall())
    found = {first: _select(con, "number = ?", first)[0] for first in set(firsts.values())}
    return {number: found[first] for number, first in firsts.items()}


def earnings(con: Connection, markets: Collection[int], period: Period) -> list[Earning]:
    sql = """
        SELECT transactions.created, transactions.kind = 'refund', postings.currency, -cents,
            orders.kind, buyers.name, providers.name
        FROM transactions
        CROSS JOIN postings ON transaction_number = transactions.number AND +account = 'provider'
        CROSS JOIN orders ON orders.number = order_number
        CROSS JOIN buyers ON buyers.id = buyer_id CROSS JOIN providers ON providers.id = party
        WHERE market_id IN (SELECT value FROM json_each(?))
            AND transactions.created >= ? AND transactions.created < ?
    """
    found = con.execute(sql, (json.dumps(list(markets)), period.start, period.end))
    return [Earning(*row) for row in found]


def stored_bytes(con: Connection, buyer: int) -> int:
    sql = "SELECT coalesce(sum(stored_bytes), 0) FROM orders WHERE buyer_id = ?"
    return int(con.execute(sql, (buyer,)).fetchone()[0])


def clear_stored_bytes(con: Connection, order: OrderRow) -> None:
    con.execute("UPDATE orders SET stored_bytes = 0 WHERE number = ?", (order.number,))


def source_paths(con: Connection) -> list[str]:
    """Where any order came from. No output may overwrite these."""
    return [path for (path,) in con.execute("SELECT path FROM source_paths")]


def add(con: Connection, order: OrderRecord, provider: int, size: int) -> None:
    row = (
        *(order.number, order.uuid, timestamp(order.created), order.kind, order.parent),
        *(order.purchase, order.market_id, order.sold_in, order.buyer_id, provider),
        *(order.currency, order.charged_cents, order.price_cents, json.dumps(order.lines)),
        *(order.latency_seconds, order.secret_check, order.extends_parent, size),
    )
    con.execute(f"INSERT INTO orders VALUES ({', '.join('?' * len(row))})", row)
    details = order.offer, to_plain(order.entitlement), to_plain(order.product)
    sql = "INSERT INTO order_details VALUES (?, ?, ?, ?)"
    con.execute(sql, (order.number, *map(json.dumps, details)))
    for path in order.entitlement.sources:
        con.execute("INSERT OR IGNORE INTO source_paths VALUES (?)", (path,))


def _select(con: Connection, condition: str, *values: object) -> list[OrderRow]:
    found = []
    for row in con.execute(f"{_ROWS} WHERE {condition}", values):
        fields: list[Any] = list(row)
        try:
            fields[2] = datetime.fromisoformat(row["created"])
            fields[-4] = [Line(*line) for line in json.loads(row["lines"])]
        except (ValueError, TypeError) as error:
            raise damaged(LEDGER_FILE, error) from None
        found.append(OrderRow(*fields))
    return found


def _details(con: Connection, order: OrderRow) -> Row:
    sql = "SELECT offer, terms, product FROM order_details WHERE number = ?"
    found: Row = con.execute(sql, (order.number,)).fetchone()
    return found


def _with_details(order: OrderRow, details: Row) -> OrderRecord:
    try:
        offer, terms, product = details
        parts = json.loads(offer), from_json(terms, Entitlement), from_json(product, StoredProduct)
    except (ValueError, TypeError) as error:
        raise damaged(LEDGER_FILE, error) from None
    fields: tuple[Any, ...] = (*astuple(order), *parts)
    return OrderRecord(*fields)
