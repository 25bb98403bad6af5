"""What data that changes gives away when it is sold without a feed.

These are remarks, as a feed changes how a seller charges, and is theirs to choose.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

from nyop_sql.adaptation.scope import scope_columns
from nyop_sql.advice.check.delays import distinct_releases
from nyop_sql.advice.check.fixes import finding
from nyop_sql.advice.check.ladders import bid_for, named, price_text
from nyop_sql.advice.check.wrong_values import two_valued_columns
from nyop_sql.advice.findings import Finding
from nyop_sql.advice.rents import feed_line, proposed_feed
from nyop_sql.criteria import registry
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.functions import power
from nyop_sql.pricing.money import amount


def without_a_feed(prices: PriceList) -> Iterator[Finding]:
    spec = prices.spec
    if spec.feed or not prices.universal.key:
        return
    found = [*_stepwise_upgrades(prices), *_telling_quotes(prices)]
    yield from found
    timeliness = prices.ladders["timeliness"][-1].price if "timeliness" in spec.criteria else 0
    if found and (feed := proposed_feed(spec.ask, timeliness, spec.volatility)):
        needs = ['rules = "safe"'] * (not spec.rules.prices_by_share)
        needs += ["public prices"] * spec.hides_ask
        condition = f", which needs {' and '.join(needs)}" if needs else ""
        problem = (
            "A feed charges rent by the time, whatever the values are. To sell one, add "
            f"{feed_line(feed)}{condition}."
        )
        yield finding(prices, "feed", problem, [], {"line": feed_line(feed)})


def _stepwise_upgrades(prices: PriceList) -> Iterator[Finding]:
    """Each delay gives another table only where newer versions replace older ones."""
    spec = prices.spec
    is_overwritten = prices.data.snapshot.profile.has_versions and not spec.history
    if not is_overwritten or "timeliness" not in spec.criteria:
        return
    others = [
        levels[0 if registry.get(name).is_service else -1]
        for name, levels in prices.offered.items()
        if name != "timeliness" and levels
    ]
    listed = [bid_for(prices, [level, *others]) for level in distinct_releases(prices)]
    if len(listed) < 2 or sum(listed) == listed[-1]:
        return
    problem = (
        "A buyer who starts at the longest delay and upgrades one timeliness level at a time gets "
        f"the table as it was at {len(listed):,} different times, for "
        f"{price_text(prices, listed[-1])} in all. Bought one by one, those cost "
        f"{price_text(prices, sum(listed))}."
    )
    facts = {
        "tables": len(listed),
        "cost": str(amount(listed[-1])),
        "listed": str(amount(sum(listed))),
    }
    yield finding(prices, "stepwise_upgrades", problem, [], facts)


def _telling_quotes(prices: PriceList) -> Iterator[Finding]:
    """A refresh quote is above 0 just if a value has changed, which needs a scope of one record."""
    spec, universal = prices.spec, prices.universal
    if not universal.values or {*universal.key} - {*scope_columns(spec, universal)}:
        return
    columns = two_valued_columns(prices)
    if not (columns or universal.clock.columns or spec.has_editions):
        return
    cost = _one_record(prices)
    told = f", and so the new value of {named(columns)}, where only two occur" if columns else ""
    problem = (
        f"After buying one record for at most {price_text(prices, cost)}, a buyer can ask for free "
        f"what a refresh would cost. That tells whether the record has changed{told}."
    )
    facts = {"columns": columns, "cost": str(amount(cost))}
    yield finding(prices, "telling_quotes", problem, [], facts)


def _one_record(prices: PriceList) -> int:
    """With all its values, and no service."""
    spec = prices.spec
    factor = power(Fraction(1, prices.data.rows), spec.scope_discount)
    data = (name for name in spec.criteria if not registry.get(name).is_service)
    price = sum(math.ceil(factor * prices.ladders[name][-1].price) for name in data)
    return min(spec.ask, max(spec.min_charge, price))
