"""Levels whose price doesn't match what they deliver."""

from collections.abc import Iterator
from itertools import groupby

from sqlglot import exp

from nyop_sql.advice.findings import Finding, price_text
from nyop_sql.advice.ladders import level_facts, span, with_rows
from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.money import amount
from nyop_sql.support import nodes


def same_products(prices: PriceList) -> Iterator[Finding]:
    for name in prices.spec.criteria:
        if name == "timeliness":  # Its words differ even where its rows don't: see `delays`.
            continue
        described = [(prices.outcome(name, level).meaning, level) for level in prices.offered[name]]
        for meaning, group in groupby(described, key=lambda pair: pair[0]):
            levels = [level for _, level in group]
            low, high = levels[0].price, levels[-1].price
            if low < high:
                yield Finding(
                    prices.spec.name,
                    "same_product",
                    f"{name} {span(levels)} each give {meaning}, for "
                    f"{price_text(prices, low)} to {price_text(prices, high)}.",
                    "Use fewer levels, or move weight to a criterion with finer steps.",
                    level_facts(name, levels),
                )


def free_levels(prices: PriceList) -> Iterator[Finding]:
    priced = {name: with_rows(prices, name) for name in prices.spec.criteria}
    if not all(priced.values()):
        return
    least = sum(levels[0].price for levels in priced.values())
    for name, levels in priced.items():
        free = [level for level in levels if not level.price]
        if free and not registry.get(name).is_service:
            yield Finding(
                prices.spec.name,
                "free_level",
                f"{name} {span(free[-1:])} costs 0 and gives "
                f"{prices.outcome(name, free[-1]).meaning}. "
                f"The cheapest product with rows costs {price_text(prices, least)}.",
                "If that is too cheap, move weight to criteria whose lowest level has a price, "
                'or give those pricing = "utility".',
                {**level_facts(name, free), "least_bid": str(amount(least))},
            )


def flippable_columns(prices: PriceList) -> Iterator[Finding]:
    """With two values, the wrong one is always the other, so mostly wrong is mostly known."""
    offered = prices.offered["accuracy"] if "accuracy" in prices.spec.criteria else []
    if not offered or 2 * offered[0].target >= 1:
        return
    snapshot = prices.data.snapshot
    names = list(snapshot.extents)
    distinct = [exp.Count(this=exp.Distinct(expressions=[nodes.column(n)])) for n in names]
    counts = snapshot.aggregate(*distinct) if names else []
    if not (columns := [name for name, count in zip(names, counts, strict=True) if count == 2]):
        return
    cheap, flipped = offered[0], 1 - offered[0].target
    dear = [level for level in offered if level.target <= flipped][-1]
    yield Finding(
        prices.spec.name,
        "flippable",
        f"Only two values occur in {', '.join(columns)}. At accuracy {span([cheap])} "
        f"({price_text(prices, cheap.price)}), swapping them makes about "
        f"{words.percent(flipped)} true, no less than {span([dear])} gives for "
        f"{price_text(prices, dear.price)}.",
        "Give accuracy a floor of 0.5 or more.",
        {**level_facts("accuracy", [cheap, dear]), "columns": columns, "share": float(flipped)},
    )
