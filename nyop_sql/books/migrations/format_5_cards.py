"""Payments by card, and what refunds and disputes have taken back of them."""

CARDS = """
CREATE TABLE card_payments (
    number INTEGER PRIMARY KEY,
    created TEXT NOT NULL,
    buyer_id INTEGER NOT NULL REFERENCES buyers,
    mode TEXT NOT NULL,
    currency TEXT NOT NULL,
    cents INTEGER NOT NULL CHECK (cents > 0),
    session TEXT NOT NULL UNIQUE, -- The processor's id.
    return_key TEXT NOT NULL UNIQUE,
    next_path TEXT NOT NULL,
    state TEXT NOT NULL,
    transaction_number INTEGER REFERENCES transactions
);

CREATE INDEX card_payments_of_buyer ON card_payments (buyer_id, created);

CREATE TABLE card_withdrawals (
    payment INTEGER NOT NULL REFERENCES card_payments,
    id TEXT NOT NULL, -- The processor's, of a refund or a dispute.
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    movements INTEGER NOT NULL,
    taken_cents INTEGER NOT NULL,
    transaction_number INTEGER REFERENCES transactions, -- The first that took money.
    PRIMARY KEY (payment, id)
) WITHOUT ROWID
"""
