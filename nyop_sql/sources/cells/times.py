"""Which columns hold dates or times, and whether the day or the month comes first."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from sqlglot import exp

from nyop_sql.sources import zones
from nyop_sql.sources.casts import NANOS, Typed, parse
from nyop_sql.sources.cells.profile import Column
from nyop_sql.sources.cells.time_formats import (
    DAY_FIRST,
    MONTH_FIRST,
    NAMED,
    ODD_SPACES,
    UTC_NAMES,
    YEAR_FIRST,
    formats_of,
    zone_label,
)
from nyop_sql.sources.notes import AmbiguousError, excerpt, toml_text, types_setting
from nyop_sql.sources.option_values import COUNTED_TIMES
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support.nodes import Node, call, cast, select, when
from nyop_sql.support.types import ZONED

_GIVEN = "given"
_ISO = re.compile(r"%Y-%m-%d([T ]%H:%M(:%S(\.%[fn])?(%z)?)?)?")
_FROM_UTC = r"(?i) ?\(?(?:utc|gmt)([-+])([\d:]+)\)?$"
_TWO_CLOCKS = r"[T ](\d\d:\d\d)-(\d\d:\d\d)$"


@dataclass
class _Reading:
    """One way to read all of a column, and a cell that it fails on."""

    column: Column
    order: str
    formats: list[str]
    offsets: dict[str, str] = field(default_factory=dict)
    """By the abbreviations of zones in the column."""
    failure: str | None = None

    @property
    def type(self) -> str:
        patterns = "".join(self.formats)
        if "%z" in patterns.lower():
            return ZONED
        if "%n" in patterns:
            return "TIMESTAMP_NS"
        return "TIMESTAMP" if re.search("%-?[HIMSTXc]", patterns) else "DATE"

    def cell(self, *, or_null: bool = False, text: Node | None = None) -> Node:
        text = text or self.column.text()
        if self.type == ZONED and "%Z" not in self.formats[0]:
            text = zones.with_offsets(text, self.offsets)
            is_plain = all(re.search(r"\d(Z|[-+][\d:]+)$", cell) for cell in self.column.examples)
            if not is_plain or not self._is_iso:
                text = call("regexp_replace", text, UTC_NAMES, "+00")
            if any(re.search(_FROM_UTC, cell) for cell in self.column.examples):
                text = call("regexp_replace", text, _FROM_UTC, r"\1\2")
                text = call("regexp_replace", text, r"([-+])(\d(:\d\d)?)$", r"\10\2")
        if not self._is_iso:
            text = parse(text, self.formats, or_null=or_null)
        return cast(text, self.type, or_null=or_null)

    @property
    def _is_iso(self) -> bool:
        return all(map(_ISO.fullmatch, self.formats))


def read_times(
    work: Workspace, source: Node, columns: Sequence[Column], *, must_read: bool = False
) -> dict[str, Typed]:
    """A column whose zone is in doubt stays text, or with `must_read` is refused."""
    given = work.options.date_format
    given = None if given in COUNTED_TIMES else given
    if given:  # DuckDB names the fault in a pattern, even if no column would have been tried.
        work.fetch(exp.select(call("try_strptime", "", given).is_(exp.null())))
    candidates = {}
    for column in columns:
        is_given = given and _may_fit(column, given)
        candidates[column.name] = [_Reading(column, _GIVEN, [given])] if given and is_given else []
        try:
            candidates[column.name] += _readings(work, source, column)
        except AmbiguousError as doubt:
            if must_read and not is_given:
                raise
            if not is_given:
                work.notes.warn(f"{column.name!r} stays text. {doubt}")
                work.notes.suggest(*doubt.first_choice)
    readings = [reading for options in candidates.values() for reading in options]
    failures = [
        when(reading.cell(or_null=True).is_(exp.null()), reading.column.text())
        for reading in readings
    ]
    for reading, failure in zip(readings, work.examples(source, failures), strict=True):
        reading.failure = failure
    valid = {
        name: {reading.order: reading for reading in options if reading.failure is None}
        for name, options in candidates.items()
    }
    # Columns that can be read in one order only show the habit of the file.
    habits = {order for orders in valid.values() if len(orders) == 1 for order in orders}
    habits &= {DAY_FIRST, MONTH_FIRST}
    typed = {}
    for name, orders in valid.items():
        if orders:
            chosen = _choose(work, source, orders, {_order_of(given)} if given else habits)
            _tell(work, chosen)
            _doubt_winter_time(work, source, chosen)
            typed[name] = _with_nanoseconds(work, source, chosen)
        elif usual := [reading for reading in candidates[name] if reading.order != _GIVEN]:
            failed = " or ".join(dict.fromkeys(excerpt(str(each.failure)) for each in usual))
            work.notes.warn(
                f"{name!r} looks like dates, but stays text because of {failed}. "
                "Correct such cells, list them in null_values, or set date_format."
            )
    return typed


def _readings(work: Workspace, source: Node, column: Column) -> list[_Reading]:
    if not all(map(formats_of, column.examples)) or _are_periods(work, source, column):
        return []
    if any(re.search(ODD_SPACES, text) for text in column.examples):
        shapes = [replace(s, first=re.sub(ODD_SPACES, " ", s.first)) for s in column.shapes]
        column = replace(column, shapes=shapes, has_odd_spaces=True)
    column, readings = _without_labels(work, column), []
    labels = {label for text in column.examples if (label := zone_label(text))}
    offsets = zones.offsets_of(column.name, labels, work.options.timezone)
    offsets.pop("GMT", None)
    spellings = list(map(formats_of, column.examples))
    if len({"%z" in pattern for formats in spellings for pattern in formats.values()}) > 1:
        work.notes.warn(
            f"{column.name!r} stays text, since only some of its times have a time zone. "
            f"To take the others as UTC, set {types_setting(column.name, 'timestamptz')}."
        )
        return []
    # A spelling with a single reading, such as ISO, can be mixed with any other.
    open_ones = [set(formats) for formats in spellings if {DAY_FIRST, MONTH_FIRST} & set(formats)]
    for order in sorted(set.intersection(*open_ones)) if open_ones else [NAMED]:
        patterns = {formats.get(order) or next(iter(formats.values())) for formats in spellings}
        # %Y takes 24 for the year 24, so patterns with %y are tried first.
        readings.append(
            _Reading(column, order, sorted(patterns, key=lambda p: ("%Y" in p, p)), offsets)
        )
    return readings


def _without_labels(work: Workspace, column: Column) -> Column:
    """Where its zones' abbreviations don't settle every time, the table's `timezone` does."""
    found, zone = list(map(zone_label, column.examples)), work.options.timezone
    labels = {label for label in found if label}
    is_partial = any("%z" not in "".join(formats_of(text).values()) for text in column.examples)
    if labels and zone and zones.are_of(zone, labels):
        if not is_partial and labels & zones.summer_offsets([zone]).keys():
            return column
        if is_partial or (labels != {"GMT"} and zones.summer_offsets([zone])):
            shapes = [replace(s, first=re.sub(zones.LABEL, "", s.first)) for s in column.shapes]
            return replace(column, shapes=shapes, edit=(zones.LABEL, ""))
    if zones.REPEATED in labels:
        cause = f"In {column.name!r}, {zones.REPEATED} marks a clock change, but names no zone."
        marked = column.examples[found.index(zones.REPEATED)]
        raise AmbiguousError(cause, "timezone", _zones_changing(re.sub(zones.LABEL, "", marked)))
    if is_partial and labels - {"GMT"}:
        cause = f"In {column.name!r}, only some times name their zone."
        raise AmbiguousError(cause, "timezone", zones.zones_with(min(labels - {"GMT"})))
    return column


