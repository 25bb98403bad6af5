"""Recorded bids, answered again under other price lists."""

import copy
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import msgspec

from nyop_sql.data.stock import Stock
from nyop_sql.errors import InputError
from nyop_sql.offers.catalog import Catalog
from nyop_sql.offers.listing import Listing
from nyop_sql.offers.seller import Seller
from nyop_sql.pricing.money import round_half_up
from nyop_sql.sales.ledger.records import BidRecord
from nyop_sql.sales.promises import as_request
from nyop_sql.spec.model import ProviderSpec

if TYPE_CHECKING:
    from nyop_sql.market import Market

_ASK_PERCENTS = (50, 75, 125, 150, 200)


@dataclass
class Scenario:
    """One provider's price list, and what it earns while its competitors keep theirs."""

    label: str
    changes: str | None
    """ask, weights, or None for today's price list."""
    spec: ProviderSpec
    sold: int = 0
    revenue: int = 0
    revenue_if_choosy: int = 0
    """Without the buyers who would get less benefit than today's price lists give them."""
    benefit: Fraction = Fraction(0)


@dataclass(frozen=True)
class _Answer:
    provider: str
    benefit: Fraction
    charge: int


def scenarios(
    spec: ProviderSpec,
    asks: Sequence[int],
    weights: Sequence[Mapping[str, Fraction]],
    liked: Mapping[str, Fraction],
) -> list[Scenario]:
    """Today's price list, the seller's ideas, and the usual ones. `liked` is buyers' weights."""
    found = [Scenario("As today", None, spec)]
    usual = (max(1, round_half_up(Fraction(spec.ask * part, 100))) for part in _ASK_PERCENTS)
    for ask in sorted({*asks, *usual} - {spec.ask}):
        label = f"Ask {(ask - spec.ask) / spec.ask:+.0%}"
        found.append(Scenario(label, "ask", _with_ask(spec, ask)))
    seen = [{name: terms.weight for name, terms in spec.criteria.items()}]
    for label, raw in _weightings(seen[0], weights, liked):
        total = sum(raw.get(name, Fraction(0)) for name in spec.criteria)
        shares = {
            name: raw.get(name, Fraction(0)) / (total or Fraction(1)) for name in spec.criteria
        }
        if total and (shares not in seen or label.startswith("Your")):
            seen.append(shares)
            criteria = {n: replace(terms, weight=shares[n]) for n, terms in spec.criteria.items()}
            found.append(Scenario(label, "weights", replace(spec, criteria=criteria)))
    return found


def _with_ask(spec: ProviderSpec, ask: int) -> ProviderSpec:
    advertised: int | None = ask
    if spec.hides_ask:
        advertised = None if spec.advertised is None else max(spec.advertised, ask)
    return replace(spec, ask=ask, advertised=advertised)


def _weightings(
    today: Mapping[str, Fraction],
    given: Sequence[Mapping[str, Fraction]],
    liked: Mapping[str, Fraction],
) -> Iterator[tuple[str, Mapping[str, Fraction]]]:
    for place, weights in enumerate(given, 1):
        yield "Your weights" + (f" {place}" if len(given) > 1 else ""), weights
    yield "Buyers' weights", liked
    yield "Equal weights", dict.fromkeys(today, Fraction(1))
    for name, weight in today.items():
        yield f"Double {name}", {**today, name: 2 * weight}


def replay(
    market: "Market", stocks: Sequence[Stock], bids: Sequence[BidRecord], tried: Sequence[Scenario]
) -> int:
    """Add each bid's outcome to the scenarios. Returns how many bids still fit the market."""
    by_wishes: dict[bytes, list[BidRecord]] = {}
    for bid in bids:
        # Which columns a buyer likes changes neither a price nor a benefit.
        wishes = msgspec.structs.replace(bid.wishes, columns=[])
        by_wishes.setdefault(msgspec.json.encode(wishes), []).append(bid)
    replayed, listings = 0, _Listings()
    for alike in by_wishes.values():
        request = replace(as_request(alike[0].wishes), columns=())
        try:
            catalog = Catalog(market._settings, stocks, request)
        except InputError:
            continue  # Its provider or scope is gone.
        _replay_alike(catalog, Counter(bid.bid_cents for bid in alike), tried, listings)
        replayed += len(alike)
    return replayed


def _replay_alike(
    catalog: Catalog, bids: Counter[int], tried: Sequence[Scenario], listings: "_Listings"
) -> None:
    names = [name for name in catalog.wanted if name in catalog.datasets]
    today = {
        name: _answers(listings.get(catalog, catalog.datasets[name].spec), bids) for name in names
    }
    winners = {bid: _winner([answers[bid] for answers in today.values()]) for bid in bids}
    for scenario in tried:
        name = scenario.spec.name
        if name not in today:
            continue
        own = (
            _answers(listings.get(catalog, scenario.spec), bids)
            if scenario.changes
            else today[name]
        )
        for bid, count in bids.items():
            winner = _winner([answers[bid] for answers in {**today, name: own}.values()])
            if winner is None or winner.provider != name:
                continue
            scenario.sold += count
            scenario.revenue += count * winner.charge
            scenario.benefit += count * winner.benefit
            if (before := winners[bid]) is None or winner.benefit >= before.benefit:
                scenario.revenue_if_choosy += count * winner.charge


class _Listings:
    """Building the ladders takes longer than solving, and a buyer's weights don't change them."""

    def __init__(self) -> None:
        self._built: dict[object, Listing] = {}

    def get(self, catalog: Catalog, spec: ProviderSpec) -> Listing:
        key = id(spec), catalog.request.where, catalog.request.now, tuple(catalog.criteria)
        if key not in self._built:
            self._built[key] = Listing(catalog, spec.name, spec)
        listing = copy.copy(self._built[key])
        listing.catalog = catalog
        return listing


def _answers(listing: Listing, bids: Counter[int]) -> dict[int, _Answer | None]:
    """The levels alone: building each product would cost passes over the data."""
    seller = Seller(listing)
    answers: dict[int, _Answer | None] = dict.fromkeys(bids)
    for bid in bids:
        if not seller._unmet and bid >= seller.chooser.least_bid:
            choice = seller.chooser.choose(bid, listing.catalog.request.solver)
            if not listing.why_empty(choice):
                answers[bid] = _Answer(
                    listing.spec.name, choice.benefit, listing.charge(bid, choice)
                )
    return answers


def _winner(answers: Sequence[_Answer | None]) -> _Answer | None:
    return min(filter(None, answers), key=lambda a: (-a.benefit, a.charge), default=None)
