"""Small files in the forms that publishers and tools write, each with its right answer."""

import shutil
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pytest
from driving import cli

from nyop_sql import Market
from nyop_sql.errors import InputError

CASES = Path(__file__).parent / "cases"
BIG, TEXT = "BIGINT", "VARCHAR"


def nulls(found):
    return sum(cell is None for row in found.rows for cell in row)


@pytest.mark.parametrize(
    ("path", "types", "rows", "missing", "said"),
    [
        (
            "csv-partition-folders/sales/*/*.csv",
            {"item": TEXT, "units": BIG, "region": TEXT},
            4,
            0,
            "",
        ),
        (
            "trailer-row/listing.txt",
            {"Code": TEXT, "Issuer": TEXT, "Board": TEXT, "Lot": BIG},
            6,
            0,
            "'Export finished",
        ),
        (
            "headerless-first-row-lost/gauges.csv",
            {f"column_{n}": kind for n, kind in enumerate([TEXT, BIG, TEXT, BIG, TEXT], 1)},
            10,
            0,
            "line 1 looks like data",
        ),
        ("dash-means-zero/index.csv", None, 6, 5, 'dash = "zero"'),
        ("sentinel-fills-column/returns.csv", None, 8, 0, "null_values = { tiny = [-99.99] }"),
        (
            "multi-row-header/quotes.csv",
            {"Date": "DATE", "Close KLMX": "DOUBLE", "Close PQRZ": "DOUBLE"}
            | {"Volume KLMX": BIG, "Volume PQRZ": BIG},
            8,
            0,
            "",
        ),
        (
            "multi-row-header/station.csv",
            {"site": "DATE", "kind": TEXT, "air_temp": "DOUBLE", "snow": TEXT},
            8,
            8,
            "header_row",
        ),
        (
            "metadata-block-as-header/site.csv",
            dict.fromkeys(["Year", "Month", "Day", "Light"], BIG),
            12,
            0,
            "above line 3",
        ),
        (
            "metadata-block-as-header/series.csv",
            {"Title": BIG, "Kettle price index": "DOUBLE"},
            14,
            0,
            "lines 1 to 5",
        ),
        (
            "stacked-tables/factors.csv",
            {"column_1": BIG, "Alpha": "DOUBLE", "Beta": "DOUBLE"},
            12,
            0,
            "header_row = 18",
        ),
        (
            "geojson-properties/wells.geojson",
            {"well": TEXT, "depth": "DOUBLE", "checked": "DATE", "geometry": "JSON"},
            4,
            0,
            "",
        ),
        (
            "statistical-flags/rates.tsv",
            {"unit,area\\PERIOD": TEXT, "2021": "DOUBLE", "2022": "DOUBLE"},
            6,
            2,
            "'3.4 p'",
        ),
        ("statistical-flags/areas.xlsx", {"area": TEXT, "sales": BIG}, 8, 2, "'[x]'"),
        (
            "glob-header-in-some-files/*.csv",
            {"bar": BIG, "close": "DOUBLE", "trades": BIG},
            5,
            0,
            "'a.csv'",
        ),
        ("parts-without-extension/export", None, 3, 0, ""),
        ("unread-formats/decimal256.arrow", None, 2, 0, ""),
        ("geopackage-system-tables/wells.gpkg", None, 2, 0, ""),
        ("pandas-index/t.parquet", {"id": BIG, "v": "DOUBLE"}, 3, 0, "row numbers"),
        ("compact-time-no-hint/t.csv", None, 6, 0, 'date_format = "%Y%m%d:%H%M"'),
    ],
    ids=lambda value: value if isinstance(value, str) and "/" in value else "",
)
def test_tables(read, path, types, rows, missing, said):
    found = read(name=CASES / path)
    assert types is None or list(found.types.items()) == list(types.items())
    assert (len(found.rows), nulls(found)) == (rows, missing)
    assert said in found.notes


