"""A buyer's subscriptions in a shop."""

from typing import Any

from nyop_sql.client.transport import ShopError, Transport
from nyop_sql.display import feeds
from nyop_sql.display.blocks import Block, Heading
from nyop_sql.display.result import Result
from nyop_sql.service.statements import Statement


class ShopSubscription(Result, dict[str, Any]):
    """With its `state`, `rent`, `paid_until` and `notices`."""

    def _blocks(self) -> list[Block]:
        return feeds.subscription_blocks([self])


class Account(Statement):
    """It also has the buyer's `subscriptions`, if there are any."""

    def _blocks(self) -> list[Block]:
        if "subscriptions" not in self:
            return super()._blocks()
        listed = feeds.subscription_blocks(self["subscriptions"])
        return [*super()._blocks(), Heading("Subscriptions"), *listed]


def if_found(shop: Transport, path: str) -> Any:
    """None where there is no subscription, as always in a shop of an earlier release."""
    try:
        return shop.json(path)
    except ShopError as error:
        if error.status != 404:
            raise
        return None
