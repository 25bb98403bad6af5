"""What can be done with a purchase today. Wherever that is quick, the sale itself is asked."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any, Literal

from msgspec import UNSET

from nyop_sql.display import words
from nyop_sql.errors import NoOfferError, NyopError
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.request import Request
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext, Snapshots
from nyop_sql.results.estimates import without_counts
from nyop_sql.results.feed_terms import edition_on_sale
from nyop_sql.sales.continuation import Continuation, sold_as_of
from nyop_sql.sales.product_writing import source_state
from nyop_sql.sales.records import OrderRecord
from nyop_sql.sales.scope_price import price_today
from nyop_sql.sales.upgrade_ladder import UpgradeLadder
from nyop_sql.service.actors import Actor
from nyop_sql.service.binding import BindingSales
from nyop_sql.service.checkout import Checkout
from nyop_sql.service.markets import Markets
from nyop_sql.service.order_results import amendment_data
from nyop_sql.service.purchases import Purchases
from nyop_sql.service.quote_signer import stock_of
from nyop_sql.service.standing import Standing
from nyop_sql.spec.offer import OfferData, QuoteData, fact
from nyop_sql.support.times import SECOND
from nyop_sql.support.ttl import SharedTTLCache

Action = Literal[
    "refresh",
    "upgrade",
    "add_records",
    "add_columns",
    "accept_terms",
    "subscribe",
    "renew",
    "cancel",
    "buy_again",
]
State = Literal["closed", "ended", "lapsed", "new_data", "current"]

# Without a feed, only a pass over the data tells what a refresh brings. A page can wait for this.
_MOST_COMPARED_CELLS = 1_000_000
# With more, a better level all but surely adds a true value, so the price list alone tells.
_MOST_TRIED_ROWS = 2000
_FRESH_SECONDS = 60
"""How old an answer may be, as time alone releases delayed rows."""
_SHORTEST_WAIT = 900 * SECOND


@dataclass
class Prospects:
    state: State | None = None
    """None where the ledger says all, and where only a quote for a refresh would tell."""
    actions: set[Action] = field(default_factory=set)
    """Those that will work."""
    obstacles: dict[Action, str] = field(default_factory=dict)
    """Why others won't, in words for the buyer, unless there is merely nothing to gain."""
    reason: str | None = None
    """Why it has `ended`."""
    is_feed: bool = False
    refresh: OfferData | None = None
    """What one would be now."""
    further_records: int = 0
    """Where that is unknown: how many more the provider has than it had then."""
    least_bid: Decimal | None = None
    """For a better product. Like `full_bid`, None if the ask is hidden."""
    full_bid: Decimal | None = None
    further_columns: list[str] = field(default_factory=list)
    hides_ask: bool = False
    renewal_bid: Decimal | None = None
    new_licence: str | None = None


_KNOWN = SharedTTLCache[Prospects](_FRESH_SECONDS, 1000)


def prospects_of(
    markets: Markets, purchases: Purchases, actor: Actor, standing: Standing
) -> Prospects:
    """It records nothing, and uses up no quote for a hidden ask."""
    found = Prospects(is_feed="rent" in standing.current.offer)
    try:
        if not {"withdrawn", "merged"} & {*standing.states}:
            file = markets.get(purchases.continuing_market(standing.current), actor)
            snapshots = file.snapshots()
            if standing.has_ended or "pruned" in standing.states:
                found.actions.add("buy_again")
            else:
                with file.guarded():
                    found = _Trial(purchases, actor, standing, file.market, snapshots).prospects()
    except NyopError as error:
        if standing.has_ended:
            return found
        if error.code == "ended":
            found.state, found.reason, found.actions = "ended", error.public, {"buy_again"}
        elif error.code == "not_found":
            found.state, found.reason = "ended", "Its market is no longer open to you."
        else:
            found.state = "closed"
    if standing.subscription and standing.subscription["state"] != "cancelled":
        found.actions.add("cancel")
    return found


def quote_least_upgrade(
    sales: BindingSales, actor: Actor, name: str, wishes: Mapping[str, Any], *, accept_terms: bool
) -> QuoteData:
    """At the lowest bid that buys what the wishes add or, if they add nothing, a better level."""
    quote = partial(sales.quote_amendment, actor, name, wishes, accept_terms=accept_terms)
    try:
        return quote(0)
    except NoOfferError as refusal:
        if refusal.least_bid is None:
            raise
        return quote(refusal.least_bid)


def _delay(offer: OfferData) -> int:
    """In microseconds."""
    delays = (fact(term, "delay_seconds") or 0 for term in offer["terms"].values())
    return round(max(delays, default=0) * SECOND)


