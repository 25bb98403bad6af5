"""Reading a provider's levels for what they deliver."""

from collections.abc import Sequence
from typing import Any

from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.ladder import Level, plain
from nyop_sql.pricing.money import amount


def with_rows(prices: PriceList, name: str) -> list[Level]:
    """The levels on offer that leave something to deliver."""
    criterion = registry.get(name)
    return [lv for lv in prices.offered[name] if not criterion.why_empty(prices.target(name, lv))]


def kept(prices: PriceList, name: str, level: Level) -> int:
    """The columns, records or values that a level keeps of the current relation."""
    return int(prices.outcome(name, level).facts["kept"])


def span(levels: Sequence[Level]) -> str:
    first, last = (words.figure(float(level.number)) for level in (levels[0], levels[-1]))
    return f"level {first}" if len(levels) == 1 else f"levels {first} to {last}"


def level_facts(name: str, levels: Sequence[Level]) -> dict[str, Any]:
    return {
        "criterion": name,
        "levels": [plain(level.number) for level in levels],
        "prices": [str(amount(level.price)) for level in levels],
    }
