"""Ids in the place of names, double entry, one store of idempotency keys, events and jobs."""

import hashlib
import json
import os
import sqlite3
import unicodedata
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

_QUOTE = "shop-quote:"
_REBUILT = ("revocations", "tokens", "credit_limits", "entries", "bids", "orders", "buyers")

PARTIES = "".join(f"ALTER TABLE {table} RENAME TO old_{table};\n\n" for table in _REBUILT)
PARTIES += """
CREATE TABLE buyers (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    folded_name TEXT NOT NULL,
    created TEXT NOT NULL,
    currency TEXT -- NULL for a buyer without an account.
);

CREATE INDEX buyers_by_folded_name ON buyers (folded_name);

INSERT INTO buyers (name, folded_name, created, currency)
SELECT name, name, created, currency FROM old_buyers ORDER BY rowid;

INSERT OR IGNORE INTO buyers (name, folded_name, created)
SELECT buyer, buyer, min(created) FROM (
    SELECT buyer, created FROM old_orders UNION ALL SELECT buyer, created FROM old_bids
) GROUP BY buyer ORDER BY 3;

CREATE TABLE providers (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);

INSERT INTO providers (name) SELECT provider FROM old_orders GROUP BY 1 ORDER BY min(number);

CREATE TABLE markets (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL, -- Markets that one file has come to continue share it.
    first_order INTEGER -- The first that was made in the folder while its file was there.
);

INSERT INTO markets (name, first_order)
SELECT market, min(number) FROM (
    SELECT market, number FROM old_orders UNION ALL SELECT market, NULL FROM old_bids
) GROUP BY market ORDER BY 2 NULLS LAST;

CREATE TABLE credit_limits (
    number INTEGER PRIMARY KEY,
    created TEXT NOT NULL,
    buyer_id INTEGER NOT NULL REFERENCES buyers,
    currency TEXT NOT NULL,
    cents INTEGER NOT NULL CHECK (cents >= 0)
);

CREATE INDEX credit_limits_by_buyer ON credit_limits (buyer_id, currency);

INSERT INTO credit_limits
SELECT number, old.created, id, old.currency, cents
FROM old_credit_limits AS old JOIN buyers ON name = buyer;

CREATE TABLE tokens (
    number INTEGER PRIMARY KEY,
    created TEXT NOT NULL,
    buyer_id INTEGER REFERENCES buyers,
    role TEXT NOT NULL,
    digest TEXT NOT NULL UNIQUE,
    parent INTEGER REFERENCES tokens,
    expires TEXT
);

CREATE INDEX tokens_by_buyer ON tokens (buyer_id);

INSERT INTO tokens
SELECT number, old.created, id, role, digest, parent, expires
FROM old_tokens AS old LEFT JOIN buyers ON name = buyer;

CREATE TABLE revocations (token INTEGER PRIMARY KEY REFERENCES tokens, created TEXT NOT NULL);

INSERT INTO revocations SELECT token, created FROM old_revocations
"""

ORDERS = """
CREATE TABLE orders (
    number INTEGER PRIMARY KEY,
    uuid TEXT NOT NULL UNIQUE,
    created TEXT NOT NULL,
    kind TEXT NOT NULL,
    parent INTEGER REFERENCES orders,
    purchase INTEGER NOT NULL REFERENCES orders,
    market_id INTEGER NOT NULL REFERENCES markets,
    sold_in TEXT NOT NULL,
    buyer_id INTEGER NOT NULL REFERENCES buyers,
    provider_id INTEGER NOT NULL REFERENCES providers,
    currency TEXT NOT NULL,
    charged_cents INTEGER NOT NULL CHECK (charged_cents >= 0),
    price_cents INTEGER NOT NULL CHECK (price_cents >= 0),
    lines TEXT NOT NULL,
    latency REAL NOT NULL,
    secret_check TEXT NOT NULL,
    extends_parent INTEGER NOT NULL,
    stored_bytes INTEGER NOT NULL
);

CREATE INDEX orders_of_buyer ON orders (buyer_id, number, stored_bytes);

CREATE INDEX orders_of_purchase ON orders (purchase);

CREATE INDEX orders_of_market ON orders (market_id);

CREATE TABLE order_details (
    number INTEGER PRIMARY KEY REFERENCES orders,
    offer TEXT NOT NULL,
    terms TEXT NOT NULL,
    product TEXT NOT NULL
);

CREATE TABLE source_paths (path TEXT PRIMARY KEY) WITHOUT ROWID;

CREATE TABLE bids (
    number INTEGER PRIMARY KEY,
    created TEXT NOT NULL,
    kind TEXT NOT NULL,
    market_id INTEGER NOT NULL REFERENCES markets,
    buyer_id INTEGER NOT NULL REFERENCES buyers,
    currency TEXT NOT NULL,
    bid_cents INTEGER NOT NULL,
    wishes TEXT NOT NULL,
    order_number INTEGER REFERENCES orders,
    attempt TEXT UNIQUE,
    quote TEXT
);

CREATE INDEX quoted_bids ON bids (buyer_id, created) WHERE quote IS NOT NULL
"""

