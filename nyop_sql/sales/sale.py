"""From a request to an order with its product, whether bought, upgraded or refreshed."""

import logging
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from msgspec.structs import replace

from nyop_sql.books import accounts, parties
from nyop_sql.books.database import Connection, Ledger, latest_secret_check
from nyop_sql.books.parties import Buyer
from nyop_sql.errors import InputError, NoOfferError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.request import Request
from nyop_sql.pricing.lines import total, with_discount
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import feed_holdings, orders, products
from nyop_sql.sales.coverage import with_already_held
from nyop_sql.sales.feed.recording import FeedChange
from nyop_sql.sales.feed.selling import FeedSale
from nyop_sql.sales.holdings import Holding, held_now
from nyop_sql.sales.ownership import Ownership
from nyop_sql.sales.parent import ParentOrder
from nyop_sql.sales.purchase import prepare_purchase
from nyop_sql.sales.records import OrderRecord, OrderRow, Sale
from nyop_sql.sales.refresh import prepare_refresh
from nyop_sql.sales.upgrade import prepare_upgrade
from nyop_sql.spec.offer import OfferData, fact
from nyop_sql.support.state import secret_check
from nyop_sql.support.times import timestamp


class OvertakenError(Exception):
    """Another order, or a refund, changed what this one builds on."""


@dataclass(frozen=True)
class PreparedOrder:
    order: OrderRecord
    """As it will be recorded, but for its number, time and ids."""
    folder: Path
    """Where its product is."""
    holding: Holding | None
    feed: FeedChange | None = None


def prepare_order(
    market: MarketContext,
    request: Request,
    buyer: Buyer,
    named: OrderRow | None,
    scratch: Path,
    as_of: int | None = None,
    *,
    is_draft: bool = False,
) -> PreparedOrder:
    """`named` is any order of the chain that an upgrade or a refresh continues.

    A draft of a feed's order has no product, as its charge needs none.
    """
    folder, check = scratch / "product", secret_check(market.state.secret())
    holding = latest = feed = offer = None
    if named is None:
        auction = Auction(Competition(market, request, as_of=as_of))
        offer = auction.best(request.bid or 0)
        auction.check_worth_selling(offer)
        if offer.price_list.spec.feed:
            feed = FeedSale.purchase(offer, request, buyer.id)
        else:
            sale = prepare_purchase(auction, offer, folder)
    else:
        holding, latest = _latest(market, named)
        if (own := market.providers.get(latest.provider)) and own.spec.feed:
            feed = FeedSale.amendment(market, request, latest, as_of)
        else:
            parent = ParentOrder(market, latest, scratch)
            sale = _amendment(parent, holding, request, folder, as_of, is_draft)
    if feed:
        holding, latest = None, feed.parent
        sale = feed.draft() if is_draft else feed.prepare(folder)
    if offer:
        sale = replace(sale, offer=with_already_held(sale.offer, offer, buyer.id))
    change = feed.change() if feed else None
    if change and not change.changes_nothing_paid:
        sale = replace(sale, is_same_product=False)
    if request.now or market.settings.now:
        _check_time(market, sale.offer)
    spec = market.providers[sale.offer["provider"]].spec
    latency = sale.offer["terms"].get("latency")
    order = OrderRecord(
        number=0,
        uuid=str(uuid.uuid4()),
        created=datetime.now(UTC),
        kind=feed.kind if feed else request.kind,
        parent=latest.number if latest else None,
        purchase=latest.purchase if latest else 0,
        market_id=0,
        market=market.name,
        sold_in=market.name,
        buyer_id=buyer.id,
        buyer=buyer.name,
        provider=sale.offer["provider"],
        currency=sale.offer["currency"],
        charged_cents=total(sale.lines),
        refunded_cents=0,
        price_cents=sale.price_cents,
        lines=with_discount(sale.lines, spec.discount_for(market.groups)),
        latency_seconds=(latency and fact(latency, "seconds")) or 0,
        secret_check=check,
        extends_parent=(folder / products.EXTENDS).exists(),
        offer=_as_sold(market, sale, request, latest),
        entitlement=sale.entitlement,
        product=sale.product,
    )
    return PreparedOrder(order, folder, holding, change)


