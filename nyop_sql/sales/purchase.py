"""Buying, and delivering again."""

import logging
from collections.abc import Callable
from pathlib import Path

from nyop_sql.errors import NyopError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.request import Amount, Request, Wishes, parse_request
from nyop_sql.providers.context import MarketContext
from nyop_sql.results.quote import Quote
from nyop_sql.sales.entitlements import as_wanted, entitlement_of
from nyop_sql.sales.export import Delivery, destination
from nyop_sql.sales.order_results import Order
from nyop_sql.sales.orders import Ledger
from nyop_sql.sales.product_writing import write_product
from nyop_sql.sales.records import OrderRecord
from nyop_sql.sales.sale import Sale, checked_name, redeliver
from nyop_sql.spec.values import parse_cents


def buy(
    market: MarketContext,
    bid: Amount,
    buyer: str,
    to: Delivery,
    wishes: Wishes,
    compete: Callable[[MarketContext, Request], Competition] = Competition,
) -> Order:
    cents, request = parse_cents(bid, "The bid"), parse_request(wishes)
    buyer = checked_name(buyer, "--buyer")
    sale = Sale(market, to, (), "buy", buyer, cents, as_wanted(request))

    def prepare(folder: Path) -> OrderRecord:
        auction = Auction(compete(market, request))
        with sale.bidding(buyer, cents, request):
            offer = auction.best(cents)
        shown, terms = Quote(auction, offer).to_dict(), entitlement_of(offer, request, offer.charge)
        product = write_product(offer.product, folder)
        return sale.order(buyer, shown, terms, product, charged=offer.charge, price=offer.charge)

    return sale.sell(prepare)


def deliver(market: MarketContext, order: str, delivery: Delivery) -> Order:
    record = Ledger(market.state).order(order)
    to = destination(market, delivery, record.terms.sources)
    try:
        market.state.secret()
    except NyopError as error:
        logging.getLogger("nyop_sql").warning("%s This delivery doesn't need it.", error)
    return redeliver(market, record, to)
