"""Subscriptions as they stand, and cancelling one."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from msgspec.structs import replace

from nyop_sql.books import accounts, events, parties
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.display import feeds, words
from nyop_sql.display.blocks import Block
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError
from nyop_sql.pricing.money import amount
from nyop_sql.sales import feed_holdings, orders
from nyop_sql.sales.feed.updating import paid_until
from nyop_sql.sales.ownership import Ownership
from nyop_sql.sales.records import FeedHolding, OrderRecord, Review, Subscription, order_id
from nyop_sql.service.actors import Actor
from nyop_sql.service.purchases import find_order
from nyop_sql.spec.offer import SubscriptionData
from nyop_sql.spec.values import parse_cents
from nyop_sql.support.times import from_micros

_RESUME = "To go on, renew it, which charges the arrears"


class Cancelled(Result, dict[str, Any]):
    """The subscription, which runs until `paid_until`."""

    def _blocks(self) -> list[Block]:
        return feeds.subscription_blocks([self])


class Subscriptions(Result, list[SubscriptionData]):
    """Each with its `state`, `rent`, `paid_until` and `notices`."""

    def _data(self) -> object:
        return list(self)

    def _blocks(self) -> list[Block]:
        return feeds.subscription_blocks(self)


def subscriptions_of(ledger: Ledger, actor: Actor) -> Subscriptions:
    """An operator who names no buyer sees all."""
    with ledger.reading() as con:
        buyers: Sequence[int | None] = [None]
        if actor.is_operator and actor.buyer:
            buyers = [one.id for one in parties.buyers_called(con, actor.buyer.name)]
        elif not actor.is_operator:
            buyers = [actor.account.id]
        found = [one for buyer in buyers for one in feed_holdings.subscriptions(con, buyer)]
        return Subscriptions(subscription_data(con, ledger, one) for one in found)


def subscription_of(ledger: Ledger, actor: Actor, name: str | int) -> SubscriptionData | None:
    order = find_order(ledger, actor, name)
    with ledger.reading() as con:
        holding = feed_holdings.find(con, order.purchase)
        is_one = holding and holding.order and holding.subscription
        return subscription_data(con, ledger, holding) if holding and is_one else None


def cancel(ledger: Ledger, actor: Actor, name: str | int) -> SubscriptionData:
    """It runs to the end of what is paid. Cancelling again changes nothing."""
    order = find_order(ledger, actor, name)
    with ledger.writing() as con:
        holding = feed_holdings.find(con, order.purchase)
        if not (holding and holding.order and holding.subscription):
            raise no_subscription(order.id)
        if holding.is_renewing:
            cancelled = replace(holding.subscription, is_cancelled=True, pause=None)
            feed_holdings.save(con, holding := replace(holding, subscription=cancelled))
            events.record(con, "subscription_cancelled", str(actor), order=holding.order)
        return subscription_data(con, ledger, holding)


def no_subscription(order: str) -> InputError:
    text = f"{order} is no subscription, so nothing renews"
    return InputError(
        f"{text}. `nyop-sql subscriptions` lists them.", code="not_found", public=f"{text}."
    )


def shortfall(con: Connection, order: OrderRecord, cents: int) -> int:
    buyer = parties.buyer_by_id(con, order.buyer_id)
    return 0 if buyer.currency is None else accounts.shortfall(con, buyer, cents, order.currency)


def subscription_data(con: Connection, ledger: Ledger, holding: FeedHolding) -> SubscriptionData:
    own, order = holding.subscription, orders.get(con, holding.order or 0)
    assert own is not None
    review = own.review or Review("", parse_cents(order.offer["rent"], "The rent"))
    market = None
    with suppress(InputError):  # Two files claim it.
        market = Ownership(con, ledger.state.path.parent).owner(order.market_id)
    if market is None and order.market and not ledger.state.is_example:
        review = replace(review, problem="Its market is gone. Ask the seller.")
    until = from_micros(paid_until(holding, order)).isoformat()
    lacking = shortfall(con, order, review.rent)
    return {
        "order": order_id(holding.purchase),
        "latest": order.id,
        "market": (market or order.market).removesuffix(".toml"),
        "buyer": order.buyer,
        "provider": order.provider,
        "currency": order.currency,
        "state": "cancelled" if own.is_cancelled else "paused" if own.pause else "active",
        "pause": own.pause,
        "rent": str(amount(review.rent)),
        "max_rent": str(amount(own.bid)),
        "period_seconds": order.offer["period_seconds"],
        "paid_until": until,
        "new_licence": review.new_licence,
        "notices": _notices(own, review, lacking, order.currency, feeds.time_text(until)),
    }


def _notices(
    own: Subscription, review: Review, lacking: int, currency: str, until: str
) -> list[str]:
    def money(cents: int) -> str:
        return words.money(amount(cents), currency)

    found = [f"It gets no updates: {review.problem}"] if review.problem else []
    if own.is_cancelled:
        return [f"It is cancelled, and gets the editions until {until}.", *found]
    if own.pause:
        cause = {
            "price": "the rent rose above your bid",
            "licence": "the terms of use changed",
            "balance": "the balance was too low",
            "terms": "its terms could no longer be sold",
            "refund": "its renewal was refunded",
        }[own.pause]
        found.insert(0, f"It is paused after {until}, as {cause}. {_RESUME}.")
    unless = "" if own.pause else f" Otherwise it pauses after {until}."
    if review.rent > own.bid:
        rent = f"The rent is now {money(review.rent)}, above your bid of {money(own.bid)}."
        found.append(f"{rent} To agree, renew it with a higher bid.{unless}")
    if review.new_licence is not None:
        now = f'are now "{review.new_licence}"' if review.new_licence else "were dropped"
        found.append(f"The terms of use {now}. To agree, renew it and accept them.{unless}")
    if lacking:
        found.append(f"The balance lacks {money(lacking)} for the next rent. Top it up.{unless}")
    return found
