"""Tokens, and the key that signs. A token is random and shown once: only its digest is kept."""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from nyop_sql.books.database import Connection
from nyop_sql.books.parties import Buyer, buyer_by_id
from nyop_sql.support.times import timestamp

Role = Literal["buy", "read", "seller", "session", "mail"]
"""`read` sees a buyer's account and orders but spends nothing. `session` is a browser's cookie.

Nobody knows the text of a `mail` token. It is the parent of sessions that began with a link.
"""

_LIVE = """
    SELECT number, created, buyer_id, role, parent, label FROM tokens
    WHERE (expires IS NULL OR expires > ?)
    AND NOT EXISTS (SELECT 1 FROM revocations WHERE token IN (tokens.number, tokens.parent))
"""


@dataclass(frozen=True)
class Token:
    number: int
    created: str
    buyer: Buyer | None
    """None for a seller's."""
    role: Role
    parent: int | None
    """The token that this one was made with, and ends with."""
    label: str = ""


def issue(
    con: Connection,
    buyer: Buyer | None,
    role: Role,
    parent: int | None = None,
    lifetime: timedelta | None = None,
    label: str = "",
) -> tuple[int, str]:
    """A new token's number and text."""
    text = f"nyop_{role}_{secrets.token_hex(24)}"
    expires = lifetime and timestamp(datetime.now(UTC) + lifetime)
    values = timestamp(), buyer and buyer.id, role, digest(text), parent, expires, label
    added = con.execute("INSERT INTO tokens VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", values)
    return added.lastrowid or 0, text


def find(con: Connection, text: str) -> Token | None:
    return next(iter(_live(con, "digest = ?", digest(text))), None)


def numbered(con: Connection, number: int) -> Token | None:
    return next(iter(_live(con, "number = ?", number)), None)


def held_by(con: Connection, buyer: Buyer | None) -> list[Token]:
    return _live(con, "buyer_id IS ? AND role != 'session'", buyer and buyer.id)


def revoke(con: Connection, number: int) -> None:
    """With all that were made with it, and with those."""
    con.execute(
        "WITH RECURSIVE ended(token) AS "
        "(SELECT ? UNION SELECT number FROM tokens JOIN ended ON parent = token) "
        "INSERT OR IGNORE INTO revocations SELECT token, ? FROM ended",
        (number, timestamp()),
    )


def signing_key(con: Connection) -> bytes:
    return bytes(con.execute("SELECT key FROM signing_keys").fetchone()[0])


def _live(con: Connection, condition: str, value: object) -> list[Token]:
    rows = con.execute(f"{_LIVE} AND {condition} ORDER BY number", (timestamp(), value))
    return [
        Token(number, created, buyer and buyer_by_id(con, buyer), role, parent, label)
        for number, created, buyer, role, parent, label in rows
    ]


def digest(text: str) -> str:
    """A token has 192 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
