"""Delays that withhold nothing or everything, and those that withhold the same."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby

from sqlglot import exp

from nyop_sql.advice.check.fixes import Line, criteria_lines, finding, least_charge
from nyop_sql.advice.check.ladders import bid_for, level_facts, price_text, span
from nyop_sql.advice.findings import Finding
from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.ladder import Level
from nyop_sql.spec.model import CriterionSettings
from nyop_sql.support import nodes
from nyop_sql.support.times import SECOND

_NAME = "timeliness"
_UNITS = {"d": 86_400 * SECOND, "h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND}
_VOLATILITIES_LOOKED_BACK = 10


@dataclass(frozen=True)
class _Group:
    """Levels that release the same versions."""

    kind: str
    levels: list[Level]
    released: int
    total: int
    longest: int
    shortest: int
    passes: bool
    """It comes of a pause that the data often makes, such as a weekend."""


def useless_delays(prices: PriceList) -> Iterator[Finding]:
    if late := prices.competition.late(prices.spec.name):
        problem = f"{late} Buyers are warned. Mend the export before you change a price."
        yield finding(prices, "late_data", problem, [], {"age_seconds": late.age // SECOND})
    offered = prices.offered[_NAME] if _NAME in prices.spec.criteria else []
    if not offered or not offered[-1].price:
        return
    groups = _groups(prices, prices.spec.volatility or 0)
    if faults := [group for group in groups if not group.passes]:
        fix = _fix(prices, is_late=late is not None)
        # Once its delay leaves rows, level 0 would give them away.
        lowest = (levels[0] for levels in prices.offered.values() if levels)
        if not faults[0].released and not bid_for(prices, lowest):
            fix.append(least_charge(prices))
    for group in faults:
        facts = {**level_facts(_NAME, group.levels), "versions": group.released, "of": group.total}
        cause = " The data is late, so the fix is only for data that will get no more updates."
        problem = _problem(prices, group) + cause * (late is not None)
        yield finding(prices, group.kind, problem, fix, facts)
    if passing := [group.levels for group in groups if group.passes]:
        problem = (
            f"At this time timeliness {', and '.join(map(span, passing))} release the same rows, "
            "as their delays end in the same regular gap between updates, such as a weekend."
        )
        levels = [level for group in passing for level in group]
        yield finding(prices, "same_product", problem, [], level_facts(_NAME, levels))


def distinct_releases(prices: PriceList) -> list[Level]:
    """The lowest level for each set of versions that a delay lets through."""
    delays = _delays(prices, prices.spec.volatility or 0)
    counts = _released(prices, list(delays.values())) if delays else []
    lowest = dict(reversed(list(zip(counts, delays, strict=True))))
    return [lowest[count] for count in sorted(lowest) if count]


def _delays(prices: PriceList, volatility: int) -> dict[Level, int]:
    return {level: -(volatility * (level.target - 1) // 1) for level in prices.offered[_NAME]}


def _problem(prices: PriceList, group: _Group) -> str:
    levels, rows = f"Timeliness {span(group.levels)}", words.counted(group.total, "row")
    low, high = (price_text(prices, group.levels[end].price) for end in (0, -1))
    if group.kind == "empty_delay":
        return (
            f"{levels}: none of {rows} is {words.duration(group.shortest)} old, "
            "so a bid that lands there is refused."
        )
    if group.kind == "idle_delay":
        return (
            f"{levels}: a delay of {words.duration(group.longest)} withholds 0 of {rows}, "
            f"so {low} buys the same as {high}."
        )
    return f"{levels} release the same {group.released:,} of {rows}, for {low} to {high}."


def _groups(prices: PriceList, volatility: int) -> list[_Group]:
    offered = prices.offered[_NAME]
    delays = _delays(prices, volatility)
    total, *counts = _released(prices, [0, *delays.values()])
    groups, pause = [], None
    for released, pairs in groupby(zip(counts, offered, strict=True), key=lambda pair: pair[0]):
        levels = [level for _, level in pairs]
        if released and levels[0].price == levels[-1].price:
            continue
        kind = "idle_delay" if released == total else "same_product"
        longest, shortest = delays[levels[0]], delays[levels[-1]]
        pause = _usual_pause(prices, volatility) if pause is None else pause
        passes = bool(released) and levels != offered and longest - shortest <= pause
        kind = kind if released else "empty_delay"
        groups.append(_Group(kind, levels, released, total, longest, shortest, passes))
    return groups


def _released(prices: PriceList, delays: list[int]) -> list[int]:
    """The versions that each delay lets through. They are nested, so a count tells them apart."""
    data, clock = prices.data, prices.universal.clock
    counts = []
    for delay in delays:
        time = clock.updated()
        released: nodes.Node = exp.LTE(this=time, expression=clock.at(data.now - delay))
        if not delay:
            released = nodes.any_of([released, nodes.is_null(time.copy())])
        counts.append(exp.CountIf(this=released))
    return [count or 0 for count in data.snapshot.aggregate(*counts)]


def _usual_pause(prices: PriceList, volatility: int) -> int:
    """The longest pause that has come twice. 0 if updates are too rare for the volatility."""
    data, clock = prices.data, prices.universal.clock
    since = max(data.oldest or 0, data.now - _VOLATILITIES_LOOKED_BACK * volatility)
    recent = clock.updated().between(clock.at(since), clock.at(data.now))
    times = prices.universal.select([nodes.named(clock.micros(clock.updated()), "time")], recent)
    time, pause = nodes.column("time"), nodes.column("pause")
    order = exp.Order(expressions=[exp.Ordered(this=time.copy())])
    before = exp.Window(this=exp.Lag(this=time.copy()), order=order)
    pauses = nodes.after(times.distinct(), "times", nodes.select({"pause": time - before}, "times"))
    second = nodes.call("list_extract", nodes.call("max", pause.copy(), 2), 2)
    facts = nodes.select([nodes.call("median", pause.copy()), second], "pauses")
    ((usual, longest),) = data.snapshot.fetch(nodes.after(pauses, "pauses", facts))
    return int(longest) if longest and 2 * usual <= volatility else 0


def _fix(prices: PriceList, *, is_late: bool) -> list[Line]:
    """A volatility that fits the data, or else no price for timeliness. None fits a stall."""
    data, criteria = prices.data, prices.spec.criteria
    volatility = data.spec.volatility or 0
    oldest = 0 if data.oldest is None else data.now - data.oldest
    longer = [volatility * factor for factor in (2, 4, 10, 30, 100)]
    for tried in [*(length for length in longer if length < oldest), oldest]:
        unit = next((name for name, size in _UNITS.items() if 2 * size <= tried), None)
        if unit is not None and not is_late:
            count = tried // _UNITS[unit]
            if all(group.passes for group in _groups(prices, count * _UNITS[unit])):
                return [Line("volatility", f"{count}{unit}")]
    if any(t.weight for n, t in criteria.items() if n != _NAME and not registry.get(n).is_service):
        return criteria_lines(prices, {_NAME: CriterionSettings()})
    # Something else must then carry the data's price, and by the paper's rules rows would leak.
    rows = CriterionSettings(weight=criteria[_NAME].weight or Fraction(1))
    rules = [] if data.spec.rules.prices_by_share else [Line("rules", "safe")]
    return [*rules, *criteria_lines(prices, {_NAME: CriterionSettings(), "rows": rows})]
