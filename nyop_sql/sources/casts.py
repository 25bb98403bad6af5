"""The `types` option: conversions that give the same value in every time zone, or are refused."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.engines.base import Fetch
from nyop_sql.errors import InputError
from nyop_sql.sources.notes import excerpt
from nyop_sql.sources.option_values import COUNTED_TIMES
from nyop_sql.support.nodes import Node, call, cast, node, when
from nyop_sql.support.types import TEXT, ZONED, is_number, is_time

_COMPACT_TIMES = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ENDS_IN_ZONE = r":\d\d(\.\d+)? ?([A-Za-z]|[+-]\d)"
_EXCEL_DAY_OF_1970 = 25_569


@dataclass(frozen=True)
class Typed:
    """An expression and DuckDB's name for its type."""

    cell: Node
    type: str


def convert(value: Typed, target: str, date_format: str | None, *, or_null: bool = False) -> Node:
    if value.type == target:
        return value.cell
    if is_time(target) and not is_time(value.type):
        value = _parse_time(value, date_format, or_null)
        return convert(value, target, None, or_null=or_null)
    if value.type == ZONED:
        in_utc = cast(call("timezone", "UTC", value.cell), target, or_null=or_null)
        return exp.DPipe(this=in_utc, expression=node("+00")) if target == TEXT else in_utc
    if target == ZONED:
        return call("timezone", "UTC", cast(value.cell, "TIMESTAMP"))
    return cast(value.cell, target, or_null=or_null)


def check_conversions(
    values: Mapping[str, Typed],
    targets: Mapping[str, str],
    date_format: str | None,
    source: Node,
    fetch: Fetch,
) -> None:
    """Refuse a conversion that would drop or round any value."""
    risky = [name for name, target in targets.items() if target not in (TEXT, values[name].type)]
    if not risky:
        return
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
    for name, casualty in zip(risky, found, strict=True):
        if casualty is not None:
            other_fix = "set date_format, " if is_time(targets[name]) else ""
            raise InputError(
                f"Column {name!r} holds {excerpt(casualty)}, which type {targets[name]} can't keep."
                f" Choose another type, {other_fix}or list the value in null_values."
            )


def _is_damaged(value: Typed, target: str, date_format: str | None) -> Node:
    result = convert(value, target, date_format, or_null=True)
    changed: Node
    if is_time(target):
        exact = convert(value, ZONED, date_format, or_null=True)
        changed = convert(Typed(result, target), ZONED, None).neq(exact)
    elif value.type == TEXT and is_number(target):
        changed = cast(result, "DOUBLE").neq(cast(value.cell, "DOUBLE", or_null=True))
    elif value.type == TEXT:
        changed = exp.false()
    else:
        changed = cast(result, value.type, or_null=True).neq(value.cell)
    return exp.or_(result.is_(exp.null()), changed)


def _parse_time(value: Typed, date_format: str | None, or_null: bool) -> Typed:
    if date_format in COUNTED_TIMES:
        count = cast(value.cell, "DOUBLE", or_null=or_null)
        if date_format == "excel":
            # Days with ten decimals are exact to the millisecond only.
            microseconds = call("round", (count - _EXCEL_DAY_OF_1970) * 86_400_000) * 1000
        else:
            microseconds = count * (10**6 if date_format == "unix" else 10**3)
        time = call("make_timestamp", cast(microseconds, "BIGINT", or_null=or_null))
        return Typed(time, "TIMESTAMP")
    text = cast(value.cell, TEXT)
    parse = "try_strptime" if or_null else "strptime"
    if date_format:
        zoned = "%z" in date_format.lower()
        return Typed(call(parse, text, date_format), ZONED if zoned else "TIMESTAMP")
    # A plain cast to TIMESTAMP would drop an offset without applying it.
    instant = call("timezone", "UTC", cast(text, ZONED, or_null=or_null))
    naive = cast(text, "TIMESTAMP", or_null=or_null)
    time = when(call("regexp_matches", text, _ENDS_IN_ZONE), instant, naive)
    for digits, pattern in _COMPACT_TIMES.items():
        is_compact = call("regexp_full_match", text, rf"\d{{{digits}}}")
        time = when(is_compact, call(parse, text, pattern), time)
    return Typed(time, "TIMESTAMP")
