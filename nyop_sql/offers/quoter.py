"""One provider's answer to a bid: an offer, or why there is none and what bid gets one."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from nyop_sql.criteria import registry
from nyop_sql.offers.nonempty import is_surely_nonempty, may_have_true_value
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.product import Product
from nyop_sql.offers.request import counted_minimums, level_number
from nyop_sql.pricing.choice import Choice, Chooser
from nyop_sql.pricing.ladder import Level
from nyop_sql.support.lazy import lazy

_TOO_LOW = "it is too low"
_KEPT_STEPS = 300


@dataclass(frozen=True)
class Offer:
    price_list: PriceList
    bid: int
    choice: Choice
    rent_bid: int | None = None
    """A subscription's bid for each period. `bid` is then the price that it affords."""

    @lazy
    def product(self) -> Product:
        """Building it takes passes over the data."""
        return self.price_list.product(self.choice)

    @property
    def named_bid(self) -> int:
        """As the buyer gives it."""
        return self.rent_bid or self.bid

    @property
    def charge(self) -> int:
        return self.price_list.charge(self.bid, self.choice)


@dataclass(frozen=True)
class Declined:
    reason: str
    goal: str = "buys something"
    """What a higher bid would do."""
    retry_at: int | None = None
    """The next bid worth trying, or None if no bid can succeed."""
    fix: str = "Lower or drop the minimum"
    """What to do if no bid succeeds."""


