"""The one formula of a feed, for buying, upgrading, widening, refreshing and renewing.

Money is in cents and times are in microseconds. No charge depends on a value in the data.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from nyop_sql.pricing.lines import Line
from nyop_sql.pricing.money import round_half_up
from nyop_sql.spec.model import Feed


@dataclass(frozen=True)
class Rent:
    """
    >>> rent = Rent(Feed(ask=30_000, period=30), ask=100_000)
    >>> rent.per_period(46_667), rent.budget(14_000), rent.least_bid(46_669)
    (14000, 46668, 14001)
    """

    feed: Feed
    ask: int

    @property
    def rate(self) -> Fraction:
        """The share of a product's price that each microsecond of new data costs."""
        return Fraction(self.feed.ask, self.ask * self.feed.period)

    def per_period(self, price: int) -> int:
        return round_half_up(price * self.rate * self.feed.period)

    def budget(self, bid: int) -> int:
        """The highest price whose rent a bid for each period covers, once it is rounded."""
        return math.ceil((bid + Fraction(1, 2)) * self.ask / self.feed.ask) - 1 if bid else 0

    def least_bid(self, price: int) -> int:
        return max(1, self.per_period(price))

    def renewed(self, paid_until: int, edition: int) -> int:
        """Whole periods later, as many as it takes to be past the edition's time."""
        periods = max(0, (edition - paid_until) // self.feed.period + 1)
        return paid_until + periods * self.feed.period


@dataclass(frozen=True)
class Paid:
    """A product at today's list price, and how far its rent is paid."""

    price: int
    until: int
    delay: int = 0
    """0 unless versions overwrite each other, so that a shorter delay gives another table."""
    spare: Fraction = Fraction(0)


@dataclass(frozen=True)
class Charge:
    due: int
    """Below 0 if what is held is worth more than what is wanted."""
    lines: list[Line]
    spare: Fraction


@dataclass(frozen=True)
class Formula:
    """
    >>> formula = Formula(Rent(Feed(ask=300, period=30), ask=1000), edition=10, now=10)
    >>> dict(formula.charge(Paid(1000, until=40), [Paid(400, until=0)]).lines)
    {'price': 1000, 'rent': 300, 'arrears': 40, 'credit': -400}
    """

    rent: Rent
    edition: int
    """The newest edition's time. Rent runs on it, so a feed that stalls costs nothing."""
    now: int

    def credit(self, held: Paid, delay: int) -> Fraction:
        """Towards a product with that delay."""
        return held.price * self._left(held, delay) + held.spare

    def has_lapsed(self, held: Paid) -> bool:
        return not self._left(held, held.delay) or self.credit(held, held.delay) <= 0

    def charge(self, wanted: Paid, held: Sequence[Paid]) -> Charge:
        rent = wanted.price * self.rent.rate * (wanted.until - self.edition)
        exact = wanted.price + rent - sum(self.credit(one, wanted.delay) for one in held)
        due, ahead = round_half_up(exact), round_half_up(rent)
        used = (one.price * max(Fraction(0), 1 - self._left(one, wanted.delay)) for one in held)
        arrears = round_half_up(sum(used, Fraction(0)))
        further = [
            Line("rent", ahead),
            Line("arrears", arrears),
            Line("credit", due - wanted.price - ahead - arrears),
            Line("spare", max(0, -due)),
        ]
        lines = [Line("price", wanted.price), *(line for line in further if line.cents)]
        # What rounds to nothing is carried, or frequent refreshes would all be free.
        return Charge(due, lines, Fraction(0 if due > 0 else -due if due else -exact))

    def _left(self, held: Paid, delay: int) -> Fraction:
        # A delay that the edition's own age has used up hides nothing any more.
        age = max(0, self.now - self.edition)
        gap = self.edition - held.until + max(0, held.delay - age) - max(0, delay - age)
        return max(Fraction(0), 1 - self.rent.rate * gap)
