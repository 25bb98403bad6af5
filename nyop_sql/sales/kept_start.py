"""The levels that an upgrade may combine, where the order's history has a start.

The start stays, so a shorter delay lengthens the history, and further columns reach back as far.
Unless the depth level rose with them, an upgrade would beat the guarantee.
"""

import copy
from collections.abc import Iterator, Mapping

from nyop_sql.criteria import registry
from nyop_sql.criteria.starts import covers, criterion_with_start
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.ladder import Level

_DELAY = "timeliness"


def covering_lists(prices: PriceList, *, adds_data: bool) -> Iterator[PriceList]:
    """Price lists that together offer what may be sold, from one whose lowest levels are held.

    A knapsack can't tie one criterion's levels to another's, so there is a list for each case.
    `adds_data` says that even the lowest levels have further columns or records.
    """
    name, start = criterion_with_start(prices.spec.criteria), prices.data.latest_start
    if name is None or start is None or not prices.spec.rules.prices_by_share:
        yield prices
        return

    def offering(levels: Mapping[str, list[Level]]) -> PriceList:
        narrowed = copy.copy(prices)
        narrowed.offered = {**prices.offered, **levels}
        return narrowed

    def covering(delay: Level | None) -> tuple[Level, ...]:
        earlier = {_DELAY: prices.target(_DELAY, delay)} if delay else {}
        return tuple(
            level
            for level in prices.offered[name]
            if covers({**earlier, name: prices.target(name, level)}, start)
        )

    data = [n for n in prices.spec.criteria if registry.get(n).shows_in_values]
    if not adds_data:  # Only a service gets better.
        yield offering({n: prices.offered[n][:1] for n in data})
    if _DELAY not in prices.spec.criteria:
        yield offering({name: list(covering(None))})
        return
    delays: dict[tuple[Level, ...], list[Level]] = {}
    for delay in prices.offered[_DELAY]:
        delays.setdefault(covering(delay), []).append(delay)
    for levels, shared in delays.items():
        yield offering({name: list(levels), _DELAY: shared})
