"""The safe rules' stand-ins: values drawn from a column's distribution, whatever the true one is.

A sample of the column fills a table of slots, and a cell's secret number picks a slot. A value's
slots follow from the value alone, never from its record, or a buyer who once had the full table
could follow other records through their stand-ins. A new value takes slots only from its
neighbours, so most stand-ins stay as the data grows.
"""

import hashlib
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

_DRAW_BITS = 48
_HASH_BITS = 64
# With 32 slots or more to a value, a table that doubles moves fewer than 2% of the stand-ins.
_SPARE_BITS = 5

ValueSample = tuple[str, str, str]
"""A separator, the distinct values joined by it, and each slot's index among them."""


def packed_sample(sample: Sequence[str], salt: bytes, most_bits: int) -> ValueSample:
    hashed = sorted(
        (int.from_bytes(hashlib.md5(salt + f"{repeat}|{value}".encode()).digest()[:8]), value)
        for value, count in Counter(sample).items()
        for repeat in range(count)
    )
    hashes = [number for number, _ in hashed]
    bits = min(most_bits, (len(sample) - 1).bit_length() + _SPARE_BITS)

    def slots(start: int, stop: int, depth: int) -> list[int]:
        """Halves go by the hash's next bit, and a half without values repeats the other."""
        if stop - start == 1 or depth == bits:
            return [start] * 2 ** (bits - depth)
        shift = _HASH_BITS - depth - 1
        middle = bisect_left(hashes, (hashes[start] >> shift | 1) << shift, start, stop)
        if middle in (start, stop):
            return slots(start, stop, depth + 1) * 2
        return slots(start, middle, depth + 1) + slots(middle, stop, depth + 1)

    picked = [hashed[place][1] for place in slots(0, len(hashed), 0)]
    indexes = {value: str(index) for index, value in enumerate(sorted(set(picked)))}
    everything, number = "".join(indexes), 0
    while (separator := f"<{number}>" if number else ",") in everything:
        number += 1
    return separator, separator.join(indexes), ",".join(map(indexes.__getitem__, picked))


def as_text(name: str, type_name: str) -> Node:
    """A column as both engines hand it over alike, and as `drawn_value` casts it back."""
    kind = types.kind_of(type_name)
    if kind is types.Kind.INSTANT:
        return nodes.formula("utc_text", nodes.column(name))
    # The engines print floats differently, so Python does that.
    return nodes.cast(nodes.column(name), "DOUBLE" if kind is types.Kind.FLOAT else "VARCHAR")


def drawn_value(packed: ValueSample, type_name: str, draw: Node) -> Node:
    separator, values, indexes = packed
    bits = indexes.count(",").bit_length()
    slot = nodes.formula("slot", draw, _DRAW_BITS - bits)
    index = nodes.formula("pick", nodes.listed(indexes, ",", "INTEGER"), slot)
    if types.kind_of(type_name) is types.Kind.TEXT:  # Such as an ENUM, whose name takes no [].
        return nodes.cast(nodes.formula("pick", nodes.listed(values, separator), index), type_name)
    return nodes.formula("pick", nodes.listed(values, separator, type_name), index)
