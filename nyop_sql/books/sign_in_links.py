"""Links that sign someone in. A link's secret is made as it is mailed, and only its digest kept."""

import secrets
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from nyop_sql.books.database import Connection
from nyop_sql.books.tokens import digest
from nyop_sql.support.times import timestamp

State = Literal["waiting", "delayed", "sent", "undeliverable", "used"]

_LINKS = "SELECT number, address, next, state FROM sign_in_links"


@dataclass(frozen=True)
class Link:
    number: int
    address: str
    next: str
    """Where its visitor was."""
    state: State


def add(con: Connection, address: str, visitor: str, after: str) -> int:
    sql = "INSERT INTO sign_in_links VALUES (NULL, ?, ?, ?, ?, 'waiting', NULL, NULL)"
    return con.execute(sql, (timestamp(), address, visitor, after)).lastrowid or 0


def asked_since(con: Connection, address: str, visitor: str, time: datetime) -> tuple[int, int]:
    """How many were asked for that address, and how many by that visitor."""
    sql = """
        SELECT count(*) FILTER (WHERE address = ?1), count(*) FILTER (WHERE visitor = ?2)
        FROM sign_in_links
        WHERE (address = ?1 OR visitor = ?2) AND created >= ?3
    """
    for_address, by_visitor = con.execute(sql, (address, visitor, timestamp(time))).fetchone()
    return for_address, by_visitor


def forget_before(con: Connection, time: datetime) -> None:
    sql = "DELETE FROM sign_in_links WHERE created < ? AND coalesce(expires, '') < ?"
    con.execute(sql, (timestamp(time), timestamp()))


def numbered(con: Connection, number: int) -> Link | None:
    row = con.execute(f"{_LINKS} WHERE number = ?", (number,)).fetchone()
    return Link(*row) if row else None


def new_secret(con: Connection, number: int, expires: datetime) -> str:
    """It takes the place of one whose mail may not have gone out."""
    secret = secrets.token_hex(24)
    sql = "UPDATE sign_in_links SET digest = ?, expires = ? WHERE number = ?"
    con.execute(sql, (digest(secret), timestamp(expires), number))
    return secret


def find(con: Connection, secret: str) -> tuple[Link | None, bool]:
    """The link, and whether it still works."""
    row = con.execute(
        "SELECT number, expires > ? AND state != 'used' FROM sign_in_links WHERE digest = ?",
        (timestamp(), digest(secret)),
    ).fetchone()
    return (numbered(con, row[0]), bool(row[1])) if row else (None, False)


def set_state(con: Connection, number: int, state: State) -> None:
    sql = "UPDATE sign_in_links SET state = ? WHERE number = ? AND state != 'used'"
    con.execute(sql, (state, number))
