"""An order of a feed: its charge from the price list alone, and then its product."""

import dataclasses
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import cast

from msgspec.structs import replace

from nyop_sql.books.database import Ledger
from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.errors import InputError, NoOfferError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.product import Product, lowered
from nyop_sql.offers.quoter import Offer
from nyop_sql.offers.request import OrderKind, Request
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.lines import lines_data, total, with_discount
from nyop_sql.pricing.money import amount, round_half_up
from nyop_sql.providers.context import MarketContext, Snapshots
from nyop_sql.results.feed_terms import feed_data
from nyop_sql.results.quote import Quote
from nyop_sql.sales import orders, products
from nyop_sql.sales.continuation import LONGEST_CLOCK_STEP, Continuation, sold_as_of
from nyop_sql.sales.entitlements import entitlement_of
from nyop_sql.sales.feed.merging import Deal, Held, Merger
from nyop_sql.sales.feed.recording import Candidates, FeedChange
from nyop_sql.sales.feed.reviews import review_name
from nyop_sql.sales.feed.terms import DroppedError
from nyop_sql.sales.held_cells import held_cells, held_together
from nyop_sql.sales.product_changes import repeat_product, store_changes
from nyop_sql.sales.product_writing import write_product
from nyop_sql.sales.records import (
    Column,
    FeedHolding,
    OrderRecord,
    Position,
    Review,
    Sale,
    StoredProduct,
)
from nyop_sql.sales.shrinking import rename_hint
from nyop_sql.sales.upgrade_ladder import how_to_add, with_next_bid
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.spec.offer import OfferData


