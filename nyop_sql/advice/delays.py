"""Delays that withhold nothing or everything, and those that withhold the same."""

from collections.abc import Iterator
from itertools import groupby

from sqlglot import exp

from nyop_sql.advice.findings import Finding, price_text
from nyop_sql.advice.ladders import level_facts, span
from nyop_sql.compiler import nodes
from nyop_sql.display import words
from nyop_sql.offers.listing import Listing
from nyop_sql.pricing.ladder import Level
from nyop_sql.sales.promises import measure
from nyop_sql.spec.values import SECOND

_NAME = "timeliness"


def useless_delays(listing: Listing) -> Iterator[Finding]:
    if _NAME not in listing.spec.criteria or not (offered := listing.offered[_NAME]):
        return
    total, *counts = _released(listing, [0, *(_delay(listing, level) for level in offered)])
    for released, group in groupby(zip(counts, offered, strict=True), key=lambda pair: pair[0]):
        levels = [level for _, level in group]
        facts = {**level_facts(_NAME, levels), "versions": released, "of": total}
        shortest, longest = (words.duration(_delay(listing, lv)) for lv in (levels[-1], levels[0]))
        low, high = (price_text(listing, level.price) for level in (levels[0], levels[-1]))
        if not released:
            yield Finding(
                listing.spec.name,
                "empty_delay",
                f"Timeliness {span(levels)}: none of {words.counted(total, 'row')} is "
                f"{shortest} old, so a bid that lands there is refused.",
                "Keep older versions (see ingest), shorten volatility, or set a floor.",
                facts,
            )
        elif released == total and _delay(listing, levels[0]):
            yield Finding(
                listing.spec.name,
                "idle_delay",
                f"Timeliness {span(levels)}: a delay of {longest} withholds 0 of "
                f"{words.counted(total, 'row')}, so {low} buys the same as "
                f"{price_text(listing, offered[-1].price)}.",
                "Update the data more often, lengthen volatility, or don't price timeliness.",
                facts,
            )
        elif levels[0].price < levels[-1].price:
            yield Finding(
                listing.spec.name,
                "same_product",
                f"timeliness {span(levels)} release the same {released:,} of "
                f"{words.counted(total, 'row')}, for {low} to {high}.",
                "Update the data more often, or use fewer levels.",
                facts,
            )


def _delay(listing: Listing, level: Level) -> int:
    return round(-(measure(listing, _NAME, level) or 0) * SECOND)


def _released(listing: Listing, delays: list[int]) -> list[int]:
    """The versions that each delay lets through. They are nested, so a count tells them apart."""
    data, stock = listing.data, listing.data.stock
    counts = []
    for delay in delays:
        time = stock.clock.updated()
        released: nodes.Node = exp.LTE(this=time, expression=stock.clock.at(data.now - delay))
        if not delay:
            released = nodes.any_of([released, nodes.is_null(time.copy())])
        counts.append(exp.CountIf(this=released))
    return [count or 0 for count in stock.aggregate(*counts)]
