"""The product and the charge of a first purchase."""

from pathlib import Path

from nyop_sql.offers.auction import Auction
from nyop_sql.offers.quoter import Offer
from nyop_sql.pricing.lines import Line
from nyop_sql.results.quote import Quote
from nyop_sql.sales.entitlements import entitlement_of
from nyop_sql.sales.product_writing import write_product
from nyop_sql.sales.records import Sale
from nyop_sql.sales.upgrade_ladder import with_next_bid


def prepare_purchase(auction: Auction, offer: Offer, folder: Path) -> Sale:
    shown, price = Quote(auction, offer).to_dict(), offer.charge
    product = write_product(offer.product, folder)
    sale = Sale(shown, entitlement_of(offer, price), product, [Line("price", price)], price)
    return with_next_bid(sale, offer, folder)
