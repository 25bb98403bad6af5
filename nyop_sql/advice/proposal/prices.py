"""Proposes what has a price: criteria that give less of the data, and leave the rest true."""

from collections.abc import Iterator

from nyop_sql.advice.proposal.comments import comment
from nyop_sql.advice.proposal.times import Pace
from nyop_sql.display import words

_FULL_WEIGHT = 10


def criteria_lines(pace: Pace | None, values: int) -> Iterator[str]:
    """`values` counts the columns that are not protected."""
    yield from comment("What a lower bid lowers. The weights split the ask among the criteria.")
    if pace and pace.is_live:
        yield f"timeliness = {{ weight = {_FULL_WEIGHT} }}"
    else:
        yield from comment(_why_no_delay(pace))
        yield f"# timeliness = {{ weight = {_FULL_WEIGHT} }}"
    # The least that anyone can buy is one column of one row, which a tenth of the ask must afford.
    columns = f"columns = {{ weight = {min(max(values, 1), _FULL_WEIGHT)} }}"
    yield columns if values > 1 else f"# {columns}"
    yield f"rows = {{ weight = {_FULL_WEIGHT} }}"
    yield from comment(
        "These blank cells, or make them wrong. Few buyers can use their low levels."
    )
    yield f"# completeness = {{ weight = {_FULL_WEIGHT}, floor = 0.5 }}"
    yield f"# accuracy = {{ weight = {_FULL_WEIGHT}, floor = 0.5 }}"
    yield from comment("A service is a promise in the contract, and yours to keep.")
    yield '# support = { weight = 5, tiers = ["E-mail", "Phone in office hours", "Phone 24/7"] }'


def _why_no_delay(pace: Pace | None) -> str:
    if pace is None or pace.volatility is None:
        return "A delay needs last_updated or ingest, and volatility."
    return (
        f"The newest row is {words.duration(pace.newest)} old, so short delays would withhold "
        "nothing. Switch this on once new rows keep coming."
    )
