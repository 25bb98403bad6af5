"""Measuring the facts about a universal relation that decide which steps a product needs."""

from dataclasses import replace
from datetime import datetime

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.universal import Profile, UniversalRelation
from nyop_sql.engines.base import Fetch
from nyop_sql.errors import InputError
from nyop_sql.sources.table import SourceTable
from nyop_sql.sources.zones import zones_repeating
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node
from nyop_sql.support.times import zone_info
from nyop_sql.support.types import FLOATS, Kind, kind_of

# Values of these types that are written alike in a record's name are equal.
_ONE_TEXT_EACH = {"INTEGER", "BIGINT", "DOUBLE", "VARCHAR", "DATE", "TIMESTAMP", "BOOLEAN"}


class RepeatError(InputError):
    """A key, or a key and its time, occurs twice."""


def measure(universal: UniversalRelation, fetch: Fetch) -> Profile:
    """Also refuses a table without rows, and a key and time that occur twice."""
    clock = universal.clock
    facts = [
        nodes.count_rows(),
        exp.CountIf(this=universal.keyless()) if universal.key else nodes.count_rows(),
        clock.newest() if clock.columns else exp.Null(),
        clock.micros(exp.Min(this=clock.updated())) if clock.columns else exp.Null(),
    ]
    ((rows, keyless_rows, newest, oldest),) = fetch(universal.select(facts))
    if not rows:
        raise InputError(f"The tables of {universal.provider} have no rows. Add data to sell.")
    records = keyless_rows + (_distinct_keys(universal, fetch) if universal.key else 0)
    is_endless = oldest is None and newest is not None
    profile = Profile(rows, keyless_rows, newest, records, has_endless_past=is_endless)
    if not profile.has_versions or _first_repeat(universal, fetch) is None:
        return profile
    if (repeat := _first_repeat(universal, fetch, exactly=True)) is not None:
        raise _repeat_error(universal, repeat, fetch)
    return replace(profile, has_close_versions=True)


def _distinct_keys(universal: UniversalRelation, fetch: Fetch) -> int:
    """Integers go 32 to a group, as bits, which makes dense ids cheap."""
    groups: dict[str, Node] = {name: nodes.column(name) for name in universal.key}
    distinct: Node = nodes.number(1)
    if packed := [
        name for name in universal.key if universal.columns[name] in ("INTEGER", "BIGINT")
    ]:
        groups[packed[-1]] = nodes.formula("bit_group", nodes.column(packed[-1]))
        distinct = nodes.formula("distinct_in_bit_group", nodes.column(packed[-1]))
    counts = nodes.select([nodes.named(distinct, "keys")], "universal", _has_whole_key(universal))
    steps = [*universal.steps(), ("counts", counts.group_by(*groups.values(), copy=False))]
    total = nodes.select([exp.Sum(this=nodes.column("keys"))], "counts")
    return int(fetch(nodes.chain(steps, total))[0][0] or 0)


def _has_whole_key(universal: UniversalRelation) -> Node:
    return exp.Not(this=exp.Paren(this=universal.keyless()))


def _first_repeat(
    universal: UniversalRelation, fetch: Fetch, *, exactly: bool = False
) -> list[str] | None:
    identity: list[Node] = [nodes.column(name) for name in universal.key]
    if universal.clock.columns:
        identity.append(universal.clock.updated())
    shown = [nodes.cast(part.copy(), "VARCHAR") for part in identity]
    if exactly and universal.clock.columns:
        identity.append(universal.clock.order())
    repeats = nodes.repeated(universal.select(shown, _has_whole_key(universal)), identity)
    found = fetch(repeats.limit(1, copy=False))
    return found[0] if found else None


def _repeat_error(universal: UniversalRelation, values: list[str], fetch: Fetch) -> InputError:
    names = [*universal.key, *list(universal.clock.columns)[:1]]
    # A key's time is shown as the table has it, and not as the instant that it stands for.
    shown = dict(zip(names[::-1], values[::-1], strict=True))
    example = ", ".join(f"{name} = {shown[name]}" for name in dict.fromkeys(names))
    if universal.clock.columns:
        problem, fix = "key and time", "add a column to key"
    else:
        problem, fix = "key", "add a column to key, or name a last_updated column"
    advice = f"Remove the repeats, or {fix}."
    rows = universal.select([nodes.number(1)], _has_whole_key(universal))
    copies = nodes.repeated(rows, [ranks.content(universal.columns)]).limit(1, copy=False)
    if fetch(copies):
        advice = (
            "Some rows repeat cell for cell. To drop those, set the table's distinct = true, "
            f"or else {fix}."
        )
    for name, value in shown.items():
        if kind_of(universal.columns[name]) is Kind.WALL_TIME and (
            zones := _zones(universal, value)
        ):
            advice = (
                f"Clocks in {zones[0]} went back then, so that hour came twice. To keep both, as "
                f'summer and winter time, set the table\'s timezone = "{zones[0]}". '
                f"If the clock change is not the cause: {advice[0].lower()}{advice[1:]}"
            )
            break
    return RepeatError(f"{universal.provider} has a repeated {problem}: {example}. {advice}")


def _zones(universal: UniversalRelation, time: str) -> list[str]:
    """Those in which the time came twice: the provider's, or any if it names none."""
    zone = universal.clock.zone
    try:
        moment = datetime.fromisoformat(time)
        wall_time = (
            moment.astimezone(zone_info(zone)).replace(tzinfo=None) if moment.tzinfo else moment
        )
        return zones_repeating(wall_time) if zone == "UTC" else zones_repeating(wall_time, [zone])
    except ValueError, OverflowError, TypeError:  # The time may also be NULL.
        return []


def has_identical_rows(universal: UniversalRelation, fetch: Fetch, *, has_long_hash: bool) -> bool:
    """Whether rows without a whole key need numbering to be told apart."""

    def repeats(content: Node) -> bool:
        rows = universal.select([nodes.number(1)], universal.keyless() if universal.key else None)
        return bool(fetch(nodes.repeated(rows, [content]).limit(1, copy=False)))

    # The engine's own hash is far quicker than writing each row as text, and mostly settles it.
    plain = [nodes.column(n) for n, kind in universal.columns.items() if kind in _ONE_TEXT_EACH]
    if has_long_hash and plain and not repeats(nodes.call("hash", *plain)):
        return False
    return repeats(nodes.formula("digest", ranks.content(universal.columns)))


def holds_nan(table: SourceTable, fetch: Fetch) -> bool:
    floats = [nodes.column(name) for name, kind in table.columns.items() if kind in FLOATS]
    if not floats:
        return False
    found = exp.CountIf(this=nodes.any_of(exp.IsNan(this=column) for column in floats))
    return bool(fetch(nodes.select([found], table.query.subquery("source")))[0][0])