@pytest.mark.parametrize(
    ("path", "options", "column", "values"),
    [
        ("csv-partition-folders/sales", {}, "region", ["east", "east", "west", "west"]),
        (
            "parquet-values-changed/wide_decimal.parquet",
            {},
            "balance",
            [Decimal("98765432109876543210.123456789"), Decimal("2.5")],
        ),
        ("parquet-values-changed/drift", {}, "account", [2**53 + 1, 2**53 + 3, 77, None]),
        ("parquet-values-changed/period_duration.parquet", {}, "month", ["2023-05", "2023-06"]),
        ("parquet-values-changed/period_duration.parquet", {}, "wait", ["00:07:00", "03:00:00"]),
        (
            "codes-read-as-decimals/firms.csv",
            {},
            "industry_code",
            ["23.1", "23.10", "41.20", "46.73"],
        ),
        ("dash-means-zero/index.csv", {"dash": "zero"}, "Change", [None, 0.4, 0, -0.2, 0, None]),
        ("stacked-tables/factors.csv", {"header_row": 18}, "Alpha", [14.2, 12.18]),
        ("statistical-flags/rates.tsv", {}, "2021", [3.1, None, 5.5, 1.2, 4.4, 2.7]),
        ("multi-row-header/station.csv", {}, "site", [date(2021, 2, 14)] * 8),
        (
            "compact-time-no-hint/t.csv",
            {"date_format": "%Y%m%d:%H%M"},
            "time(UTC)",
            [datetime(2019, 3, 4, hour) for hour in range(6)],
        ),
        *((f"unread-formats/t.{kind}", {}, "v", [1.5, 2.5]) for kind in ("orc", "xls", "ods")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_values(read, path, options, column, values):
    assert read(name=CASES / path, **options)[column] == values


@pytest.mark.parametrize(
    ("suffix", "name"), [("dta", "Stata"), ("sav", "SPSS"), ("xpt", "SAS"), ("avro", "Avro")]
)
def test_other_formats_are_refused_by_name_whatever_they_are_called(refusal, suffix, name):
    assert name in refusal((CASES / f"unread-formats/t.{suffix}").read_bytes())


@pytest.fixture
def bought(tmp_path):
    def bought(path, columns):
        kind = Path(path).parent
        shutil.copytree(CASES / kind, tmp_path / kind)
        return Market.load(tmp_path / path).quote(100).relation().select(columns).fetchall()

    return bought


def test_the_newest_tick_is_told_by_its_nanoseconds(bought):
    assert bought("nanosecond-times/nyop.toml", "px") == [(1.8,)]


@pytest.mark.slow
def test_versions_within_a_microsecond_are_withheld_one_by_one(tmp_path):
    shutil.copytree(CASES / "nanosecond-times", tmp_path / "m")
    file = tmp_path / "m" / "nyop.toml"
    text = file.read_text().replace("ask = 100", "ask = 100\nhistory = true")
    file.write_text(text.replace("timeliness = 1\n", ""))
    prices = {
        Market.load(file).quote(bid).relation().aggregate("count(px)").fetchall()[0][0]
        for bid in range(10, 101, 10)
    }
    assert prices >= {1, 2, 3, 4}


def test_a_type_that_would_cut_nanoseconds_is_refused(bought):
    with pytest.raises(InputError, match=r"can't keep.*timestamp_ns"):
        bought("nanosecond-times/advice.toml", "px")


def test_microseconds_since_1970(bought):
    times = sorted(bought("epoch-microseconds/us.toml", "open_time"))
    assert times == [(datetime(2025, 2, 19, 21, 20 + minute),) for minute in range(4)]


def test_microseconds_read_as_milliseconds_are_refused(bought):
    with pytest.raises(InputError, match=r'year 57108.*"unix_us"'):
        bought("epoch-microseconds/nyop.toml", "open_time")


@pytest.mark.slow
def test_read_takes_types_as_the_note_spells_them():
    Path("t.csv").write_text("date,price\n20240131,1.5\n20240201,2.5\n")
    run = cli("query", "t.csv", "--ask", 100, "--bid", 100, "--read", 'types={ date = "date" }')
    assert sorted(run.stdout.splitlines()[1:]) == ["2024-01-31,1.5", "2024-02-01,2.5"]
