"""A binding quote: what was offered to whom, signed, and all that its order needs."""

import secrets
from datetime import UTC, datetime
from typing import Any

import msgspec

from nyop_sql.shop.outlines import Json
from nyop_sql.shop.problems import not_found
from nyop_sql.shop.settings import QUOTE_LIFETIME
from nyop_sql.shop.signing import Signer
from nyop_sql.support.cache import digest


def new_quote_id() -> str:
    return secrets.token_hex(12)


class Asked(msgspec.Struct, frozen=True, array_like=True):
    """A request, as a retry with the same idempotency key must repeat it."""

    market: str
    kind: str
    bid: str | None
    wishes: dict[str, Any]
    order: str | None = None
    """The order to upgrade or refresh."""

    @property
    def digest(self) -> str:
        return digest(msgspec.json.encode(self, order="sorted").decode())


class BindingQuote(msgspec.Struct, frozen=True, array_like=True):
    id: str
    buyer: str
    asked: Asked
    provider: str
    currency: str
    charged: str
    now: str
    """The order is made as of this time, or a delay would let other cells in."""
    stock: str
    """Signed, as a mere digest of a small table could be guessed."""
    offer: str
    expires: float


class Notary:
    def __init__(self, signer: Signer) -> None:
        self._signer = signer

    def bind(self, quote_id: str, buyer: str, asked: Asked, offer: Json, stock: str) -> Json:
        """The offer with `quote` and `expires`."""
        expires = datetime.now(UTC).replace(microsecond=0) + QUOTE_LIFETIME
        quote = BindingQuote(
            quote_id,
            buyer,
            asked,
            offer["provider"],
            offer["currency"],
            offer["charged"],
            offer["now"],
            self._signer.signature("stock", stock),
            _essence(offer),
            expires.timestamp(),
        )
        sealed = self._signer.seal("quote", msgspec.to_builtins(quote))
        return {**offer, "market": asked.market, "quote": sealed, "expires": expires.isoformat()}

    def open(self, sealed: str, buyer: str) -> BindingQuote:
        content = self._signer.open("quote", sealed)
        if content is None or (quote := msgspec.convert(content, BindingQuote)).buyer != buyer:
            raise not_found("such quote of yours. Ask for a new one")
        return quote

    def has_stock(self, quote: BindingQuote, stock: str) -> bool:
        return self._signer.is_signature(quote.stock, "stock", stock)


def is_as_quoted(offer: Json, quote: BindingQuote) -> bool:
    return _essence(offer) == quote.offer


def _essence(offer: Json) -> str:
    """With the same data, time and scope, these decide every cell and the charge."""
    terms = {name: (term["level"], term["target"]) for name, term in offer["terms"].items()}
    named = ("provider", "currency", "charged", "untouched", "columns", "parent")
    return digest(sorted(terms.items()), *map(offer.get, named))
