"""Reading a provider's levels for what they deliver."""

from collections.abc import Iterable, Sequence
from typing import Any

from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.ladder import Level, plain
from nyop_sql.pricing.money import amount

_MOST_NAMED = 5


def by_share() -> list[str]:
    """The criteria that take cells away, which the safe rules price by what is left."""
    depth = ["depth"] * registry.get("depth").has_start  # A seller's own may do anything.
    return [*depth, "rows", "columns", "completeness", "accuracy"]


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


def price_text(prices: PriceList, cents: int) -> str:
    return words.money(amount(cents), prices.competition.settings.currency)


def bid_for(prices: PriceList, levels: Iterable[Level]) -> int:
    """The least that an order of these levels costs."""
    return min(prices.ask, max(prices.spec.min_charge, sum(level.price for level in levels)))


def named(columns: Sequence[str]) -> str:
    more = len(columns[_MOST_NAMED:])
    return ", ".join(columns[:_MOST_NAMED]) + (f" and {more:,} more" if more else "")
