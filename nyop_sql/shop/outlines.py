"""An offer's JSON from its levels alone: the shares and the price, with no pass over the data."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Target
from nyop_sql.delivery.fitting import caution
from nyop_sql.errors import NoOfferError
from nyop_sql.offers.auction import Auction, standing
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.quoter import Offer, ProviderQuoter
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.money import amount
from nyop_sql.results.quote import Quote

Json = dict[str, Any]
COUNTS = ("nulls", "true_values", "share", "newest")
"""What only an order says of a scope."""
_KEPT_STEPS = 300


@dataclass(frozen=True)
class _Step:
    """The bids that get one choice from one provider."""

    first: int
    last: float
    choice: Choice
    offer: Json
    next_bids: dict[str, int | None]
    """What more benefit costs, from each provider whose prices are public."""


class Outliner:
    """It solves the knapsack once for each step of the curve, and not for each bid."""

    def __init__(self, auction: Auction) -> None:
        self._auction, self._sellers = auction, auction.quoters
        self._public = [n for n, one in self._sellers.items() if not one.price_list.spec.hides_ask]
        self._steps: dict[str, deque[_Step]] = {n: deque(maxlen=_KEPT_STEPS) for n in self._sellers}

    def offers(self, providers: Iterable[str], bid: int) -> tuple[list[Json], dict[str, str]]:
        """The offers, best first, and why the others make none. Raises if nobody makes one."""
        answers = {name: self._step(name, bid) for name in providers}
        steps = {name: step for name, step in answers.items() if step}
        least = {n: _least_bid(self._sellers[n], bid) for n in answers if n not in steps}
        refusals = {name: _refusal(self._sellers[name], cents) for name, cents in least.items()}
        if not steps:
            raise self._no_offer(bid, refusals, least)
        prices = {name: self._sellers[name].price_list for name in steps}
        offers: list[Json] = []
        for name in sorted(steps, key=lambda n: standing(prices[n], bid, steps[n].choice)):
            step, rivals = steps[name], [name] if offers else answers
            higher = [cents for n in rivals if (cents := step.next_bids.get(n) or 0) > bid]
            charge, next_bid = prices[name].charge(bid, step.choice), min(higher, default=None)
            money = {"bid": _money(bid), "charged": _money(charge), "next_bid": _money(next_bid)}
            offers.append({**step.offer, **money})
        return offers, refusals

    def _step(self, name: str, bid: int) -> _Step | None:
        for step in tuple(self._steps[name]):
            if step.first <= bid <= step.last:
                return step
        seller = self._sellers[name]
        if (choice := seller.choice(bid)) is None:
            return None
        rivals = self._public if name in self._public else []
        step = _Step(
            *_bids_for(seller, bid, choice),
            choice,
            _outline(self._auction, Offer(seller.price_list, bid, choice)),
            {rival: self._sellers[rival].least_bid_above(choice.benefit) for rival in rivals},
        )
        self._steps[name].append(step)
        return step

    def _no_offer(
        self, bid: int, refusals: dict[str, str], least: dict[str, int | None]
    ) -> NoOfferError:
        currency = self._auction.competition.settings.currency
        reasons = " ".join(f"{n}: {why}" if len(least) > 1 else why for n, why in refusals.items())
        error = NoOfferError(f"A bid of {amount(bid)} {currency} buys nothing. {reasons}")
        public = [cents for name, cents in least.items() if cents and name in self._public]
        error.least_bid = amount(min(public)) if public else None
        return error


def cautioned(offer: Json, kinds: Mapping[str, str]) -> Json:
    """The offer with a warning for each column whose type depends on the download's format."""
    cautions = (caution(name, kinds[name]) for name in offer["columns"] if name in kinds)
    return {**offer, "warnings": [*offer["warnings"], *filter(None, cautions)]}


def _bids_for(seller: ProviderQuoter, bid: int, choice: Choice) -> tuple[int, float]:
    """The first and the last that get the same choice."""
    chooser, ask = seller.chooser, seller.price_list.ask
    if choice.untouched:
        return ask, math.inf
    if not choice.optimal:
        return bid, bid
    changes = chooser.least_bid_above(choice.benefit), chooser.least_bid_for_extras(choice), ask
    return max(choice.value, chooser.least_bid), min(c for c in changes if c is not None) - 1


def _least_bid(seller: ProviderQuoter, declined: int) -> int | None:
    first = seller.chooser.least_bid
    if first > declined and seller.choice(first):
        return first
    return next((bid for bid, choice in seller.curve() if choice and bid > declined), None)


def _refusal(seller: ProviderQuoter, least: int | None) -> str:
    if least is None:
        return "No bid reaches that minimum. Lower or drop it."
    if seller.price_list.spec.hides_ask:
        return "A higher bid buys something."
    return f"The lowest bid that buys something is {amount(least)}."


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
