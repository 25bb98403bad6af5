"""A better product for the difference in price, which takes nothing away."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.errors import InputError, NoOfferError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.listing import Listing
from nyop_sql.offers.request import Amount, Request, Wishes, parse_request
from nyop_sql.offers.seller import Offer, Seller
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.ladder import Level
from nyop_sql.pricing.money import amount
from nyop_sql.results.quote import Quote
from nyop_sql.sales.counter import Counter, Deal
from nyop_sql.sales.handover import Output, destination
from nyop_sql.sales.ledger import products
from nyop_sql.sales.ledger.book import Ledger
from nyop_sql.sales.order import Order
from nyop_sql.sales.promises import as_request, as_wanted, measure, sold_terms
from nyop_sql.sales.purchase import bid_record
from nyop_sql.sales.sequel import Sequel
from nyop_sql.spec.values import parse_cents

if TYPE_CHECKING:
    from nyop_sql.market import Market


def upgrade(
    market: "Market",
    order: str,
    bid: Amount,
    output: Output | None,
    idempotency_key: str | None,
    escape_formulas: bool,
    wishes: Wishes,
) -> Order:
    cents, asked = parse_cents(bid, "The bid"), parse_request(wishes)
    named = Ledger(market._state).order(order)
    same_provider = (asked.provider or named.provider).casefold() == named.provider.casefold()
    if not same_provider or asked.where not in (None, named.terms.wanted.where):
        raise InputError("An upgrade keeps the order's provider and scope. For others, buy anew.")
    to = destination(market, output, escape_formulas, named.terms.sources)
    retried = ("upgrade", named.number, cents, as_wanted(asked))
    counter = Counter(market, to, idempotency_key, retried)

    def prepare(folder: Path) -> Deal:
        sequel = Sequel(market, counter.ledger.latest(named), folder.parent)
        parent = sequel.order
        if parent.currency != market._settings.currency:
            raise sequel.impossible(f"it was paid in {parent.currency}, and the currency changed")
        weights = asked.weights or as_request(parent.terms.wanted).weights
        request = replace(asked, weights=weights)
        noted = bid_record(market, "upgrade", parent.buyer, cents, request)
        ladder = _Ladder(sequel, request)
        with counter.noting_refusal(noted):
            offer = ladder.better_offer(cents)
        shown = Quote(ladder.auction, offer).to_dict()
        if sequel.lost_columns:
            shown["warnings"].append(f"No longer sold: {', '.join(sequel.lost_columns)}.")
        price = max(offer.charge, parent.price_cents)
        return Deal(
            kind="upgrade",
            buyer=parent.buyer,
            offer=shown,
            terms=sold_terms(offer, ladder.auction.catalog.request),
            product=products.store(offer.product.draft, folder),
            charged=price - parent.price_cents,
            price=price,
            parent=parent,
            bid=noted,
        )

    return counter.sell(prepare)


class _Ladder:
    """Today's price list, without the levels that would give the buyer less than they have."""

    def __init__(self, sequel: Sequel, request: Request) -> None:
        self._sequel, self._order = sequel, sequel.order
        self.auction = Auction(sequel.catalog(request))
        self._listing: Listing = self.auction.sellers[self._order.provider].listing
        for name, promise in self._order.terms.promises.items():
            is_dropped = name not in self._listing.criteria and (
                name not in registry.names() or registry.get(name).is_service
            )
            if is_dropped and promise.measure is not None:
                raise sequel.impossible(f"the provider no longer offers its {name}")
        self._held = {name: self._held_measure(name) for name in self._listing.criteria}
        for name in self._held:
            if self._gain(name, self._listing.whole[name], untouched=True) < 0:
                raise sequel.impossible(f"the provider no longer offers its {name}")
            self._listing.offered[name] = self._no_worse(name)
        self._seller = self.auction.sellers[self._order.provider] = Seller(self._listing)

    def _held_measure(self, name: str) -> Fraction | None:
        listing, promise = self._listing, self._order.terms.promises.get(name)
        if name == "columns":
            return Fraction(len(set(self._sequel.columns) & set(self._sequel.stock.values)))
        if promise is None:  # It had no price then: data came as it was, and a service not at all.
            if registry.get(name).is_service:
                return None
            return measure(listing, name, listing.whole[name], untouched=True)
        if registry.get(name).is_tiered and name in listing.spec.criteria:
            tiers, text = listing.spec.criteria[name].tiers, self._order.offer["terms"][name]
            if tiers.count(text["meaning"]) == 1:  # Tiers may have been added below it.
                return Fraction(tiers.index(text["meaning"]) + 1)
        return None if promise.measure is None else Fraction(promise.measure)

    def _gain(self, name: str, level: Level, *, untouched: bool = False) -> Fraction:
        """Above 0 if the level is better than what the buyer has, and below 0 if it is worse."""
        held, new = self._held[name], measure(self._listing, name, level, untouched=untouched)
        if held is None or new is None:
            return Fraction((new is not None) - (held is not None))
        return new - held

    def _no_worse(self, name: str) -> list[Level]:
        levels = [level for level in self._listing.offered[name] if self._gain(name, level) >= 0]
        promise = self._order.terms.promises.get(name)
        for place, level in enumerate(levels):
            # Of levels that give the same, none below the buyer's own.
            if promise and str(level.number) == promise.level and not self._gain(name, level):
                return levels[place:]
        return levels

    def _is_better(self, choice: Choice) -> bool:
        gains = (self._gain(n, lv, untouched=choice.untouched) for n, lv in choice.levels.items())
        return any(gain > 0 for gain in gains)

    def better_offer(self, bid: int) -> Offer:
        answer = self._seller.answer(bid) if bid >= self._order.price_cents else None
        if isinstance(answer, Offer) and self._is_better(answer.choice):
            return answer
        raise self._refusal(bid)

    def _refusal(self, bid: int) -> NoOfferError:
        order = self._order
        paid = words.money(amount(order.price_cents), order.currency)
        opening = f"A bid of {words.money(amount(bid), order.currency)} buys no upgrade"
        least = self._least_bid(bid)
        if least is None:
            wanted = " that meets --min" if self.auction.catalog.request.minimums else ""
            return NoOfferError(
                f"{opening}: {order.provider} has nothing better than {order.id}{wanted}. "
                f"For newer data, run `nyop-sql deliver {order.id} --refresh`."
            )
        opening += f" of {order.id}. The bid is the new total, of which {paid} is paid already."
        if self._listing.spec.hides_ask:
            return NoOfferError(f"{opening} A higher bid buys one.")
        error = NoOfferError(
            f"{opening} The lowest that buys one is {words.money(amount(least), order.currency)}."
        )
        error.least_bid = amount(least)
        return error

    def _least_bid(self, refused: int) -> int | None:
        for start, choice in self._seller.curve():
            bid = max(start, self._order.price_cents)
            if bid > refused and choice is not None and self._is_better(choice):
                answer = self._seller.answer(bid)
                if isinstance(answer, Offer) and self._is_better(answer.choice):
                    return bid
        return None
