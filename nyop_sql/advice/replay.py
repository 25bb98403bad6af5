"""Recorded bids, answered again under other price lists."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import msgspec

from nyop_sql.advice.repricing import mended, weights_of, with_ask, with_weights
from nyop_sql.errors import InputError
from nyop_sql.offers.auction import standing
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.quoter import ProviderQuoter
from nyop_sql.offers.request import Request
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.money import round_half_up
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales.records import BidRecord
from nyop_sql.spec.model import ProviderSpec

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
    price_list: PriceList
    choice: Choice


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
        found.append(Scenario(label, "ask", with_ask(spec, ask)))
    seen = [weights_of(spec)]
    for label, raw in _weightings(seen[0], weights, liked):
        total = sum(raw.get(name, Fraction(0)) for name in spec.criteria)
        shares = {
            name: raw.get(name, Fraction(0)) / (total or Fraction(1)) for name in spec.criteria
        }
        if total and (shares not in seen or label.startswith("Your")):
            seen.append(shares)
            found.append(Scenario(label, "weights", with_weights(spec, shares)))
    return found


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


def replay(market: MarketContext, bids: Sequence[BidRecord], tried: Sequence[Scenario]) -> int:
    """Add each bid's outcome to the scenarios. Returns how many bids still fit the market."""
    by_wishes: dict[bytes, tuple[Request, list[BidRecord]]] = {}
    for bid in bids:
        # Which columns a buyer likes changes neither a price nor a benefit.
        wishes = msgspec.structs.replace(bid.wishes.with_known_criteria(), columns=())
        key = msgspec.json.encode(wishes, enc_hook=str, order="sorted")
        by_wishes.setdefault(key, (wishes, []))[1].append(bid)
    replayed, snapshots = 0, market.snapshots()
    for request, alike in by_wishes.values():
        try:
            competition = Competition(market, request, snapshots)
        except InputError:
            continue  # Its provider or scope is gone.
        _replay_alike(competition, Counter(bid.bid_cents for bid in alike), tried)
        replayed += len(alike)
    return replayed


def _replay_alike(competition: Competition, bids: Counter[int], tried: Sequence[Scenario]) -> None:
    lists = {spec.name: PriceList(competition, spec) for spec in competition.offering}
    today = {name: _answers(price_list, bids) for name, price_list in lists.items()}
    winners = {bid: _winner(bid, today.values()) for bid in bids}
    for scenario in (scenario for scenario in tried if scenario.spec.name in today):
        name = scenario.spec.name
        own = (
            _answers(PriceList(competition, mended(scenario.spec, lists[name])), bids)
            if scenario.changes
            else today[name]
        )
        for bid, count in bids.items():
            winner = _winner(bid, {**today, name: own}.values())
            if winner is None or winner.price_list.spec.name != name:
                continue
            charge, benefit = winner.price_list.charge(bid, winner.choice), winner.choice.benefit
            scenario.sold += count
            scenario.revenue += count * charge
            scenario.benefit += count * benefit
            if (before := winners[bid]) is None or benefit >= before.choice.benefit:
                scenario.revenue_if_choosy += count * charge


def _answers(price_list: PriceList, bids: Counter[int]) -> dict[int, _Answer | None]:
    quoter = ProviderQuoter(price_list)
    choices = {bid: quoter.choice(bid) for bid in bids}
    return {bid: _Answer(price_list, choice) if choice else None for bid, choice in choices.items()}


def _winner(bid: int, answers: Iterable[Mapping[int, _Answer | None]]) -> _Answer | None:
    offers = filter(None, (by_bid[bid] for by_bid in answers))
    return min(offers, key=lambda a: standing(a.price_list, bid, a.choice), default=None)
