"""Delays that withhold nothing or everything, and those that withhold the same."""

from collections.abc import Iterator
from itertools import groupby

from sqlglot import exp

from nyop_sql.advice.findings import Finding, price_text
from nyop_sql.advice.ladders import level_facts, span
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.ladder import Level
from nyop_sql.sales.promises import measure
from nyop_sql.support import nodes
from nyop_sql.support.times import SECOND

_NAME = "timeliness"


def useless_delays(prices: PriceList) -> Iterator[Finding]:
    if _NAME not in prices.spec.criteria or not (offered := prices.offered[_NAME]):
        return
    total, *counts = _released(prices, [0, *(_delay(prices, level) for level in offered)])
    for released, group in groupby(zip(counts, offered, strict=True), key=lambda pair: pair[0]):
        levels = [level for _, level in group]
        facts = {**level_facts(_NAME, levels), "versions": released, "of": total}
        shortest, longest = (words.duration(_delay(prices, lv)) for lv in (levels[-1], levels[0]))
        low, high = (price_text(prices, level.price) for level in (levels[0], levels[-1]))
        if not released:
            yield Finding(
                prices.spec.name,
                "empty_delay",
                f"Timeliness {span(levels)}: none of {words.counted(total, 'row')} is "
                f"{shortest} old, so a bid that lands there is refused.",
                "Keep older versions (see ingest), shorten volatility, or set a floor.",
                facts,
            )
        elif released == total and _delay(prices, levels[0]):
            yield Finding(
                prices.spec.name,
                "idle_delay",
                f"Timeliness {span(levels)}: a delay of {longest} withholds 0 of "
                f"{words.counted(total, 'row')}, so {low} buys the same as "
                f"{price_text(prices, offered[-1].price)}.",
                "Update the data more often, lengthen volatility, or don't price timeliness.",
                facts,
            )
        elif levels[0].price < levels[-1].price:
            yield Finding(
                prices.spec.name,
                "same_product",
                f"timeliness {span(levels)} release the same {released:,} of "
                f"{words.counted(total, 'row')}, for {low} to {high}.",
                "Update the data more often, or use fewer levels.",
                facts,
            )


def _delay(prices: PriceList, level: Level) -> int:
    return round(-(measure(prices, _NAME, level) or 0) * SECOND)


def _released(prices: PriceList, delays: list[int]) -> list[int]:
    """The versions that each delay lets through. They are nested, so a count tells them apart."""
    data, clock = prices.data, prices.universal.clock
    counts = []
    for delay in delays:
        time = clock.updated()
        released: nodes.Node = exp.LTE(this=time, expression=clock.at(data.now - delay))
        if not delay:
            released = nodes.any_of([released, nodes.is_null(time.copy())])
        counts.append(exp.CountIf(this=released))
    return [count or 0 for count in data.snapshot.aggregate(*counts)]
