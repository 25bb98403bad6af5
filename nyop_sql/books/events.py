"""Who did what. An event is written in the transaction of the act itself."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from nyop_sql.books.database import Connection
from nyop_sql.support.times import timestamp

EventKind = Literal[
    "order",
    "refresh_unchanged",
    "subscription_cancelled",
    "subscription_paused",
    "subscription_warned",
    "credit",
    "debit",
    "refund",
    "card_payment",
    "card_payment_failed",
    "card_refund",
    "card_refund_failed",
    "dispute_opened",
    "dispute_closed",
    "account_opened",
    "buyer_renamed",
    "address_set",
    "groups_set",
    "limit_set",
    "token_issued",
    "token_revoked",
    "market_renamed",
    "products_pruned",
    "secret_replaced",
    "signer_set",
    "file_served",
]


@dataclass(frozen=True)
class Event:
    number: int
    created: str
    kind: EventKind
    actor: str
    facts: dict[str, Any]


def record(con: Connection, kind: EventKind, actor: str, **facts: object) -> None:
    values = timestamp(), kind, actor, json.dumps(facts)
    con.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", values)


def orders_found_unchanged(con: Connection, since: datetime) -> set[int]:
    sql = (
        "SELECT json_extract(facts, '$.order') FROM events "
        "WHERE kind = 'refresh_unchanged' AND created >= ?"
    )
    return {number for (number,) in con.execute(sql, (timestamp(since),))}


def after(con: Connection, number: int, most: int = 1000) -> list[Event]:
    rows = con.execute("SELECT * FROM events WHERE number > ? ORDER BY 1 LIMIT ?", (number, most))
    return [Event(n, time, kind, actor, json.loads(facts)) for n, time, kind, actor, facts in rows]


def take_unread(con: Connection, reader: str) -> list[Event]:
    """They count as read if the transaction commits. A new reader starts after the newest."""
    con.execute(
        "INSERT OR IGNORE INTO event_readers SELECT ?, coalesce(max(number), 0) FROM events",
        (reader,),
    )
    row = con.execute("SELECT last_event FROM event_readers WHERE name = ?", (reader,)).fetchone()
    if found := after(con, row[0], 200):
        sql = "UPDATE event_readers SET last_event = ? WHERE name = ?"
        con.execute(sql, (found[-1].number, reader))
    return found