class FeedSale:
    def __init__(
        self, merger: Merger, deal: Deal, candidates: Candidates, seen: list[FeedHolding]
    ) -> None:
        self._merger, self._candidates, self._seen = merger, candidates, seen
        self.deal, self._request = deal, merger.request
        self.parent = deal.replaced[0].order if deal.replaced else None

    @classmethod
    def purchase(cls, offer: Offer, request: Request, buyer: int) -> FeedSale:
        """What the winning offer comes to for a buyer, with all that they hold."""
        competition, data = offer.price_list.competition, offer.price_list.data
        market, request = competition.market, replace(request, provider=data.spec.name)
        candidates = Candidates(data.spec.name, None, request.is_separate)
        seen, others = _holdings(market, buyer, candidates)
        now = _latest_time(market, request, data.now, others)
        merger = Merger(market, competition.snapshots, request, now)
        return cls(merger, merger.best(offer, None, _valued(merger, others)), candidates, seen)

    @classmethod
    def amendment(
        cls,
        market: MarketContext,
        request: Request,
        latest: OrderRecord,
        as_of: int | None,
        snapshots: Snapshots | None = None,
    ) -> FeedSale:
        """An upgrade, a refresh or a renewal."""
        own = Continuation(market, latest, snapshots)
        wanted = latest.entitlement.wanted
        if (request.provider or latest.provider).casefold() != latest.provider.casefold():
            raise InputError("An upgrade keeps the order's provider. For another, buy anew.")
        if latest.currency != market.settings.currency:
            raise own.impossible(f"it was paid in {latest.currency}, and the currency changed")
        request = replace(
            request,
            provider=latest.provider,
            weights=request.weights or wanted.with_known_criteria().weights,
            reads_scope=request.reads_scope and wanted.reads_scope,
        )
        candidates = Candidates(
            latest.provider, latest.purchase, request.is_separate or request.renews
        )
        seen, found = _holdings(market, latest.buyer_id, candidates)
        if not found:
            raise own.impossible("it has just been refunded")
        (holding, order), *others = found
        products.check_not_pruned(order, market.state.sales)
        now = own.competition(request, as_of).data[latest.provider].now
        merger = Merger(market, own.snapshots, request, _latest_time(market, request, now, found))
        try:
            named = merger.valued(holding, order)
            offer = None if request.bid is None else _upgrade(merger, named)
        except DroppedError as dropped:
            raise own.impossible(f"the provider no longer offers its {dropped}") from None
        if own.lost_columns and not (offer or request.renews):
            hint = rename_hint(own.lost_columns, order.product, own.universal)
            lost = ", ".join(own.lost_columns)
            error = own.not_refreshable(f"the data no longer has {lost}", hint)
            error.facts["lost_columns"] = lost
            raise error
        if request.renews and holding.subscription is None:
            text = f"{order.id} is no subscription. Subscribe to its terms: what is held counts."
            raise InputError(text, public=True)
        deal = merger.best(offer, named, _valued(merger, others, named))
        if (offer or request.renews) and not merger.is_within_bid(deal):
            raise _above_bid(merger, deal)
        return cls(merger, deal, candidates, seen)

    @property
    def kind(self) -> OrderKind:
        if self.parent is None:
            return "buy"
        is_refresh = self._request.kind == "refresh" and len(self.deal.replaced) == 1
        return "refresh" if is_refresh or self.deal.is_same_terms else "upgrade"

    def draft(self) -> Sale:
        """Without a product. One that builds on a holding takes no count, and so tells no news."""
        deal = self.deal
        auction, offer = self._offer(counts=not (deal.replaced or deal.request.hides_scope))
        shown, universal = self._shown(auction, offer), deal.prices.universal
        product = StoredProduct(
            rows=shown["rows"] or 0,
            columns=[
                Column(name, universal.columns[name], 0, 0, False) for name in shown["columns"]
            ],
            shape="columns",
            key=universal.key,
            has_history=deal.prices.spec.history,
            time_columns=[],
            timezone=universal.clock.zone,
            checksums={},
        )
        return self._sale(shown, offer, product)

    def prepare(self, folder: Path) -> Sale:
        deal, parent, engine = self.deal, self.parent, self._merger.snapshot.engine
        if parent and self._changes_no_cell:
            sale = self.draft()
            same = {**parent.offer, **self._money(), "warnings": sale.offer["warnings"]}
            same |= {name: parent.offer.get(name) for name in ("edition", "edition_time")}
            product = repeat_product(engine, parent, folder)
            return replace(sale, offer=cast(OfferData, same), product=product, is_same_product=True)
        auction, offer = self._offer(counts=True, scratch=folder.parent)
        product = write_product(offer.product, folder)
        shown = self._shown(auction, offer)
        if not (parent and deal.is_same_terms):
            earlier = parent.number if parent and self._request.kind == "refresh" else None
            sale = self._sale(shown, offer, replace(product, earlier=earlier))
            return sale if deal.subscription else with_next_bid(sale, offer, folder)
        stored = store_changes(offer.product.table, product, folder, parent, 0)
        if stored is None:
            shutil.rmtree(folder)
        product = replace(stored or repeat_product(engine, parent, folder), earlier=parent.number)
        return replace(self._sale(shown, offer, product), is_same_product=stored is None)

    def change(self) -> FeedChange:
        deal, merger, request = self.deal, self._merger, self._request
        own = deal.replaced[0].holding if deal.replaced else None
        position = Position(merger.edition.number, merger.edition.time, merger.now)
        same_scope = (one for one in deal.kept if one.records == deal.prices.data.rows)
        subscription = deal.subscription
        if subscription:
            name = review_name(merger.market, merger.snapshot.spec.name, merger.edition, False)
            review = Review(name, merger.rent.per_period(deal.price))
            # An earlier licence is left for the next review to find.
            is_current = not own or request.order is None or request.accepts_terms or request.renews
            subscription = replace(subscription, review=review if is_current else None)
        holding = FeedHolding(
            purchase=own.purchase if own else 0,
            order=0,
            paid_by=0,
            paid_until=deal.paid_until,
            position=own.position if own and self._changes_no_cell else position,
            paid_share=max([deal.prices.scope_share, *(h.holding.paid_share for h in same_scope)]),
            spare=deal.charge.spare,
            is_separate=request.is_separate or bool(own and request.order and own.is_separate),
            subscription=subscription,
        )
        is_free = deal.is_same_terms and not total(deal.charge.lines)
        if own and is_free and not own.refunded and own.paid_until == deal.paid_until:
            holding = replace(holding, paid_by=own.paid_by)
        replaced = [one.holding for one in deal.replaced]
        return FeedChange(self._candidates, self._seen, replaced, holding)

    @property
    def _changes_no_cell(self) -> bool:
        return self._request.renews and self.deal.is_same_terms and not self._lost_columns

    @property
    def _lost_columns(self) -> list[str]:
        today = self.deal.prices.universal.columns
        sold = (column.name for one in self.deal.replaced for column in one.order.product.columns)
        return [name for name in dict.fromkeys(sold) if name not in today]

    def _offer(self, *, counts: bool, scratch: Path | None = None) -> tuple[Auction, Offer]:
        """With `scratch` its product keeps what is held."""
        deal, merger, held = self.deal, self._merger, None
        if scratch and len(kept := [one.order for one in deal.kept]) > 1:
            held = held_together(merger.snapshot, kept, scratch)
        elif scratch and kept:
            folder = products.kept_folder(kept[0], merger.market.state.sales)
            held = held_cells(kept[0].product, folder, merger.snapshot.universal, scratch)
        competition = merger.competition(deal.request, deal.start, held)
        auction, spec = Auction(competition, counts=counts), merger.snapshot.spec
        prices = auction.quoters[spec.name].price_list
        if deal.is_same_terms:
            prices = _SameTerms(competition, spec, deal.replaced[0])
        return auction, Offer(prices, deal.price, deal.choice)

    def _shown(self, auction: Auction, offer: Offer) -> OfferData:
        shown = Quote(auction, offer, keeps_held=bool(self.deal.kept)).to_dict()
        if lost := self._lost_columns:
            shown["warnings"].append(f"No longer sold: {', '.join(lost)}.")
        return cast(OfferData, {**shown, **self._money()})

    def _money(self) -> dict[str, object]:
        deal, merger, parent, bid = self.deal, self._merger, self.parent, self._request.bid
        most = deal.subscription.bid if deal.subscription else None
        is_renewing = deal.subscription is not None and not deal.subscription.is_cancelled
        found: dict[str, object] = {
            **feed_data(
                deal.prices, deal.choice, deal.price, deal.paid_until, most if is_renewing else None
            ),
            "bid": parent.offer["bid"] if parent and bid is None else str(amount(bid or 0)),
            "charged": str(amount(total(deal.charge.lines))),
            "lines": lines_data(with_discount(deal.charge.lines, deal.prices.discount)),
            "value": str(amount(deal.choice.value)),
            "next_bid": None,
            "merges": [] if deal.is_same_terms else [one.order.id for one in deal.kept],
            "has_lapsed": len(deal.kept) < len(deal.replaced),
            "spare_credit": str(amount(round_half_up(deal.charge.spare))),
            "cause": "renewal" if merger.request.renews else "order",
        }
        return found

    def _sale(self, shown: OfferData, offer: Offer, product: StoredProduct) -> Sale:
        deal = self.deal
        sold = entitlement_of(offer, deal.price)
        if deal.is_same_terms:
            sold = replace(sold, promises=deal.replaced[0].order.entitlement.promises)
        wanted = replace(sold.wanted, bid=None, order=None, renews=False, max_rent=None)
        sold = replace(sold, wanted=wanted, replaced=[one.holding for one in deal.replaced])
        return Sale(shown, sold, product, deal.charge.lines, deal.price)


