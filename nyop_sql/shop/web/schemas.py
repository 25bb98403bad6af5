"""The answers of the API, for its OpenAPI description. Each may gain further members."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

Money = Annotated[str, Field(pattern=r"^-?[0-9]+\.[0-9]{2}$", examples=["500.00"])]
Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Count = Annotated[int | None, Field(description="Null in a quote with a scope or without counts.")]


class Problem(BaseModel):
    """RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    code: str = Field(examples=["balance_too_low", "no_offer", "stale_quote"])


class ListedProvider(BaseModel):
    name: str
    price: Money | None = Field(description="The advertised price of the full product.")
    hides_ask: bool
    rows: int
    newest: Time | None


class Column(BaseModel):
    name: str
    type: str
    description: str
    key: bool
    protected: bool = Field(description="Always included, and never lowered.")


class Sample(BaseModel):
    columns: list[str]
    rows: list[list[str | None]]
    delay_seconds: float


class Provider(ListedProvider):
    dictionary: list[Column]
    scores: dict[str, float]
    criteria: dict[str, list[dict[str, Any]]] = Field(description="Each criterion's levels.")
    scopes: dict[str, dict[str, Any]] = Field(
        description="By column: `values`, or `from` and `to`."
    )
    sample: Sample | None


class _Titled(BaseModel):
    name: str
    title: str
    description: str
    currency: str


class ListedMarket(_Titled):
    providers: list[ListedProvider]


class Market(_Titled):
    terms: str
    criteria: dict[str, float] = Field(description="The weights of a buyer who gives none.")
    providers: list[Provider]


class Term(BaseModel):
    level: float
    top_level: float
    meaning: str
    price: Money | None


class _Offer(BaseModel):
    market: str
    provider: str
    currency: str
    bid: Money
    charged: Money
    levels: dict[str, float]
    terms: dict[str, Term]
    columns: list[str]
    rows: int | None = Field(description="Null in a quote where a delay decides it.")
    nulls: Count
    true_values: Count = None
    newest: Time | None
    scope: str | None
    licence: str | None = None
    warnings: list[str]


class Quote(_Offer):
    quote: str = Field(description="Send this to `POST /orders`.")
    expires: Time


class Comparison(BaseModel):
    offers: list[Quote]
    refusals: dict[str, str]


class CurvePoint(BaseModel):
    bid: Money
    provider: str | None
    benefit: float
    levels: dict[str, float]


class Order(_Offer):
    order: str
    kind: str
    parent: str | None
    created: Time
    ready: Time = Field(description="When it can be downloaded.")
    price: Money
    refunded: Money


class Waiting(BaseModel):
    ready: Time


class Link(BaseModel):
    file: str
    contract: str
    expires: Time


class Entry(BaseModel):
    entry: int
    created: Time
    kind: str
    amount: Money
    currency: str
    balance: Money
    order: str | None
    note: str


class Account(BaseModel):
    buyer: str
    currency: str
    balance: Money = Field(description="In the account's own currency.")
    balances: dict[str, Money]
    credit_limits: dict[str, Money]
    statement: list[Entry]


class Profile(BaseModel):
    shareCredentialsVersion: int
    endpoint: str
    bearerToken: str
