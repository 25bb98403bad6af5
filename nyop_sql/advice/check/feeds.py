"""Whether a feed's rent is guarded, and whether subscribing is worth it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from nyop_sql.advice.check.fixes import Line, criteria_lines, finding
from nyop_sql.advice.check.ladders import bid_for, price_text, with_rows
from nyop_sql.advice.findings import Finding
from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.ladder import Level, plain
from nyop_sql.pricing.money import amount
from nyop_sql.pricing.rent import Rent
from nyop_sql.providers.lateness import usual_interval
from nyop_sql.spec.model import CriterionSettings
from nyop_sql.support.times import SECOND

_GUARDED_SHARE = Fraction(1, 3)


def least_rent(prices: PriceList) -> Iterator[Finding]:
    if (feed := prices.spec.feed) is None:
        return
    levels = _all_that_is_new(prices)
    rent = Rent(feed, prices.ask).per_period(bid_for(prices, levels.values()))
    text = (
        f"The least rent that gets every new row without delay is {price_text(prices, rent)} for "
        f"{words.duration(feed.period)}, of the feed's {price_text(prices, feed.ask)}."
    )
    facts = {
        "least_rent": str(amount(rent)),
        "feed_ask": str(amount(feed.ask)),
        "levels": {name: plain(level.number) for name, level in levels.items()},
    }
    if rent >= _GUARDED_SHARE * feed.ask:
        yield finding(prices, "least_rent", text, [], facts)
        return
    why = "That is under a third, as a shorter history or a lower tier gets all that is new too."
    yield finding(prices, "cheap_rent", f"{text} {why}", _guard(prices), facts)


def _all_that_is_new(prices: PriceList) -> dict[str, Level]:
    """The cheapest levels that take nothing from a new row."""
    whole = {name: prices.whole[name] for name in prices.spec.criteria}
    levels = {}
    for name in whole:
        criterion, offered = registry.get(name), with_rows(prices, name)
        may_be_low = criterion.has_start or criterion.is_service or criterion.is_tiered
        reach = prices.competition.reach(name, prices.spec.name)
        if not offered or not (may_be_low or offered[-1].target >= reach):
            return whole  # Beside a better rival, only the untouched data has it all.
        levels[name] = offered[0 if may_be_low else -1]
    return levels


def _guard(prices: PriceList) -> list[Line]:
    """Half of the ask for timeliness. Where that can't be had, a least charge does it."""
    spec = prices.spec
    others = sum(terms.weight for name, terms in spec.criteria.items() if name != "timeliness")
    is_listed = any(terms.prices for terms in spec.criteria.values())
    is_best = prices.competition.reach("timeliness", spec.name) == 1
    if spec.volatility and prices.universal.clock.columns and others and is_best and not is_listed:
        terms = spec.criteria.get("timeliness", CriterionSettings())
        return criteria_lines(prices, {"timeliness": replace(terms, weight=Fraction(others))})
    assert spec.feed is not None
    price = math.ceil(math.ceil(_GUARDED_SHARE * spec.feed.ask) * Fraction(spec.ask, spec.feed.ask))
    return [Line("min_charge", amount(price))]


def rare_editions(prices: PriceList) -> Iterator[Finding]:
    feed = prices.spec.feed
    if feed is None or not (interval := usual_interval(prices.data.snapshot)):
        return
    rate = Rent(feed, prices.ask).rate
    if rate * interval <= 1:
        return
    highest = prices.ask * feed.period // interval
    problem = (
        f"New data comes about every {words.duration(interval)}, and the rent for that time is "
        f"{price_text(prices, math.floor(prices.ask * rate * interval))}. Buying each edition anew "
        f"for {price_text(prices, prices.ask)} is cheaper than subscribing, unless the feed's ask "
        f"is at most {price_text(prices, highest)}."
    )
    facts = {"interval_seconds": interval / SECOND, "highest_feed_ask": str(amount(highest))}
    yield finding(prices, "rare_editions", problem, [], facts)
