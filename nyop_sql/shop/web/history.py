"""A purchase's versions as a list that stays short, however many updates it has had."""

from collections.abc import Iterable
from dataclasses import dataclass

from nyop_sql.sales.records import OrderRow


@dataclass
class Entry:
    """An order, or the last of a run of updates."""

    last: OrderRow
    count: int = 1


def folded(versions: Iterable[OrderRow]) -> list[Entry]:
    """From the oldest first to the newest first."""
    entries: list[Entry] = []
    for order in versions:
        if order.is_update and entries and entries[-1].last.is_update:
            entries[-1] = Entry(order, entries[-1].count + 1)
        else:
            entries.append(Entry(order))
    return entries[::-1]


def unfolded(versions: Iterable[OrderRow]) -> list[Entry]:
    return [Entry(order) for order in versions][::-1]
