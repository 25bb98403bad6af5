"""A buyer's orders as a list that stays short, however many updates a subscription has had."""

from collections.abc import Iterable
from dataclasses import dataclass

from nyop_sql.sales.records import OrderRow


@dataclass
class Entry:
    """An order, or a run of one purchase's updates."""

    first: OrderRow
    last: OrderRow
    count: int = 1


def folded(orders: Iterable[OrderRow]) -> list[Entry]:
    """From the oldest first to the newest first. Any other order of its purchase ends a run."""
    entries: list[Entry] = []
    runs: dict[int, Entry] = {}
    for order in orders:
        if order.is_update and (run := runs.get(order.purchase)):
            run.last, run.count = order, run.count + 1
            continue
        entries.append(Entry(order, order))
        runs.pop(order.purchase, None)
        if order.is_update:
            runs[order.purchase] = entries[-1]
    return sorted(entries, key=lambda entry: -entry.last.number)


def unfolded(orders: Iterable[OrderRow]) -> list[Entry]:
    return [Entry(order, order) for order in orders][::-1]
