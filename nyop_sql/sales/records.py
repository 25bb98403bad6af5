"""What the ledger keeps. Add to these fields only with a default, so that old entries open."""

from datetime import datetime
from typing import Any, Literal

import msgspec

Kind = Literal["buy", "upgrade", "refresh"]
Shape = Literal["columns", "documents", "text"]

RECORDS = "records.parquet"
"""`truth.records`: the table, perhaps with secret helper columns that no buyer may see."""
PACKED = "packed.parquet"
"""Only where conciseness packs the table into text."""
PACKED_COLUMNS: dict[Shape, str] = {"documents": "document", "text": "text"}


class Wanted(msgspec.Struct, frozen=True):
    """What a buyer asked for. Exact fractions are text, such as "7/20"."""

    weights: dict[str, str]
    """Empty if the buyer gave none."""
    minimums: dict[str, str]
    columns: list[str]
    where: str | None
    now: str | None
    provider: str | None
    solver: str


class Promise(msgspec.Struct, frozen=True):
    """What was sold of one criterion, in a form that outlasts the price list."""

    level: str
    target: str
    tier: int
    is_whole: bool
    measure: str | None
    """Higher is better, whatever the scale or the competitors. None for a service not offered."""


class ScopePrice(msgspec.Struct, frozen=True):
    """How an order's price follows the size of its scope. Fractions are text."""

    share: str
    discount: str
    cents: int
    """The price at that share."""
    data_cents: str
    """The part that follows the scope, as it would be for all the records."""
    service_cents: int
    least_cents: int
    most_cents: int


class Entitlement(msgspec.Struct, frozen=True):
    wanted: Wanted
    promises: dict[str, Promise]
    sources: list[str]
    """The tables' paths as the seller wrote them, which no delivery may overwrite."""
    scope_price: ScopePrice | None = None


class Column(msgspec.Struct, frozen=True):
    name: str
    type: str
    nulls: int
    empty_texts: int
    is_protected: bool


class StoredProduct(msgspec.Struct, frozen=True):
    """The product's table, as it is before conciseness packs it."""

    rows: int
    columns: list[Column]
    shape: Shape
    key: list[str]
    has_history: bool
    time_columns: list[str]
    timezone: str
    checksums: dict[str, str]
    """The SHA-256 of each file in the order's folder."""
    drawn: list[str] = msgspec.field(default_factory=list)
    """The columns whose drawn cells are marked in the records."""
    is_named_by_key: bool = False
    """The key tells its rows apart, so they are stored without their words."""
    earlier: int | None = None
    """For a refresh, the number of the order before."""
    stored_changes: int = 0
    """The changed rows that are stored since the last whole product."""
    keeps_types: bool = False
    """It is written by `fitting.STORAGE`'s rules, and read with a cast to its columns' types."""


class OrderRecord(msgspec.Struct, frozen=True, kw_only=True):
    number: int = 0
    uuid: str
    created: datetime
    kind: Kind
    parent: int | None
    market: str
    """The market file's name. Markets in one folder share a ledger."""
    buyer: str
    provider: str
    currency: str
    charged_cents: int
    price_cents: int
    """What these terms have cost in all: the first purchase and its upgrades."""
    idempotency_key: str | None
    request_digest: str
    secret_check: str
    offer: dict[str, Any]
    """The offer as the buyer may see it."""
    terms: Entitlement
    product: StoredProduct

    @property
    def id(self) -> str:
        return order_id(self.number)


class BidRecord(msgspec.Struct, frozen=True, kw_only=True):
    created: datetime
    kind: Kind
    market: str
    buyer: str
    currency: str
    bid_cents: int
    wishes: Wanted
    order_number: int | None = None
    """None if the bid was refused."""
    attempt: str | None = None
    """The same for each retry of a refused bid, so that it counts once."""


def order_id(number: int) -> str:
    return f"order-{number}"
