"""The product and the charge of a first purchase."""

from pathlib import Path

from nyop_sql.offers.auction import Auction
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.request import Request
from nyop_sql.pricing.lines import Line
from nyop_sql.providers.context import MarketContext
from nyop_sql.results.quote import Quote
from nyop_sql.sales.entitlements import entitlement_of
from nyop_sql.sales.product_writing import write_product
from nyop_sql.sales.records import Sale
from nyop_sql.sales.upgrade_ladder import with_next_bid


def prepare_purchase(
    market: MarketContext, request: Request, folder: Path, as_of: int | None
) -> Sale:
    auction = Auction(Competition(market, request, as_of=as_of))
    offer = auction.best(request.bid or 0)
    auction.check_worth_selling(offer)
    shown, price = Quote(auction, offer).to_dict(), offer.charge
    product = write_product(offer.product, folder)
    sale = Sale(shown, entitlement_of(offer, price), product, [Line("price", price)], price)
    return with_next_bid(sale, offer, folder)
