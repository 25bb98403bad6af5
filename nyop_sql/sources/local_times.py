"""The `timezone` option: local times into instants, through the hour that comes twice."""

from collections.abc import Collection

from sqlglot import exp

from nyop_sql.display.words import counted
from nyop_sql.errors import InputError
from nyop_sql.sources.casts import Typed, check_conversions
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support import nodes
from nyop_sql.support.types import Kind, as_wall_time, kind_of

_PLACE = "_nyop_place"
# `later` is DuckDB's reading, and `earlier` that by the offset of three hours before. The end of
# the repeated hour counts as part of it, since a file of hours ending writes that twice.
_READINGS = """
CREATE OR REPLACE TEMP TABLE readings AS
WITH offsets AS (
    SELECT wall, zone, timezone(zone, wall) AS later,
        timezone(zone, wall - to_hours(3)) + to_hours(3) AS earlier
    FROM (SELECT DISTINCT wall, zone FROM local_times WHERE isfinite(wall))
)
SELECT *, timezone(zone, later) <> wall AS is_skipped, timezone(zone, earlier) <> wall AS is_end,
    earlier < later AND timezone(zone, earlier - tick) = wall - tick AS is_twice
FROM offsets, (SELECT to_microseconds(1) AS tick)
"""
_STEPS = """
SELECT count_if(step > 0), count_if(step < 0), count_if(step = 0 AND NOT is_twice)
FROM (
    SELECT is_twice, epoch(wall - lag(wall) OVER (PARTITION BY series ORDER BY place)) AS step
    FROM local_times JOIN readings USING (wall)
)
"""
_EXCEPTIONS = """
WITH twice AS (
    SELECT *, CAST(wall + to_hours(3) AS DATE) AS night, max(wall) OVER (
        PARTITION BY series, CAST(wall + to_hours(3) AS DATE) ORDER BY place * $direction
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    ) AS reached, count(*) OVER (PARTITION BY series, wall) AS copies
    FROM local_times JOIN readings USING (wall) WHERE is_twice
)
SELECT place, earlier AS instant FROM twice
QUALIFY NOT (is_end AND (copies = 1 OR $has_ties)) AND NOT coalesce(
    bool_or(wall < reached) OVER (PARTITION BY series, night ORDER BY place * $direction)
    OR (wall = reached AND NOT $has_ties), false
)
UNION ALL
SELECT place, NULL FROM local_times JOIN readings USING (wall)
WHERE later IN (SELECT later FROM readings WHERE is_skipped)
QUALIFY is_skipped AND NOT bool_and(is_skipped) OVER (PARTITION BY series, later)
"""


def with_instants(work: Workspace, query: exp.Query, key: Collection[str]) -> exp.Query:
    """The rows, with a zone for each column of times. `key` tells one series from another."""
    zone, copy = work.options.timezone or "UTC", work.new_file()
    work.write_parquet(query, copy)
    types = work.describe(nodes.select_all(nodes.parquet(copy)))
    place = nodes.named(exp.Window(this=exp.RowNumber()), _PLACE)
    rows = nodes.select([exp.Star(), place], nodes.parquet(copy)).subquery("numbered")
    cells = {name: nodes.column(name, "numbered") for name in types}
    result = exp.Select().from_(rows.copy())
    for name in [name for name in types if kind_of(types[name]) is Kind.WALL_TIME]:
        value = Typed(nodes.column(name), types[name])
        check_conversions({name: value}, {name: "TIMESTAMP"}, None, rows, work.fetch)
        # The parts of a time repeat with it, so they tell nothing apart.
        own = {part.casefold() for part in (name, *work.options.times.get(name, ()))}
        others = {part.casefold() for part in key} - own
        series = [nodes.column(other) for other in types if other.casefold() in others]
        wall = as_wall_time(cells[name], types[name])
        facts = {"place": nodes.column(_PLACE), "series": nodes.call("row", 0, *series)}
        facts |= {"wall": wall.copy(), "zone": nodes.text(zone)}
        work.define("local_times", nodes.select(facts, rows.copy()))
        cells[name] = nodes.call("timezone", zone, wall)
        if exceptions := _exceptions(work, name):
            found = nodes.column("place", exceptions)
            on = nodes.column(_PLACE).eq(found)
            result = result.join(nodes.table(exceptions), on=on, join_type="left")
            instant = nodes.column("instant", exceptions)
            cells[name] = nodes.when(nodes.is_null(found.copy()), cells[name], instant)
    result = result.select(*(nodes.named(cell, name) for name, cell in cells.items()))
    return result.order_by(nodes.column(_PLACE)) if result.args.get("joins") else result


def _exceptions(work: Workspace, name: str) -> str | None:
    """A table of the rows in `local_times` whose instant is not the one that DuckDB takes."""
    con, table = work.con, work.new_name()
    con.execute(_READINGS)
    odd = "SELECT bool_or(is_twice AND NOT is_end), bool_or(is_twice OR is_skipped) FROM readings"
    ((has_twice, has_any),) = con.execute(odd).fetchall()
    if not has_any:
        return None
    rises, drops, ties = (count or 0 for count in con.execute(_STEPS).fetchall()[0])
    if has_twice and min(rises, drops) > max(2, (rises + drops) / 4):
        raise InputError(
            f"Column {name!r} has times in the hour that came twice, and the rows are in no order "
            "that tells which is which. Sort them as they happened, or check the key."
        )
    has_ties = ties > (rises + drops) / 3
    if has_twice and has_ties:
        work.notes.warn(
            f"many rows share each time of {name!r}, so the hour that came twice counts as summer "
            "time until the times step back. To follow each series by itself, set the key."
        )
    settings = {"direction": -1 if drops > rises else 1, "has_ties": has_ties}
    con.execute(f"CREATE TEMP TABLE {table} AS {_EXCEPTIONS}", settings)
    ((summer, skipped),) = con.execute(
        f"SELECT count(instant), count(*) - count(instant) FROM {table}"
    ).fetchall()
    if summer:
        work.notes.guess("told summer from winter time by the order of the rows", name)
    if skipped:
        work.notes.warn(
            f"{name!r} counts as missing in {counted(skipped, 'row')}, as clocks skipped that time."
        )
    return table
