"""Accounts and tokens."""

import os
import sqlite3
from pathlib import Path

ACCOUNTS = """
CREATE TABLE buyers (
    name TEXT PRIMARY KEY,
    created TEXT NOT NULL,
    currency TEXT NOT NULL
);

CREATE TABLE entries (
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
);

CREATE INDEX entries_by_account ON entries (buyer, currency, number);

CREATE TABLE credit_limits (
    number INTEGER PRIMARY KEY,
    created TEXT NOT NULL,
    buyer TEXT NOT NULL REFERENCES buyers,
    currency TEXT NOT NULL,
    cents INTEGER NOT NULL CHECK (cents >= 0)
);

CREATE TABLE tokens (
    number INTEGER PRIMARY KEY,
    created TEXT NOT NULL,
    buyer TEXT REFERENCES buyers,
    role TEXT NOT NULL,
    digest TEXT NOT NULL UNIQUE,
    parent INTEGER REFERENCES tokens,
    expires TEXT
);

CREATE TABLE revocations (token INTEGER PRIMARY KEY REFERENCES tokens, created TEXT NOT NULL);

CREATE TABLE signing_keys (number INTEGER PRIMARY KEY, key BLOB NOT NULL);

CREATE INDEX orders_by_buyer ON orders (buyer);

CREATE INDEX bids_by_buyer ON bids (buyer, created)
"""


def make_signing_key(con: sqlite3.Connection, _: Path) -> None:
    con.execute("INSERT INTO signing_keys (key) VALUES (?)", (os.urandom(32),))
