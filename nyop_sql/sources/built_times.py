"""The `times` option: a column of times, from their parts or from the start of a period."""

from collections.abc import Sequence

from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources.casts import Typed, convert
from nyop_sql.sources.cells.profile import Column, profile
from nyop_sql.sources.cells.time_formats import PERIOD_END, QUARTER, WEEK
from nyop_sql.sources.cells.times import read_times
from nyop_sql.sources.notes import excerpt, listed
from nyop_sql.sources.option_values import check_new_column, final_name
from nyop_sql.sources.workspace import Workspace
from nyop_sql.sources.zones import LABEL
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node, call, cast, when
from nyop_sql.support.times import SECOND
from nyop_sql.support.types import TEXT, is_number, is_time

_DATES = ["%Y-%m-%d", "%Y-%b-%d", "%Y-%B-%d"]
_HALF_DAYS = ["%I:%M %p", "%I:%M:%S %p", "%I:%M%p", "%I %p"]
# Hours, minutes and seconds: how long one is, and the most there may be.
_UNITS = ((3_600 * SECOND, 24), (60 * SECOND, 59), (SECOND, 60))


def built_times(work: Workspace, query: exp.Query) -> list[Node]:
    """What to select from `query` for the new columns."""
    types = work.describe(query) if work.options.times else {}
    source = query.subquery("parts")
    cells: list[Node] = []
    for name, given in work.options.times.items():
        check_new_column("times", name, types)
        names = [final_name(work.options, part, types, "times") for part in given]
        parts = [Typed(nodes.column(part), types[part]) for part in names]
        is_period = len(parts) == 1 and parts[0].type == TEXT
        time = _start(work, source, names[0]) if is_period else _from_parts(name, parts)
        texts = [convert(part, TEXT, None) for part in parts]
        is_whole = nodes.all_of(nodes.is_filled(part.cell.copy()) for part in parts)
        is_lost = exp.and_(is_whole, nodes.is_null(time.copy()))
        if failure := work.examples(source, [when(is_lost, call("concat_ws", " ", *texts))])[0]:
            raise InputError(
                f"times can't make {name!r} from {listed(names, 6)} where they are "
                f"{excerpt(failure)}. List the columns from the year down, or correct that row."
            )
        cells.append(nodes.named(time, name))
    return cells


def _start(work: Workspace, source: Node, name: str) -> Node:
    """A zone that is written only after a period's end holds for its start too."""
    is_numbered = call("regexp_matches", nodes.column(name), f"{QUARTER}|{WEEK}")
    if work.examples(source, [when(is_numbered, nodes.column(name))])[0]:
        return _first_day(nodes.column(name))
    start = call("regexp_replace", nodes.column(name), PERIOD_END, r"\1")
    has_zone = call("regexp_matches", start.copy(), LABEL)
    zone = when(has_zone, "", call("regexp_extract", nodes.column(name), LABEL))
    start = nodes.concat([start, zone])
    starts, column = nodes.select({name: start}, source.copy()), Column(name, set(), [])
    profile(work, starts.subquery("starts"), [column], 2**16, [name])
    found = read_times(work, starts.subquery("starts"), [column], must_read=True)
    if not column.shapes or name not in found:
        raise InputError(
            f"times finds no period such as '2025-01-31 10:00 - 11:00' in each cell of {name!r}. "
            "Correct the cells, list them in null_values, or set date_format."
        )
    holder = exp.Paren(this=found[name].cell)
    for reference in list(holder.find_all(exp.Column)):
        reference.replace(exp.Paren(this=start.copy()))
    return holder


def _first_day(text: Node) -> Node:
    """Of a quarter, or of a week as ISO numbers them."""
    year, quarter = (
        cast(call("regexp_extract", text, QUARTER, group), "INTEGER", or_null=True)
        for group in (1, 2)
    )
    week = call("regexp_replace", call("regexp_extract", text, WEEK), WEEK, r"\1 \2 1")
    monday = cast(call("try_strptime", week, "%G %V %u"), "DATE")
    return call("coalesce", call("make_date", year, quarter * 3 - 2, 1), monday)


def _from_parts(name: str, parts: Sequence[Typed]) -> Node:
    if is_time(parts[0].type):
        date, clock = convert(parts[0], "TIMESTAMP", None), parts[1:]
    else:
        texts = [call("regexp_replace", cast(part.cell, TEXT), r"\.0+$", "") for part in parts[:3]]
        text = nodes.separated([*texts, nodes.text("1"), nodes.text("1")][:3], nodes.text("-"))
        has_year = call("regexp_matches", text.copy(), r"^\d{4}-")
        date, clock = when(has_year, call("try_strptime", text, _DATES)), parts[3:]
    if len(clock) > len(_UNITS):
        raise InputError(f"times has too many columns for {name!r}. The last may be seconds.")
    if not clock:
        return cast(date, "DATE")
    for part, (micros, most) in zip(clock, _UNITS, strict=False):
        count = cast(part.cell, "DOUBLE", or_null=True)
        length: Node = when(count.between(0, most), cast(count.copy() * micros, "BIGINT"))
        if not is_number(part.type):
            length = call("coalesce", length, _since_midnight(cast(part.cell, TEXT)))
        date = exp.Add(this=date, expression=call("to_microseconds", length))
    return date


def _since_midnight(text: Node) -> Node:
    start = call("regexp_replace", text, r" ?[-\x{2013}] ?\d\d?:\d\d.*", "")
    half_day = cast(call("try_strptime", start, _HALF_DAYS), "TIME")
    return call("epoch_us", call("coalesce", half_day, cast(start, "TIME", or_null=True)))
