"""A buyer's subscriptions in a shop."""

from typing import Any

from nyop_sql.client.transport import ShopError, Transport
from nyop_sql.display import feeds
from nyop_sql.display.blocks import Block, Heading
from nyop_sql.display.result import Result
from nyop_sql.service.statements import Statement, amounts


class ShopSubscription(Result, dict[str, Any]):
    """With its `state`, `rent`, `paid_until` and `notices`."""

    def _blocks(self) -> list[Block]:
        return feeds.subscription_blocks([self])


class Account(Statement):
    """It also has the buyer's `subscriptions`, if there are any."""

    def _blocks(self) -> list[Block]:
        blocks = super()._blocks()
        if "totals" in self:
            changes = {currency: one["change"] for currency, one in self["totals"].items()}
            blocks.append(f"The entries that match come to {amounts(changes) or 'nothing'}.")
        if "subscriptions" in self:
            blocks += [Heading("Subscriptions"), *feeds.subscription_blocks(self["subscriptions"])]
        return blocks


def if_found(shop: Transport, path: str) -> Any:
    """None where there is no subscription, as always in a shop of an earlier release."""
    try:
        return shop.json(path)
    except ShopError as error:
        if error.status != 404:
            raise
        return None
