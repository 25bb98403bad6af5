"""A binding quote: what was offered to whom, signed, and all that its order needs."""

import json
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import msgspec

from nyop_sql.errors import NyopError, not_found
from nyop_sql.offers.request import Request, from_json, to_plain
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.sales.records import order_id
from nyop_sql.service.actors import Actor
from nyop_sql.service.purchases import CLOCK_DRIFT
from nyop_sql.service.signing import Signer
from nyop_sql.spec.model import Settings
from nyop_sql.spec.offer import OfferData, QuoteData
from nyop_sql.support.cache import digest

QUOTE_LIFETIME = timedelta(minutes=15)


class BindingQuote(msgspec.Struct, frozen=True, array_like=True):
    id: str
    buyer: int
    market: str
    request: Request
    provider: str
    currency: str
    charged: str
    now: datetime
    stock: str
    """The data, prices and licence. Signed, as a mere digest of a small table could be guessed."""
    offer: str
    expires: float

    @property
    def has_expired(self) -> bool:
        """So has one from a clock that was ahead."""
        return not 0 <= self.expires - time.time() <= (QUOTE_LIFETIME + CLOCK_DRIFT).total_seconds()

    def is_for(self, offer: OfferData) -> bool:
        return _essence(offer) == self.offer

    def stale(self, reason: str) -> NyopError:
        return NyopError(
            f"{reason}. Nothing was charged. Ask for a new quote.",
            code="stale_quote",
            public=True,
            market=self.market,
            order=self.request.order and order_id(self.request.order),
        )


class QuoteSigner:
    def __init__(self, signer: Signer) -> None:
        self._signer = signer

    def sign(
        self,
        quote_id: str,
        actor: Actor,
        market: str,
        request: Request,
        offer: OfferData,
        stock: str,
    ) -> QuoteData:
        expires = datetime.now(UTC).replace(microsecond=0) + QUOTE_LIFETIME
        quote = BindingQuote(
            *(quote_id, actor.account.id, market, request),
            provider=offer["provider"],
            currency=offer["currency"],
            charged=offer["charged"],
            now=datetime.fromisoformat(offer["now"]),
            stock=self._signer.signature("stock", stock),
            offer=_essence(offer),
            expires=expires.timestamp(),
        )
        signed = self._signer.seal("quote", to_plain(quote))
        return {**offer, "market": market, "quote": signed, "expires": expires.isoformat()}

    def open(self, actor: Actor, signed: str) -> BindingQuote:
        content = self._signer.open("quote", signed)
        if content and content[1] == actor.account.name:
            # An earlier release signed it. Its id still finds its order, if it has made one.
            market, past = content[2][0], datetime.min
            return BindingQuote(content[0], 0, market, Request(), "", "", "", past, "", "", 0)
        if not content or content[1] != actor.account.id:
            raise not_found("such quote of yours. Ask for a new one")
        return from_json(json.dumps(content), BindingQuote)

    def has_stock(self, quote: BindingQuote, stock: str) -> bool:
        return self._signer.is_signature(quote.stock, "stock", stock)


def stock_of(snapshot: Snapshot, settings: Settings) -> str:
    """Changes with a provider's data, its prices and the licence."""
    binding = replace(settings, title="", description="", formerly=())
    return snapshot.identity([repr(snapshot.spec), repr(binding)])


def _essence(offer: OfferData) -> str:
    """With the same data, time and scope, these decide every cell and the charge."""
    terms = {name: (term["level"], term["target"]) for name, term in offer["terms"].items()}
    named = ("provider", "currency", "charged", "untouched", "columns")
    # A feed's parent changes with each update, which changes nothing of the deal.
    own = ("scope", "paid_until", "max_rent") if "rent" in offer else ("parent",)
    return digest(sorted(terms.items()), *map(offer.get, (*named, *own)))