def _amendment(
    parent: ParentOrder,
    holding: Holding,
    request: Request,
    folder: Path,
    as_of: int | None,
    is_draft: bool,
) -> Sale:
    if request.renews:
        text = f"{parent.order.id} can't be renewed, as {parent.order.provider} has no feed."
        raise InputError(f"{text} Refresh it.", code="ended", public=True)
    if request.bid is None:
        return prepare_refresh(parent, request, folder, as_of)
    return prepare_upgrade(
        parent, holding.refunded_cents, request, folder, as_of, is_draft=is_draft
    )


def record_order(
    con: Connection,
    market: MarketContext,
    prepared: PreparedOrder,
    buyer: Buyer,
    market_id: int,
    reference: str | None,
) -> OrderRecord:
    """Add the order and its charge to the caller's transaction, and keep its product."""
    order, number = prepared.order, orders.last_number(con) + 1
    if prepared.holding and prepared.holding != held_now(con, order.purchase):
        raise OvertakenError
    if prepared.feed and prepared.feed.is_overtaken(con, market, buyer.id):
        raise OvertakenError
    if (expected := latest_secret_check(con)) is None:
        expect_secret(con, order.secret_check)
    elif expected != order.secret_check:
        raise market.state.wrong_secret("this sale was prepared with another one")
    order = replace(
        order,
        number=number,
        created=datetime.now(UTC),
        purchase=order.purchase or number,
        market_id=market_id,
        buyer_id=buyer.id,
        buyer=buyer.name,
    )
    provider = parties.add_provider(con, order.provider)
    orders.add(con, order, provider, sum(file.stat().st_size for file in prepared.folder.iterdir()))
    money, created = (order.charged_cents, order.currency), timestamp(order.created)
    accounts.charge(
        con, buyer, provider, *money, order=number, created=created, reference=reference
    )
    if prepared.feed:
        prepared.feed.record(con, number)
    elif prepared.holding:  # The provider may have had a feed.
        feed_holdings.forget(con, order.purchase)
    products.keep({order.uuid: prepared.folder}, market.state.sales)
    return order


def expect_secret(con: Connection, check: str) -> None:
    con.execute("INSERT INTO secrets VALUES (NULL, ?, ?)", (timestamp(), check))


def _latest(market: MarketContext, named: OrderRow) -> tuple[Holding, OrderRecord]:
    with Ledger(market.state).reading() as con:
        versions = orders.versions(con, named.purchase)
        holding = held_now(con, named.purchase)
        Ownership.of(con, market).continuing(named, versions[-1])
        if holding.order is None:
            raise InputError(
                f"{named.id} can't be upgraded or refreshed, as {versions[0].id} was refunded. "
                "Make a new purchase.",
                code="ended",
                public=True,
            )
        return holding, orders.get(con, holding.order)


def _as_sold(
    market: MarketContext, sale: Sale, request: Request, parent: OrderRecord | None
) -> OfferData:
    offer, today = sale.offer.copy(), market.settings.licence
    offer["charged"] = str(amount(total(sale.lines)))
    offer.pop("lines", None)
    offer.pop("licence", None)
    offer.pop("new_licence", None)
    held = parent.offer.get("licence", "") if parent else today
    licence = today if request.accepts_terms or request.order is None else held
    if request.renews and licence != today:
        raise NoOfferError(
            f"The terms of use have changed to: {today or 'none'} Nothing was ordered. To go on, "
            "renew and accept the terms.",
            public=True,
            new_licence=today,
        )
    if licence:
        offer["licence"] = licence
    if licence != today:
        offer["new_licence"] = today
    if sale.is_same_product and licence == held:
        offer["unchanged"] = True
    return offer


def _check_time(market: MarketContext, offer: OfferData) -> None:
    if datetime.fromisoformat(offer["now"]) <= datetime.now(UTC):
        return
    problem = f"now = {offer['now']} is in the future"
    if not market.providers[offer["provider"]].spec.rules.sells_future:
        raise InputError(f"{problem}, which would defeat every delay. Drop it, or use a past time.")
    if any(fact(term, "delay_seconds") for term in offer["terms"].values()):
        logging.getLogger("nyop_sql").warning(
            "%s, so the buyer gets newer data than the delay allows.", problem
        )