class ProviderQuoter:
    def __init__(self, price_list: PriceList, *, counts: bool = True) -> None:
        """Without `counts`, its offers are to be shown by their levels alone."""
        self.price_list, self._counts = price_list, counts
        self._steps: deque[tuple[int, float, Choice]] = deque(maxlen=_KEPT_STEPS)
        """The first and the last bid that get each choice which is known to sell."""
        self._least_bids: dict[Fraction, int | None] = {}
        self._request = price_list.competition.request
        self._options = dict(price_list.offered)
        self._unmet: list[str] = []
        for name, text in self._request.minimums.items():
            meets = self._minimum(name, text)
            self._options[name] = [lv for lv in self._options[name] if meets(lv, False)]
            if not meets(price_list.whole[name], True):
                self._unmet.append(f"{name}={text}")
        self.chooser = self._chooser(self._options)

    def _chooser(self, options: Mapping[str, list[Level]]) -> Chooser:
        prices = self.price_list
        weights = prices.competition.weights
        return Chooser(options, prices.whole, weights, prices.ask, prices.min_charge)

    def _minimum(self, name: str, text: str) -> Callable[[Level, bool], bool]:
        if (number := level_number(text)) is not None:
            return lambda level, _: level.number >= number
        meets = registry.get(name).minimum(text)
        return lambda level, untouched: (
            not self.price_list.lacks(name)
            and meets(self.price_list.target(name, level, untouched=untouched))
        )

    def answer(self, bid: int) -> Offer | Declined:
        """Without counts it is worked out once for each step of the curve, not for each bid."""
        for first, last, choice in tuple(self._steps):
            if first <= bid <= last:
                return Offer(self.price_list, bid, choice)
        answer = self._answer(bid)
        is_stepwise = self._request.solver == "dp" and not counted_minimums(self._request)
        if not self._counts and is_stepwise and isinstance(answer, Offer) and answer.choice.optimal:
            choice, chooser = answer.choice, self.chooser
            first = (
                self.price_list.ask if choice.untouched else max(choice.value, chooser.least_bid)
            )
            self._steps.append((first, (chooser.next_change(choice, bid) or math.inf) - 1, choice))
        return answer

    def _answer(self, bid: int) -> Offer | Declined:
        if self._unmet:
            return Declined(f"no bid reaches the minimum {', '.join(self._unmet)}")
        options, chooser = dict(self._options), self.chooser
        while bid >= chooser.least_bid:
            choice = chooser.choose(bid, self._request.solver)
            offer = Offer(self.price_list, bid, choice)
            if declined := self._why_unsold(offer):
                return declined
            short = self._falls_short(offer)
            if short is None:
                return offer
            if choice.untouched:
                return Declined(f"even its full product misses the minimum for {short}")
            # Rounding or a sparse choice of columns cost the level its promise: aim higher.
            options[short] = [lv for lv in options[short] if lv.step > choice.levels[short].step]
            chooser = self._chooser(options)
        if minimums := ", ".join(f"{n}={t}" for n, t in self._request.minimums.items()):
            return Declined(f"{_TOO_LOW} for {minimums}", "reaches it", chooser.least_bid)
        return Declined(_TOO_LOW, retry_at=chooser.least_bid)

    def choice(self, bid: int) -> Choice | None:
        """The levels alone, which unlike `answer` takes no pass over the data."""
        if self._unmet or bid < self.chooser.least_bid:
            return None
        choice = self.chooser.choose(bid, self._request.solver)
        return None if self.price_list.why_empty(choice) else choice

    def _why_unsold(self, offer: Offer) -> Declined | None:
        prices, choice = self.price_list, offer.choice
        if reason := prices.why_empty(choice):
            return Declined(f"at that price {reason}", "gets rows", prices.ask)
        if not self._request.hides_scope:
            return self.why_worthless(offer)
        return None if may_have_true_value(prices, choice) else self._no_true_value()

    def _no_true_value(self) -> Declined:
        ask = self.price_list.ask
        return Declined("at that price not one value is true", "gets a true value", ask)

    def why_worthless(self, offer: Offer) -> Declined | None:
        """This reads the scope, so where that is hidden it is left to the order."""
        prices = self.price_list
        if is_surely_nonempty(prices, offer.choice, is_counted_anyway=self._counts):
            return None
        product = offer.product
        if not product.table.rows:
            return Declined("at that price its levels leave no rows", "gets rows", prices.ask)
        needs_values = prices.spec.rules.needs_true_value
        if not needs_values or not prices.universal.values or product.true_values:
            return None
        if not prices.data.selected(prices.data.for_sale).counts.true_values:
            fix = "Widen --where" if self._request.where else "Ask another provider"
            return Declined("every value of these records is NULL", fix=fix)
        return self._no_true_value()

    def _falls_short(self, offer: Offer) -> str | None:
        for name, text in counted_minimums(self._request).items():
            if registry.get(name).misses_minimum(offer.product.table, text):
                return name
        return None

    def least_meeting_bid(self) -> int | None:
        """The lowest bid that gets an offer, which meets the minimums."""
        answer = self.answer(0)
        return 0 if isinstance(answer, Offer) else self.least_served_bid(0, answer)

    def least_served_bid(self, declined_bid: int, declined: Declined) -> int | None:
        """The lowest bid above a declined one that gets an offer."""
        if declined.retry_at is None:
            return None
        is_least = declined.retry_at == self.chooser.least_bid
        if is_least and isinstance(self.answer(declined.retry_at), Offer):
            return declined.retry_at
        waiting = [bid for bid, _ in self.curve() if bid > declined_bid] + [declined.retry_at]
        heapq.heapify(waiting)
        tried = {declined_bid}
        while waiting:
            bid = heapq.heappop(waiting)
            if bid in tried:
                continue
            tried.add(bid)
            answer = self.answer(bid)
            if isinstance(answer, Offer):
                return bid
            if answer.retry_at is not None:
                heapq.heappush(waiting, answer.retry_at)
        return None

    def curve(self) -> Iterator[tuple[int, Choice | None]]:
        """Every bid at which the choice changes. None stands for a product without rows."""
        if not self._unmet:
            for bid, choice in self.chooser.curve():
                yield bid, None if self.price_list.why_empty(choice) else choice

    def least_bid_above(self, benefit: Fraction, than: Product | None = None) -> int | None:
        """The lowest bid that buys rows with more than `benefit`, and more than that product."""
        if than is not None:
            return self._least_bid_above(benefit, than)
        if benefit not in self._least_bids:
            self._least_bids[benefit] = self._least_bid_above(benefit, None)
        return self._least_bids[benefit]

    def _least_bid_above(self, benefit: Fraction, than: Product | None) -> int | None:
        while not self._unmet and (bid := self.chooser.least_bid_above(benefit)) is not None:
            choice = self.chooser.choose(bid)
            if self._is_more(choice, than):
                return bid
            benefit = choice.benefit
        return None

    def least_bid_for_extras(self, offer: Offer) -> int | None:
        """The lowest bid that delivers more outside of what the buyer gave a weight."""
        choice, tried = offer.choice, offer.bid
        while (bid := self.chooser.least_bid_for_extras(choice)) is not None:
            tried = bid if bid > tried else self.price_list.ask
            choice = self.chooser.choose(tried)
            if self._is_more(choice, self.counted(offer)):
                return tried
        return None

    def next_greedy_bid(self, offer: Offer) -> int | None:
        ask, upgrades = self.price_list.ask, self.chooser.greedy_trace(offer.bid).upgrades
        bids = [*(min(ask, offer.bid - step.left) for step in upgrades if step.left < 0), ask]
        choices = ((bid, self.chooser.choose(bid, "greedy")) for bid in bids)
        return next(
            (bid for bid, choice in choices if self._is_more(choice, self.counted(offer))), None
        )

    def counted(self, offer: Offer) -> Product | None:
        """The offer's product, unless counts are to be left out."""
        return offer.product if self._counts else None

    def _is_more(self, choice: Choice, than: Product | None) -> bool:
        if self.price_list.why_empty(choice):
            return False
        return than is None or than.is_bettered_by(self.price_list.targets(choice))
