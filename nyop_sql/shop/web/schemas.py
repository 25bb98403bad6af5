"""The answers of the API, for its OpenAPI description. Each may gain further members."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from nyop_sql.spec.offer import LineData, Money, OfferData, QuoteData, Time


class Problem(BaseModel):
    """RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    code: str = Field(examples=["balance_too_low", "no_offer", "stale_quote"])


class Feed(BaseModel):
    rent: Money = Field(description="What it costs to keep the full product current for a period.")
    period_seconds: float
    edition: int = Field(description="The newest, which is on sale.")
    edition_time: Time


class ListedProvider(BaseModel):
    name: str
    price: Money | None = Field(description="The advertised price of the full product.")
    discount: float = Field(description="The share that your group saves. All prices are after it.")
    hides_ask: bool
    rows: int
    newest: Time | None
    late: str | None = Field(description="Says so, if its next update is overdue.")
    feed: Feed | None = Field(description="Null unless it sells subscriptions.")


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
    signer: str = Field(description="The fingerprint of the key that signs the shop's contracts.")


class ListedMarket(_Titled):
    providers: list[ListedProvider]


class Market(_Titled):
    terms: str
    criteria: dict[str, float] = Field(description="The weights of a buyer who gives none.")
    providers: list[Provider]


class Comparison(BaseModel):
    offers: list[QuoteData]
    refusals: dict[str, str]


class PublicOffers(BaseModel):
    offers: list[OfferData]
    refusals: dict[str, str]


class CurvePoint(BaseModel):
    bid: Money
    provider: str | None
    benefit: float
    levels: dict[str, float]


class Waiting(BaseModel):
    ready: Time


class Link(BaseModel):
    file: str
    contract: str
    expires: Time


class Update(BaseModel):
    order: str = Field(description="The latest version.")
    bookmark: str = Field(description="To send once your table is that version.")
    rows: int
    method: Literal["none", "changes", "whole"]
    since: str | None = Field(None, description="With changes: `since` for the order's file.")
    key: list[str] | None = Field(None, description="With changes: delete by these columns first.")
    sha256: str | None = Field(None, description="With changes: that of their file.")


class Entry(BaseModel):
    entry: int
    created: Time
    kind: str
    amount: Money
    currency: str
    balance: Money
    order: str | None
    note: str


class Totals(BaseModel):
    change: Money
    by_kind: dict[str, Money]


class Account(BaseModel):
    buyer: str
    currency: str
    balance: Money = Field(description="In the account's own currency.")
    balances: dict[str, Money]
    credit_limits: dict[str, Money]
    statement: list[Entry]
    opening: dict[str, Money] | None = Field(None, description="With dates: the balances before.")
    closing: dict[str, Money] | None = Field(None, description="With dates: the balances after.")
    totals: dict[str, Totals] | None = Field(
        None, description="With a search, a currency or a page: of all that match, by currency."
    )


class Party(BaseModel):
    name: str
    details: str
    contact: str


class Receipt(BaseModel):
    receipt: int
    title: str
    kind: str
    created: Time
    seller: Party
    buyer: Party
    order: str | None
    subject: str
    currency: str
    lines: list[LineData] = Field(description="Of a charge, to which they sum.")
    total: Money
    total_text: str
    balance: Money


class Profile(BaseModel):
    shareCredentialsVersion: int
    endpoint: str
    bearerToken: str
