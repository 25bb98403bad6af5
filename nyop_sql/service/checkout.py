"""Where a request becomes an order: once, or not at all.

The product is stored, then the charge is committed, then the file is written. A crash before the
commit leaves neither a charge nor a file, and one after it an order that `deliver` can serve.
"""

import dataclasses
import difflib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from nyop_sql.books import accounts, events, idempotency, parties
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.idempotency import Key
from nyop_sql.books.parties import Buyer
from nyop_sql.display import feeds, words
from nyop_sql.errors import InputError, NoOfferError, NyopError
from nyop_sql.offers.request import Request, to_plain
from nyop_sql.pricing.money import amount
from nyop_sql.pricing.rent import Rent
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import bids, orders, products
from nyop_sql.sales.contracts.claims import holds_changes_of
from nyop_sql.sales.contracts.signing_key import existing_key
from nyop_sql.sales.export import Delivery, Destination, destination, place_files, redeliver, render
from nyop_sql.sales.ownership import Ownership
from nyop_sql.sales.records import OrderRecord, order_id
from nyop_sql.sales.sale import OvertakenError, PreparedOrder, prepare_order, record_order
from nyop_sql.sales.shrinking import warn_of_losses
from nyop_sql.service.actors import Actor
from nyop_sql.service.groups import selling_to
from nyop_sql.service.order_results import Order, amendment_data
from nyop_sql.service.purchases import Purchases, find_order
from nyop_sql.spec.offer import BeforeCharge
from nyop_sql.spec.values import MAX_CENTS, parse_name
from nyop_sql.support.cache import digest
from nyop_sql.support.threads import in_background


@dataclass(frozen=True)
class Binding:
    """What holds an order to the quote that it accepts."""

    quote_id: str
    provider: str
    as_of: int
    """The quote's time, or a delay would let other cells in."""
    approve: Callable[[OrderRecord], None]
    """Raises unless the order is as it was quoted."""


