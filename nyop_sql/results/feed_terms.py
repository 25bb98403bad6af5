"""What an offer of a feed says beyond any other: its edition, its rent, and how far it is paid."""

from nyop_sql.criteria import registry
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.quoter import Offer
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.lines import Line, with_discount
from nyop_sql.pricing.money import amount
from nyop_sql.pricing.rent import Formula, Paid
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.editions.records import Edition
from nyop_sql.providers.editions.selling import edition_of
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.spec.offer import FeedData
from nyop_sql.support.times import SECOND, from_micros


def edition_on_sale(market: MarketContext, snapshot: Snapshot) -> Edition:
    """Spark reads a copy of it, which doesn't say which it is."""
    head = edition_of(snapshot.sources) or market.store(snapshot.spec.name).head()
    assert head is not None
    return head.edition


def first_order(offer: Offer) -> tuple[list[Line], FeedData]:
    """The lines of its charge for a buyer who holds nothing, and what else it says of a feed."""
    prices = offer.price_list
    if prices.rent is None:
        return with_discount([Line("price", offer.charge)], prices.discount), {}
    newest = edition_on_sale(prices.competition.market, prices.data.snapshot).time
    until = newest + prices.rent.feed.period * (offer.rent_bid is not None)
    charge = Formula(prices.rent, newest, prices.data.now).charge(Paid(offer.charge, until), [])
    lines = with_discount(charge.lines, prices.discount)
    return lines, feed_data(prices, offer.choice, offer.charge, until, offer.rent_bid)


def feed_data(
    prices: PriceList, choice: Choice, price: int, paid_until: int, max_rent: int | None
) -> FeedData:
    assert prices.rent is not None
    edition = edition_on_sale(prices.competition.market, prices.data.snapshot)
    by_rank = (name for name in prices.spec.criteria if registry.get(name).is_by_rank)
    amounts = (prices.entitlement(n, choice.levels[n], untouched=choice.untouched) for n in by_rank)
    return {
        "edition": edition.number,
        "edition_time": from_micros(edition.time).isoformat(),
        "rent": str(amount(prices.rent.per_period(price))),
        "period_seconds": prices.rent.feed.period / SECOND,
        "paid_until": from_micros(paid_until).isoformat(),
        "subscribed": max_rent is not None,
        "max_rent": None if max_rent is None else str(amount(max_rent)),
        "is_sampled": max_rent is not None and any(share != 1 for share in amounts),
    }
