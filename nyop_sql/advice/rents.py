"""The rent to propose for a feed."""

import math
from fractions import Fraction

from nyop_sql.pricing.money import amount
from nyop_sql.spec.model import Feed
from nyop_sql.spec.values import MAX_CENTS
from nyop_sql.support.times import SECOND

MONTH = 30 * 86_400 * SECOND
_USUAL_SHARE = Fraction(3, 10)


def proposed_feed(ask: int, timeliness: Fraction | int, volatility: int | None) -> Feed | None:
    """`timeliness` is its top price. None if the rent would be more than a market file allows.

    Data loses that price within one volatility, so keeping it fresh must cost no less.

    >>> proposed_feed(100_000, 41_667, MONTH * 24 // 30).ask, proposed_feed(100_000, 0, None).ask
    (53000, 30000)
    """
    rent = timeliness * Fraction(MONTH, volatility) if timeliness and volatility else None
    cents = math.ceil(rent or ask * _USUAL_SHARE)
    unit = 10 ** max(0, len(str(cents)) - 2)
    cents += -cents % unit
    return Feed(cents, MONTH) if cents <= MAX_CENTS else None


def feed_line(feed: Feed) -> str:
    """A proposed feed, as a market file has it."""
    return f'feed = {{ ask = {str(amount(feed.ask)).removesuffix(".00")}, period = "30d" }}'
