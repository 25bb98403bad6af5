"""Who may do what. A token is random and shown once, and only its digest is kept."""

import hashlib
import secrets
import sqlite3
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from nyop_sql.sales.ledger.accounts import account, timestamp

Role = Literal["buy", "read", "seller", "session"]
"""`read` sees a buyer's account and orders but spends nothing. `session` is a browser's cookie."""

_LIVE = """
    SELECT number, created, buyer, role, parent FROM tokens
    WHERE (expires IS NULL OR expires > ?)
    AND NOT EXISTS (SELECT 1 FROM revocations WHERE token IN (tokens.number, tokens.parent))
"""


@dataclass(frozen=True)
class Token:
    number: int
    created: str
    buyer: str | None
    """None for a seller's."""
    role: Role
    parent: int | None
    """The token that this one was made with, and ends with."""


def issue(
    con: sqlite3.Connection,
    buyer: str | None,
    role: Role,
    parent: int | None = None,
    lifetime: timedelta | None = None,
) -> tuple[int, str]:
    """A new token's number and text."""
    if buyer is not None:
        account(con, buyer)
    text = f"nyop_{role}_{secrets.token_hex(24)}"
    expires = lifetime and (datetime.now(UTC) + lifetime).isoformat(timespec="microseconds")
    added = con.execute(
        "INSERT INTO tokens (created, buyer, role, digest, parent, expires) "
        "VALUES (?, ?, ?, ?, ?, ?)",
        (timestamp(), buyer, role, _digest(text), parent, expires),
    )
    return added.lastrowid or 0, text


def find(con: sqlite3.Connection | None, text: str) -> Token | None:
    return next(iter(_live(con, "digest = ?", _digest(text))), None)


def is_live(con: sqlite3.Connection | None, number: int) -> bool:
    return bool(_live(con, "number = ?", number))


def held_by(con: sqlite3.Connection | None, buyer: str | None) -> list[Token]:
    return _live(con, "buyer IS ? AND role != 'session'", buyer)


def revoke(con: sqlite3.Connection, number: int) -> None:
    con.execute("INSERT OR IGNORE INTO revocations VALUES (?, ?)", (number, timestamp()))


def _live(con: sqlite3.Connection | None, condition: str, value: object) -> list[Token]:
    rows = con.execute(f"{_LIVE} AND {condition}", (timestamp(), value)) if con else []
    return [Token(**row) for row in rows]


def _digest(text: str) -> str:
    """A token has 192 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
