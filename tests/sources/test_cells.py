"""Types, missing values and spellings of cells."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

pytestmark = pytest.mark.usefixtures("either_profile")
ZONED = "TIMESTAMP WITH TIME ZONE"


def one_column(cells, delimiter=","):
    lines = (f'r{number}{delimiter}"{cell}"\n' for number, cell in enumerate(cells))
    return f"name{delimiter}x\n{''.join(lines)}"


@pytest.mark.parametrize(
    ("cells", "type_name", "expected"),
    [
        (["1", "-20", "+3", " 4 "], "BIGINT", [1, -20, 3, 4]),
        (["1", "-.18", "1.5e3", "inf"], "DOUBLE", [1, -0.18, 1500, float("inf")]),
        (["1,234", "12", "1,23,456"], "BIGINT", [1234, 12, 123456]),
        (["1'234.5", "12"], "DOUBLE", [1234.5, 12]),
        (["\u22122", "(3)", "4-", "5"], "BIGINT", [-2, -3, -4, 5]),
        (["0.10000000000000001", "2.5"], "DOUBLE", [0.1, 2.5]),
        (["9223372036854775807", "1"], "BIGINT", [2**63 - 1, 1]),
        (["9007199254740993", "0.5"], "DECIMAL(38,1)", [9007199254740993, Decimal("0.5")]),
        (["0.1234567890123456789"], "DECIMAL(38,19)", [Decimal("0.1234567890123456789")]),
        (["1", "NA", "n/a", "---", "***", "NaN", "#DIV/0!", " "], "BIGINT", [1] + [None] * 7),
        (["TRUE", "false", "-"], "BOOLEAN", [True, False, None]),
        (["2024-01-31", "2024/2/1"], "DATE", [date(2024, 1, 31), date(2024, 2, 1)]),
        (["31/01/2024", "01/02/2024"], "DATE", [date(2024, 1, 31), date(2024, 2, 1)]),
        (["1/31/24", "1/2/2024"], "DATE", [date(2024, 1, 31), date(2024, 1, 2)]),
        (["01.02.2024"], "DATE", [date(2024, 2, 1)]),
        (["1 Feb 2024", "March 5, 2024"], "DATE", [date(2024, 2, 1), date(2024, 3, 5)]),
        (["1/31/2024 1:05 PM"], "TIMESTAMP", [datetime(2024, 1, 31, 13, 5)]),
        (
            ["2024-01-31", "2024-01-31T10:30:00.25"],
            "TIMESTAMP",
            [datetime(2024, 1, 31), datetime(2024, 1, 31, 10, 30, 0, 250000)],
        ),
        (
            ["2024-01-31T10:30:00Z", "2024-01-31 16:00:00+05:30"],
            ZONED,
            [datetime(2024, 1, 31, 10, 30, tzinfo=UTC)] * 2,
        ),
        (
            ["2024-01-31T10:30Z", "2024-01-31 11:30:00 +0100", "Wed, 31 Jan 2024 10:30:00 GMT"],
            ZONED,
            [datetime(2024, 1, 31, 10, 30, tzinfo=UTC)] * 3,
        ),
    ],
)
def test_spellings(read, cells, type_name, expected):
    found = read(one_column(cells))
    assert (found.types["x"], found["x"]) == (type_name, expected)


@pytest.mark.parametrize(
    "cells",
    [
        ["01234", "56789"],
        ["12345678901234567890", "12345678901234567891"],
        ["9223372036854775808", "1"],
        ["+4930123456", "+4930123457"],
        ["12E3", "1234"],
        ["192.168.100.200", "10.100.200.100"],
        ["1.2.10", "3.4.11"],
        ["1e999", "1.5"],
        ["9" * 5000, "nine" * 30],
        ["9" * 5000, "1"],
        ["DE", "NA", "US"],
        ["None", "Some", "-"],
    ],
)
def test_what_only_resembles_a_value_stays_as_written(read, cells):
    assert read(one_column(cells))["x"] == cells


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (["1", "2", "about 3"], "'about 3'"),
        (["2024-02-28", "2024-02-30"], "'2024-02-30'"),
        (["31/01/2024", "01/31/2024"], "'01/31/2024'"),
        (["2024-01-31 10:00:00", "2024-01-31 10:00:00Z"], "time zone"),
        (["12 kg", "7 kg"], "units"),
    ],
)
def test_a_column_that_stays_text_says_why(read, cells, said):
    found = read(one_column(cells))
    assert found["x"] == cells
    assert said in found.notes


def test_na_is_missing_among_numbers_and_names_but_is_namibia_among_countries(read):
    found = read("country,plane,delay\nDE,N123,5\nNA,NA,NA\n")
    assert found.rows == [("DE", "N123", 5), ("NA", None, None)]


def test_decimal_commas_settle_the_thousands_of_other_columns(read):
    found = read("a;b;c\n1,5;1.234;1 000,25\n2;12;7\n")
    assert found.rows == [(1.5, 1234, 1000.25), (2, 12, 7)]
    assert "decimal commas" in found.notes


def test_a_list_beside_decimal_points_is_no_decimal_comma(read):
    assert read('a,b\n1.5,"1,2"\n2.5,"3,4"\n')["b"] == ["1,2", "3,4"]


@pytest.mark.parametrize(("delimiter", "cell"), [(";", "1.234"), ("\t", "1.500")])
def test_an_ambiguous_mark_is_refused_until_decimal_settles_it(read, refusal, delimiter, cell):
    text = one_column([cell, "12"], delimiter)
    assert f"{cell!r}" in refusal(text) and "decimal = " in refusal(text)
    assert read(text, decimal=".")["x"] == [float(cell), 12]
    assert read(text, decimal="comma")["x"] == [int(cell.replace(".", "")), 12]


def test_an_ambiguous_date_is_refused_until_date_format_settles_it(read, refusal):
    text = one_column(["01/02/2024 10:00"])
    assert 'date_format = "%d/%m/%Y" or "%m/%d/%Y"' in refusal(text)
    assert read(text, date_format="%m/%d/%Y")["x"] == [datetime(2024, 1, 2, 10)]
    assert read(text, date_format="DD/MM/YYYY hh:mm")["x"] == [datetime(2024, 2, 1, 10)]


def test_another_column_settles_the_order_of_dates(read):
    assert read("a,b\n1/2/2024,1/31/2024\n")["a"] == [date(2024, 1, 2)]


def test_a_date_format_of_digits_leaves_counts_alone(read):
    found = read("day,count\n20240131,202411\n", date_format="%Y%m%d")
    assert found.rows == [(date(2024, 1, 31), 202411)]


def test_a_sentinel_is_kept_with_a_warning_until_null_values_lists_it(read):
    text = "t,u\n1.5,-999\n-999.0,3\n-9.5,4\n"
    assert read(text)["t"] == [1.5, -999, -9.5]
    assert "null_values = { t = [-999] }" in read(text).notes
    assert read(text, null_values=[-999]).rows == [(1.5, None), (None, 3), (-9.5, 4)]
    assert read(text, null_values={"T": -999})["u"] == [-999, 3, 4]


def test_nines_among_values_of_their_size_are_no_sentinel(read):
    assert read("n,m\n-999,a\n-850,b\n-998,c\n").notes == ""


def test_a_row_of_listed_null_values_is_still_a_row(read):
    assert read("a,b\n1,2\n?x,?x\n", null_values="?x").rows == [(1, 2), (None, None)]


def test_text_is_trimmed_and_its_accents_composed(read):
    assert read("city,n\n Zu\u0308rich\xa0,1\n")["city"] == ["Zürich"]


@pytest.mark.parametrize(
    ("cell", "type_name", "date_format", "expected"),
    [
        ("20240131", "date", None, date(2024, 1, 31)),
        ("2024013110", "Timestamp", None, datetime(2024, 1, 31, 10)),
        ("45322.4375", "timestamp", "excel", datetime(2024, 1, 31, 10, 30)),
        ("1706697000", "timestamptz", "unix", datetime(2024, 1, 31, 10, 30, tzinfo=UTC)),
        ("2024-01-31 10:30", "timestamptz", None, datetime(2024, 1, 31, 10, 30, tzinfo=UTC)),
        ("2024-01-31T12:30:00+02", "timestamp", None, datetime(2024, 1, 31, 10, 30)),
        ("007", "integer", None, 7),
        ("1.10", "text", None, "1.10"),
        ("n/a", "text", None, "n/a"),
        ("1,234.50", "decimal(10, 2)", None, Decimal("1234.50")),
    ],
)
def test_types(read, cell, type_name, date_format, expected):
    assert read(one_column([cell]), types={"X": type_name}, date_format=date_format)["x"] == [
        expected
    ]


@pytest.mark.parametrize(
    ("cell", "type_name"),
    [("1.6", "integer"), ("01.6", "integer"), ("x", "number"), ("2024-01-31 10:00:00", "date")],
)
def test_a_type_that_would_damage_a_value_is_refused(refusal, cell, type_name):
    assert repr(cell) in refusal(one_column([cell]), types={"x": type_name})


def test_numbers_that_may_be_dates_get_a_hint(read):
    notes = read("date,updated\n20240131,45322\n").notes
    assert 'types = { date = "date" }' in notes and 'date_format = "excel"' in notes


@pytest.mark.parametrize(
    ("cells", "is_doubted"),
    [
        (range(1000), False),
        ([*range(1000), 999], False),
        (range(-999, 5), False),
        ([999, 999], False),
        ([*range(90), 999, 999], True),
        ([*range(300), 999, 999], True),
        (["-99.9"] * 3, True),
        (["9999.9"] * 3, True),
        ([1, 2, -999, -9999], True),
    ],
)
def test_a_sentinel_is_judged_by_all_other_values(read, cells, is_doubted):
    assert ("null_values" in read(one_column(cells)).notes) == is_doubted


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5 p", ": c", "2 bep", ":"], [1.5, None, 2, None]),
        (["12 [e]", "[z]", "7[p]", "[low]"], [12, None, 7, None]),
        (["1,200", "(D)", "(NA)", "7"], [1200, None, None, 7]),
        (["1.5*", "2.5", "3", "\u2026"], [1.5, 2.5, 3, None]),
        (["4", "x", "."], [4, None, None]),
        (["1", "X", "2"], None),
        (["12 b", "7", "9"], None),
        (["1.5 s", "2.5 s", "3 s"], None),
        (["[x]", "done"], None),
    ],
)
def test_flags_of_statistics_are_not_units_or_house_numbers(read, cells, expected):
    assert read(one_column(cells))["x"] == (expected or cells)
    assert read(one_column(cells), types={"x": "text"})["x"] == cells


def test_a_dash_is_doubted_only_beside_other_signs(read):
    assert "zero" not in read("a,b\n1,-\n2,3\n").notes
    text = "name,a,b,c\n-,1.5,-,-\nAyr,...,3,-\n"
    assert "zero" in read(text).notes and "zero" not in read(text, dash="missing").notes
    assert read(text, dash="zero").rows == [("-", 1.5, 0, 0), ("Ayr", None, 3, 0)]


def test_a_last_zero_is_kept_in_codes_and_doubted_where_it_tells_two_apart(read):
    found = read(
        "version,ICD9,zip_code,price,x\n3.9,250.00,123.0,1.50,2.1\n3.10,401.9,456.0,2.5,2.10\n"
    )
    assert found.rows == [("3.9", "250.00", 123, 1.5, 2.1), ("3.10", "401.9", 456, 2.5, 2.1)]
    assert "'x' holds both 2.1 and 2.10" in found.notes and "price" not in found.notes


@pytest.mark.parametrize(
    "cell", ["20240131T103000Z", "20240131 10:30", "20240131_1030", "2024-01-31-10.30.00"]
)
def test_the_advice_for_a_compact_time_works(read, cell):
    pattern = read(one_column([cell])).notes.split('date_format = "')[1].split('"')[0]
    assert read(one_column([cell]), date_format=pattern)["x"] == [datetime(2024, 1, 31, 10, 30)]


@pytest.mark.parametrize(
    ("unit", "zeros"), [("unix", 0), ("unix_ms", 3), ("unix_us", 6), ("unix_ns", 9)]
)
def test_counted_times_in_the_wrong_unit_are_refused_with_the_right_one(read, refusal, unit, zeros):
    text, types = f"time,n\n1706697000{'0' * zeros},1\n", {"time": "timestamp"}
    assert f'"{unit}"' in read(text).notes
    assert read(text, date_format=unit, types=types)["time"] == [datetime(2024, 1, 31, 10, 30)]
    for other in {"excel", "unix", "unix_ms", "unix_us", "unix_ns"} - {unit}:
        assert f'"{unit}"' in refusal(text, date_format=other, types=types)


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("2024-01-31T11:30:00.123456789+01:00", {}),
        ("2024-01-31 10:30:00.123456789 UTC", {}),
        ("1706697000123456789", {"date_format": "unix_ns", "types": {"x": "timestamp_ns"}}),
    ],
)
def test_nanoseconds_are_kept(read, refusal, plain_con, cell, options):
    query = read(one_column([cell]), **options).table.query.sql("duckdb")
    (time,) = plain_con.execute(f"SELECT x::VARCHAR FROM ({query})").fetchall()
    assert time == ("2024-01-31 10:30:00.123456789",)
    assert "can't keep" in refusal(one_column([cell]), **options | {"types": {"x": "timestamp"}})
