"""An offer's JSON from its levels alone: the shares and the price, with no pass over the data."""

from collections.abc import Iterable, Mapping
from typing import Any

from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Target
from nyop_sql.errors import NoOfferError
from nyop_sql.offers.auction import Auction, standing
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.seller import Offer, Seller
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.money import amount
from nyop_sql.results.quote import Quote

Json = dict[str, Any]
COUNTS = ("nulls", "true_values", "share", "newest")
"""What only an order says of a scope."""


def outlines(
    auction: Auction, providers: Iterable[str], bid: int
) -> tuple[list[Json], dict[str, str]]:
    """The offers, best first, and why the others make none. Raises if nobody makes one."""
    sellers = {name: auction.sellers[name] for name in providers}
    choices = {name: choice for name, seller in sellers.items() if (choice := seller.choice(bid))}
    least = {name: _least_bid(one, bid) for name, one in sellers.items() if name not in choices}
    refusals = {name: _refusal(sellers[name], cents) for name, cents in least.items()}
    if not choices:
        currency = auction.competition.settings.currency
        reasons = " ".join(
            f"{n}: {why}" if len(sellers) > 1 else why for n, why in refusals.items()
        )
        error = NoOfferError(f"A bid of {amount(bid)} {currency} buys nothing. {reasons}")
        public = [c for n, c in least.items() if c and not sellers[n].price_list.spec.hides_ask]
        error.least_bid = amount(min(public)) if public else None
        raise error
    ranked = sorted(choices, key=lambda n: standing(sellers[n].price_list, bid, choices[n]))
    offers = []
    for name in ranked:
        rivals = list(sellers.values()) if name == ranked[0] else [sellers[name]]
        price_list, choice = sellers[name].price_list, choices[name]
        next_bid = None if price_list.spec.hides_ask else _next_bid(rivals, bid, choice)
        offers.append(
            {**_outline(auction, Offer(price_list, bid, choice)), "next_bid": _money(next_bid)}
        )
    return offers, refusals


def _least_bid(seller: Seller, declined: int) -> int | None:
    first = seller.chooser.least_bid
    if first > declined and seller.choice(first):
        return first
    return next((bid for bid, choice in seller.curve() if choice and bid > declined), None)


def _refusal(seller: Seller, least: int | None) -> str:
    if least is None:
        return "No bid reaches that minimum. Lower or drop it."
    if seller.price_list.spec.hides_ask:
        return "A higher bid buys something."
    return f"The lowest bid that buys something is {amount(least)}."


def _next_bid(sellers: list[Seller], bid: int, choice: Choice) -> int | None:
    public = [seller for seller in sellers if not seller.price_list.spec.hides_ask]
    bids = (seller.least_bid_above(choice.benefit) for seller in public)
    return min((cents for cents in bids if cents is not None and cents > bid), default=None)


def _outline(auction: Auction, offer: Offer) -> Json:
    shown = Quote(auction, offer, counts_later=True).to_dict(counts=False)
    held, liked = set(map(str.casefold, shown["columns"])), auction.competition.request.columns
    missing = [name for name in liked if name.strip().casefold() not in held]
    return {
        **shown,
        "rows": _rows(offer.price_list, offer.price_list.targets(offer.choice)),
        **dict.fromkeys(COUNTS),
        "warnings": [f"Asked for but not included: {', '.join(missing)}."] if missing else [],
    }


def _rows(price_list: PriceList, targets: Mapping[str, Target]) -> int | None:
    """None where they depend on the records' times."""
    data, timeliness = price_list.data, targets.get("timeliness")
    if data.spec.history or (timeliness and not timeliness.is_whole and timeliness.share < 1):
        return None
    share = registry.get("rows").own_share(targets["rows"]) if "rows" in targets else None
    return data.rows if share is None else int(data.rows * share)


def _money(cents: int | None) -> str | None:
    return None if cents is None else str(amount(cents))
