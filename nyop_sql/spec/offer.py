"""An offer as its buyer sees it. Every front end's JSON, and the API's description, follow this.

Orders store it, so add a key only as `NotRequired`.
"""

from collections.abc import Mapping
from typing import Annotated, Any, NotRequired, TypedDict


class _Described:
    """What a JSON schema should say of a type, in a way that needs no import of pydantic."""

    def __init__(self, **keywords: object) -> None:
        self._keywords = keywords

    def __get_pydantic_json_schema__(self, schema: Any, describe: Any) -> dict[str, Any]:
        return {**describe(schema), **self._keywords}


Money = Annotated[str, _Described(pattern=r"^-?[0-9]+\.[0-9]{2}$", examples=["500.00"])]
Time = Annotated[str, _Described(format="date-time")]


class LineData(TypedDict):
    kind: str
    text: str
    amount: Money


class TermData(TypedDict):
    """One criterion. It also has that criterion's own facts, such as `kept` and `of`."""

    level: float
    top_level: float
    weight: float
    target: float
    meaning: str
    price: Money | None


class Contents(TypedDict):
    """What a product holds. Counts are null in a shop's quote for a scope, and on request."""

    rows: int | None
    columns: list[str]
    nulls: int | None
    true_values: NotRequired[int | None]
    share: NotRequired[float | None]
    newest: Time | None
    records: NotRequired[int]
    """How many there are in the scope."""
    now: Time


class FeedData(TypedDict, total=False):
    """Only a feed's offers have these."""

    edition: int
    edition_time: Time
    rent: Money
    """What it costs to keep these terms current for one period."""
    period_seconds: float
    paid_until: Time
    """Editions up to this time are paid for."""
    subscribed: bool
    max_rent: Money | None
    """Of a subscription: above this, it doesn't renew until its buyer agrees."""
    is_sampled: bool
    """Of a subscription: its updates keep a share of rows or values only up to sampling noise."""
    merges: list[str]
    """The orders that it takes the place of, beyond refreshing `parent`."""
    has_lapsed: bool
    """The credit for `parent` has run out, so its terms are bought anew."""
    spare_credit: Money
    cause: str
    """What made the order: `order`, or a subscription's `update` or `renewal`."""


class OfferData(Contents, FeedData):
    provider: str
    currency: str
    bid: Money
    charged: Money
    lines: NotRequired[list[LineData]]
    """They sum to `charged`."""
    value: Money | None
    advertised: Money | None
    benefit: float
    optimal: bool
    untouched: bool
    levels: dict[str, float]
    terms: dict[str, TermData]
    scope: NotRequired[str | None]
    only: NotRequired[list[str]]
    """The unprotected columns, if the buyer has fixed them. `share` and the prices are theirs."""
    next_bid: Money | None
    """Of a quote: what the next better offer costs. Of an order: the least bid for an upgrade."""
    warnings: list[str]
    licence: NotRequired[str]
    new_licence: NotRequired[str]
    """Of an upgrade or a refresh that keeps an earlier licence: today's, which may be empty."""
    unchanged: NotRequired[bool]
    """True for a refresh that finds nothing to change. It makes no order, and names the latest."""
    reachable: NotRequired[dict[str, list[float]]]
    """In a comparison: the levels that the provider has."""
    verdict: NotRequired[str | None]
    """In a comparison: why the first offer wins."""
    changed_rows: NotRequired[int]
    """Of an upgrade or a refresh: the rows with a true value that the buyer didn't have."""
    valued_rows: NotRequired[int]
    refresh_charge: NotRequired[Money]
    kind: NotRequired[str]
    """Like `parent`, `buyer`, `created` and `price`, not in a quote for a first purchase."""
    parent: NotRequired[str | None]
    buyer: NotRequired[str]
    created: NotRequired[Time]
    price: NotRequired[Money]
    """What the terms cost in all: the purchase and its upgrades."""


class QuoteData(OfferData):
    """A shop's binding quote."""

    market: str
    quote: str
    """Send this to `POST /orders`."""
    expires: Time


class OrderData(OfferData):
    order: str | None
    refunded: Money
    market: NotRequired[str]
    ready: NotRequired[Time]
    """When it can be downloaded from a shop."""
    new: NotRequired[bool]
    """Whether this call made the charge."""
    dry_run: NotRequired[bool]
    file: NotRequired[str]
    contract: NotRequired[str]


class SubscriptionData(TypedDict):
    """A subscription as it stands."""

    order: str
    """The first of its chain."""
    latest: str
    market: str
    buyer: str
    provider: str
    currency: str
    state: str
    """`active`, `paused` or `cancelled`. A cancelled one still gets what is paid for."""
    pause: str | None
    """Why it is paused: `price`, `licence`, `balance`, `terms` or `refund`."""
    rent: Money
    """For a period, at today's prices."""
    max_rent: Money
    period_seconds: float
    paid_until: Time
    new_licence: str | None
    notices: list[str]
    """What its buyer should know or do."""


for _shape in (
    TermData,
    QuoteData,
    OrderData,
    SubscriptionData,
):  # So that the texts above describe the API.
    _shape.__pydantic_config__ = {"use_attribute_docstrings": True}  # type: ignore[union-attr]


def fact(term: TermData, name: str) -> Any:
    """One of a criterion's own facts, or None."""
    return dict(term).get(name)


def licence_notice(offer: Mapping[str, Any]) -> list[str]:
    if (today := offer.get("new_licence")) is None:
        return []
    change = f"changed the terms of use to: {today}" if today else "dropped the terms of use."
    return [
        f"Warning: The seller has {change}",
        "Yours stay as they were until you add --accept-terms to a refresh or an upgrade.",
    ]


def unchanged_notice(order: str | None) -> str:
    return f"Nothing has changed since {order}, so there is no new order and no charge."