class _SameTerms(PriceList):
    """For a refresh, whose start doesn't move, and which takes no column that was added since."""

    def __init__(self, competition: Competition, spec: ProviderSpec, held: Held) -> None:
        super().__init__(competition, spec)
        self._columns = {*held.terms.columns, *self.universal.protected}

    def columns(self, choice: Choice) -> list[str]:
        return [name for name in super().columns(choice) if name in self._columns]

    def product(self, choice: Choice) -> Product:
        targets, draft = self.targets(choice), self.data.for_sale
        for name, target in targets.items():
            if (criterion := registry.get(name)).has_start:
                targets[name] = criterion.renewed(target, criterion.entitlement(target))
        if self.columns(choice) != super().columns(choice):
            draft = draft.keep_columns("kept_columns", self._columns)
        return lowered(self.data, targets, draft)


_Found = list[tuple[FeedHolding, OrderRecord]]


def _holdings(
    market: MarketContext, buyer: int, candidates: Candidates
) -> tuple[list[FeedHolding], _Found]:
    with Ledger(market.state).reading() as con:
        seen = candidates.find(con, market, buyer)
        return seen, [(one, orders.get(con, one.order or 0)) for one in seen]


def _latest_time(market: MarketContext, request: Request, now: int, others: _Found) -> int:
    """An update since the quote, or a clock that was set back a little, must take nothing away."""
    if request.now or market.settings.now:
        return now
    times = (sold_as_of(order) for _, order in others)
    return max([now, *(time for time in times if time - now <= LONGEST_CLOCK_STEP)])


