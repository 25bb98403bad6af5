"""What a request would get. Nothing is charged."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

from nyop_sql.books import accounts, contacts
from nyop_sql.books.database import Ledger
from nyop_sql.books.periods import Period
from nyop_sql.errors import InputError, NyopError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.request import Request, counted_minimums
from nyop_sql.providers.context import MarketContext, Snapshots
from nyop_sql.sales import bids
from nyop_sql.sales.ownership import Ownership
from nyop_sql.service.actors import Actor


def open_auction(
    market: MarketContext, request: Request, counts: bool, snapshots: Snapshots | None = None
) -> Auction:
    """The providers' price lists for a request, which answer any bid."""
    shows_counts = bool(counts or counted_minimums(request)) and not request.hides_scope
    return Auction(Competition(market, request, snapshots), counts=shows_counts)


def new_quote_id() -> str:
    return secrets.token_hex(12)


@dataclass(frozen=True)
class Quoting:
    market: MarketContext
    auction: Callable[[MarketContext, Request, bool], Auction] = open_auction

    def auction_for(
        self, actor: Actor, request: Request, counts: bool = True, quote_id: str = ""
    ) -> Auction:
        """The auction that answers this actor's bid, if they may ask it."""
        auction = self.auction(self.market, request, counts)
        if auction.hidden and request.bid is not None:  # Without one it tells nothing of an ask.
            count_hidden_quote(actor, self.market, request, quote_id)
        return auction

    def public_prices(self, request: Request) -> Auction:
        """For anyone, as often as they like. Ask it only with `public_only`."""
        return self.auction(self.market, request, False)

    def every_price(self, actor: Actor, request: Request, *, as_seller: bool = False) -> Auction:
        if request.subscribes:
            raise InputError("This shows prices, and not rents. Leave out subscribe.", public=True)
        auction = self.auction(self.market, request, actor.is_operator)
        if auction.hidden and not (as_seller and actor.is_operator):
            raise InputError(
                f"This would reveal the hidden prices of {auction.hidden[0]}. If you are the "
                "seller, add --seller (in Python, seller=True), and keep the result to yourself.",
                public=f"{auction.hidden[0]} hides its prices, so it has no curve. "
                "Ask for a quote, or name another provider.",
            )
        return auction


def count_hidden_quote(
    actor: Actor, market: MarketContext, request: Request, quote_id: str
) -> None:
    """Each answer narrows a hidden ask down, even a refusal. So it is recorded, and limited."""
    if actor.is_operator:
        return
    now, most = datetime.now(UTC), actor.quotas.hidden_quotes if actor.quotas else 0
    today, buyer = Period.of(now.date(), now.date()), actor.account.id
    with Ledger(market.state).writing() as con:
        # Or each new address would be five more guesses.
        if contacts.of(con, buyer).is_self_made and not accounts.has_paid(con, actor.account):
            raise InputError(
                "Prices are hidden here, so quotes are for accounts that have paid something in. "
                "Top up your balance, and ask again.",
                code="forbidden",
                public=True,
            )
        ownership = Ownership.of(con, market)
        market_id = ownership.record(market.name, str(actor))
        if bids.count_quotes(con, buyer, ownership.owned_by(market.name), today) >= most:
            raise NyopError(
                f"Prices are hidden here, so an account gets {most} quotes a day. "
                "Order one that you have, or ask again after midnight UTC.",
                code="too_many_quotes",
                public=True,
                retry_after=int((datetime.fromisoformat(today.end) - now).total_seconds()) + 1,
            )
        currency = market.settings.currency
        bids.add(con, request, market_id, buyer, currency, quote=quote_id or new_quote_id())
