"""All that a buyer can send. No field takes SQL, a path or a time."""

from typing import Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StringConstraints,
)

from nyop_sql.shop.settings import MAX_SCOPE_VALUES

Text = Annotated[str, StringConstraints(max_length=1000, pattern=r"^[^\x00]*$")]
Number = Annotated[str, StringConstraints(max_length=40)] | StrictInt | StrictFloat
Money = Annotated[Number, Field(description="An amount, best as text.", examples=["500.00"])]
Value = Text | StrictBool | StrictInt | StrictFloat
Names = Annotated[list[Text], Field(max_length=10_000)]
ByCriterion = Annotated[dict[Text, Number], Field(max_length=100)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Range(_Body):
    """Both ends are included, and either may be left out."""

    first: Value | None = Field(None, alias="from")
    last: Value | None = Field(None, alias="to")


Scope = dict[
    Text, Annotated[list[Value], Field(min_length=1, max_length=MAX_SCOPE_VALUES)] | Range | Value
]


class Tastes(_Body):
    prefer: ByCriterion | Text | None = Field(
        None, description="Weights by criterion.", examples=[{"completeness": 3, "columns": 1}]
    )
    rank: Names | Text | None = Field(None, description="Criteria, the most important first.")
    min: ByCriterion | Text | None = Field(None, description="Hard minimums by criterion.")
    columns: Names | None = Field(None, description="Columns, the most wanted first.")

    def tastes(self) -> Any:
        """As the keyword arguments of `Market.quote`."""
        return {name: value for name in Tastes.model_fields if (value := getattr(self, name))}


class Wants(Tastes):
    provider: Text | None = Field(None, description="Only this provider.")
    scope: Scope | None = Field(
        None, description="Only these records, by values or ranges of the market's `scopes`."
    )


class Bid(Wants):
    bid: Money
    counts: bool = Field(True, description="False leaves out what takes a pass over the data.")


class FollowUp(Tastes):
    """Either `bid`, the new total of an upgrade, or `refresh`."""

    bid: Money | None = None
    refresh: bool = False


class Acceptance(_Body):
    quote: str = Field(description="The `quote` of an offer. Ordering accepts its `licence`.")


class Credit(_Body):
    amount: Money
    currency: Annotated[Text, Field(max_length=40)] | None = Field(
        None, description="By default the account's own."
    )
    note: Text = ""
