"""Sets of cheap purchases that together give what a dearer one does.

Masks are nested, so repeating a purchase gains nothing. Asking for other columns or records does.
Each purchase here pins its levels with --min and bids their exact price, so a buyer can make it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from nyop_sql.adaptation.scope import MAX_LENGTH
from nyop_sql.advice.findings import Finding, price_text
from nyop_sql.advice.ladders import kept, span, with_rows
from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.ladder import Level
from nyop_sql.pricing.money import amount

# About as many keys as fit into one --where.
_MOST_EXCLUDED = MAX_LENGTH // 10

Needed = Callable[[Level, int], int | None]
"""How many purchases at a level gather so many columns or records, if any number does."""


@dataclass(frozen=True)
class _Bundle:
    name: str
    purchases: int
    cheap: Level
    dear: Level
    others: dict[str, Level]
    """The levels of the other criteria, which are the same on both sides."""

    def bid(self, level: Level) -> int:
        return level.price + sum(other.price for other in self.others.values())

    @property
    def cost(self) -> int:
        return self.purchases * self.bid(self.cheap)

    @property
    def saving(self) -> int:
        return self.bid(self.dear) - self.cost

    def facts(self) -> dict[str, Any]:
        def purchase(level: Level) -> dict[str, Any]:
            levels = {self.name: level, **self.others}
            minimum = ",".join(f"{name}=level:{lv.number}" for name, lv in levels.items())
            return {"bid": str(amount(self.bid(level))), "min": minimum}

        return {
            "criterion": self.name,
            "purchases": self.purchases,
            "each": purchase(self.cheap),
            "cost": str(amount(self.cost)),
            "instead_of": purchase(self.dear),
            "saving": str(amount(self.saving)),
        }


def by_columns(prices: PriceList) -> Iterator[Finding]:
    def needed(level: Level, columns: int) -> int:
        return math.ceil(columns / kept(prices, "columns", level))

    if prices.universal.values:
        fix = (
            "Move weight to other criteria, which each purchase pays for again. Or make every "
            'column cost the same: utility = "root:1", no floor, and as many levels as columns.'
        )
        yield from _findings(prices, "columns", needed, "each with other --columns", "column", fix)


def by_scopes(prices: PriceList) -> Iterator[Finding]:
    """A scope that leaves out the records already held gets the level's share of the rest."""
    universal, records = prices.universal, prices.data.rows

    def needed(level: Level, wanted: int) -> int | None:
        held = purchases = 0
        while held < wanted and level.target and held <= _MOST_EXCLUDED:
            held += math.ceil(level.target * (records - held))
            purchases += 1
        return purchases if held >= wanted else None

    if universal.key and universal.protected >= set(universal.key):
        how = "each with a --where that leaves out the keys it already has"
        fix = 'Give rows pricing = "utility" and no floor, or move weight to other criteria.'
        yield from _findings(prices, "rows", needed, how, "record", fix)


def _findings(
    prices: PriceList, name: str, needed: Needed, how: str, noun: str, fix: str
) -> Iterator[Finding]:
    ladders = {other: with_rows(prices, other) for other in prices.spec.criteria}
    if name not in ladders or not all(ladders.values()):
        return
    levels = ladders.pop(name)
    least = {other: ladder[0] for other, ladder in ladders.items()}
    full = {n: least[n] if registry.get(n).is_service else ladders[n][-1] for n in ladders}
    for others, quality in ((full, "full"), (least, "the lowest")):
        bundle = _best_bundle(prices, name, levels, needed, others)
        if bundle is None:
            continue
        size = words.counted(kept(prices, name, bundle.dear), noun)
        otherwise = f", at {quality} quality otherwise" if full != least else ""
        dear = price_text(prices, bundle.bid(bundle.dear))
        yield Finding(
            prices.spec.name,
            "cheaper_in_parts",
            f"{bundle.purchases:,} purchases at {name} {span([bundle.cheap])}, {how}, cost "
            f"{price_text(prices, bundle.cost)} and give the {size} that cost "
            f"{dear} at {span([bundle.dear])}{otherwise}.",
            fix,
            bundle.facts(),
        )
        return


def _best_bundle(
    prices: PriceList, name: str, levels: Sequence[Level], needed: Needed, others: dict[str, Level]
) -> _Bundle | None:
    # Only the cheapest level of each size counts: the others are a finding of their own.
    by_size = {kept(prices, name, level): level for level in reversed(levels)}
    # With very many levels, some spread evenly are enough to show the leak.
    sizes = sorted(by_size, reverse=True)[:: math.ceil(len(by_size) / 25)]
    bundles = (
        _Bundle(name, purchases, by_size[small], by_size[large], others)
        for large in sizes
        for small in dict.fromkeys([*sizes, min(by_size)])
        if 0 < small < large and (purchases := needed(by_size[small], large))
    )
    best = max(bundles, key=lambda bundle: (bundle.saving, -bundle.purchases), default=None)
    return best if best and best.saving > 0 else None
