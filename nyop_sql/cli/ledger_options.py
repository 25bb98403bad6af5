"""What the seller's commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from nyop_sql.cli.opening import open_connection, open_market
from nyop_sql.cli.options import NO_FILES, FileOptions, MarketOptions
from nyop_sql.cli.parameters import Option

if TYPE_CHECKING:
    from nyop_sql.market import Market

IdempotencyKey = Annotated[
    str | None,
    Option("--idempotency-key", metavar="KEY", help="A retry with this key is the same order."),
]
Now = Annotated[
    str | None, Option("--now", metavar="TIME", help="The time, such as 2024-05-07T17:00Z.")
]
Provider = Annotated[str | None, Option("--provider", metavar="NAME", help="Only this provider.")]


def open_ledger_market(place: MarketOptions, data: FileOptions = NO_FILES) -> "Market":
    """Data that was sold without a market file has a ledger too, which beats the example's."""
    from nyop_sql.market import MARKET_FILE, Market
    from nyop_sql.state import LEDGER_FILE

    is_named = place.market or place.example or data != NO_FILES or Path(MARKET_FILE).exists()
    if is_named or not Path(".nyop", LEDGER_FILE).exists():
        return open_market(place, data)
    return Market(open_connection(place), state=".nyop")
