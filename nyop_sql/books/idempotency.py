"""Idempotency keys. Each is its buyer's, whichever front end it came through."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from nyop_sql.books.database import Connection

Purpose = Literal["order", "quote", "credit", "debit", "refund"]
"""A quote's own id is the key of its one order."""


@dataclass(frozen=True)
class Key:
    purpose: Purpose
    text: str
    request: Mapping[str, Any]
    """What a retry must repeat, as JSON's types."""
    is_operators: bool = False
    """Then it is taken for other buyers too, so that a misspelt name can't charge twice."""


@dataclass(frozen=True)
class Use:
    result: int
    """The number of the order or transaction that the key made."""
    is_same_request: bool


def earlier_use(con: Connection, buyer: int, key: Key) -> Use | None:
    row = con.execute(
        "SELECT buyer_id, request, result FROM idempotency_keys "
        "WHERE purpose = ? AND key = ? AND (buyer_id = ? OR is_operators AND ?) "
        "ORDER BY buyer_id != ? LIMIT 1",
        (key.purpose, key.text, buyer, key.is_operators, buyer),
    ).fetchone()
    if row is None:
        return None
    # Only what was stored is compared, as a migrated key has only part of its request.
    is_same = all(key.request.get(name) == value for name, value in json.loads(row[1]).items())
    return Use(row[2], is_same and row[0] == buyer)


def record(con: Connection, buyer: int, key: Key, result: int) -> None:
    values = key.purpose, key.text, buyer, key.is_operators, json.dumps(key.request), result
    con.execute("INSERT INTO idempotency_keys VALUES (?, ?, ?, ?, ?, ?)", values)
