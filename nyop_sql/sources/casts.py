"""The `types` option: conversions that give the same value in every time zone, or are refused."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.engines.base import Fetch
from nyop_sql.errors import InputError
from nyop_sql.sources.notes import excerpt
from nyop_sql.sources.option_values import COUNTED_TIMES
from nyop_sql.sources.zones import summer_offsets, with_offsets
from nyop_sql.support.nodes import Node, call, cast, node, when
from nyop_sql.support.types import FLOATS, TEXT, ZONED, is_number, is_time

_COMPACT_TIMES = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ENDS_IN_ZONE = r":\d\d(\.\d+)? ?([A-Za-z]|[+-]\d)"
_EXCEL_DAY_OF_1970 = 25_569
_PER_SECOND = {"unix": 1, "unix_ms": 10**3, "unix_us": 10**6, "unix_ns": 10**9}
_SECONDS_TO_YEAR_10000 = 253_402_300_800
NANOS = "TIMESTAMP_NS"
ZONED_NANOS = "TIMESTAMPTZ_NS"
"""Only DuckDB 2.0 has this type."""


@dataclass(frozen=True)
class Typed:
    """An expression and DuckDB's name for its type."""

    cell: Node
    type: str


def convert(value: Typed, target: str, date_format: str | None, *, or_null: bool = False) -> Node:
    if value.type == target:
        return value.cell
    if value.type == ZONED_NANOS:
        in_nanos = call("make_timestamp_ns", call("epoch_ns", value.cell))
        return convert(Typed(in_nanos, NANOS), target, None, or_null=or_null)
    if is_time(target) and not is_time(value.type):
        value = _parse_time(value, date_format, or_null)
        return convert(value, target, None, or_null=or_null)
    if value.type == ZONED:
        in_utc = cast(call("timezone", "UTC", value.cell), target, or_null=or_null)
        return exp.DPipe(this=in_utc, expression=node("+00")) if target == TEXT else in_utc
    if target == ZONED:
        return call("timezone", "UTC", cast(value.cell, "TIMESTAMP"))
    return cast(value.cell, target, or_null=or_null)


def parse(text: Node, patterns: Sequence[str], *, or_null: bool) -> Node:
    """strptime, which here also takes 24:00 for the end of a day."""
    usual = call("try_strptime" if or_null else "strptime", text, patterns)
    midnights = [
        re.sub("%[MS]", "00", pattern.replace("%H", "24"))
        for pattern in patterns
        if "%H" in pattern
    ]
    if not midnights:
        return usual
    day_end: Node = call("try_strptime", text, midnights) + call("to_hours", 24)
    if all("24:" in pattern for pattern in midnights):  # Far quicker than a second parse.
        day_end = when(call("contains", text, "24:"), day_end)
    first = call("try_strptime", text, patterns)
    return call("coalesce", first, day_end, *[usual] * (not or_null))


def check_conversions(
    values: Mapping[str, Typed],
    targets: Mapping[str, str],
    date_format: str | None,
    source: Node,
    fetch: Fetch,
) -> None:
    """Refuse a conversion that would drop or round any value."""
    for name, target in targets.items():
        if date_format in COUNTED_TIMES and is_time(target) and is_number(values[name].type):
            _check_unit(name, values[name], date_format, source, fetch)
    for name, casualty in find_damage(values, targets, date_format, source, fetch).items():
        other_fix = "set date_format, " if is_time(targets[name]) else ""
        has_nanos = values[name].type in (NANOS, ZONED_NANOS) or date_format == "unix_ns"
        raise InputError(
            f"Column {name!r} holds {excerpt(casualty)}, which type {targets[name]} can't keep. "
            f"Choose another type{' such as timestamp_ns' * has_nanos}, {other_fix}or list the "
            "value in null_values."
        )


def find_damage(
    values: Mapping[str, Typed],
    targets: Mapping[str, str],
    date_format: str | None,
    source: Node,
    fetch: Fetch,
) -> dict[str, str]:
    """For each column that its target type would change, one such value."""
    risky = [name for name, target in targets.items() if target not in (TEXT, values[name].type)]
    if not risky:
        return {}
    casualties = [
        exp.Min(
            this=when(
                _is_damaged(values[name], targets[name], date_format),
                convert(values[name], TEXT, None),
            )
        )
        for name in risky
    ]
    found = fetch(exp.Select(expressions=casualties).from_(source.copy(), copy=False))[0]
    return {name: text for name, text in zip(risky, found, strict=True) if text is not None}


