"""Times as markets and grids write them: hour 24, zones by name, periods, parts, clock changes."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb
import pytest

from nyop_sql import Market
from nyop_sql.errors import InputError

pytestmark = pytest.mark.usefixtures("either_profile")
ZONED = "TIMESTAMP WITH TIME ZONE"


def table(cells, name="at"):
    return f"{name};mw\n" + "".join(f"{cell};{n}\n" for n, cell in enumerate(cells))


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


@pytest.mark.parametrize(
    ("before", "end", "options"),
    [
        ("31.12.2023 23:00", "31.12.2023 24:00", {}),
        ("2023/12/31 23:00:00", "2023/12/31 24:00:00", {}),
        ("2023-12-31T23:00", "2023-12-31T24:00", {}),
        ("31 Dec 2023 23:00", "31 Dec 2023 24:00", {}),
        ("2023123123", "2023123124", {"types": {"at": "timestamp"}}),
        ("20231231:2300", "20231231:2400", {"date_format": "%Y%m%d:%H%M"}),
    ],
)
def test_hour_24_is_the_next_midnight(read, before, end, options):
    found = read(table([before, end]), **options)
    assert found["at"] == [datetime(2023, 12, 31, 23), datetime(2024, 1, 1)]


@pytest.mark.parametrize(
    ("cell", "zone"),
    [
        ("6/14/2024, {}:30\u202fPM", None),
        ("2024-06-14\xa01{}:30", None),
        ("14\xa0Jun\xa02024 1{}:30\xa0CEST", ZoneInfo("Europe/Berlin")),
    ],
)
def test_times_with_no_break_spaces(read, cell, zone):
    first = 1 if "PM" in cell else 3
    found = read(table([cell.format(first), cell.replace("\xa0", " ").format(first + 1)]))
    assert found["at"] == [datetime(2024, 6, 14, hour, 30, tzinfo=zone) for hour in (13, 14)]


def test_dst_after_the_hour_that_comes_twice(read):
    cells = [f"2024-11-03 {clock}" for clock in ("01:00", "02:00", "02:00 DST", "03:00")]
    default = read(table(cells))
    assert default["at"] == cells and 'timezone = "America/New_York" or' in default.notes
    assert read(table(cells), timezone="America/Chicago")["at"] == [
        datetime(2024, 11, 3, hour, tzinfo=UTC) for hour in (6, 7, 8, 9)
    ]
    assert read(table(cells[2:3]))["at"] == cells[2:3]


def test_no_time_lies_past_hour_24(read):
    found = read(table(["31.12.2023 24:00", "31.12.2023 24:30"]))
    assert found.types["at"] == "VARCHAR" and "24:30" in found.notes


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["11/03/2024 1:00 AM EDT", "11/03/2024 1:00 AM EST"], utc(2024, 11, 3, 5)),
        (["2024-11-03 01:00:00 CDT", "2024-11-03 01:00:00 CST"], utc(2024, 11, 3, 6)),
        (["27.10.2024 02:00 (MESZ)", "27.10.2024 02:00 (MEZ)"], utc(2024, 10, 27)),
        (["Sun, 27 Oct 2024 01:00:00 BST", "Sun, 27 Oct 2024 01:00:00 GMT"], utc(2024, 10, 27)),
        (["2024-04-07T02:00:00ACDT", "2024-04-07T02:00:00ACST"], utc(2024, 4, 6, 15, 30)),
        (["2024-07-01 09:00 JST", "2024-07-01 01:00 UTC"], utc(2024, 7, 1)),
        (["2024-07-01 02:00 GMT+2", "2024-07-01 06:30 UTC+05:30"], utc(2024, 7, 1)),
    ],
)
def test_zones_by_name(read, cells, first):
    found = read(table(cells), date_format="MM/DD/YYYY" if "/" in cells[0] else None)
    assert found["at"] == [first, first + timedelta(hours=1)]


def test_a_name_of_several_zones_needs_the_tables_timezone(read):
    content = table(["2024-01-15 08:00 CST"])
    found = read(content)
    assert found.types["at"] == "VARCHAR" and '"America/Chicago" or "Asia/Shanghai"' in found.notes
    assert read(content, timezone="asia/shanghai")["at"] == [utc(2024, 1, 15)]
    assert read(content, timezone="America/Chicago")["at"] == [utc(2024, 1, 15, 14)]


def test_winter_time_in_summer_is_doubted(read):
    content = table(["2024-01-15 16:00 EST", "2024-07-15 16:00 EST"])
    found = read(content)
    assert found["at"][1] == utc(2024, 7, 15, 21) and '"America/New_York"' in found.notes
    local = read(content, timezone="America/New_York")
    assert local["at"] == [utc(2024, 1, 15, 21), utc(2024, 7, 15, 20)]


def test_an_unknown_zone_names_the_options_that_read_it(read):
    content = table(["2024-07-15 16:00 ET"])
    assert '"%Y-%m-%d %H:%M ET"' in read(content).notes
    found = read(content, date_format="%Y-%m-%d %H:%M ET", timezone="America/New_York")
    assert found["at"] == [utc(2024, 7, 15, 20)]


def test_summer_time_in_a_typed_file(read):
    duckdb.sql("SELECT '2024-07-01 10:00:00 BST' AS t").write_parquet("t.parquet")
    assert read(name="t.parquet", types={"t": "timestamptz"})["t"] == [utc(2024, 7, 1, 9)]


@pytest.mark.parametrize(
    ("cell", "start"),
    [
        ("2024-05-31 23:45 \u2013 2024-06-01 00:00", datetime(2024, 5, 31, 23, 45)),
        ("31/05/2024 23:45:00 - 01/06/2024 00:00:00", datetime(2024, 5, 31, 23, 45)),
        ("31.05.2024 22:00-23:00", datetime(2024, 5, 31, 22)),
        ("2024-05-31 22:00-23:00", datetime(2024, 5, 31, 22)),
        ("May 31, 2024 1:00 PM to 2:00 PM", datetime(2024, 5, 31, 13)),
        ("2024-05-31T22:00Z/2024-05-31T23:00Z", utc(2024, 5, 31, 22)),
        ("2024-05-31T22:00:00-05:00/PT1H", utc(2024, 6, 1, 3)),
        ("31.05.2024 22:00 - 23:00 (CEST)", utc(2024, 5, 31, 20)),
        ("2024-05-27/2024-06-02", date(2024, 5, 27)),
        ("2024-Q4", date(2024, 10, 1)),
        ("2023Q1", date(2023, 1, 1)),
        ("2025-W01", date.fromisocalendar(2025, 1, 1)),
        ("2020W53", date.fromisocalendar(2020, 53, 1)),
    ],
)
def test_a_period_stays_text_and_times_adds_its_start(read, cell, start):
    found = read(table([cell]))
    assert found["at"] == [cell] and 'times = { at_start = ["at"] }' in found.notes
    found = read(times={"from": ["at"]})
    assert found.rows == [(cell, 0, start)] and "set times" not in found.notes


@pytest.mark.parametrize("cell", ["2024-Q5", "2024", "2024-W54"])
def test_a_cell_that_is_no_quarter_or_week_is_refused(refusal, cell):
    assert repr(cell) in refusal(table(["2024-Q1", cell]), times={"from": ["at"]})


def test_an_offset_is_told_from_the_end_of_a_period(read):
    periods = [f"2024-05-31 0{hour}:00-0{hour + 1}:00" for hour in range(4)]
    assert read(table(periods))["at"] == periods
    zoned = [f"2024-05-31 0{hour}:00-05:00" for hour in range(4)]
    assert read(table(zoned))["at"] == [utc(2024, 5, 31, 5 + hour) for hour in range(4)]


@pytest.mark.parametrize(
    ("content", "time"),
    [
        ("a,b\n2024,2", date(2024, 2, 1)),
        ("a,b,c\n2024,Feb,09", date(2024, 2, 9)),
        ("a,b,c,d\n2024,02,29,24", datetime(2024, 3, 1)),
        ("a,b,c,d,e,f\n2024,2,9,7,5,1.5", datetime(2024, 2, 9, 7, 5, 1, 500_000)),
        ("a,b\n29.02.2024,24:00", datetime(2024, 3, 1)),
        ("a,b\n2024-02-29,1:05 PM", datetime(2024, 2, 29, 13, 5)),
        ("a,b\n2024-02-29,07:15 - 07:30", datetime(2024, 2, 29, 7, 15)),
        ("a,b\n2024-02-29,", None),
    ],
)
def test_a_time_from_its_parts(read, content, time):
    parts = content.partition("\n")[0].split(",")
    assert read(content, times={"t": parts})["t"] == [time]


@pytest.mark.parametrize(
    ("content", "times", "said"),
    [
        ("a,b,c\n2023,2,29", {"t": ["a", "b", "c"]}, "'2023 2 29'"),
        ("a,b,c\n2023,2,9", {"t": ["c", "b", "a"]}, "from the year down"),
        ("a,b\n2023-10-29,25", {"t": ["a", "b"]}, "'2023-10-29 25'"),
        ("a,b\n2023,2", {"B": ["a", "b"]}, "unused name"),
        ("a,b\n2023,2", {"t": ["a", "x"]}, "Unknown column 'x'"),
        ("a,b\n2023,2", {"t": []}, "needs columns"),
        ("a,b\nsoon,2", {"t": ["a"]}, "no period"),
        ("a,b\n01/02/2024 10:00 - 11:00,2", {"t": ["a"]}, "date_format"),
    ],
)
def test_parts_that_make_no_time_are_refused(refusal, content, times, said):
    assert said in refusal(content, times=times)


def bought(content, *, key=("site", "at"), **options):
    Path("t.csv").write_text(content)
    tables = {"t": {"path": "t.csv", **options}}
    with Market(secret="s").add_provider("p", tables, 9, key=list(key)) as market:
        return sorted(market.quote(9).relation().fetchall())


NIGHT = [utc(2024, 10, 26, 22) + timedelta(minutes=30 * step) for step in range(12)]
READINGS = [(site, time, float(n)) for site in "AB" for n, time in enumerate(NIGHT)]


def on_clock(time):
    return f"{time.astimezone(ZoneInfo('Europe/Vienna')):%d.%m.%Y %H:%M}"


def written(rows):
    return "site,at,mw\n" + "".join(f"{site},{on_clock(t)},{mw}\n" for site, t, mw in rows)


@pytest.mark.parametrize(
    "rows",
    [
        READINGS,
        READINGS[::-1],
        sorted(READINGS, key=lambda row: row[1]),
        sorted(READINGS, key=lambda row: on_clock(row[1])),
        [row for row in READINGS if row[1] < utc(2024, 10, 27, 1, 30)],
        [row for row in READINGS if row[1] < utc(2024, 10, 27, 1)],
    ],
    ids=["by site", "newest first", "by time", "by the clock", "in winter time", "in summer time"],
)
def test_the_hour_that_comes_twice(rows):
    assert bought(written(rows), timezone="Europe/Vienna") == sorted(rows)


def test_hours_ending_repeat_the_end_of_that_hour(read):
    cells = [f"11/03/2024 0{hour}:00" for hour in (1, 2, 2, 3)]
    found = read(table(cells), timezone="America/Chicago", date_format="MM/DD/YYYY")
    assert found["at"] == [utc(2024, 11, 3, hour) for hour in (6, 7, 8, 9)]


def test_a_row_for_the_hour_that_clocks_skip_has_no_time(read):
    found = read(table([f"2024-03-31 0{hour}:00" for hour in (1, 2, 3)]), timezone="Europe/Rome")
    assert found["at"] == [utc(2024, 3, 31), None, utc(2024, 3, 31, 1)]
    assert "clocks skipped" in found.notes


def test_rows_in_no_order_cannot_be_told_apart():
    with pytest.raises(InputError, match="no order"):
        bought(written(sorted(READINGS, key=lambda row: row[2] * 7 % 12)), timezone="Europe/Vienna")


@pytest.mark.slow
def test_a_repeated_key_names_its_cause_and_the_option():
    with pytest.raises(InputError, match=r'Clocks in Europe/Berlin.*timezone = "Europe/Berlin"'):
        bought(written(READINGS))
    early = [row for row in READINGS if row[2] < 3]
    with pytest.raises(InputError, match=r"cell for cell.*distinct = true"):
        bought(written(early + early[-2:]))
    assert len(bought(written(early + early[-2:]), distinct=True)) == 6
    with pytest.raises(InputError, match="Remove the repeats"):
        bought(written([*early, (*early[0][:2], 9.5)]), distinct=True)


def test_early_times_in_several_zones_are_no_periods(read):
    cells = ["2024-01-01T01:00-05:00", "2024-01-01T02:00-06:00", "2024-01-01T03:00-08:00"]
    found = read("t,v\n" + "".join(f"{cell},1\n" for cell in cells))
    assert found["t"] == [datetime.fromisoformat(cell) for cell in cells]
