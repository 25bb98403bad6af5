"""Reading a provider's levels for what they deliver."""

from collections.abc import Sequence
from typing import Any

from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.offers.listing import Listing
from nyop_sql.pricing.ladder import Level, plain
from nyop_sql.pricing.money import amount


def with_rows(listing: Listing, name: str) -> list[Level]:
    """The levels on offer that leave something to deliver."""
    criterion = registry.get(name)
    return [lv for lv in listing.offered[name] if not criterion.why_empty(listing.target(name, lv))]


def kept(listing: Listing, name: str, level: Level) -> int:
    """The columns, records or values that a level keeps of the current relation."""
    outcome = registry.get(name).outcome(listing.data.current, listing.target(name, level))
    return int(outcome.facts["kept"])


def span(levels: Sequence[Level]) -> str:
    first, last = (words.figure(float(level.number)) for level in (levels[0], levels[-1]))
    return f"level {first}" if len(levels) == 1 else f"levels {first} to {last}"


def level_facts(name: str, levels: Sequence[Level]) -> dict[str, Any]:
    return {
        "criterion": name,
        "levels": [plain(level.number) for level in levels],
        "prices": [str(amount(level.price)) for level in levels],
    }