def _check_unit(name: str, value: Typed, date_format: str, source: Node, fetch: Fetch) -> None:
    """Counts in the wrong unit give times past the year 9999, or all in the weeks after 1970."""
    largest = exp.Max(this=cast(value.cell, "DOUBLE"))
    count = fetch(exp.select(largest).from_(source.copy(), copy=False))[0][0] or 0
    seconds = count / _PER_SECOND.get(date_format, 1 / 86_400)
    fitting = [unit for unit, (_, low, high) in COUNTED_TIMES.items() if low <= count <= 2 * high]
    if seconds >= _SECONDS_TO_YEAR_10000 or (fitting and seconds < 50 * 86_400):
        year = (1900 if date_format == "excel" else 1970) + seconds // 31_556_952
        fix = f'set date_format = "{fitting[0]}"' if fitting else "list it in null_values"
        raise InputError(
            f"Column {name!r} holds {count:.0f}, which as {COUNTED_TIMES[date_format][0]} is in "
            f"the year {year:.0f}. Check that all of its values have one unit, and {fix}."
        )


def _is_damaged(value: Typed, target: str, date_format: str | None) -> Node:
    result = convert(value, target, date_format, or_null=True)
    changed: Node
    if is_time(target):
        exact = convert(value, ZONED, date_format, or_null=True)
        changed = convert(Typed(result, target), ZONED, None).neq(exact)
        if target != NANOS and (value.type in (NANOS, ZONED_NANOS) or date_format == "unix_ns"):
            nanos = call("epoch_ns", convert(value, NANOS, date_format, or_null=True))
            changed = exp.or_(changed, (nanos % 1000).neq(0))
    elif value.type == TEXT and is_number(target):
        changed = cast(result, "DOUBLE").neq(cast(value.cell, "DOUBLE", or_null=True))
    elif value.type == TEXT:
        changed = exp.false()
    else:
        changed = cast(result, value.type, or_null=True).neq(value.cell)
    return exp.or_(result.is_(exp.null()), changed)


def _parse_time(value: Typed, date_format: str | None, or_null: bool) -> Typed:
    if date_format == "unix_ns":
        return Typed(call("make_timestamp_ns", cast(value.cell, "BIGINT", or_null=or_null)), NANOS)
    if date_format in COUNTED_TIMES:
        count = cast(value.cell, "DOUBLE", or_null=or_null)
        if date_format == "excel":
            # Days with ten decimals are exact to the millisecond only.
            microseconds = call("round", (count - _EXCEL_DAY_OF_1970) * 86_400_000) * 1000
        else:
            microseconds = count * (10**6 // _PER_SECOND[date_format])
        time = call("make_timestamp", cast(microseconds, "BIGINT", or_null=or_null))
        return Typed(time, "TIMESTAMP")
    text = cast(value.cell, TEXT)
    if value.type in FLOATS:  # As 20250131.0, which pandas writes once a column has had a gap.
        text = call("regexp_replace", text, r"\.0$", "")
    if date_format:
        zoned = "%z" in date_format.lower()
        return Typed(parse(text, [date_format], or_null=or_null), ZONED if zoned else "TIMESTAMP")
    # A plain cast to TIMESTAMP would drop an offset without applying it.
    # DuckDB knows no summer times by name, and takes BST for Bangladesh.
    zoned_text = with_offsets(text.copy(), summer_offsets())
    instant = call("timezone", "UTC", cast(zoned_text, ZONED, or_null=or_null))
    naive = cast(text, "TIMESTAMP", or_null=or_null)
    time = when(call("regexp_matches", text, _ENDS_IN_ZONE), instant, naive)
    for digits, pattern in _COMPACT_TIMES.items():
        is_compact = call("regexp_full_match", text, rf"\d{{{digits}}}")
        time = when(is_compact, parse(text, [pattern], or_null=or_null), time)
    return Typed(time, "TIMESTAMP")
