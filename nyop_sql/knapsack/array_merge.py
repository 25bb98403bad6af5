"""Two ways to find the Pareto-optimal sums of states and items, a batch of pairs at a time."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nyop_sql.knapsack.allowance import Allowance

Ints = NDArray[np.int64]  # profits that outgrow int64 are Python integers in an object array
Batch = tuple[Ints, Ints]  # positions of items and of states, which broadcast to pairs
Batches = Callable[[], Iterable[Batch]]  # made anew for each reading, as they may not fit in memory

BATCH_PAIRS = 1 << 16
# With fewer pairs, sorting is done before a table or a sieve is set up.
FEW_PAIRS = 2_000
# With fewer items, too many of the pairs are undominated for a sieve to pay.
MANY_ITEMS = 8
_TABLE_SLOTS = 1 << 22
# A pair in a table or a sieve takes about this fraction of the time of a sorted one.
_UNSORTED = 8


class Points(NamedTuple):
    weights: Ints
    profits: Ints


class Sums(NamedTuple):
    weights: Ints
    profits: Ints
    items: Ints
    parents: Ints


def merge(states: Points, items: Points, batches: Batches, allowance: Allowance) -> Sums:
    """The undominated sums in rising weight. Of equal sums, the one from the earliest item."""
    pairs = len(states.weights) * len(items.weights)
    if pairs >= FEW_PAIRS:
        weight_span, profit_span = (
            int(of_states[-1] - of_states[0] + (of_items.max() - of_items.min()))
            for of_states, of_items in zip(states, items, strict=True)
        )
        narrow, wide = sorted((weight_span, profit_span))
        packs = states.profits.dtype != object and wide * len(items.weights) < 2**61
        if packs and narrow <= min(4 * pairs, _TABLE_SLOTS):
            tabulate = _by_weight_table if narrow == weight_span else _by_profit_table
            return tabulate(states, items, batches(), allowance)
        if len(items.weights) >= MANY_ITEMS:
            return _by_sorting(states, items, _sieved(states, items, batches, allowance), allowance)
    return _by_sorting(states, items, batches(), allowance)


def _by_sorting(
    states: Points, items: Points, batches: Iterable[Batch], allowance: Allowance
) -> Sums:
    parts: list[Sums] = []
    merged = waiting = 0
    for item, state in batches:
        if item.ndim > 1:
            item, state = (side.ravel() for side in np.broadcast_arrays(item, state))
        allowance.spend(candidates=len(item))
        weights = items.weights[item] + states.weights[state]
        parts.append(Sums(weights, items.profits[item] + states.profits[state], item, state))
        waiting += len(item)
        # Merging only when as much is new as old keeps both the time and the memory in proportion.
        if waiting > max(merged, 4 * BATCH_PAIRS):
            parts = [_undominated(parts)]
            merged, waiting = len(parts[0].weights), 0
            allowance.check(merged)
    return _undominated(parts)


def _undominated(parts: list[Sums]) -> Sums:
    sums = parts[0] if len(parts) == 1 else Sums(*map(np.concatenate, zip(*parts, strict=True)))
    order = sums.weights.argsort(kind="stable")
    order = order[_records(sums.profits[order])]
    weights = sums.weights[order]
    last_of_its_weight = np.ones(len(order), dtype=np.bool_)
    np.not_equal(weights[:-1], weights[1:], out=last_of_its_weight[:-1])
    order = order[last_of_its_weight]
    return Sums(*[column[order] for column in sums])


def _sieved(
    states: Points, items: Points, batches: Batches, allowance: Allowance
) -> Iterator[Batch]:
    """The batches without the pairs that another clearly beats, found by slots of like weight."""
    item_weights = items.weights - items.weights.min()
    state_weights = states.weights - states.weights[0]
    heaviest = int(item_weights.max() + state_weights[-1])
    shift = (heaviest // min(16 * len(state_weights), _TABLE_SLOTS)).bit_length()
    item_profits, state_profits = items.profits.astype(float), states.profits.astype(float)
    best = np.full((heaviest >> shift) + 1, -np.inf)
    for item, state in batches():
        slots = (item_weights[item] + state_weights[state]) >> shift
        allowance.spend(candidates=2 * slots.size // _UNSORTED)
        np.maximum.at(best, slots.ravel(), (item_profits[item] + state_profits[state]).ravel())
    rounding = 2.0**-48 * (np.abs(item_profits).max() + np.abs(state_profits).max())
    to_beat = np.maximum.accumulate(best) - rounding
    if shift:  # the best of a pair's own slot may be heavier than it
        to_beat = np.append(-np.inf, to_beat)
    for item, state in batches():
        slots = (item_weights[item] + state_weights[state]) >> shift
        kept = item_profits[item] + state_profits[state] >= to_beat[slots]
        yield np.broadcast_to(item, kept.shape)[kept], np.broadcast_to(state, kept.shape)[kept]


def _by_weight_table(
    states: Points, items: Points, batches: Iterable[Batch], allowance: Allowance
) -> Sums:
    """A slot for each weight holds the best profit, with its item packed into the low bits."""
    places = len(items.weights).bit_length()
    last = (1 << places) - 1
    lightest, poorest = items.weights.min(), items.profits.min()
    item_slots = items.weights - lightest
    item_keys = ((items.profits - poorest) << places) + (last - np.arange(len(item_slots)))
    state_slots = states.weights - states.weights[0]
    state_keys = (states.profits - states.profits[0]) << places
    table = np.full(state_slots[-1] + item_slots.max() + 1, -1, dtype=np.int64)
    for item, state in batches:
        slots, keys = item_slots[item] + state_slots[state], item_keys[item] + state_keys[state]
        allowance.spend(candidates=slots.size // _UNSORTED)
        np.maximum.at(table, slots.ravel(), keys.ravel())
    slots = (table >= 0).nonzero()[0]
    slots = slots[_records(table[slots] >> places)]
    keys = table[slots]
    item = last - (keys & last)
    return Sums(
        slots + (states.weights[0] + lightest),
        (keys >> places) + (states.profits[0] + poorest),
        item,
        state_slots.searchsorted(slots - item_slots[item]),
    )


def _by_profit_table(
    states: Points, items: Points, batches: Iterable[Batch], allowance: Allowance
) -> Sums:
    """The same with the roles swapped: the most profit is the least negated weight."""
    last = len(states.weights) - 1
    mirrored = _by_weight_table(
        Points(-states.profits[::-1], -states.weights[::-1]),
        Points(-items.profits, -items.weights),
        ((item, last - state) for item, state in batches),
        allowance,
    )
    profits, weights, item, parents = (column[::-1] for column in mirrored)
    return Sums(-weights, -profits, item, last - parents)


def _records(values: Ints) -> NDArray[np.bool_]:
    """Which values exceed all before them."""
    records = np.ones(len(values), dtype=np.bool_)
    np.greater(values[1:], np.maximum.accumulate(values[:-1]), out=records[1:])
    return records
