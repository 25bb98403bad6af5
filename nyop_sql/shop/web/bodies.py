"""All that a caller can send. No field takes SQL, a path or a time."""

from collections.abc import Mapping
from typing import Annotated, Any, NotRequired, TypedDict

from pydantic import ConfigDict, Field, with_config

from nyop_sql.offers.request import Preferences, ShopWishes

Money = Annotated[
    str | int | float, Field(description="An amount, best as text.", examples=["500.00"])
]
Switch = Annotated[bool, Field(strict=False)]

_checked = with_config(
    ConfigDict(
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        str_max_length=1000,
        use_attribute_docstrings=True,
    )
)


@_checked
class CurveRequest(ShopWishes):
    pass


@_checked
class Bid(ShopWishes, total=False):
    bid: Money | None
    """Without it: the selection in full, or the cheapest offer that meets `min`."""
    counts: Switch
    """False leaves out what takes a pass over the data."""


@_checked
class Amendment(Preferences, total=False):
    """Either `bid`, the new total of an upgrade, or `refresh`, or `renew`."""

    bid: Money | None
    refresh: Switch
    renew: Switch
    """Let a subscription go on, and pay its arrears. `bid` is then its new bid for each period."""
    scope: Mapping[str, Any] | None
    """For an upgrade: further records."""
    all_records: Switch
    """For an upgrade: widen the scope to the whole table."""
    separate: Switch
    """Of a feed: don't merge the order with others that you hold."""
    max_charge: Money | None
    """A higher charge is refused like a bid that buys nothing."""
    accept_terms: Switch
    """Take today's licence, which is else given as `new_licence`, in place of the order's."""


@_checked
class Acceptance(TypedDict):
    quote: Annotated[str, Field(max_length=2**20)]
    """The `quote` of an offer. Ordering accepts its `licence`."""


@_checked
class Credit(TypedDict):
    amount: Money
    currency: NotRequired[Annotated[str, Field(max_length=40, pattern=r"^[^\x00]*$")] | None]
    """By default the account's own."""
    note: NotRequired[Annotated[str, Field(pattern=r"^[^\x00]*$")]]
