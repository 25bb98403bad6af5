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
    "account_opened",
    "buyer_renamed",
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
