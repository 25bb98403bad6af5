"""Each provider's best offer for one bid."""

from typing import Any

from nyop_sql.delivery import frames
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.ladder import plain
from nyop_sql.results.quote import Quote
from nyop_sql.spec.offer import OfferData


class Comparison(Result, list[Quote]):
    """The quotes, best first."""

    def __init__(self, auction: Auction, bid: int | None, *, public_only: bool = False) -> None:
        self._auction, self._bid = auction, bid
        self.offers, declined = auction.offers(bid, public_only=public_only)
        """The engine's own, for the service."""
        self.extend(Quote(auction, o, is_winner=o is self.offers[0]) for o in self.offers)
        self.winner: Quote = self[0]
        refusals = auction.refusals(bid, declined)
        self.public_refusals = {one.provider: one.public or one.reason for one in refusals}
        self.refusals: dict[str, str] = {one.provider: one.reason for one in refusals}
        """Why each of the other providers makes no offer."""

    @property
    def verdict(self) -> str:
        """Why the winner wins."""
        first = self.winner
        if len(self) == 1:
            return f"{first.provider} wins as the only provider with an offer."
        second = self[1]
        if self._auction.seeks_cheapest(self._bid) and first.bid < second.bid:
            return (
                f"{first.provider} wins: it meets the minimums for the least, "
                f"{words.money(first.bid)} to {second.provider}'s {words.money(second.bid)}."
            )
        if self.offers[0].choice.benefit > self.offers[1].choice.benefit:
            weights = self._auction.competition.weights
            leads = [
                f"{name} ({words.figure(level)} to {words.figure(second.levels[name])})"
                for name, level in first.levels.items()
                if weights.get(name) and level > second.levels[name]
            ]
            return (
                f"{first.provider} wins with the most benefit, {words.figure(first.benefit)} to "
                f"{second.provider}'s {words.figure(second.benefit)}. "
                f"It leads in {', '.join(leads)}."
            )
        tie = f"{first.provider} wins: it ties with {second.provider} in benefit"
        if first.charged < second.charged:
            return f"{tie} and charges less."
        return f"{tie} and in charge, and is listed first."

    def df(self) -> Any:
        """A pandas frame with a row for each offer, and a column for each criterion's level."""
        criteria = self._auction.competition.criteria
        rows = [
            [
                q.provider,
                q.charged,
                None if q.hides_ask else q.value,
                q.benefit,
                *map(q.levels.get, criteria),
            ]
            for q in self
        ]
        return frames.of_rows(["provider", "charged", "value", "benefit", *criteria], rows)

    def _data(self) -> object:
        return self.to_list()

    def to_list(self) -> list[OfferData]:
        return [
            {
                **quote.to_dict(),
                "reachable": {
                    name: [plain(level.number) for level in levels]
                    for name, levels in offer.price_list.offered.items()
                },
                "verdict": self.verdict if quote is self.winner else None,
            }
            for quote, offer in zip(self, self.offers, strict=True)
        ]

    def _blocks(self) -> list[Block]:
        criteria = self._auction.competition.criteria
        names = [quote.provider for quote in self]
        offers = [
            *(
                [name, *(f"{words.figure(q.levels[name])}: {q.terms[name].meaning}" for q in self)]
                for name in criteria
            ),
            ["Benefit", *(words.figure(quote.benefit) for quote in self)],
            ["Value", *(words.money(None if q.hides_ask else q.value) for q in self)],
            ["You pay", *(words.money(quote.charged) for quote in self)],
        ]
        price_lists = [seller.price_list for seller in self._auction.quoters.values()]
        reach = [
            [name, *(_reach(price_list, name) for price_list in price_lists)] for name in criteria
        ]
        bid = None if self._bid is None else self.winner.bid
        return [
            Heading(words.offers_heading(bid, self.winner.currency)),
            Table(["", *names], offers),
            *(f"No offer from {name}: {reason}" for name, reason in self.refusals.items()),
            Heading("Levels that each provider can reach"),
            Table(["", *(price_list.spec.name for price_list in price_lists)], reach),
            Heading(self.verdict),
        ]


def _reach(price_list: PriceList, name: str) -> str:
    numbers = [words.figure(float(level.number)) for level in price_list.offered[name]]
    if price_list.lacks(name) or not numbers:
        return "none"
    if name not in price_list.spec.criteria:
        return f"{numbers[0]}, always"
    return ", ".join(numbers) if len(numbers) <= 4 else f"{numbers[0]} to {numbers[-1]}"
