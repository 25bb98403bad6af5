"""All providers' answers to one request, and which of them wins."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from nyop_sql.display import words
from nyop_sql.errors import NoOfferError
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.quoter import Declined, Offer, ProviderQuoter
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.money import amount


@dataclass(frozen=True)
class Refusal:
    provider: str
    reason: str
    least_bid: int | None = None
    """Left out where the ask is hidden, since it is a sum of prices."""
    public: str | None = None
    """For a shop's buyer, where the reason isn't."""


class Auction:
    def __init__(self, competition: Competition, *, counts: bool = True) -> None:
        """Without `counts`, its offers are to be shown by their levels alone."""
        self.competition, self.counts = competition, counts
        self.quoters = {
            spec.name: ProviderQuoter(PriceList(competition, spec), counts=counts)
            for spec in competition.offering
        }
        self.hidden = [spec.name for spec in competition.offering if spec.hides_ask]
        """The providers whose prices a buyer may not see."""

    def offers(
        self, bid: int | None, *, public_only: bool = False
    ) -> tuple[list[Offer], dict[str, Declined]]:
        """The offers, best first, and who declined. Raises if nobody makes one.

        Without a bid each provider names its own, and nothing depends on a hidden ask.
        """
        skipped = self.hidden if public_only and bid is not None else []
        asked = (name for name in self.quoters if name not in skipped)
        answers = {name: self._answer(name, bid) for name in asked}
        offers = [answer for answer in answers.values() if isinstance(answer, Offer)]
        declined = {n: answer for n, answer in answers.items() if isinstance(answer, Declined)}
        if not offers:
            raise self._no_offer(bid, self.refusals(bid, declined))
        offers.sort(key=lambda offer: standing(offer.price_list, offer.bid, offer.choice))
        if self.seeks_cheapest(bid):
            offers.sort(key=lambda offer: offer.named_bid)
        return offers, declined

    def seeks_cheapest(self, bid: int | None) -> bool:
        return bid is None and bool(self.competition.request.minimums)

    def full_bids(self) -> dict[str, int]:
        """The bid that gets the selection untouched, from each provider that shows a price."""
        lists = {name: quoter.price_list for name, quoter in self.quoters.items()}
        return {
            name: prices.bid_for(prices.advertised if name in self.hidden else prices.ask)
            for name, prices in lists.items()
            if prices.advertised is not None
        }

    def _own_bid(self, name: str) -> int | None:
        quoter = self.quoters[name]
        if self.competition.request.minimums and name not in self.hidden:
            least = _as_bid(quoter, quoter.least_meeting_bid())
            return self.full_bids()[name] if least is None else least
        return self.full_bids().get(name)

    def _answer(self, name: str, bid: int | None) -> Offer | Declined:
        quoter = self.quoters[name]
        if bid is None and (bid := self._own_bid(name)) is None:
            return Declined("it shows no price", fix="Make a bid")
        answer = quoter.answer(quoter.price_list.budget(bid))
        is_rent = isinstance(answer, Offer) and self.competition.request.subscribes
        return replace(answer, rent_bid=bid) if is_rent and isinstance(answer, Offer) else answer

    def best(self, bid: int | None) -> Offer:
        return self.offers(bid)[0][0]

    def refusals(self, bid: int | None, declined: dict[str, Declined]) -> list[Refusal]:
        absent, unsuited = self.competition.absent, self.competition.unsuited
        public = "It has no records for this request."
        return [
            *(self._refusal(name, bid, answer) for name, answer in declined.items()),
            *(
                Refusal(n, str(absent[n]), None, unsuited.get(n, public))
                for n in self.competition.wanted
                if n in absent
            ),
        ]

    def check_worth_selling(self, offer: Offer) -> None:
        """What an offer for a hidden scope has left to its order."""
        quoter = self.quoters[offer.price_list.spec.name]
        if self.competition.request.hides_scope and quoter.why_worthless(offer):
            raise NoOfferError(
                "At that bid these records hold no value to deliver, so nothing was charged. "
                "Bid more, or widen the scope.",
                public=True,
            )

    def _refusal(self, name: str, bid: int | None, declined: Declined) -> Refusal:
        quoter, price = self.quoters[name], None
        if bid is not None:
            price = quoter.least_served_bid(quoter.price_list.budget(bid), declined)
        if price is None:
            return Refusal(name, f"{declined.reason}. {declined.fix}.")
        least = quoter.price_list.bid_for(price)
        if quoter.price_list.spec.hides_ask:
            return Refusal(name, f"{declined.reason}. A higher bid {declined.goal}.")
        lowest = "next" if declined.goal.startswith("gets") else "lowest"
        fix = f"The {lowest} bid that {declined.goal} is {self._money(least)}"
        return Refusal(name, f"{declined.reason}. {fix}.", least)

    def _money(self, cents: int) -> str:
        return f"{amount(cents)} {self.competition.settings.currency}".strip()

    def _no_offer(self, bid: int | None, refusals: list[Refusal]) -> NoOfferError:
        refusals = sorted(refusals, key=lambda r: (r.least_bid is None, r.least_bid))
        opening = "There is no offer"
        if bid is not None:
            opening = f"A bid of {self._money(bid)} buys nothing"

        def text(reasons: list[str]) -> str:
            if len(reasons) == 1:
                return f"{opening}: {reasons[0]}"
            listed = (f"\n  {r.provider}: {why}" for r, why in zip(refusals, reasons, strict=True))
            return f"{opening} from {words.counted(len(reasons), 'provider')}.{''.join(listed)}"

        public = text([refusal.public or refusal.reason for refusal in refusals])
        error = NoOfferError(text([refusal.reason for refusal in refusals]), public=public)
        if refusals[0].least_bid is not None:
            error.least_bid = amount(refusals[0].least_bid)
        return error

    def next_bid(self, offer: Offer, *, from_anyone: bool) -> int | None:
        """What the next better offer costs, of those whose prices are public."""
        own = self.quoters[offer.price_list.spec.name]
        if offer.price_list.spec.hides_ask:
            return None
        if self.competition.request.solver == "greedy" and not offer.choice.untouched:
            return _as_bid(own, own.next_greedy_bid(offer))
        benefit = offer.choice.benefit
        bids = [
            _as_bid(one, one.least_bid_above(benefit, own.counted(offer) if one is own else None))
            for one in (self.quoters.values() if from_anyone else [own])
            if not one.price_list.spec.hides_ask
        ]
        higher = [bid for bid in bids if bid is not None and bid > offer.named_bid]
        return min(higher) if higher else _as_bid(own, own.least_bid_for_extras(offer))

    def curve(self) -> Iterator[tuple[int, PriceList | None, Choice | None]]:
        """Every bid at which the winning offer changes. A None means that no offer has rows."""
        by_bid: dict[int, dict[str, Choice | None]] = {}
        for name, quoter in self.quoters.items():
            for bid, choice in quoter.curve():
                by_bid.setdefault(bid, {})[name] = choice
        # A tie in benefit goes to the lower charge, which can flip a cent above any price.
        prices = {*by_bid, *(s.price_list.advertised or 0 for s in self.quoters.values())}
        choices: dict[str, Choice | None] = dict.fromkeys(self.quoters)
        previous: object = (None, None)
        for bid in sorted(prices | {price + 1 for price in prices}):
            choices.update(by_bid.get(bid, {}))
            entries = [
                (self.quoters[n].price_list, choice) for n, choice in choices.items() if choice
            ]
            winner = min(entries, key=lambda e: standing(e[0], bid, e[1]), default=(None, None))
            if _identity(*winner) != previous:
                yield bid, winner[0], winner[1]
            previous = _identity(*winner)


def _as_bid(quoter: ProviderQuoter, price: int | None) -> int | None:
    return None if price is None else quoter.price_list.bid_for(price)


def _identity(price_list: PriceList | None, choice: Choice | None) -> object:
    if price_list is None or choice is None:
        return None, None
    lowers_nothing = all(
        level.target == 1 or name not in price_list.spec.criteria
        for name, level in choice.levels.items()
    )
    return price_list.spec.name, choice.levels, choice.untouched or lowers_nothing


def standing(price_list: PriceList, bid: int, choice: Choice) -> tuple[Fraction, int]:
    """Lower is better. Sorting is stable, so a full tie goes to the provider listed first."""
    return -choice.benefit, price_list.charge(bid, choice)
