"""The levels of one criterion, with their targets and prices."""

from dataclasses import dataclass
from fractions import Fraction

from nyop_sql.errors import InputError
from nyop_sql.pricing import functions
from nyop_sql.pricing.money import round_half_up
from nyop_sql.spec.model import CriterionSettings, Settings

_TOP_TIER_SHARE = Fraction(9, 10)


@dataclass(frozen=True)
class Level:
    number: Fraction
    target: Fraction
    """The share of the market's best score that the level needs."""
    price: int
    step: int
    """The level's place from 0 upwards, which for a tiered criterion is the tier."""


def ladder(
    terms: CriterionSettings, budget: int, settings: Settings, where: str
) -> tuple[Level, ...]:
    """Every level from 0 to the top one, which costs `budget` unless the terms list prices."""
    steps = len(terms.tiers) or settings.levels
    if len(terms.prices) not in (0, steps):
        kind = "tier" if terms.tiers else "level above 0"
        raise InputError(
            f"{where}.prices has {len(terms.prices)} amounts. Give {steps}, one for each {kind}."
        )
    top = settings.levels * (_TOP_TIER_SHARE if terms.tiers else Fraction(1))
    needs = functions.shares(functions.inverse_utility(settings.utility), steps, settings.utility)
    costs = functions.shares(
        functions.pricing(terms.pricing, settings.utility), steps, terms.pricing
    )
    return tuple(
        Level(
            number=top * step / steps,
            target=terms.floor + (1 - terms.floor) * needs[step],
            price=(0, *terms.prices)[step] if terms.prices else round_half_up(budget * costs[step]),
            step=step,
        )
        for step in range(steps + 1)
    )


def plain(number: Fraction) -> int | float:
    """A level as JSON has it: whole where it can be."""
    return int(number) if number.denominator == 1 else float(number)