class Checkout:
    """One actor's request. `market` is the name of the market's file."""

    def __init__(
        self,
        ledger: Ledger,
        actor: Actor,
        market: str,
        request: Request,
        key: str | None = None,
        binding: Binding | None = None,
        *,
        before_charge: BeforeCharge | None = None,
    ) -> None:
        self._before_charge = before_charge
        self._ledger, self._actor, self._market_name = ledger, actor, market
        self._request, self._binding = request, binding
        self._named = None if request.order is None else find_order(ledger, actor, request.order)
        asked = {**to_plain(request), "order": self._named and self._named.purchase}
        del asked["reads_scope"]  # It follows the front end, which a retry may change.
        del asked["max_charge"]  # It decides whether there is an order, but not which.
        if only := asked.pop("only"):  # Earlier keys lack it, and only what they have is compared.
            asked["columns"].append({"only": only})
        if asked.pop("all_records"):
            asked["where"] = "all records"
        self._text = None if key is None else parse_name(key, "The idempotency key")
        self._keys = [Key("order", self._text, asked, actor.is_operator)] if self._text else []
        self._keys += [Key("quote", binding.quote_id, {})] if binding else []

    def earlier(self) -> OrderRecord | None:
        """The order that the key or the quote has made already."""
        if not self._keys:
            return None
        with self._ledger.reading() as con:
            return self._earlier(con)

    def check_can_pay(self, cents: int, currency: str) -> None:
        """Saves the work of a sale that would fail. Only the commit's own check is binding."""
        with self._ledger.reading() as con:
            accounts.check_can_pay(con, self._buyer(con), cents, currency)

    def draft(self, market: MarketContext) -> OrderRecord:
        """What the order would be. It has no number."""
        market.engine.require("keep orders. Open the market on DuckDB")
        self._ledger.make_folder()
        with products.scratch_folder(self._ledger.folder) as scratch:
            return self._prepare(market, scratch, is_draft=True).order

    def accept(self, market: MarketContext, delivery: Delivery) -> Order:
        market.engine.require("keep orders. Open the market on DuckDB")
        to = destination(market, delivery, self._named.entitlement.sources if self._named else ())
        record, is_new = self.place(market, to)
        return Order(record, market, Purchases(market), to, is_new=is_new)

    def place(self, market: MarketContext, to: Destination | None) -> tuple[OrderRecord, bool]:
        """The order, and whether this call made it."""
        try:
            while (earlier := self.earlier()) is None:
                try:
                    return self._sell(market, to)
                except OvertakenError:
                    continue
                except NoOfferError as refusal:
                    # An upgrade finds nothing left to buy if its twin finished just before it.
                    if self.earlier() is None:
                        if "max_charge" not in refusal.facts:  # Else the bid itself was enough.
                            self._record_refusal(market)
                        raise
        except OSError as error:
            raise NyopError(
                f"The sale failed: {error.strerror or error}. Nothing was charged. Check that "
                f"{self._ledger.folder} has room and can be written to, and try again."
            ) from None
        redeliver(market, earlier, to)
        return earlier, False

    def _sell(self, market: MarketContext, to: Destination | None) -> tuple[OrderRecord, bool]:
        self._check_room()
        existing_key(self._ledger)  # Without it, a shop would charge for what it can't deliver.
        self._ledger.make_folder()
        with products.scratch_folder(self._ledger.folder) as scratch:
            prepared = self._prepare(market, scratch)
            product, folder = prepared.order.product, prepared.folder
            if self._binding:
                self._binding.approve(prepared.order)
            if prepared.order.offer.get("unchanged"):
                return self._deliver_unchanged(market, prepared.order, to), False
            if self._before_charge:
                self._before_charge(amendment_data(prepared.order))
            # Before the charge, so that a format that can't hold the product costs nothing.
            with in_background(partial(products.with_checksums, product, folder)) as checked:
                file = render(market.engine, product, folder, to, scratch)
            order = replace(prepared.order, product=checked.result())
            order = self._commit(market, dataclasses.replace(prepared, order=order))
            try:
                place_files(order, file, to)
            except OSError as error:
                raise NyopError(
                    f"{order.id} is recorded and charged, but its file couldn't be written: "
                    f"{error.strerror or error}. Don't buy again: run "
                    f"`nyop-sql deliver {order.id} -o FILE`."
                ) from None
        return order, True

    def _deliver_unchanged(
        self, market: MarketContext, refresh: OrderRecord, to: Destination | None
    ) -> OrderRecord:
        """The latest order stands for a refresh that would repeat it."""
        with self._ledger.writing() as con:
            self._parties(con, market)
            # So that `prune` knows that the order is still in use.
            events.record(con, "refresh_unchanged", str(self._actor), order=refresh.parent)
        latest = find_order(self._ledger, self._actor, refresh.parent or 0)
        if to and not (to.changes_from and holds_changes_of(to.file, latest.id)):
            redeliver(market, latest, dataclasses.replace(to, is_unchanged=True))
        own = ("number", "uuid", "created", "market_id", "latency_seconds", "product")
        return replace(refresh, **{name: getattr(latest, name) for name in own})

    def _prepare(
        self, market: MarketContext, scratch: Path, *, is_draft: bool = False
    ) -> PreparedOrder:
        request, binding, named = self._request, self._binding, self._named
        buyer = Buyer(named.buyer_id, named.buyer) if named else self._actor.account
        if not buyer.id:  # What they hold of a feed is found by it.
            with self._ledger.reading() as con:
                buyer = Buyer(self._buyer(con).id, buyer.name)
        market = selling_to(market, buyer)
        if binding:
            request = replace(request, provider=binding.provider)
        as_of = binding.as_of if binding else None
        prepared = prepare_order(market, request, buyer, named, scratch, as_of, is_draft=is_draft)
        warn_of_losses(self._ledger, market, prepared.order)
        # The commit takes this very charge, or starts again from here.
        _check_charge(prepared.order, request.max_charge)
        return prepared

    def _commit(self, market: MarketContext, prepared: PreparedOrder) -> OrderRecord:
        with self._ledger.writing() as con:
            if self._earlier(con):
                raise OvertakenError
            buyer, market_id = self._parties(con, market)
            order = record_order(con, market, prepared, buyer, market_id, self._text)
            for key in self._keys:
                idempotency.record(con, buyer.id, key, order.number)
            if self._request.bid is not None:
                request = replace(self._request, weights=order.entitlement.wanted.weights)
                request = _as_price(market, request, order.provider)
                bids.add(con, request, market_id, buyer.id, order.currency, order=order.number)
            events.record(con, "order", str(self._actor), order=order.number)
            holders = parties.account_holders(con) if buyer.currency is None else []
        if holders:
            _warn_of_no_account(order, [holder.name for holder in holders])
        return order

    def _record_refusal(self, market: MarketContext) -> None:
        if self._request.bid is None:
            return
        with self._ledger.writing() as con:
            buyer, market_id = self._parties(con, market)
            attempt = digest(buyer.id, market_id, self._keys[-1]) if self._keys else None
            currency = market.settings.currency
            request = _as_price(market, self._request, self._request.provider)
            bids.add(con, request, market_id, buyer.id, currency, attempt=attempt)

    def _parties(self, con: Connection, market: MarketContext) -> tuple[Buyer, int]:
        buyer = self._buyer(con)
        market_id = Ownership.of(con, market).record(market.name, str(self._actor))
        return buyer if buyer.id else parties.add_buyer(con, buyer.name), market_id

    def _buyer(self, con: Connection) -> Buyer:
        """Who pays, under the name that they have now."""
        known = self._named.buyer_id if self._named else self._actor.account.id
        name = parties.buyer_by_id(con, known).name if known else self._actor.account.name
        return parties.payer(con, name)

    def _earlier(self, con: Connection) -> OrderRecord | None:
        for key in self._keys:
            if use := idempotency.earlier_use(con, self._buyer(con).id, key):
                order = orders.get(con, use.result)
                if use.is_same_request and (key.purpose == "quote" or self._is_here(con, order)):
                    return order
                raise InputError(
                    f"The idempotency key {key.text!r} belongs to {order.id}, which was another "
                    "request. Repeat that request exactly, or use a new key.",
                    public=True,
                )
        return None

    def _is_here(self, con: Connection, order: OrderRecord) -> bool:
        if self._market_name in (order.market, order.sold_in):
            return True
        ownership = Ownership(con, self._ledger.state.path.parent)
        return not self._ledger.state.is_example and (
            ownership.owner(order.market_id) == self._market_name
        )

    def _check_room(self) -> None:
        if quotas := self._actor.quotas:
            with self._ledger.reading() as con:
                stored = orders.stored_bytes(con, self._actor.account.id)
            if stored >= quotas.stored_gb * 10**9:
                raise NyopError(
                    f"Your stored orders have reached the limit of {quotas.stored_gb:g} GB. "
                    "Nothing was charged. Ask the seller to prune old ones, or to raise the limit.",
                    code="storage_full",
                    public=True,
                )