def _zones_changing(text: str) -> list[str]:
    found = []
    for pattern in formats_of(text).values():
        with suppress(ValueError):
            found += zones.zones_repeating(datetime.datetime.strptime(text, pattern))
    return found or zones.zones_with("EDT")


def _doubt_winter_time(work: Workspace, source: Node, reading: _Reading) -> None:
    """Many write EST or CET all year, and mean the time on the clock."""
    if len(reading.offsets) != 1 or work.options.timezone:
        return
    ((label, offset),) = reading.offsets.items()
    zone = zones.zones_with(label)[0]
    on_clock = cast(call("timezone", zone, reading.cell()), "TIMESTAMP")
    as_written = call("timezone", "UTC", reading.cell()) + call("to_minutes", _minutes(offset))
    (example,) = work.examples(source, [when(on_clock > as_written, reading.column.text())])
    if example:
        doubt = (
            f"{reading.column.name!r} has {label} in summer, as in {excerpt(example)}. It may mean "
            f"UTC{offset} all year, as it does by default, or the time on the clock."
        )
        work.notes.warn(f"{doubt} For that, set the table's timezone = {toml_text(zone)}.")
        work.notes.suggest({"timezone": zone}, doubt)


def _minutes(offset: str) -> int:
    return int(offset[:3]) * 60 + int(offset[0] + offset[-2:])


