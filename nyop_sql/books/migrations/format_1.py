"""Orders, bids and the secret's digest."""

ORDERS = """
CREATE TABLE secrets (
    number INTEGER PRIMARY KEY,
    created TEXT NOT NULL,
    secret_check TEXT NOT NULL
);

CREATE TABLE orders (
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
);

CREATE TABLE bids (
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
)
"""
