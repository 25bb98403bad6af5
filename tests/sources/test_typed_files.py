"""Parquet, Arrow and ORC keep their values, and parts of any format their folders."""

import gzip
import json
import sqlite3
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather, orc
from pyarrow import parquet as pq

from nyop_sql import Market


@pytest.fixture(params=[pq.write_table, feather.write_feather], ids=["parquet", "arrow"])
def saved(request, read, tmp_path):
    def saved(data, **options):
        request.param(pa.table(data), tmp_path / "d")
        return read(name="d", **options)

    return saved


@pytest.mark.parametrize(
    "frequency", ["Y", "Y-JUN", "Q", "Q-MAR", "M", "2M", "W", "W-WED", "D", "h", "min", "s"]
)
def test_periods_read_as_pandas_prints_them(saved, frequency):
    periods = pd.PeriodIndex(["1965-03-04 05:06:07", None, "2024-12-31"], freq=frequency)
    expected = [None if period is pd.NaT else str(period) for period in periods]
    assert saved(pd.DataFrame({"p": periods}))["p"] == expected


def test_durations_of_any_writer_and_depth(read, saved, tmp_path):
    wait = timedelta(minutes=7)
    pl.DataFrame({"id": [1], "wait": [wait]}).write_parquet(tmp_path / "p.parquet")
    assert read(name="p.parquet").rows == [(1, "00:07:00")]
    assert "00:07:00" in saved({"waits": [[wait]]})["waits"][0]
    found = saved({"lag": pa.array([1_234], pa.duration("ns"))})
    assert found["lag"] == [1_234] and "nanoseconds" in found.notes


@pytest.mark.parametrize(
    ("value", "scale", "kind"), [("1.25", 38, Decimal), ("1" * 38, 9, Decimal), ("7" * 60, 0, str)]
)
def test_wide_decimals_keep_every_digit(saved, value, scale, kind):
    assert saved({"x": pa.array([Decimal(value)], pa.decimal256(76, scale))})["x"] == [kind(value)]


def test_zoned_times_keep_their_nanoseconds(saved):
    zoned = pa.timestamp("ns", "Asia/Tokyo")
    found = saved({"t": pa.array([1_001], zoned)}, types={"t": "text"})
    assert found["t"] == ["1970-01-01 00:00:00.000001001"]


def test_a_key_of_zoned_nanoseconds_selects_the_cells_of_format_1(tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "x")
    times = pa.array([10**18 + i * 10**9 for i in range(10)], pa.timestamp("ns", "Asia/Tokyo"))
    pq.write_table(pa.table({"s": ["a"] * 10, "ts": times, "v": range(10)}), tmp_path / "d.parquet")
    (tmp_path / "nyop.toml").write_text(
        '[providers.p]\nask = 100\nkey = ["s", "ts"]\ncriteria = ["completeness"]\n'
        'tables.d = "d.parquet"\n'
    )
    shown = Market.load(tmp_path).quote(50).relation().filter("v NOTNULL").project("v").fetchall()
    has_the_type = not duckdb.__version__.startswith("1.")
    assert sorted(v for (v,) in shown) == ([2, 3, 4, 9] if has_the_type else [1, 2, 6, 8])


@pytest.mark.parametrize(
    ("index", "more"),
    [
        (pd.RangeIndex(3), {}),
        (pd.Index([9, 2, 4]), {}),
        (pd.RangeIndex(10, 16, 2, name="id"), {"id": [10, 12, 14]}),
        (pd.Index([9, 2, 4], name="id"), {"id": [9, 2, 4]}),
        (pd.Index(["a", "b", "c"]), {"__index_level_0__": ["a", "b", "c"]}),
    ],
)
def test_an_index_is_kept_unless_it_is_unnamed_row_numbers(saved, index, more):
    found = saved(pd.DataFrame({"v": [1, 2, 3]}, index))
    assert {name: found[name] for name in found.names} == {"v": [1, 2, 3], **more}


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([2**53 + 1], [0.5], [2**53 + 1, Decimal("0.5")]),
        (pa.array([2**64 - 1], pa.uint64()), [-1], [2**64 - 1, -1]),
        ([Decimal("1.1234567890123456789")], [1e300], ["1.1234567890123456789", "1e+300"]),
        (
            [datetime(2024, 1, 1, 12)],
            [datetime(2024, 1, 1, 12, tzinfo=UTC)],
            [datetime(2024, 1, 1, 12, tzinfo=UTC)] * 2,
        ),
        ([1], [1.5], [1, 1.5]),
        ([date(2024, 1, 1)], [datetime(2024, 1, 1, 9)], [datetime(2024, 1, 1, h) for h in (0, 9)]),
        ([1], ["a"], ["1", "a"]),
        ([None], [1.5], [None, 1.5]),
    ],
)
@pytest.mark.parametrize("write", [pq.write_table, feather.write_feather])
def test_parts_that_disagree_on_a_type_lose_nothing(read, tmp_path, write, first, second, expected):
    write(pa.table({"x": first}), tmp_path / "p1")
    write(pa.table({"X": second}), tmp_path / "p2")
    assert read(name="p?")["x"] == expected


