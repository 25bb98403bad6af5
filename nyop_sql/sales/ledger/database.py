"""The ledger's SQLite file: its format, its transactions, and its errors in plain words.

Unlike a DuckDB file, it takes many processes at once. Every quote that uses the secret comes
through here, so this module imports nothing heavy.
"""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from nyop_sql.errors import NyopError

FORMAT = 2
"""A ledger stays at format 1, which earlier releases read too, until it needs accounts."""
LEDGER_FILE = "ledger.sqlite"
ORDERS_FOLDER = "orders"
_APPLICATION_ID = int.from_bytes(b"NYOP")
_WAIT_SECONDS = 120
_PAUSE_SECONDS = 0.1

_TABLES = (
    """CREATE TABLE secrets (
        number INTEGER PRIMARY KEY,
        created TEXT NOT NULL,
        secret_check TEXT NOT NULL
    )""",
    """CREATE TABLE orders (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        uuid TEXT NOT NULL UNIQUE,
        created TEXT NOT NULL,
        kind TEXT NOT NULL,
        parent INTEGER UNIQUE REFERENCES orders,
        market TEXT NOT NULL,
        buyer TEXT NOT NULL,
        provider TEXT NOT NULL,
        currency TEXT NOT NULL,
        charged_cents INTEGER NOT NULL CHECK (charged_cents >= 0),
        price_cents INTEGER NOT NULL CHECK (price_cents >= 0),
        idempotency_key TEXT UNIQUE,
        request_digest TEXT NOT NULL,
        secret_check TEXT NOT NULL,
        offer TEXT NOT NULL,
        terms TEXT NOT NULL,
        product TEXT NOT NULL
    )""",
    """CREATE TABLE bids (
        number INTEGER PRIMARY KEY,
        created TEXT NOT NULL,
        kind TEXT NOT NULL,
        market TEXT NOT NULL,
        buyer TEXT NOT NULL,
        currency TEXT NOT NULL,
        bid_cents INTEGER NOT NULL,
        wishes TEXT NOT NULL,
        order_number INTEGER REFERENCES orders,
        attempt TEXT UNIQUE
    )""",
)
_ACCOUNT_TABLES = (
    """CREATE TABLE buyers (
        name TEXT PRIMARY KEY,
        created TEXT NOT NULL,
        currency TEXT NOT NULL
    )""",
    """CREATE TABLE entries (
        number INTEGER PRIMARY KEY,
        created TEXT NOT NULL,
        buyer TEXT NOT NULL REFERENCES buyers,
        kind TEXT NOT NULL,
        currency TEXT NOT NULL,
        cents INTEGER NOT NULL,
        balance_cents INTEGER NOT NULL,
        order_number INTEGER REFERENCES orders,
        reference TEXT,
        request_digest TEXT,
        note TEXT NOT NULL,
        UNIQUE (buyer, kind, reference)
    )""",
    "CREATE INDEX entries_by_account ON entries (buyer, currency, number)",
    """CREATE TABLE credit_limits (
        number INTEGER PRIMARY KEY,
        created TEXT NOT NULL,
        buyer TEXT NOT NULL REFERENCES buyers,
        currency TEXT NOT NULL,
        cents INTEGER NOT NULL CHECK (cents >= 0)
    )""",
    """CREATE TABLE tokens (
        number INTEGER PRIMARY KEY,
        created TEXT NOT NULL,
        buyer TEXT REFERENCES buyers,
        role TEXT NOT NULL,
        digest TEXT NOT NULL UNIQUE,
        parent INTEGER REFERENCES tokens,
        expires TEXT
    )""",
    "CREATE TABLE revocations (token INTEGER PRIMARY KEY REFERENCES tokens, created TEXT NOT NULL)",
    "CREATE TABLE signing_keys (number INTEGER PRIMARY KEY, key BLOB NOT NULL)",
    "CREATE INDEX orders_by_buyer ON orders (buyer)",
    "CREATE INDEX bids_by_buyer ON bids (buyer, created)",
)


