"""The work that subscriptions bring: warnings, renewals and updates.

Any number of workers can do it at once. Each result commits only if its holding is still as it was
read, so nothing happens twice.
"""

import dataclasses
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from fractions import Fraction
from itertools import islice
from typing import Any

from msgspec.structs import replace

from nyop_sql.books import events, parties
from nyop_sql.books.database import Ledger
from nyop_sql.books.events import EventKind
from nyop_sql.display import feeds, words
from nyop_sql.display.blocks import Block
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, NoOfferError, NyopError
from nyop_sql.offers.request import Request
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.ingest import check_past
from nyop_sql.sales import feed_holdings, orders, products
from nyop_sql.sales.feed.reviews import review_name
from nyop_sql.sales.feed.selling import FeedSale
from nyop_sql.sales.feed.updating import Due, Updated, Updater, as_update, record_updates
from nyop_sql.sales.ownership import owned_markets
from nyop_sql.sales.records import FeedHolding, OrderRecord, Pause, Review, order_id
from nyop_sql.sales.sale import OvertakenError, prepare_order, record_order
from nyop_sql.service.groups import priced_for, selling_to
from nyop_sql.service.order_results import order_data
from nyop_sql.service.subscriptions import shortfall, subscription_data
from nyop_sql.spec.values import parse_cents
from nyop_sql.support.times import to_micros

_COMMITTED_AT_ONCE = 200
_NEAR_SHARE_OF_PERIOD = 4
_ACTOR = "subscription"
# Or a scope such as `id >= 5000` would get every new row for the rent of one, and then cancel.
_FREE_GROWTH = Fraction(5, 4)
_OUTGROWN = "Its scope has grown far beyond what is paid for. To pay for the growth, renew it."

_log = logging.getLogger("nyop_sql")


class Renewed(Result, dict[str, list[Any]]):
    """The orders `renewed` and `updated`, the subscriptions `paused`, and what `failed`."""

    def __init__(self) -> None:
        dict.__init__(self, renewed=[], updated=[], paused=[], failed=[])

    def _blocks(self) -> list[Block]:
        found: list[Block] = [
            f"{one['order']} renews {one['parent']} of {one['buyer']} for {one['charged']} "
            f"{one['currency']}, until {feeds.time_text(one['paid_until'])}."
            for one in self["renewed"]
        ]
        if self["updated"]:
            found.append(f"Updated {words.counted(len(self['updated']), 'subscription')}.")
        found += [
            f"{one['order']} of {one['buyer']}: {one['notices'][0]}" for one in self["paused"]
        ]
        found += [
            f"{one['order'] or one['market']} has to wait: {one['error']}" for one in self["failed"]
        ]
        return found or ["Nothing is due."]


def renew_due(
    market: MarketContext, now: datetime | None = None, only: int | None = None
) -> Renewed:
    """For a market's subscriptions, or `only` for the one whose newest order this is."""
    market.engine.require("keep orders. Open the market on DuckDB")
    result, ledger, moment = Renewed(), Ledger(market.state), now or market.settings.now
    if moment:
        check_past([to_micros(moment, one.spec.timezone) for one in market.providers.values()])
    with ledger.reading() as con:
        held = [x for x in feed_holdings.subscriptions(con) if only in (None, x.order)]
        own = set(owned_markets(con, market)) if held else ()
        found = [(holding, orders.get(con, holding.order or 0)) for holding in held]
    found = [(holding, order) for holding, order in found if order.market_id in own]
    for name in dict.fromkeys(order.provider for _, order in found):
        subscribed = [pair for pair in found if pair[1].provider == name]
        _Run(market, name, moment, result).run(subscribed)
    return result