@pytest.mark.parametrize(
    "write",
    [
        lambda path: path.write_text("n\n1\n\n"),
        lambda path: path.write_text('{"n": 1}\n{"n": 1}\n'),
        lambda path: orc.write_table(pa.table({"n": [1]}), path),
        lambda path: pq.write_table(pa.table({"n": [1]}), path),
        lambda path: pq.write_table(pa.table({"n": pa.array([1], pa.decimal256(50))}), path),
    ],
    ids=["csv", "json", "orc", "parquet", "staged parquet"],
)
@pytest.mark.parametrize("path", ["run=1", "run=1/*/*/000000_0", "run=1/**/*"])
def test_folders_become_columns(read, tmp_path, write, path):
    for folder in ("city=S%C3%A3o Paulo/year=2023", "city=__HIVE_DEFAULT_PARTITION__/year=2024"):
        (tmp_path / "run=1" / folder).mkdir(parents=True)
        write(tmp_path / "run=1" / folder / "000000_0")
    (tmp_path / "run=1" / "_SUCCESS").touch()
    found = read(name=path)
    rows = set(zip(found["n"], found["city"], found["year"], strict=True))
    assert rows == {(1, "São Paulo", 2023), (1, None, 2024)}


def test_a_folder_of_unrelated_files_is_refused_with_a_glob_that_fits(refusal, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.json").write_text("[]")
    assert "in/*.json" in refusal(name="in")


def test_a_part_that_no_header_fits_is_refused(refusal, tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2.5\n")
    (tmp_path / "b.csv").write_text("1,2.5,7\n2,3.5,9\n")
    assert "b.csv has no header" in refusal(name="*.csv")


FEATURES = [
    {"type": "Feature", "id": "a", "properties": {"id": 1, "type": "well"}, "geometry": None},
    {"type": "Feature", "id": "b", "properties": None, "geometry": {"type": "Point"}},
]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"type": "FeatureCollection", "features": FEATURES, "links": [{"rel": "x"}]}),
        json.dumps(FEATURES),
        "\n".join(map(json.dumps, FEATURES)),
    ],
)
def test_the_properties_of_features_are_columns(read, text):
    found = read(text, "d.json")
    assert found.names == ["id", "type", "feature_id", "geometry"]
    assert found.rows == [(1, "well", "a", None), (None, None, "b", '{"type":"Point"}')]


def test_attributes_are_columns_only_in_features(read):
    features = [{"attributes": {"n": 1}, "geometry": {"x": 2}}]
    found = read(json.dumps({"fields": [{"name": "n"}], "features": features}), "d.json")
    assert found.rows == [(1, '{"x":2}')]
    assert read('[{"id": 1, "attributes": {"n": 1}}]', "d.json").names == ["id", "attributes"]


def test_only_a_databases_own_tables_are_offered(read, refusal, tmp_path):
    database = sqlite3.connect(tmp_path / "d.gpkg")
    for name in ("gpkg_contents", "rtree_a_geom", "a", "b"):
        database.executescript(f"CREATE TABLE {name} AS SELECT 1 AS n")
    database.close()
    assert refusal(name="d.gpkg").endswith('table = "a" or "b".')
    assert read(name="d.gpkg", table="gpkg_contents").rows == [(1,)]


@pytest.mark.parametrize(
    ("write", "said"),
    [(pd.DataFrame.to_pickle, "pickle"), (lambda f, path: f.to_stata(path, version=118), "Stata")],
)
def test_other_formats_are_named(refusal, tmp_path, write, said):
    write(pd.DataFrame({"n": [1]}), tmp_path / "d.gz")
    assert said in refusal(name="d.gz")


@pytest.mark.parametrize("name", ["d.dta", "d.sav", "d.xls"])
def test_text_is_read_whatever_it_is_called(read, name):
    assert read("ORC,n\na,1\n", name).rows == [("a", 1)]


@pytest.mark.parametrize(
    ("count", "unit", "is_cut"),
    [(10**18 + 1, "ns", True), (10**18 + 1000, "ns", False), (253_402_214_400, "s", False)],
)
@pytest.mark.parametrize("name", ["old.parquet", "old.parquet.gz"])
def test_int96_times_warn_only_if_a_value_is_cut(read, tmp_path, count, unit, is_cut, name):
    table, file = pa.table({"t": pa.array([None, count], pa.timestamp(unit))}), tmp_path / "file"
    pq.write_table(table, file, use_deprecated_int96_timestamps=True, store_schema=False)
    content = gzip.compress(file.read_bytes()) if name.endswith("gz") else file.read_bytes()
    found = read(content, name)
    assert found["t"][1].year == (2001 if unit == "ns" else 9999)
    assert ("'t' was cut to microseconds" in found.notes) == is_cut
