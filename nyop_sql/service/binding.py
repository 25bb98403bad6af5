"""Selling in a shop: a quote first, and then exactly its cells at its charge, or nothing."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Protocol

from msgspec import UNSET
from msgspec.structs import replace

from nyop_sql.delivery.type_mapping import caution
from nyop_sql.errors import InputError, NoOfferError, NyopError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.quoter import Offer
from nyop_sql.offers.request import Request
from nyop_sql.pricing.money import amount
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.results.comparison import Comparison
from nyop_sql.results.estimates import without_counts
from nyop_sql.results.quote import Quote
from nyop_sql.sales.coverage import with_already_held
from nyop_sql.sales.feed.selling import FeedSale
from nyop_sql.sales.records import OrderRecord
from nyop_sql.service.actors import VISITOR, Actor
from nyop_sql.service.checkout import Binding, Checkout
from nyop_sql.service.markets import MarketFile, Markets
from nyop_sql.service.order_results import amendment_data
from nyop_sql.service.purchases import Purchases
from nyop_sql.service.quote_signer import BindingQuote, QuoteSigner, stock_of
from nyop_sql.service.quote_status import CHANGED, checked_stock
from nyop_sql.service.quoting import count_hidden_quote, new_quote_id
from nyop_sql.spec.offer import OfferData, QuoteData
from nyop_sql.spec.values import parse_cents
from nyop_sql.support.times import to_micros

_NEEDS_ACCOUNT = "The prices are hidden, so a bid needs a token. Get one, or ask without a bid."


class Queue(Protocol):
    def run[T](self, job: Callable[[], T]) -> T: ...


class BindingSales:
    def __init__(
        self, markets: Markets, purchases: Purchases, signer: QuoteSigner, queue: Queue
    ) -> None:
        """Whatever writes a product waits its turn in `queue`."""
        self._markets, self._purchases, self._ledger = markets, purchases, purchases.ledger
        self._signer, self._queue = signer, queue

    def quote(
        self, actor: Actor, market: str, wishes: Mapping[str, Any], bid: object, counts: bool = True
    ) -> QuoteData:
        """With a bid of None, for the selection in full, or the least that meets the minimums."""
        file, quote_id = self._markets.get(market, actor), new_quote_id()
        with file.guarded():
            request = actor.request(file.market, wishes, bid=UNSET if bid is None else bid)
            auction = file.quoting.auction_for(actor, request, counts, quote_id)
            best = auction.best(request.bid)
            request = replace(request, bid=best.named_bid)
            offer = _merged(actor, request, best) or Quote(auction, best).to_dict()
            offer = with_already_held(offer, best, actor.account.id)
            return self._sign(quote_id, actor, file, request, offer, _snapshot(auction, offer))

    def compare(
        self, actor: Actor, market: str, wishes: Mapping[str, Any], bid: object, counts: bool = True
    ) -> tuple[list[QuoteData], dict[str, str]]:
        """Each provider's quote, the best first, and why the others make none."""
        file, quote_id = self._markets.get(market, actor), new_quote_id()
        with file.guarded():
            request = actor.request(file.market, wishes, bid=UNSET if bid is None else bid)
            auction = file.quoting.auction_for(actor, request, counts, quote_id)
            found, signed = Comparison(auction, request.bid), list[QuoteData]()
            for listed, best in zip(found.to_list(), found.offers, strict=True):
                own = replace(request, bid=best.named_bid)
                own_id = new_quote_id() if signed else quote_id
                offer = _with_merged(listed, _merged(actor, own, best))
                offer = with_already_held(offer, best, actor.account.id)
                signed.append(
                    self._sign(own_id, actor, file, own, offer, _snapshot(auction, offer))
                )
        return signed, found.public_refusals

    def public_offers(
        self, actor: Actor, market: str, wishes: Mapping[str, Any], bid: object
    ) -> tuple[list[OfferData], dict[str, str]]:
        """Like `compare`, for anyone. They have no counts, and can't be ordered."""
        file = self._markets.get(market, actor)
        with file.guarded():
            request = VISITOR.request(file.market, wishes, bid=UNSET if bid is None else bid)
            auction = file.quoting.public_prices(request)
            hidden = {} if request.bid is None else dict.fromkeys(auction.hidden, _NEEDS_ACCOUNT)
            if len(hidden) == len(auction.quoters):
                raise InputError(_NEEDS_ACCOUNT, public=True)
            found = Comparison(auction, request.bid, public_only=True)
            offers = [with_cautions(one, _snapshot(auction, one)) for one in found.to_list()]
        return offers, found.public_refusals | hidden

    def quote_amendment(
        self,
        actor: Actor,
        name: str,
        wishes: Mapping[str, Any],
        bid: object = UNSET,
        *,
        max_charge: object = None,
        accept_terms: bool = False,
        renews: bool = False,
    ) -> QuoteData:
        """For an upgrade or, without a bid, a refresh. With `renews`, for a renewal."""
        order, quote_id = self._purchases.get(actor, name), new_quote_id()
        file = self._markets.get(self._purchases.continuing_market(order), actor)
        is_scoped = order.entitlement.wanted.where is not None
        with file.guarded():
            market = file.market
            request = actor.request(
                market,
                wishes,
                bid=bid,
                order=order.number,
                max_charge=max_charge,
                accept_terms=accept_terms,
                renews=renews,
            )
            actor.check_may_ask(request, is_scoped=is_scoped)
            # Taken first, so that a change while the product is built makes the quote stale.
            snapshots = {one.spec.name: one for one in market.snapshots(partly=True)}
            own = snapshots.get(order.provider)
            if request.bid is not None and own and own.spec.hides_ask:
                count_hidden_quote(actor, market, request, quote_id)
            checkout = Checkout(self._ledger, actor, market.name, request)
            if own and own.spec.feed:  # Its draft has neither a product nor counts.
                offer = amendment_data(checkout.draft(market))
            else:
                offer = amendment_data(self._queue.run(partial(checkout.draft, market)))
                offer = without_counts(offer) if is_scoped else offer
            return self._sign(quote_id, actor, file, request, offer, snapshots[order.provider])

    def accept(self, actor: Actor, signed: str, key: str | None) -> tuple[OrderRecord, bool]:
        """The order, and whether this call made it."""
        quote = self._signer.open(actor, signed)
        as_of, approve = to_micros(quote.now, "UTC"), partial(self._approve, actor, quote)
        binding = Binding(quote.id, quote.provider, as_of, approve)
        checkout = Checkout(
            self._ledger, actor, f"{quote.market}.toml", quote.request, key, binding
        )
        if earlier := checkout.earlier():
            return earlier, False
        try:
            if quote.has_expired:
                raise quote.stale("The quote has expired")
            checkout.check_can_pay(parse_cents(quote.charged, "The charge"), quote.currency)
            return self._queue.run(partial(self._sell, actor, quote, checkout))
        except NyopError:
            # A twin of this request may just have taken the money, or the order's parent.
            if earlier := checkout.earlier():
                return earlier, False
            raise

    def _sell(
        self, actor: Actor, quote: BindingQuote, checkout: Checkout
    ) -> tuple[OrderRecord, bool]:
        checkout.check_can_pay(parse_cents(quote.charged, "The charge"), quote.currency)
        try:
            return checkout.place(self._checked_stock(actor, quote).market, None)
        except NyopError as error:
            if error.code in ("balance_too_low", "storage_full", "stale_quote"):
                raise
            self._checked_stock(actor, quote)
            # Only the values of a scope, and those that an upgrade adds to one, are left unread.
            request = quote.request
            if error.code == "no_offer" and (
                request.hides_scope or (request.order and request.only)
            ):
                raise
            if request.order and error.code in ("no_offer", "ended", "pruned"):
                raise quote.stale("The order or its market has changed since the quote") from None
            if isinstance(error, NoOfferError):
                raise quote.stale(CHANGED) from None
            raise

    def _sign(
        self,
        quote_id: str,
        actor: Actor,
        file: MarketFile,
        request: Request,
        offer: OfferData,
        snapshot: Snapshot,
    ) -> QuoteData:
        offer, stock = with_cautions(offer, snapshot), stock_of(snapshot, file.market.settings)
        return self._signer.sign(quote_id, actor, file.name, request, offer, stock)

    def _approve(self, actor: Actor, quote: BindingQuote, order: OrderRecord) -> None:
        self._checked_stock(actor, quote)
        if not quote.is_for(amendment_data(order)):
            raise quote.stale(CHANGED)

    def _checked_stock(self, actor: Actor, quote: BindingQuote) -> MarketFile:
        return checked_stock(self._markets, self._signer, actor, quote)


def _merged(actor: Actor, request: Request, offer: Offer) -> OfferData | None:
    """What a feed's offer comes to for this buyer, if it merges with anything that they hold."""
    if not offer.price_list.spec.feed:
        return None
    sale = FeedSale.purchase(offer, request, actor.account.id)
    if sale.parent is None:
        return None
    own: OfferData = sale.draft().offer
    own["kind"], own["parent"], own["price"] = (
        sale.kind,
        sale.parent.id,
        str(amount(sale.deal.price)),
    )
    return own


def _with_merged(listed: OfferData, merged: OfferData | None) -> OfferData:
    if merged is None:
        return listed
    return {**merged, "reachable": listed["reachable"], "verdict": listed["verdict"]}


def _snapshot(auction: Auction, offer: OfferData) -> Snapshot:
    return auction.competition.data[offer["provider"]].snapshot


def with_cautions(offer: OfferData, snapshot: Snapshot) -> OfferData:
    """With a warning for each column whose type depends on the format that is downloaded."""
    kinds = snapshot.universal.columns
    cautions = (caution(name, kinds[name]) for name in offer["columns"] if name in kinds)
    return {**offer, "warnings": [*offer["warnings"], *filter(None, cautions)]}
