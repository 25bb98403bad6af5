"""The ledger's schema, as named steps in order. A new ledger takes them all.

A released step never changes, and uses nothing that may: only SQL and the standard library.
"""

import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from nyop_sql.books.migrations import (
    format_1,
    format_2,
    format_3,
    format_4,
    format_5,
    format_5_cards,
)
from nyop_sql.support.times import timestamp


class Migration(NamedTuple):
    name: str
    format: int
    """The first format that has it."""
    sql: str
    fill: Callable[[sqlite3.Connection, Path], None] | None = None
    """Runs after the SQL, and is given the folder of stored products."""


MIGRATIONS = (
    Migration("orders", 1, format_1.ORDERS),
    Migration("accounts", 2, format_2.ACCOUNTS, format_2.make_signing_key),
    Migration("party_ids", 3, format_3.PARTIES, format_3.fold_names),
    Migration("narrow_orders", 3, format_3.ORDERS, format_3.copy_orders),
    Migration("double_entry", 3, format_3.JOURNAL),
    Migration("one_store_of_keys", 3, format_3.KEYS, format_3.copy_keys),
    Migration("events_and_jobs", 3, format_3.EVENTS_AND_JOBS),
    Migration("drop_format_2", 3, format_3.DROP_FORMAT_2),
    Migration("holdings", 4, format_4.HOLDINGS),
    Migration("addresses_and_groups", 5, format_5.ADDRESSES),
    Migration("notices", 5, format_5.NOTICES),
    Migration("card_payments", 5, format_5_cards.CARDS),
)
LEDGER_FORMAT = MIGRATIONS[-1].format


def migrate(con: sqlite3.Connection, found: int, products: Path) -> None:
    """From the format `found` to today's, within the caller's transaction."""
    con.execute("CREATE TABLE IF NOT EXISTS migrations (name TEXT PRIMARY KEY, recorded TEXT)")
    for step in MIGRATIONS:
        if step.format > found:
            # `executescript` would commit. A blank line ends a statement.
            for statement in step.sql.split(";\n\n"):
                con.execute(statement)
            if step.fill:
                step.fill(con, products)
        con.execute("INSERT OR IGNORE INTO migrations VALUES (?, ?)", (step.name, timestamp()))
    if broken := con.execute("PRAGMA foreign_key_check").fetchone():
        raise ValueError(f"a row of {broken[0]} names one of {broken[2]} that is missing")
    con.execute(f"PRAGMA user_version = {LEDGER_FORMAT}")
