"""Buyers' addresses and groups, sign-in links, and what mail has told already."""

ADDRESSES = """
CREATE TABLE contacts (
    buyer_id INTEGER PRIMARY KEY REFERENCES buyers,
    address TEXT UNIQUE,
    is_verified INTEGER NOT NULL DEFAULT 0, -- A link that was sent to it has been used.
    is_self_made INTEGER NOT NULL DEFAULT 0,
    details TEXT NOT NULL DEFAULT '' -- For receipts.
);

CREATE TABLE memberships (
    buyer_id INTEGER NOT NULL REFERENCES buyers,
    name TEXT NOT NULL,
    PRIMARY KEY (buyer_id, name)
) WITHOUT ROWID;

CREATE TABLE sign_in_links (
    number INTEGER PRIMARY KEY AUTOINCREMENT, -- Never reused, as it names a job.
    created TEXT NOT NULL,
    address TEXT NOT NULL,
    visitor TEXT NOT NULL,
    next TEXT NOT NULL,
    state TEXT NOT NULL,
    digest TEXT UNIQUE,
    expires TEXT
);

CREATE INDEX links_by_address ON sign_in_links (address, created);

CREATE INDEX links_by_visitor ON sign_in_links (visitor, created);

CREATE INDEX links_by_time ON sign_in_links (created);

ALTER TABLE tokens ADD COLUMN label TEXT NOT NULL DEFAULT '';

CREATE INDEX tokens_by_parent ON tokens (parent)
"""

NOTICES = """
CREATE INDEX events_by_kind ON events (kind);

CREATE TABLE event_readers (name TEXT PRIMARY KEY, last_event INTEGER NOT NULL);

CREATE TABLE troubles (name TEXT PRIMARY KEY, since TEXT NOT NULL)
"""