JOURNAL = """
CREATE TABLE transactions (
    number INTEGER PRIMARY KEY,
    created TEXT NOT NULL,
    kind TEXT NOT NULL,
    currency TEXT NOT NULL,
    order_number INTEGER REFERENCES orders,
    reverses INTEGER REFERENCES transactions,
    reference TEXT,
    note TEXT NOT NULL
);

CREATE INDEX transactions_of_order ON transactions (order_number, kind);

CREATE INDEX transactions_by_time ON transactions (created);

CREATE TABLE postings (
    transaction_number INTEGER NOT NULL REFERENCES transactions,
    account TEXT NOT NULL,
    party INTEGER NOT NULL,
    currency TEXT NOT NULL,
    cents INTEGER NOT NULL,
    running_cents INTEGER, -- On a buyer's account: the sum up to here.
    PRIMARY KEY (transaction_number, account, party)
) WITHOUT ROWID;

CREATE INDEX postings_of_account ON postings (account, party, currency, transaction_number);

-- An entry keeps its number, which statements show.
INSERT INTO transactions
SELECT number, created, kind, currency, order_number, NULL, reference, note FROM old_entries;

INSERT INTO transactions (created, kind, currency, order_number, note)
SELECT created, 'charge', currency, number, '' FROM orders
WHERE number NOT IN (SELECT order_number FROM old_entries WHERE kind = 'charge') ORDER BY number;

UPDATE transactions SET reverses = (
    SELECT number FROM transactions AS sale
    WHERE sale.order_number = transactions.order_number AND sale.kind = 'charge'
) WHERE kind = 'refund';

INSERT INTO postings
SELECT number, 'buyer', id, old.currency, -cents, -balance_cents
FROM old_entries AS old JOIN buyers ON name = buyer;

INSERT INTO postings
SELECT old.number, iif(provider_id, 'provider', 'payments'), coalesce(provider_id, 0),
    old.currency, cents, NULL
FROM old_entries AS old LEFT JOIN orders ON orders.number = order_number;

WITH sales AS (
    SELECT transactions.number, provider_id, orders.currency, charged_cents
    FROM transactions JOIN orders ON orders.number = order_number
    WHERE transactions.number NOT IN (SELECT number FROM old_entries)
)
INSERT INTO postings
SELECT number, 'outside', 0, currency, charged_cents, NULL FROM sales UNION ALL
SELECT number, 'provider', provider_id, currency, -charged_cents, NULL FROM sales
"""
JOURNAL += "".join(
    f";\n\nCREATE TRIGGER no_{act}_of_{table} BEFORE {act} ON {table} "
    "BEGIN SELECT raise(ABORT, 'the books are only added to'); END"
    for table in ("transactions", "postings")
    for act in ("update", "delete")
)

KEYS = """
CREATE TABLE idempotency_keys (
    purpose TEXT NOT NULL,
    key TEXT NOT NULL,
    buyer_id INTEGER NOT NULL REFERENCES buyers,
    is_operators INTEGER NOT NULL,
    request TEXT NOT NULL,
    result INTEGER NOT NULL, -- The number of an order, or of a transaction.
    PRIMARY KEY (purpose, key, buyer_id)
) WITHOUT ROWID
"""

EVENTS_AND_JOBS = """
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    created TEXT NOT NULL,
    kind TEXT NOT NULL,
    actor TEXT NOT NULL,
    facts TEXT NOT NULL
);

CREATE TABLE jobs (
    number INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    cause TEXT NOT NULL,
    payload TEXT NOT NULL,
    due TEXT NOT NULL, -- While it is claimed, the end of the lease.
    attempts INTEGER NOT NULL DEFAULT 0,
    error TEXT,
    finished TEXT,
    UNIQUE (kind, cause)
);

CREATE INDEX open_jobs ON jobs (due) WHERE finished IS NULL
"""

DROP_FORMAT_2 = ";\n\n".join(f"DROP TABLE old_{table}" for table in _REBUILT)


def fold_names(con: sqlite3.Connection, _: Path) -> None:
    for number, name in con.execute("SELECT id, name FROM buyers").fetchall():
        folded = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        con.execute("UPDATE buyers SET folded_name = ? WHERE id = ?", (folded, number))


