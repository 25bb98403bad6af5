"""Where a binding quote stands, found without ordering it. Only an order's own check is final."""

from dataclasses import dataclass
from datetime import UTC, datetime

from nyop_sql.books import idempotency
from nyop_sql.books.idempotency import Key
from nyop_sql.books.periods import Period
from nyop_sql.errors import NyopError
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import bids
from nyop_sql.sales.ownership import Ownership
from nyop_sql.sales.records import OrderRecord
from nyop_sql.service.actors import Actor
from nyop_sql.service.markets import MarketFile, Markets
from nyop_sql.service.purchases import Purchases
from nyop_sql.service.quote_signer import BindingQuote, QuoteSigner, stock_of

CHANGED = "The data or the prices have changed since the quote"


def checked_stock(
    markets: Markets, signer: QuoteSigner, actor: Actor, quote: BindingQuote
) -> MarketFile:
    """The quote's market, if it still has the data and the prices that were quoted."""
    try:
        file = markets.get(quote.market, actor)
        own = [one for one in file.snapshots() if one.spec.name == quote.provider]
    except NyopError:
        raise quote.stale("The market has closed since the quote") from None
    if not own or not signer.has_stock(quote, stock_of(own[0], file.market.settings)):
        raise quote.stale(CHANGED)
    return file


@dataclass(frozen=True)
class QuoteState:
    order: OrderRecord | None = None
    """The one that it has made."""
    stale: str = ""
    """Why it can't be ordered any more."""


class QuoteStates:
    def __init__(self, markets: Markets, purchases: Purchases, signer: QuoteSigner) -> None:
        self._markets, self._purchases, self._signer = markets, purchases, signer

    def order_of(self, actor: Actor, signed: str) -> OrderRecord | None:
        key = Key("quote", self._signer.open(actor, signed).id, {})
        with self._purchases.ledger.reading() as con:
            use = idempotency.earlier_use(con, actor.account.id, key)
        return self._purchases.get(actor, use.result) if use else None

    def of(self, actor: Actor, signed: str, parent: str | None) -> QuoteState:
        """`parent` is the order that its offer builds on."""
        if order := self.order_of(actor, signed):
            return QuoteState(order)
        quote = self._signer.open(actor, signed)
        try:
            if quote.has_expired:
                raise quote.stale("The quote has expired")
            checked_stock(self._markets, self._signer, actor, quote)
            if reason := parent and self._later_order(actor, parent):
                raise quote.stale(reason)
        except NyopError as error:
            if error.code != "stale_quote":
                raise
            return QuoteState(stale=str(error))
        return QuoteState()

    def hidden_quotes_left(self, actor: Actor, market: MarketContext) -> int:
        today, most = datetime.now(UTC).date(), actor.quotas.hidden_quotes if actor.quotas else 0
        with self._purchases.ledger.reading() as con:
            markets = Ownership.of(con, market).owned_by(market.name)
            used = bids.count_quotes(con, actor.account.id, markets, Period.of(today, today))
        return max(0, most - used)

    def _later_order(self, actor: Actor, name: str) -> str:
        """A subscription's free updates change nothing of a deal."""
        parent = self._purchases.get(actor, name)
        versions, holding = self._purchases.chain(parent)
        if holding.order is None:
            return f"{parent.id} was refunded since the quote"
        later = [one for one in versions if parent.number < one.number <= holding.order]
        ordered = [one.id for one in later if not one.is_update]
        return f"{parent.id} was followed by {ordered[-1]} since the quote" if ordered else ""