class _Run:
    def __init__(
        self, market: MarketContext, provider: str, moment: datetime | None, result: Renewed
    ) -> None:
        self._market, self._provider, self._result = market, provider, result
        self._ledger, self._moment = Ledger(market.state), moment

    def run(self, found: Sequence[tuple[FeedHolding, OrderRecord]]) -> None:
        market, own = self._market, self._market.providers.get(self._provider)
        if own is None or own.spec.feed is None:
            for holding, order in found:
                problem = f"{order.provider} sells this feed no longer. Ask the seller."
                with self._trying(holding):
                    self._save_review(holding, Review("", _rent(order), problem=problem))
            return
        with self._trying(*(holding for holding, _ in found)):
            at = to_micros(self._moment, own.spec.timezone) if self._moment else None
            if not market.is_watched:
                market.catch_up(self._provider, at)
            self._period = own.spec.feed.period
            self._now = at or time.time_ns() // 1000
            self._updater = Updater(market, self._provider, self._now)
            with self._ledger.reading() as con:
                self._short = {
                    order.number
                    for holding, order in found
                    if holding.is_renewing and shortfall(con, order, _rent(order))
                }
            dues = []
            for holding, order in found:
                with self._trying(holding):
                    dues.append(self._attend(holding, order))
            self._update([due for due in dues if due])

    def _attend(self, holding: FeedHolding, order: OrderRecord) -> Due | None:
        newest = self._updater.edition.time
        if holding.is_renewing or holding.paid_until >= newest:
            holding, order = self._reviewed(holding, order)
            holding = self._warned(holding, order)
        assert holding.subscription is not None
        if holding.is_renewing and not holding.subscription.pause and newest >= holding.paid_until:
            holding, order = self._renewed(holding, order)
        review = holding.subscription and holding.subscription.review
        return None if review and review.problem else self._updater.due(holding, order)

    def _request(self, order: OrderRecord, *, renews: bool) -> Request:
        return Request(order=order.number, now=self._moment, renews=renews, is_separate=True)

    def _reviewed(
        self, holding: FeedHolding, order: OrderRecord
    ) -> tuple[FeedHolding, OrderRecord]:
        """Buyers hear of a higher rent or a new licence when it is set, and not when it is due."""
        market = priced_for(self._market, _buyer(order))
        edition, own = self._updater.edition, holding.subscription
        assert own is not None
        is_near = holding.paid_until - edition.time < self._period // _NEAR_SHARE_OF_PERIOD
        # Only a scope's rent moves with the data.
        is_near &= order.entitlement.wanted.where is not None
        name = review_name(market, self._provider, edition, is_near)
        # A problem or a scope's size may be the data's, which the next edition can change.
        dated = f"{name}-{edition.number}"
        if self._updater.may_have_grown(holding, order, _FREE_GROWTH):
            name = dated
        if own.review and own.review.of == (dated if own.review.problem else name):
            return holding, order
        licence = market.settings.licence
        new_licence = None if licence == order.offer.get("licence", "") else licence
        try:
            deal = FeedSale.amendment(market, self._request(order, renews=False), order, None).deal
        except InputError as error:
            if not error.public:
                raise
            _log.warning("%s", error)
            review = Review(dated, _rent(order), new_licence, _problem(error))
            return self._save_review(holding, review), order
        review = Review(name, self._updater.rent.per_period(deal.price), new_licence)
        if deal.price > _FREE_GROWTH * deal.replaced[0].paid.price:
            if holding.is_renewing and not own.pause:
                try:
                    return self._renewal(holding, order)
                except NyopError as error:
                    if _pause_for(error) is None:
                        raise
            review = replace(review, of=dated, problem=_OUTGROWN)
        return self._save_review(holding, review), order

    def _save_review(self, holding: FeedHolding, review: Review) -> FeedHolding:
        own = holding.subscription
        assert own is not None

        def news(one: Review | None) -> object:
            return one and (one.rent if one.rent > own.bid else None, one.new_licence, one.problem)

        is_news = news(review) not in (news(own.review), (None, None, None))
        return self._save(holding, "subscription_warned" if is_news else None, review=review)

    def _warned(self, holding: FeedHolding, order: OrderRecord) -> FeedHolding:
        is_short = order.number in self._short
        return self._save(holding, "subscription_warned" if is_short else None, is_short=is_short)

    def _renewed(self, holding: FeedHolding, order: OrderRecord) -> tuple[FeedHolding, OrderRecord]:
        own = holding.subscription
        assert own is not None
        if own.review and own.review.problem not in (None, _OUTGROWN):
            return self._paused(holding, "terms"), order
        try:
            return self._renewal(holding, order)
        except NyopError as error:
            if (pause := _pause_for(error)) is None:
                raise
            return self._paused(holding, pause), order

    def _renewal(self, holding: FeedHolding, order: OrderRecord) -> tuple[FeedHolding, OrderRecord]:
        """Before the paid time is over, it charges only what the scope has gained."""
        buyer = _buyer(order)
        market = selling_to(self._market, buyer)
        with products.scratch_folder(self._ledger.folder) as scratch:
            request = self._request(order, renews=True)
            prepared = prepare_order(market, request, buyer, order, scratch)
            # Someone else has renewed or cancelled it since it was found to be due.
            if not prepared.feed or prepared.feed.replaced != [holding]:
                raise OvertakenError
            product = products.with_checksums(prepared.order.product, prepared.folder)
            prepared = dataclasses.replace(prepared, order=replace(prepared.order, product=product))
            with self._ledger.writing() as con:
                buyer = parties.buyer_by_id(con, order.buyer_id)
                order = record_order(con, market, prepared, buyer, order.market_id, None)
                events.record(con, "order", _ACTOR, order=order.number)
                holding = feed_holdings.find(con, order.purchase) or holding
        self._result["renewed"].append(order_data(order))
        return holding, order

    def _paused(self, holding: FeedHolding, pause: Pause) -> FeedHolding:
        holding = self._save(holding, "subscription_paused", pause=pause)
        with self._ledger.reading() as con:
            self._result["paused"].append(subscription_data(con, self._ledger, holding))
        return holding

    def _save(self, holding: FeedHolding, event: EventKind | None, **changes: Any) -> FeedHolding:
        assert holding.subscription is not None
        changed = replace(holding, subscription=replace(holding.subscription, **changes))
        if changed != holding:
            with self._ledger.writing() as con:
                if feed_holdings.find(con, holding.purchase) != holding:
                    raise OvertakenError
                feed_holdings.save(con, changed)
                if event:
                    events.record(con, event, _ACTOR, order=holding.order)
        return changed

    def _update(self, dues: Sequence[Due]) -> None:
        if not dues:
            return
        with products.scratch_folder(self._ledger.folder) as scratch:
            made = self._updater.updates([due for due in dues if due.terms], scratch, self._failed)
            while batch := list(islice(made, _COMMITTED_AT_ONCE)):
                self._commit(batch)
        for due in (due for due in dues if not due.terms):
            with self._trying(due.holding):
                self._refresh_whole(due)

    def _refresh_whole(self, due: Due) -> None:
        request = self._request(due.order, renews=False)
        snapshots = self._updater.snapshots(due.to)
        with products.scratch_folder(self._ledger.folder) as scratch:
            folder = scratch / "product"
            market = priced_for(self._market, _buyer(due.order))
            feed = FeedSale.amendment(market, request, due.order, due.to.now, snapshots)
            sale = feed.prepare(folder)
            product = products.with_checksums(sale.product, folder)
            order = None if sale.is_same_product else as_update(due, sale.offer, product, folder)
            self._commit([Updated(due, order, folder)])

    def _commit(self, made: Sequence[Updated]) -> None:
        with self._ledger.writing() as con:
            recorded = record_updates(con, made, self._ledger.folder)
        self._result["updated"] += [order.id for order in recorded]

    @contextmanager
    def _trying(self, *holdings: FeedHolding) -> Iterator[None]:
        """What fails is tried again at the next look, and holds up no other subscription."""
        try:
            yield
        except OvertakenError:
            pass
        except (NyopError, OSError) as error:
            for holding in holdings:
                self._failed(holding, error)

    def _failed(self, holding: FeedHolding, error: Exception) -> None:
        self._result["failed"].append({"order": order_id(holding.purchase), "error": str(error)})


def _pause_for(error: NyopError) -> Pause | None:
    """None for what may pass by itself."""
    if error.code == "balance_too_low":
        return "balance"
    if isinstance(error, NoOfferError):
        return (
            "price"
            if "rent" in error.facts
            else "licence"
            if "new_licence" in error.facts
            else "terms"
        )
    return "terms" if error.code in ("ended", "pruned", "not_found") else None


def _buyer(order: OrderRecord) -> parties.Buyer:
    return parties.Buyer(order.buyer_id, order.buyer)


def _rent(order: OrderRecord) -> int:
    return parse_cents(order.offer["rent"], "The rent")


def _problem(error: NyopError) -> str:
    lost = error.facts.get("lost_columns")
    if lost:
        return f"The data no longer has {lost}. To go on without, renew it."
    return str(error.public)
