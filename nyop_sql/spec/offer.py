"""An offer as its buyer sees it. Every front end's JSON, and the API's description, follow this.

Orders store it, so add a key only as `NotRequired`.
"""

from collections.abc import Callable, Mapping, Sequence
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


Preview = TypedDict(
    "Preview",
    {
        "most_rows": Annotated[int | None, _Described(description="It has no more than these.")],
        "from": Time | None,
        "to": Time | None,
        "is_period_exact": Annotated[bool, _Described(description="Else its rows lie within it.")],
        "gaps": Annotated[float | None, _Described(description="The share of NULL value cells.")],
        "withheld": Annotated[float, _Described(description="The share of values made NULL.")],
        "wrong": Annotated[float, _Described(description="The share of values not kept true.")],
        "is_random_sample": bool,
        "bounds": Annotated[list[str], _Described(description="Terms that are upper bounds.")],
        "estimates": Annotated[list[str], _Described(description="Terms that hold roughly.")],
    },
)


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
    preview: NotRequired[Preview]
    """Its shape, which tells no value. Updates, renewals and older orders have none."""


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
    already_held: NotRequired[list[str]]
    """The buyer's orders that have these records and columns, at these levels or better."""
    unknown_values: NotRequired[dict[str, list[str]]]
    """By column, the values of the scope that no record has."""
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
    removed_rows: NotRequired[int]
    """Likewise: the rows of the order before that this one lacks."""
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


BeforeCharge = Callable[[Mapping[str, Any]], None]
"""Is given the offer that is about to be charged. If it raises, nothing is."""


def fact(term: TermData, name: str) -> Any:
    """One of a criterion's own facts, or None."""
    return dict(term).get(name)


def held_notice(orders: Sequence[str]) -> list[str]:
    if not orders:
        return []
    return [
        f"You already hold this, or more, in {_some(orders)}. Downloading that again is free, "
        "and a refresh brings it up to date."
    ]


def unknown_notices(unknown: Mapping[str, Sequence[str]]) -> list[str]:
    return [
        f"No record has the {column} {_some([repr(value[:60]) for value in values])}, so you get "
        f"nothing for {'it' if len(values) == 1 else 'them'}. Check the spelling."
        for column, values in unknown.items()
    ]


def likely_mistakes(offer: Mapping[str, Any]) -> list[str]:
    """Those of its warnings that a buyer would want to stop for."""
    held, unknown = offer.get("already_held", []), offer.get("unknown_values", {})
    return [*held_notice(held), *unknown_notices(unknown)]


def sample_notice(offer: Mapping[str, Any]) -> list[str]:
    is_sample = offer.get("preview", {}).get("is_random_sample")
    return ["Its rows are a random sample of the records."] if is_sample else []


def _some(names: Sequence[str], most: int = 10) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return f"{', '.join(names[:most])}{more}"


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
