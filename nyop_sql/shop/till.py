"""Where a quote becomes an order: exactly its cells at its charge, once, or nothing."""

import time
from datetime import datetime
from functools import partial
from typing import Any

from nyop_sql.errors import NoOfferError, NyopError
from nyop_sql.sales.ledger.accounts import Accounts, BalanceError, Reference
from nyop_sql.sales.orders import Ledger, quote_key
from nyop_sql.sales.purchase import buy
from nyop_sql.sales.records import OrderRecord, order_id
from nyop_sql.sales.sale import QuotedDelivery
from nyop_sql.shop.blind import BlindCompetition
from nyop_sql.shop.follow_ups import follow_up
from nyop_sql.shop.limits import Queue
from nyop_sql.shop.problems import Problem, invalid
from nyop_sql.shop.quotes import BindingQuote, Notary, is_as_quoted
from nyop_sql.shop.stalls import Stalls
from nyop_sql.spec.values import parse_cents
from nyop_sql.support.state import State

_CHANGED = "The data or the prices have changed since the quote"


class Till:
    def __init__(
        self, state: State, stalls: Stalls, notary: Notary, sales: Queue, stored_gb: float
    ) -> None:
        self._ledger, self._accounts = Ledger(state), Accounts(state)
        self._stalls, self._notary, self._sales = stalls, notary, sales
        self._stored_gb = stored_gb

    def order(self, buyer: str, sealed: str, key: str | None) -> tuple[OrderRecord, bool]:
        """The order, and whether this call made it."""
        quote = self._notary.open(sealed, buyer)
        if earlier := self._earlier(quote, key):
            return earlier, False
        try:
            if time.time() > quote.expires:
                raise _stale(quote, "The quote has expired")
            self._check_account(quote)
            return self._sales.run(partial(self._sell, quote, key))
        except (Problem, NyopError) as error:
            # A twin of this request may just have taken the money, or the order's parent.
            if earlier := self._earlier(quote, key):
                return earlier, False
            if isinstance(error, BalanceError):
                raise Problem(402, "balance_too_low", str(error)) from None
            if isinstance(error, NyopError):
                self._check_stock(quote)
            raise

    def keyed(self, buyer: str, key: str) -> OrderRecord | None:
        entry = self._accounts.referenced(buyer, "charge", key)
        return self._ledger.order(order_id(entry.order_number or 0)) if entry else None

    def _earlier(self, quote: BindingQuote, key: str | None) -> OrderRecord | None:
        entry = None if key is None else self._accounts.referenced(quote.buyer, "charge", key)
        if entry is None:
            return self._ledger.keyed(quote_key(quote.id))
        name = order_id(entry.order_number or 0)
        if entry.request_digest != quote.asked.digest:
            raise invalid(
                f"The idempotency key {key!r} belongs to {name}, which was another request. "
                "Repeat that request exactly, or use a new key."
            )
        return self._ledger.order(name)

    def _check_account(self, quote: BindingQuote) -> None:
        """Saves the work of a sale that would fail. Only the ledger's own check is binding."""
        cents = parse_cents(quote.charged, "The charge")
        self._accounts.get(quote.buyer).check_can_pay(cents, quote.currency)

    def _sell(self, quote: BindingQuote, key: str | None) -> tuple[OrderRecord, bool]:
        self._check_account(quote)
        self._check_room(quote.buyer)
        self._check_stock(quote)
        asked, market = quote.asked, self._stalls.get(quote.asked.market).market
        to = QuotedDelivery(
            None,
            escape_formulas=False,
            idempotency_key=quote_key(quote.id),
            approve=partial(self._approve, quote),
            reference=None if key is None else Reference(key, asked.digest),
        )
        now = datetime.fromisoformat(quote.now)
        if asked.kind != "buy":
            try:
                order = follow_up(market, asked, to, now)
            except Problem:
                raise _stale(quote, "The order or its market has changed since the quote") from None
            return self._ledger.order(order.id), order.is_new
        wishes: Any = {**asked.wishes, "provider": quote.provider, "now": now}
        try:
            order = buy(market, asked.bid or "", quote.buyer, to, wishes, BlindCompetition)
        except NoOfferError:
            self._check_stock(quote)
            detail = (
                "At that bid these records hold no value to deliver, so nothing was charged. "
                "Bid more, or widen the scope."
            )
            raise Problem(422, "no_offer", detail, least_bid=None) from None
        return self._ledger.order(order.id), order.is_new

    def _approve(self, quote: BindingQuote, order: OrderRecord) -> None:
        self._check_stock(quote)
        parent = None if order.parent is None else order_id(order.parent)
        if not is_as_quoted({**order.offer, "parent": parent}, quote):
            raise _stale(quote, _CHANGED)

    def _check_stock(self, quote: BindingQuote) -> None:
        try:
            stall = self._stalls.get(quote.asked.market)
            stocks = [stall.stock(s) for s in stall.snapshots() if s.spec.name == quote.provider]
        except Problem:
            raise _stale(quote, "The market has closed since the quote") from None
        if not stocks or not self._notary.has_stock(quote, stocks[0]):
            raise _stale(quote, _CHANGED)

    def _check_room(self, buyer: str) -> None:
        if self._ledger.stored_bytes(buyer) >= self._stored_gb * 10**9:
            raise Problem(
                413,
                "storage_full",
                f"Your stored orders have reached the limit of {self._stored_gb:g} GB. Nothing was "
                "charged. Ask the seller to prune old ones, or to raise the limit.",
            )


def _stale(quote: BindingQuote, reason: str) -> Problem:
    detail = f"{reason}. Nothing was charged. Ask for a new quote."
    return Problem(409, "stale_quote", detail, market=quote.asked.market, order=quote.asked.order)