def _valued(merger: Merger, others: _Found, named: Held | None = None) -> list[Held]:
    """Those that can be continued, the oldest first."""

    def each() -> Iterator[Held]:
        market = merger.market
        for holding, order in others:
            if order.currency == market.settings.currency and sold_as_of(order) <= merger.now:
                with suppress(InputError, DroppedError):
                    Continuation(market, order, merger.snapshots)
                    products.check_not_pruned(order, market.state.sales)
                    yield merger.valued(holding, order)

    found = list(each())
    first = [named] if named else found
    alike = (
        h
        for h in found
        if h.order.product.is_named_by_key == first[0].order.product.is_named_by_key
    )
    return sorted(alike, key=lambda one: one.holding.purchase)


def _upgrade(merger: Merger, named: Held) -> Offer:
    """The bid's best levels that are no worse than those held, in a scope that may be wider."""
    request, terms, order = merger.request, named.terms, named.order
    asked = [dataclasses.replace(terms, scope=request.where)] * request.names_records
    wanted, start = merger.asking([terms, *asked]), None if named.has_lapsed else terms.start
    if request.only:
        wanted = replace(wanted, only=(*terms.columns, *request.only))
    prices = PriceList(merger.competition(wanted, start), merger.snapshot.spec)
    is_wider, bid = wanted.where != terms.scope, request.bid or 0
    ladder = terms.ladder(prices, is_wider=prices.data.rows > named.records)
    if (offer := ladder.answer(bid)) and (is_wider or ladder.better(offer.choice)):
        return offer
    least = ladder.least_bid(bid + 1, lambda _: True, needs_better=not is_wider)
    opening = f"A bid of {words.money(amount(bid), order.currency)} buys no upgrade"
    if least is None:
        minimum = " that meets the minimum" * bool(request.minimums)
        text = f"{opening}: {order.provider} has nothing better than {order.id}{minimum}."
        raise NoOfferError(f"{text} {how_to_add(prices)}For newer data, refresh it.", public=True)
    error = NoOfferError(
        f"{opening} of {order.id}. The bid is the new price, against which what you hold is "
        f"credited. The lowest that buys one is {words.money(amount(least), order.currency)}.",
        public=True,
    )
    error.least_bid = amount(least)
    raise error


def _above_bid(merger: Merger, deal: Deal) -> NoOfferError:
    order, rent = deal.replaced[0].order, amount(merger.rent.per_period(deal.price))
    bid = words.money(amount(deal.subscription.bid if deal.subscription else 0))
    text = (
        f"The rent of {order.id} would be {words.money(rent, order.currency)} a period, which is "
        f"above your bid of {bid}. Nothing was ordered. Renew it with a bid of at least "
        f"{words.money(rent)}{'' if merger.request.renews else ' first'}."
    )
    error = NoOfferError(text, public=True, rent=str(rent))
    error.least_bid = rent
    return error
