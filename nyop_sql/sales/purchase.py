"""Buying, and delivering again."""

import logging
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from nyop_sql.errors import NyopError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.catalog import Catalog
from nyop_sql.offers.request import Amount, Request, Wishes, parse_request
from nyop_sql.results.quote import Quote
from nyop_sql.sales.counter import Counter, Deal, checked_name, market_name, redeliver
from nyop_sql.sales.handover import Output, destination
from nyop_sql.sales.ledger import products
from nyop_sql.sales.ledger.book import Ledger
from nyop_sql.sales.ledger.records import BidRecord, Kind
from nyop_sql.sales.order import Order
from nyop_sql.sales.promises import as_wanted, sold_terms
from nyop_sql.spec.values import parse_cents

if TYPE_CHECKING:
    from nyop_sql.market import Market


def buy(
    market: "Market",
    bid: Amount,
    buyer: str,
    output: Output | None,
    idempotency_key: str | None,
    escape_formulas: bool,
    wishes: Wishes,
) -> Order:
    cents, request = parse_cents(bid, "The bid"), parse_request(wishes)
    buyer = checked_name(buyer, "--buyer")
    to = destination(market, output, escape_formulas)
    counter = Counter(market, to, idempotency_key, ("buy", buyer, cents, as_wanted(request)))

    def prepare(folder: Path) -> Deal:
        auction = Auction(Catalog(market._settings, market._stocks(), request))
        noted = bid_record(market, "buy", buyer, cents, request)
        with counter.noting_refusal(noted):
            offer = auction.offers(cents)[0][0]
        return Deal(
            kind="buy",
            buyer=buyer,
            offer=Quote(auction, offer).to_dict(),
            terms=sold_terms(offer, request),
            product=products.store(offer.product.draft, folder),
            charged=offer.charge,
            price=offer.charge,
            bid=noted,
        )

    return counter.sell(prepare)


def bid_record(market: "Market", kind: Kind, buyer: str, cents: int, request: Request) -> BidRecord:
    return BidRecord(
        created=datetime.now(UTC),
        kind=kind,
        market=market_name(market),
        buyer=buyer,
        currency=market._settings.currency,
        bid_cents=cents,
        wishes=as_wanted(request),
    )


def deliver(market: "Market", order: str, output: Output | None, escape_formulas: bool) -> Order:
    record = Ledger(market._state).order(order)
    to = destination(market, output, escape_formulas, record.terms.sources)
    try:
        market._state.secret()
    except NyopError as error:
        logging.getLogger("nyop_sql").warning("%s This delivery doesn't need it.", error)
    return redeliver(market, record, to)
