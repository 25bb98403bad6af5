"""Proposes what has a price: criteria that give less of the data, and leave the rest true."""

import math
from collections.abc import Iterator
from fractions import Fraction

from nyop_sql.advice.proposal.comments import comment
from nyop_sql.advice.proposal.times import Pace
from nyop_sql.advice.rents import feed_line, proposed_feed
from nyop_sql.display import words

_FULL_WEIGHT = 10


def feed_lines(pace: Pace | None, values: int, ask: int) -> Iterator[str]:
    """For a table with a key."""
    if not (pace and pace.is_live):
        return
    weights = 2 * _FULL_WEIGHT + (_columns_weight(values) if values > 1 else 0)
    if feed := proposed_feed(
        ask, math.ceil(Fraction(ask * _FULL_WEIGHT, weights)), pace.volatility
    ):
        yield from comment(
            "The rent for keeping all of it current. It follows from the price of timeliness, "
            "which data loses within one volatility. Without this line, a refresh is charged by "
            "the share of rows that differ."
        )
        yield feed_line(feed)


def criteria_lines(pace: Pace | None, values: int, *, is_series: bool) -> Iterator[str]:
    """`values` counts the columns that are not protected."""
    yield from comment("What a lower bid lowers. The weights split the ask among the criteria.")
    if pace and pace.is_live:
        yield f"timeliness = {{ weight = {_FULL_WEIGHT} }}"
    else:
        yield from comment(_why_no_delay(pace))
        yield f"# timeliness = {{ weight = {_FULL_WEIGHT} }}"
    columns = f"columns = {{ weight = {_columns_weight(values)} }}"
    yield columns if values > 1 else f"# {columns}"
    if is_series:
        yield from comment("A shorter history, without gaps.")
    yield f"{'depth' if is_series else 'rows'} = {{ weight = {_FULL_WEIGHT} }}"
    yield from comment(
        "These blank cells, or make them wrong. Few buyers can use their low levels."
    )
    yield f"# completeness = {{ weight = {_FULL_WEIGHT}, floor = 0.5 }}"
    yield f"# accuracy = {{ weight = {_FULL_WEIGHT}, floor = 0.5 }}"
    yield from comment("A service is a promise in the contract, and yours to keep.")
    yield '# support = { weight = 5, tiers = ["E-mail", "Phone in office hours", "Phone 24/7"] }'


def _columns_weight(values: int) -> int:
    # The least that anyone can buy is one column of one row, which a tenth of the ask must afford.
    return min(max(values, 1), _FULL_WEIGHT)


def _why_no_delay(pace: Pace | None) -> str:
    if pace is None or pace.volatility is None:
        return "A delay needs last_updated or ingest, and volatility."
    return (
        f"The newest row is {words.duration(pace.newest)} old, so short delays would withhold "
        "nothing. Switch this on once new rows keep coming."
    )
