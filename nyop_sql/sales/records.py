"""What the ledger keeps. Add to these fields only with a default, so that old entries open."""

from datetime import datetime
from fractions import Fraction
from typing import Literal

import msgspec

from nyop_sql.offers.request import OrderKind, Request
from nyop_sql.pricing.lines import Line
from nyop_sql.spec.offer import OfferData

Shape = Literal["columns", "documents", "text"]

RECORDS = "records.parquet"
"""`truth.records`: the table, perhaps with secret helper columns that no buyer may see."""
PACKED = "packed.parquet"
"""Only where conciseness packs the table into text."""
PACKED_COLUMNS: dict[Shape, str] = {"documents": "document", "text": "text"}


class Promise(msgspec.Struct, frozen=True):
    """What was sold of one criterion, in a form that outlasts the price list."""

    level: str
    target: str
    tier: int
    is_whole: bool
    measure: str | None
    """Higher is better, whatever the scale or the competitors. None for a service not offered."""
    start: int | None = None
    """For depth: where the history starts, in microseconds. No later order moves it forward."""

    @property
    def amount(self) -> Fraction | None:
        return None if self.measure is None else Fraction(self.measure)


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


Pause = Literal["price", "licence", "balance", "terms", "refund"]


class Review(msgspec.Struct, frozen=True):
    """What the next renewal would meet, as far as it is known."""

    of: str
    """Names what it was worked out from."""
    rent: int
    new_licence: str | None = None
    problem: str | None = None
    """Why its terms can't be sold today, in words for its buyer."""


class Subscription(msgspec.Struct, frozen=True):
    bid: int
    """The highest rent for a period that its buyer has agreed to."""
    is_cancelled: bool = False
    pause: Pause | None = None
    review: Review | None = None
    is_short: bool = False
    """Its buyer has been warned that the balance won't cover the next rent."""


class Position(msgspec.Struct, frozen=True):
    """How far a product has followed its feed. Times are in microseconds."""

    edition: int
    """0 for what was sold before the provider had a feed."""
    edition_time: int
    now: int


class FeedHolding(msgspec.Struct, frozen=True, kw_only=True):
    """What a buyer has of a feed. Unlike an order, it changes."""

    purchase: int
    order: int | None
    """The newest version. None once the holding is refunded, or merged into another."""
    paid_by: int
    """The newest order that was more than a free refresh."""
    paid_until: int
    position: Position
    paid_share: Fraction
    """The largest share of the records that its scope had when it was paid for."""
    spare: Fraction = Fraction(0)
    refunded: int = 0
    """Since `spare` was worked out."""
    is_separate: bool = False
    """Its own refreshes and upgrades merge with nothing."""
    subscription: Subscription | None = None
    merged_into: int | None = None

    @property
    def is_renewing(self) -> bool:
        return self.subscription is not None and not self.subscription.is_cancelled


class Entitlement(msgspec.Struct, frozen=True):
    """What an order gives its buyer, which an upgrade or a refresh must keep."""

    wanted: Request
    promises: dict[str, Promise]
    sources: list[str]
    """The tables' paths as the seller wrote them, which no delivery may overwrite."""
    scope_price: ScopePrice | None = None
    replaced: list[FeedHolding] = []
    """The holdings of a feed as they were before, which a full refund brings back."""

    @property
    def start(self) -> int | None:
        """Where the history starts, if depth was sold."""
        return next((one.start for one in self.promises.values() if one.start is not None), None)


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
    """It is written by `type_mapping.STORAGE`, and read with a cast to its columns' types."""
    most_rows: int | None = None
    """Of any product of its purchase so far. None for a first one, and where an earlier release
    kept no withdrawn values."""
    source_records: int | None = None
    """How many the provider had, whatever the scope and the delay."""
    only_adds: bool = False
    """Its rows are its parent's and further ones. False where that isn't known."""
    source_state: str | None = None
    """Names the provider's data and settings as they were."""

    @property
    def whole_key(self) -> list[str]:
        """Empty unless all of the key is delivered as it is."""
        protected = {column.name for column in self.columns if column.is_protected}
        return self.key if protected >= set(self.key) else []


class Sale(msgspec.Struct, frozen=True):
    """A product that is written, and what it costs. Nothing is recorded yet."""

    offer: OfferData
    entitlement: Entitlement
    product: StoredProduct
    lines: list[Line]
    price_cents: int
    is_same_product: bool = False
    """It is a refresh that would change no cell."""


class OrderRow(msgspec.Struct, frozen=True):
    """What is quick to read of an order. Its names are today's."""

    number: int
    """0 until it is recorded."""
    uuid: str
    created: datetime
    kind: OrderKind
    parent: int | None
    purchase: int
    """The first order of its chain."""
    market_id: int
    market: str
    sold_in: str
    """The name that the market file had then."""
    buyer_id: int
    buyer: str
    provider: str
    currency: str
    charged_cents: int
    refunded_cents: int
    price_cents: int
    """What these terms cost in all: the first purchase and its upgrades."""
    lines: list[Line]
    latency_seconds: float
    secret_check: str
    extends_parent: bool
    """Its product is stored as changes to its parent's."""

    @property
    def id(self) -> str:
        return order_id(self.number)

    @property
    def is_update(self) -> bool:
        """A subscription's free update is the one order without a line, not even one of 0."""
        return not self.lines


class OrderRecord(OrderRow, frozen=True):
    offer: OfferData
    entitlement: Entitlement
    product: StoredProduct


class BidRecord(msgspec.Struct, frozen=True):
    kind: OrderKind
    buyer: str
    currency: str
    bid_cents: int
    wishes: Request
    order_number: int | None
    """None if the bid was refused."""


def order_id(number: int) -> str:
    return f"order-{number}"