def _are_periods(work: Workspace, source: Node, column: Column) -> bool:
    """In `10:00-11:00` the second clock may be an offset from UTC, or the end of a period."""
    if not all(re.search(_TWO_CLOCKS, text) for text in column.examples):
        return False
    start, end = (call("regexp_extract", column.text(), _TWO_CLOCKS, group) for group in (1, 2))
    pairs = work.fetch(select([start, end], source.copy()).distinct())
    pairs = [pair for pair in pairs if pair[0]]
    is_varied = all(len({*clocks}) > 2 for clocks in zip(*pairs, strict=True))
    lengths = {(_minutes(f"+{last}") - _minutes(f"+{first}")) % 1440 for first, last in pairs}
    return (is_varied and len(lengths) == 1) or any(last > "12:00" for _, last in pairs)


def _may_fit(column: Column, pattern: str) -> bool:
    """strptime is lenient about the number of digits, which would turn counts into dates."""
    full = datetime.datetime(2000, 10, 10, 10, 10, 10).strftime(pattern)
    if full.isdigit():
        return all(len(text) == len(full) for text in column.examples)
    year = r"\d{4}" if "%Y" in pattern else r"\d\d"
    return all(re.search(year, text) for text in column.examples)


def _order_of(pattern: str) -> str:
    first = re.search("%-?([demyYbB])", pattern)
    letter = first[1] if first else "Y"
    return DAY_FIRST if letter in "de" else MONTH_FIRST if letter in "mbB" else YEAR_FIRST


def _choose(
    work: Workspace, source: Node, orders: dict[str, _Reading], habits: set[str]
) -> _Reading:
    if _GIVEN in orders:
        return orders[_GIVEN]
    first, *others = orders.values()
    if not others:
        return first
    if len(habits) == 1 and habits <= orders.keys():
        return orders[next(iter(habits))]
    if DAY_FIRST in orders and all("%d.%m." in pattern for pattern in orders[DAY_FIRST].formats):
        return orders[DAY_FIRST]  # Nobody who writes dots puts the month first.
    differs = exp.or_(*(first.cell().neq(other.cell()) for other in others))
    (example,) = work.examples(source, [when(differs, first.column.text())])
    if example is None:
        return first
    choices = [re.split("[T, ]", formats_of(example)[order])[0] for order in orders]
    cause = f"In column {first.column.name!r}, {excerpt(example)} can be read as several dates."
    raise AmbiguousError(cause, "date_format", choices)


def _tell(work: Workspace, reading: _Reading) -> None:
    name, patterns = reading.column.name, "".join(reading.formats)
    given = work.options.date_format
    if given and reading.order in (DAY_FIRST, MONTH_FIRST) and reading.order != _order_of(given):
        work.notes.warn(f"{name!r} doesn't fit date_format. It was read {reading.order} first.")
    elif reading.order not in (_GIVEN, NAMED) and not given:
        work.notes.guess(f"read dates {reading.order} first", name)
    if "%y" in patterns:
        work.notes.guess("took two-digit years for 1969 to 2068", name)


def _with_nanoseconds(work: Workspace, source: Node, reading: _Reading) -> Typed:
    """No type of every supported DuckDB has both a zone and nanoseconds."""
    if reading.type == ZONED and "%n" in "".join(reading.formats):
        digits = call("regexp_extract", reading.column.text(), r":\d\d[.,](\d+)", 1)
        nanos = cast(call("rpad", digits, 9, "0"), "BIGINT")
        if work.examples(source, [when((nanos % 1000).neq(0), digits)]) != [None]:
            told = "kept nanoseconds by giving the times in UTC, without a zone"
            work.notes.guess(told, reading.column.name)
            # Without its last digits, since DuckDB would round some spellings and cut others.
            cut = call("regexp_replace", reading.column.text(), r"(:\d\d[.,]\d{6})\d+", r"\1")
            whole = call("epoch_us", reading.cell(text=cut)) * 1000
            return Typed(call("make_timestamp_ns", whole + nanos % 1000), NANOS)
    return Typed(reading.cell(), reading.type)