def _as_price(market: MarketContext, request: Request, provider: str | None) -> Request:
    """A bid for each period is recorded as the price that it affords, like all others."""
    specs = (one.spec for name, one in market.providers.items() if provider in (None, name))
    rent = next((Rent(spec.feed, spec.ask) for spec in specs if spec.feed), None)
    if not (request.subscribes and rent):
        return request
    return replace(request, bid=min(MAX_CENTS, rent.budget(request.bid or 0)), subscribes=False)


def _check_charge(order: OrderRecord, most: int | None) -> None:
    if most is not None and order.charged_cents > most:
        charge, limit = amount(order.charged_cents), amount(most)
        kind = feeds.order_label({"kind": order.kind, **order.offer})
        what = f"{kind} of {order_id(order.parent)}" if order.parent else "order"
        raise NoOfferError(
            f"The {what} would charge "
            f"{words.money(charge, order.currency)}, which is above your limit of "
            f"{words.money(limit)}. Nothing was ordered. To go ahead, raise the limit.",
            public=True,
            charge=str(charge),
            max_charge=str(limit),
        )


def _warn_of_no_account(order: OrderRecord, holders: list[str]) -> None:
    """Where others have accounts, a name without one may be a slip."""
    similar = difflib.get_close_matches(order.buyer, holders, n=1)
    logging.getLogger("nyop_sql").warning(
        "%s has no account, so no balance was debited for %s. Collect the charge yourself.%s",
        *(order.buyer, order.id, f" Did you mean {similar[0]!r}?" if similar else ""),
    )
