"""Levels whose price doesn't match what they deliver."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from nyop_sql.advice.check.fixes import Line, criteria_lines, finding, least_charge, safe_rules
from nyop_sql.advice.check.ladders import (
    bid_for,
    by_share,
    level_facts,
    price_text,
    span,
    with_rows,
)
from nyop_sql.advice.findings import Finding
from nyop_sql.criteria import registry
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.ladder import Level
from nyop_sql.pricing.money import amount


def same_products(prices: PriceList) -> Iterator[Finding]:
    for name in prices.spec.criteria:
        if name == "timeliness":  # Its words differ even where its rows don't: see `delays`.
            continue
        described = [
            (prices.outcome(name, lv).meaning, lv) for lv in prices.offered[name] if lv.step
        ]
        groups = [
            (meaning, [level for _, level in group])
            for meaning, group in groupby(described, key=lambda pair: pair[0])
        ]
        for meaning, levels in groups:
            low, high = levels[0].price, levels[-1].price
            if low < high:
                problem = (
                    f"{name} {span(levels)} each give {meaning}, for "
                    f"{price_text(prices, low)} to {price_text(prices, high)}."
                )
                fix = _one_price_each(prices, name, [levels for _, levels in groups])
                yield finding(prices, "same_product", problem, fix, level_facts(name, levels))


def _one_price_each(prices: PriceList, name: str, groups: list[list[Level]]) -> list[Line]:
    if name in by_share():
        # Under the safe rules it is a remark: a table of a few cells can't be cut finer.
        return [] if prices.spec.rules.prices_by_share else safe_rules(prices)
    highest = {level.step: levels[-1].price for levels in groups for level in levels}
    amounts = tuple(highest.get(level.step, level.price) for level in prices.ladders[name][1:])
    return criteria_lines(prices, {name: replace(prices.spec.criteria[name], prices=amounts)})


def free_levels(prices: PriceList) -> Iterator[Finding]:
    """A free level is no leak as long as the order as a whole has a price."""
    ladders = {name: with_rows(prices, name) for name in prices.spec.criteria}
    if not all(ladders.values()) or bid_for(prices, (levels[0] for levels in ladders.values())):
        return
    data = [name for name in ladders if not registry.get(name).is_service]
    name = (data or list(ladders))[0]
    free = [level for level in ladders[name] if not level.price]
    given = prices.outcome(name, free[-1]).meaning if data else "all the data"
    yield finding(
        prices,
        "free_level",
        f"A bid of 0 gets rows: {name} {span(free[-1:])} costs nothing and gives {given}.",
        [least_charge(prices)],
        {**level_facts(name, free), "least_bid": str(amount(0))},
    )
