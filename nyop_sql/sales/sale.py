"""The one way that a sale comes about, whether bought, upgraded or refreshed.

The product is stored, then the charge is committed, then the file is handed over. A crash before
the commit leaves neither a charge nor a file, and one after it an order that `deliver` can serve.
"""

import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from nyop_sql.errors import InputError, NoOfferError, NyopError
from nyop_sql.offers.request import Request
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import products
from nyop_sql.sales.entitlements import as_wanted
from nyop_sql.sales.export import Delivery, Destination, destination, place_files, render
from nyop_sql.sales.ledger.accounts import Reference
from nyop_sql.sales.order_results import Order
from nyop_sql.sales.orders import Ledger, OvertakenError
from nyop_sql.sales.records import BidRecord, Entitlement, OrderRecord, StoredProduct
from nyop_sql.spec.model import ProviderSpec
from nyop_sql.support.cache import digest
from nyop_sql.support.state import secret_check
from nyop_sql.support.threads import in_background

_MAX_NAME_LENGTH = 1000


def checked_name(text: object, option: str) -> str:
    name = str(text).strip() if isinstance(text, str | int | uuid.UUID) else ""
    is_text = name.encode(errors="replace").decode() == name and "\0" not in name
    if not 0 < len(name) <= _MAX_NAME_LENGTH or not is_text:
        raise InputError(f"{option} must be text of 1 to {_MAX_NAME_LENGTH:,} characters.")
    return name


@dataclass(frozen=True, kw_only=True)
class QuotedDelivery(Delivery):
    """An order that was quoted first."""

    approve: Callable[[OrderRecord], None]
    """Raises unless the order is as it was quoted."""
    reference: Reference | None


class Sale:
    """One request for an order. `request` starts with its kind, and a retry must repeat it."""

    def __init__(
        self, market: MarketContext, delivery: Delivery, sources: Sequence[str], *request: Any
    ) -> None:
        market.engine.require("keep orders. Open the market on DuckDB")
        self._market, self._kind, self._is_dry_run = market, request[0], delivery.is_dry_run
        self._destination = destination(market, delivery, sources)
        key = delivery.idempotency_key
        self._key = None if key is None else checked_name(key, "--idempotency-key")
        self._digest = digest(market.name, msgspec.to_builtins(request))
        self._bid: BidRecord | None = None
        self._quoted = delivery if isinstance(delivery, QuotedDelivery) else None
        self.ledger = Ledger(market.state)

    def sell(self, prepare: Callable[[Path], OrderRecord]) -> Order:
        """`prepare` writes the product to the folder that it is given, which doesn't exist yet."""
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
    def bidding(self, buyer: str, cents: int, request: Request) -> Iterator[None]:
        """The bid is recorded with its order, or as refused if the block makes no offer."""
        bid = self._bid = BidRecord(
            created=datetime.now(UTC),
            kind=self._kind,
            market=self._market.name,
            buyer=buyer,
            currency=self._market.settings.currency,
            bid_cents=cents,
            wishes=as_wanted(request),
        )
        try:
            yield
        except NoOfferError:
            if self._earlier_order() is None and not self._is_dry_run:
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

    def _attempt(self, prepare: Callable[[Path], OrderRecord]) -> Order:
        market, sales = self._market, self.ledger.folder
        self._secret_check = secret_check(market.state.secret())
        self.ledger.prepare()
        with products.scratch_folder(sales) as scratch:
            folder = scratch / "product"
            order = prepare(folder)
            _check_time(order.offer, market.providers[order.provider].spec)
            if self._quoted:
                self._quoted.approve(order)
            if self._is_dry_run:
                return Order(order, market)
            # Before the charge, so that a format that can't hold the product costs nothing.
            with in_background(partial(products.with_checksums, order.product, folder)) as sealing:
                file = render(market.engine, order.product, folder, self._destination, scratch)
            order = msgspec.structs.replace(order, product=sealing.result())
            keep = partial(products.keep, folder, sales, order.uuid)
            reference = self._quoted.reference if self._quoted else None
            order = self.ledger.add_order(order, self._bid, keep, reference)
            try:
                place_files(order, file, self._destination)
            except OSError as error:
                raise NyopError(
                    f"{order.id} is recorded and charged, but its file couldn't be written: "
                    f"{error.strerror or error}. Don't buy again: run "
                    f"`nyop-sql deliver {order.id} -o FILE`."
                ) from None
        return Order(order, market, self._destination, is_new=True)

    def order(
        self,
        buyer: str,
        offer: dict[str, Any],
        terms: Entitlement,
        product: StoredProduct,
        *,
        charged: int,
        price: int,
        parent: OrderRecord | None = None,
    ) -> OrderRecord:
        """The order as it will be recorded."""
        offer = {key: value for key, value in offer.items() if key != "licence"}
        if licence := self._market.settings.licence:
            offer["licence"] = licence
        return OrderRecord(
            uuid=str(uuid.uuid4()),
            created=datetime.now(UTC),
            kind=self._kind,
            parent=None if parent is None else parent.number,
            market=self._market.name,
            buyer=buyer,
            provider=offer["provider"],
            currency=offer["currency"],
            charged_cents=charged,
            price_cents=price,
            idempotency_key=self._key,
            request_digest=self._digest,
            secret_check=self._secret_check,
            offer={**offer, "charged": str(amount(charged))},
            terms=terms,
            product=product,
        )


def _check_time(offer: dict[str, Any], spec: ProviderSpec) -> None:
    if datetime.fromisoformat(offer["now"]) <= datetime.now(UTC):
        return
    problem = f"now = {offer['now']} is in the future"
    if not spec.rules.sells_future:
        raise InputError(f"{problem}, which would defeat every delay. Drop it, or use a past time.")
    if offer["terms"].get("timeliness", {}).get("delay_seconds"):
        logging.getLogger("nyop_sql").warning(
            "%s, so the buyer gets newer data than the delay allows.", problem
        )


def redeliver(market: MarketContext, order: OrderRecord, destination: Destination | None) -> Order:
    """It needs neither the sources nor the secret, and charges nothing."""
    market.engine.require("deliver orders. Open the market on DuckDB")
    sales = market.state.sales
    folder = products.kept_folder(order, sales)
    with products.scratch_folder(sales) as scratch:
        file = render(market.engine, order.product, folder, destination, scratch)
        place_files(order, file, destination)
    return Order(order, market, destination)