class _Patient(sqlite3.Connection):
    """Waits for a lock in short turns, as Python sees no Ctrl-C while SQLite waits."""

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        deadline = time.monotonic() + _WAIT_SECONDS
        while True:
            try:
                return super().execute(sql, parameters)
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
            time.sleep(0.001)


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection | None]:
    """One consistent view of the ledger, or None if there is none yet. It creates nothing."""
    if not (folder / LEDGER_FILE).exists():
        _refuse_if_lost(folder)
        yield None
        return
    # Not read-only: after a crash, the first reader has to roll the journal back.
    with _connected(folder, "rw") as con:
        con.execute("BEGIN")
        yield con if _has_tables(con, folder) else None


@contextmanager
def writing(folder: Path) -> Iterator[sqlite3.Connection]:
    """The only writer for as long as the block lasts. All of its changes count, or none."""
    if not (folder / LEDGER_FILE).exists():
        _refuse_if_lost(folder)
    with _connected(folder, "rwc") as con:
        con.execute("PRAGMA synchronous = EXTRA")
        con.execute("PRAGMA foreign_keys = ON")
        con.execute("BEGIN IMMEDIATE")
        if not _has_tables(con, folder):
            for statement in _TABLES:
                con.execute(statement)
            con.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            con.execute("PRAGMA user_version = 1")
            # Committed apart, so that products never lie beside a ledger without tables.
            con.execute("COMMIT")
            con.execute("BEGIN IMMEDIATE")
        yield con
        con.execute("COMMIT")


def has_accounts(con: sqlite3.Connection) -> bool:
    return bool(con.execute("PRAGMA user_version").fetchone()[0] >= 2)


def add_account_tables(con: sqlite3.Connection) -> None:
    """From format 1 to 2. It is part of the caller's transaction, so a kill leaves format 1."""
    if not has_accounts(con):
        for statement in _ACCOUNT_TABLES:
            con.execute(statement)
        con.execute("INSERT INTO signing_keys (key) VALUES (?)", (os.urandom(32),))
        con.execute("PRAGMA user_version = 2")


def recorded_secret_check(folder: Path) -> str | None:
    with reading(folder) as con:
        return None if con is None else latest_secret_check(con)


def latest_secret_check(con: sqlite3.Connection) -> str | None:
    row = con.execute("SELECT secret_check FROM secrets ORDER BY number DESC LIMIT 1").fetchone()
    return None if row is None else str(row[0])


@contextmanager
def _connected(folder: Path, mode: str) -> Iterator[sqlite3.Connection]:
    file = folder / LEDGER_FILE
    address = f"{file.as_uri()}?mode={mode}"
    try:
        con = sqlite3.connect(
            address, _PAUSE_SECONDS, isolation_level=None, uri=True, factory=_Patient
        )
        with closing(con):
            con.row_factory = sqlite3.Row
            yield con
    except sqlite3.Error as error:
        raise NyopError(f"Can't use the ledger {file}: {error}. {_fix(error)}") from None


def _fix(error: sqlite3.Error) -> str:
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return "Close the program that holds it open, and try again."
    if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")):
        return "Check that its disk has room and can be written to, and try again."
    return "Restore it from a backup."


def _has_tables(con: sqlite3.Connection, folder: Path) -> bool:
    file = folder / LEDGER_FILE
    if not con.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        _refuse_if_lost(folder, is_locked=True)
        return False
    if con.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise NyopError(f"{file} is not a ledger of nyop-sql. Restore it from a backup.")
    if (found := con.execute("PRAGMA user_version").fetchone()[0]) not in range(1, FORMAT + 1):
        raise NyopError(
            f"The ledger {file} has format {found}, and this release reads up to {FORMAT}. "
            "Run `pip install --upgrade nyop-sql`."
        )
    return True


def _refuse_if_lost(folder: Path, *, is_locked: bool = False) -> None:
    """A new ledger would number orders again from 1, and accept any secret."""
    file, products = folder / LEDGER_FILE, folder / ORDERS_FOLDER
    # The file is looked for again, as another process may just have made the first order.
    if products.is_dir() and any(products.iterdir()) and (is_locked or not file.exists()):
        raise NyopError(
            f"The ledger {file} is missing or empty, though {products} holds sold products. "
            "Restore it from a backup, or move that folder away to start a new ledger."
        )
