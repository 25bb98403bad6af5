"""The one way that an order comes about, whether bought, upgraded or refreshed.

The product is stored, then the charge is committed, then the file is handed over. A crash before
the commit leaves neither a charge nor a file, and one after it an order that `deliver` can serve.
"""

import logging
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from nyop_sql.cache import digest
from nyop_sql.errors import InputError, NoOfferError, NyopError
from nyop_sql.pricing.money import amount
from nyop_sql.sales.handover import Destination, hand_over, render
from nyop_sql.sales.ledger import products
from nyop_sql.sales.ledger.book import Ledger, OvertakenError
from nyop_sql.sales.ledger.records import BidRecord, Kind, OrderRecord, SoldTerms, StoredProduct
from nyop_sql.sales.order import Order
from nyop_sql.state import secret_check

if TYPE_CHECKING:
    from nyop_sql.market import Market

_MAX_NAME_LENGTH = 1000


@dataclass(frozen=True)
class Deal:
    """A stored product and its charge, ready to be recorded."""

    kind: Kind
    buyer: str
    offer: dict[str, Any]
    terms: SoldTerms
    product: StoredProduct
    charged: int
    price: int
    parent: OrderRecord | None = None
    bid: BidRecord | None = None


def checked_name(text: object, option: str) -> str:
    name = str(text).strip() if isinstance(text, str | int | uuid.UUID) else ""
    is_text = name.encode(errors="replace").decode() == name and "\0" not in name
    if not 0 < len(name) <= _MAX_NAME_LENGTH or not is_text:
        raise InputError(f"{option} must be text of 1 to {_MAX_NAME_LENGTH:,} characters.")
    return name


def market_name(market: "Market") -> str:
    return market._file.name if market._file else ""


def is_of_market(name: str, market: "Market") -> bool:
    """Whether an entry is this market's. One whose market file is gone may have been renamed."""
    return name == market_name(market) or not (market._base / name).is_file()


class Counter:
    """One request for an order. `request` is whatever a retry must repeat."""

    def __init__(
        self,
        market: "Market",
        destination: Destination | None,
        idempotency_key: str | None,
        request: tuple[object, ...],
    ) -> None:
        market._engine.require("keep orders. Open the market on DuckDB")
        self._market, self._destination = market, destination
        self._key = idempotency_key
        if idempotency_key is not None:
            self._key = checked_name(idempotency_key, "--idempotency-key")
        self._digest = digest(market_name(market), msgspec.to_builtins(request))
        self.ledger = Ledger(market._state)

    def sell(self, prepare: Callable[[Path], Deal]) -> Order:
        """`prepare` stores the product in the folder that it is given, which doesn't exist yet."""
        while (earlier := self._earlier_order()) is None:
            try:
                return self._attempt(prepare)
            except OvertakenError:
                continue
            except OSError as error:
                raise NyopError(
                    f"The sale failed: {error.strerror or error}. Nothing was charged. Check that "
                    f"{self.ledger.folder} has room and can be written to, and try again."
                ) from None
            except NoOfferError:
                # An upgrade finds nothing left to buy if its twin finished just before it.
                if self._earlier_order() is None:
                    raise
        return redeliver(self._market, earlier, self._destination)

    @contextmanager
    def noting_refusal(self, bid: BidRecord) -> Iterator[None]:
        try:
            yield
        except NoOfferError:
            if self._earlier_order() is None:
                attempt = self._key and digest(self._key, self._digest)
                self.ledger.add_refusal(msgspec.structs.replace(bid, attempt=attempt))
            raise

    def _earlier_order(self) -> OrderRecord | None:
        order = None if self._key is None else self.ledger.keyed(self._key)
        if order is not None and order.request_digest != self._digest:
            raise InputError(
                f"The idempotency key {self._key!r} belongs to {order.id}, which was another "
                "request. Repeat that request exactly, or use a new key."
            )
        return order

    def _attempt(self, prepare: Callable[[Path], Deal]) -> Order:
        market, sales = self._market, self.ledger.folder
        check = secret_check(market._state.secret())
        self.ledger.prepare()
        with products.scratch_folder(sales) as scratch:
            folder = scratch / "product"
            deal = prepare(folder)
            _warn_of_shortened_delay(deal.offer)
            # Before the charge, so that a format that can't hold the product costs nothing.
            file = render(market._engine, deal.product, folder, self._destination, scratch)
            order = self._record(deal, check)
            keep = partial(products.keep, folder, sales, order.uuid)
            order = self.ledger.add_order(order, deal.bid, keep)
            try:
                hand_over(order, file, self._destination)
            except OSError as error:
                raise NyopError(
                    f"{order.id} is recorded and charged, but its file couldn't be written: "
                    f"{error.strerror or error}. Don't buy again: run "
                    f"`nyop-sql deliver {order.id} -o FILE`."
                ) from None
        return Order(order, market, self._destination, is_new=True)

    def _record(self, deal: Deal, check: str) -> OrderRecord:
        return OrderRecord(
            uuid=str(uuid.uuid4()),
            created=datetime.now(UTC),
            kind=deal.kind,
            parent=None if deal.parent is None else deal.parent.number,
            market=market_name(self._market),
            buyer=deal.buyer,
            provider=deal.offer["provider"],
            currency=deal.offer["currency"],
            charged_cents=deal.charged,
            price_cents=deal.price,
            idempotency_key=self._key,
            request_digest=self._digest,
            secret_check=check,
            offer={**deal.offer, "charged": str(amount(deal.charged))},
            terms=deal.terms,
            product=deal.product,
        )


def _warn_of_shortened_delay(offer: dict[str, Any]) -> None:
    is_delayed = offer["terms"].get("timeliness", {}).get("delay_seconds")
    if is_delayed and datetime.fromisoformat(offer["now"]) > datetime.now(UTC):
        logging.getLogger("nyop_sql").warning(
            "now = %s is in the future, so the buyer gets newer data than the delay allows.",
            offer["now"],
        )


def redeliver(market: "Market", order: OrderRecord, destination: Destination | None) -> Order:
    """It needs neither the sources nor the secret, and charges nothing."""
    market._engine.require("deliver orders. Open the market on DuckDB")
    sales = market._state.sales
    folder = products.kept_folder(order, sales)
    with products.scratch_folder(sales) as scratch:
        file = render(market._engine, order.product, folder, destination, scratch)
        hand_over(order, file, destination)
    return Order(order, market, destination)
