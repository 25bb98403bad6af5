"""What buyers hold of feeds."""

HOLDINGS = """
CREATE TABLE holdings (
    purchase INTEGER PRIMARY KEY REFERENCES orders,
    buyer_id INTEGER NOT NULL REFERENCES buyers,
    order_number INTEGER REFERENCES orders, -- NULL once it is refunded, or merged into another.
    is_subscription INTEGER NOT NULL,
    state TEXT NOT NULL
);

CREATE INDEX holdings_of_buyer ON holdings (buyer_id, order_number);

CREATE INDEX subscriptions ON holdings (order_number) WHERE is_subscription
"""