class _Trial:
    def __init__(
        self,
        purchases: Purchases,
        actor: Actor,
        standing: Standing,
        market: MarketContext,
        snapshots: Snapshots,
    ) -> None:
        self._ledger, self._actor, self._market = purchases.ledger, actor, market
        own = Continuation(market, standing.current, snapshots)
        self._own, self._order, self._spec = own, standing.current, own.snapshot.spec
        self._subscription, self._edition = standing.subscription, standing.edition
        self._found = Prospects(is_feed=self._spec.feed is not None, hides_ask=self._spec.hides_ask)
        self._is_renewing = self._found.is_feed and (
            self._subscription is not None and self._subscription["state"] != "cancelled"
        )
        rows = max(own.snapshot.profile.records, self._order.product.rows)
        is_small = rows * len(own.universal.columns) <= _MOST_COMPARED_CELLS
        self._can_draft = self._found.is_feed or is_small

    def prospects(self) -> Prospects:
        if self._found.is_feed or self._subscription:  # They change without a new order.
            return self._run()
        stocks = (stock_of(one, self._market.settings) for one in self._own.snapshots)
        minute = time.time() // _FRESH_SECONDS
        return _KNOWN.get(
            (self._order.uuid, minute, *stocks, *sorted(self._market.groups)), self._run
        )

    def _run(self) -> Prospects:
        if not self._is_renewing:
            with self._trying("refresh"):
                self._try_refresh()
        with self._trying("upgrade"):
            self._try_upgrade()
        if self._subscription:
            with self._trying("renew"):
                self._try_renewal()
        elif self._found.is_feed:
            self._found.actions.add("subscribe")
        return self._found

    @contextmanager
    def _trying(self, action: Action) -> Iterator[None]:
        try:
            yield
        except NyopError as error:
            if not error.public:
                raise
            self._found.obstacles[action] = error.public

    def _draft(self, bid: object = UNSET, *, renews: bool = False) -> OrderRecord:
        market, number = self._market, self._order.number
        request = self._actor.request(
            market, {}, bid=bid, order=number, renews=renews, accept_terms=renews
        )
        return Checkout(self._ledger, self._actor, market.name, request).draft(market)

    def _try_refresh(self) -> None:
        found, order = self._found, self._order
        if not found.is_feed and self._is_as_sold():
            found.state = "current"
        elif self._can_draft:
            offer = amendment_data(draft := self._draft())
            is_scoped = order.entitlement.wanted.where is not None
            found.refresh = without_counts(offer) if is_scoped else offer
            found.state = self._state(draft)
        elif self._own.lost_columns:
            lost = ", ".join(self._own.lost_columns)
            raise self._own.not_refreshable(f"the data no longer has {lost}")
        elif (then := order.product.source_records) is not None:
            found.further_records = self._own.snapshot.profile.records - then
        if found.state != "current":
            found.actions.add("refresh")
        if (today := self._market.settings.licence) != order.offer.get("licence", ""):
            found.new_licence = today
            found.actions.add("accept_terms")

    def _is_as_sold(self) -> bool:
        """The data is the same, and the time that has passed has released no further row."""
        snapshot, then = self._own.snapshot, sold_as_of(self._order)
        if self._order.product.source_state != source_state(snapshot):
            return False
        newest, is_recent = snapshot.profile.newest, time.time() - then / SECOND < _FRESH_SECONDS
        return is_recent or newest is None or newest <= then - _delay(self._order.offer)

    def _state(self, draft: OrderRecord) -> State:
        refresh = draft.offer
        if not self._found.is_feed:
            return "current" if refresh.get("unchanged") else "new_data"
        if refresh["has_lapsed"]:
            return "lapsed"
        edition = edition_on_sale(self._market, self._own.snapshot)
        if edition.number != self._edition:
            return "new_data"
        # Until the delay has passed for all of the edition, time alone releases rows.
        delay, then = _delay(refresh), sold_as_of(self._order)
        is_withheld = then - delay < edition.time
        has_waited = sold_as_of(draft) - then >= _SHORTEST_WAIT
        return "new_data" if delay and is_withheld and has_waited else "current"

    def _try_upgrade(self) -> None:
        found, order, own = self._found, self._order, self._own
        wanted = order.entitlement.wanted.with_known_criteria()
        prices = PriceList(own.competition(Request(weights=wanted.weights), None), self._spec)
        is_tiny = self._can_draft and prices.data.rows <= _MOST_TRIED_ROWS
        if (found.is_feed or is_tiny) and not self._spec.hides_ask:
            least = self._least_bid()
        elif dropped := (ladder := UpgradeLadder.of(prices, order)).dropped():
            raise own.not_upgradable(f"the provider no longer offers its {dropped[0]}")
        else:
            cents = ladder.least_bid(price_today(order, prices.data), lambda _: True)
            least = None if cents is None else amount(cents)
        if self._is_renewing and least is not None:
            self._check_rent(least)
        if least is not None:
            found.actions.add("upgrade")
            if not self._spec.hides_ask:
                found.least_bid, found.full_bid = least, max(least, amount(prices.ask))
        found.further_columns = [name for name in own.universal.values if name not in own.columns]
        further: dict[Action, object] = {
            "add_records": prices.data.rows < own.snapshot.profile.records,
            "add_columns": found.further_columns,
        }
        additions = {action for action, exists in further.items() if exists}
        if additions and least is None and self._is_at_its_bid:
            text = "More data raises the rent, which is at your bid already. Raise the bid first."
            raise NoOfferError(text, public=True)
        found.actions |= additions

    def _check_rent(self, bid: Decimal) -> None:
        try:
            self._draft(bid)
        except NoOfferError as refusal:
            if "rent" not in refusal.facts:
                raise
            rent = words.money(Decimal(refusal.facts["rent"]), self._order.currency)
            text = f"The next better version has a rent of {rent}, which is above your bid."
            raise NoOfferError(f"{text} To upgrade, raise the bid first.", public=True) from None

    @property
    def _is_at_its_bid(self) -> bool:
        own = self._subscription
        return bool(own and self._is_renewing and Decimal(own["rent"]) >= Decimal(own["max_rent"]))

    def _least_bid(self) -> Decimal | None:
        try:
            return amount(self._draft(0).price_cents)
        except NoOfferError as refusal:
            return refusal.least_bid

    def _try_renewal(self) -> None:
        assert self._subscription is not None
        if not self._found.is_feed:
            return
        bid = Decimal(self._subscription["max_rent"])
        try:
            self._draft(bid, renews=True)
        except NoOfferError as refusal:
            if refusal.least_bid is None:
                raise
            bid = refusal.least_bid
        self._found.renewal_bid = bid
        self._found.actions.add("renew")