def copy_orders(con: sqlite3.Connection, products: Path) -> None:
    buyers, providers, markets = (
        dict(map(tuple, con.execute(f"SELECT name, id FROM {table}")))
        for table in ("buyers", "providers", "markets")
    )
    purchases: dict[int, int] = {}
    in_shop, sources = set(), set()
    row: tuple[object, ...]
    for old in con.execute("SELECT * FROM old_orders ORDER BY number"):
        number, offer, terms = old["number"], json.loads(old["offer"]), json.loads(old["terms"])
        purchase = purchases[number] = purchases[old["parent"]] if old["parent"] else number
        if (old["idempotency_key"] or "").startswith(_QUOTE):
            in_shop.add(number)
        # The shop ranked the providers of a purchase on their whole tables.
        terms["wanted"]["reads_scope"] = purchase not in in_shop
        sources.update(terms["sources"])
        row = (
            *(number, old["uuid"], _time(old["created"]), old["kind"], old["parent"], purchase),
            *(markets[old["market"]], old["market"], buyers[old["buyer"]]),
            *(providers[old["provider"]], old["currency"], old["charged_cents"]),
            *(old["price_cents"], json.dumps(_lines(old, offer))),
            *(offer["terms"].get("latency", {}).get("seconds", 0), old["secret_check"]),
            *("extends.json" in json.loads(old["product"])["checksums"], _size(products, old)),
        )
        con.execute(f"INSERT INTO orders VALUES ({', '.join('?' * len(row))})", row)
        details = number, old["offer"], json.dumps(terms), old["product"]
        con.execute("INSERT INTO order_details VALUES (?, ?, ?, ?)", details)
    con.executemany("INSERT INTO source_paths VALUES (?)", [(path,) for path in sources])
    for old in con.execute("SELECT * FROM old_bids"):
        is_quote = (old["attempt"] or "").startswith(_QUOTE)
        wishes = json.loads(old["wishes"])
        wishes["reads_scope"] = not is_quote and old["order_number"] not in in_shop
        row = (
            *(old["number"], _time(old["created"]), old["kind"], markets[old["market"]]),
            *(buyers[old["buyer"]], old["currency"], old["bid_cents"], json.dumps(wishes)),
            old["order_number"],
            *((None, old["attempt"].removeprefix(_QUOTE)) if is_quote else (old["attempt"], None)),
        )
        con.execute(f"INSERT INTO bids VALUES ({', '.join('?' * len(row))})", row)


def _time(text: str) -> str:
    """At one width, so that times compare as text."""
    return datetime.fromisoformat(text).isoformat(timespec="microseconds")


def _lines(old: sqlite3.Row, offer: dict[str, Any]) -> list[tuple[str, int]]:
    charged, price = old["charged_cents"], old["price_cents"]
    if old["kind"] != "upgrade":
        return [("price" if old["kind"] == "buy" else "refresh", charged)]
    refresh = int(offer.get("refresh_charge", "0").replace(".", ""))
    lines = [("price", price), ("credit", charged - price - refresh)]
    return [*lines, ("refresh", refresh)] if refresh else lines


def _size(products: Path, old: sqlite3.Row) -> int:
    with suppress(OSError), os.scandir(products / old["uuid"]) as files:
        return sum(file.stat().st_size for file in files)
    return 0


def copy_keys(con: sqlite3.Connection, _: Path) -> None:
    """Only digests of the requests were kept, so each is rebuilt as far as its rows tell it."""
    keyed = """
        SELECT orders.*, idempotency_key, reference, bid_cents, wishes FROM orders
        JOIN old_orders USING (number)
        LEFT JOIN transactions ON transactions.order_number = orders.number
            AND transactions.kind = 'charge'
        LEFT JOIN bids ON bids.order_number = orders.number
        WHERE idempotency_key IS NOT NULL ORDER BY orders.number
    """
    keys = []
    for old in con.execute(keyed):
        key, owner, number = old["idempotency_key"], old["buyer_id"], old["number"]
        is_operators = not key.startswith(_QUOTE)
        if not is_operators:
            keys.append(("quote", key.removeprefix(_QUOTE), owner, False, "{}", number))
        if text := key if is_operators else old["reference"]:
            request = json.dumps(_request(old, is_operators))
            keys.append(("order", text, owner, is_operators, request, number))
    for old in con.execute(
        "SELECT old.*, id FROM old_entries AS old JOIN buyers ON name = buyer "
        "WHERE reference IS NOT NULL AND kind != 'charge'"
    ):
        moved = {"cents": old["cents"], "currency": old["currency"]}
        if old["kind"] == "refund":
            of_all = hashlib.sha256(json.dumps([[old["order_number"], None]]).encode()).hexdigest()
            cents = None if of_all.startswith(old["request_digest"]) else old["cents"]
            moved = {"order": old["order_number"], "cents": cents}
        keys.append(
            (old["kind"], old["reference"], old["id"], False, json.dumps(moved), old["number"])
        )
    # Of two orders that one key made, in the shop and in the terminal, it names the first.
    con.executemany("INSERT OR IGNORE INTO idempotency_keys VALUES (?, ?, ?, ?, ?, ?)", keys)


def _request(old: sqlite3.Row, is_operators: bool) -> dict[str, Any]:
    request = {"bid": old["bid_cents"], "order": old["parent"] and old["purchase"]}
    if old["wishes"]:
        known = ["minimums", "columns", *["weights", "where"] * (old["kind"] == "buy")]
        known += ["provider", "solver"] * is_operators
        request |= {name: json.loads(old["wishes"])[name] for name in known}
    return request
