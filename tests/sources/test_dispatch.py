"""Paths, options, limits, the cache, and the caller's connection."""

import gzip
import subprocess
import sys
from datetime import UTC, date, datetime

import duckdb
import pytest
from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources import limits, staging
from nyop_sql.sources.adjust import apply_options
from nyop_sql.sources.files import read_table
from nyop_sql.sources.paths import find_files
from nyop_sql.sources.table import SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.cache import Cache


def test_find_files(tmp_path, monkeypatch):
    base = tmp_path / "in [brackets]"
    base.mkdir()
    for name in ("b.csv", "a.csv", "[a].csv", "~$a.csv"):
        (base / name).touch()
    monkeypatch.setenv("HOME", str(base))
    assert [file.name for file in find_files("*.csv", base)] == ["[a].csv", "a.csv", "b.csv"]
    assert find_files("[a].csv", base) == (base / "[a].csv",)
    assert find_files("~/a.csv", tmp_path) == (base / "a.csv",)
    assert len(find_files("~/?.csv", tmp_path)) == 2


@pytest.mark.parametrize(
    ("path", "said"),
    [
        ("Wether.csv", "Did you mean 'weather.csv'"),
        ("*.json", "No file matches"),
        (".", "without Parquet"),
        ("x" * 5000, "too long"),
        ("s3://bucket/d.csv", "not a local file"),
    ],
    ids=range(5),
)
def test_missing_files(tmp_path, path, said):
    (tmp_path / "weather.csv").touch()
    with pytest.raises(InputError, match=said):
        find_files(path, tmp_path)


def test_a_name_that_is_also_a_pattern_reads_that_file_only(read, tmp_path):
    (tmp_path / "d1.csv").write_text("a\n1\n")
    assert read("a\n2\n", "d[1].csv").rows == [(2,)]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"types": {"tmp": "text"}}, "Did you mean 'temp'"),
        ({"types": {"temp": "integre"}}, "Did you mean 'integer'"),
        ({"types": {"temp": "int); DROP"}}, "Unknown type"),
        ({"rename": {"temp": "CITY"}}, "both"),
        ({"encoding": "utf-9"}, "Unknown encoding"),
        ({"delimiter": "ab"}, "one character"),
        ({"decimal": ";"}, "decimal mark"),
        ({"date_format": "soon"}, "no year"),
        ({"date_format": "%Y %Q"}, "%Q"),
        ({"header_row": 9}, "past the end"),
        ({"header_row": -1}, "negative"),
    ],
)
def test_faulty_options(refusal, options, said):
    assert said in refusal("city,temp\nBern,1\n", **options)


def test_limits(read, refusal, monkeypatch):
    assert "limit is 5,000" in refusal(",".join(f"c{n}" for n in range(5001)) + "\n1\n")
    nested = '{"a":' + "[" * 100_000 + "]" * 100_000 + "}\n"
    assert "deeper than" in refusal(nested, "d.json")
    assert "deeper than" in refusal(('{"a":' + "[" * 70 + "]" * 70 + "}\n") * 2, "d.jsonl")
    assert len(read(f"a,b\n1,{'x' * 3_000_000}\n2,y\n")["b"][0]) == 3_000_000
    assert "longer than the limit" in refusal("a,b\n1," + "x" * limits.LINE_BYTES)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", limits.MEGABYTE)
    assert "unpacks to" in refusal(gzip.compress(b"1\n" * 2_000_000), "d.csv.gz")


def test_unchanged_files_are_not_read_again(tmp_path, plain_con, monkeypatch):
    staged = []
    stage = staging.stage
    monkeypatch.setattr(staging, "stage", lambda *given: staged.append(1) or stage(*given))

    def rows(**options):
        cache = Cache(lambda: tmp_path / "cache")
        table = read_table(plain_con, "t", TableOptions(path="d.csv", **options), tmp_path, cache)
        assert table.direct_query is not None and "skipped 1 row" in table.notes[0]
        return plain_con.execute(table.query.sql("duckdb")).fetchall(), len(staged)

    (tmp_path / "d.csv").write_text("Title\na,b\nx,1\n")
    assert rows() == rows() == rows(on="a") == ([("x", 1)], 1)
    assert rows(null_values=1) == ([("x", None)], 2)
    (tmp_path / "d.csv").write_text("Title\na,b\nx,2\n")
    assert rows() == ([("x", 2)], 3)
    for count, lost in enumerate(("*.parquet", "*.result"), 4):
        for file in (tmp_path / "cache").glob(lost):
            file.unlink()
        assert rows() == ([("x", 2)], count)


def test_the_callers_transaction_survives_a_faulty_file(tmp_path):
    duckdb.connect(tmp_path / "own.duckdb").close()
    con = duckdb.connect(tmp_path / "own.duckdb", read_only=True)
    con.execute("SET TimeZone = 'America/Lima'; BEGIN")
    (tmp_path / "d.csv").write_text("a,b\n1,2\n1,2,3\n")
    with pytest.raises(InputError):
        read_table(con, "t", TableOptions(path="d.csv"), tmp_path, Cache())
    state = "SELECT current_setting('TimeZone'), count(*) FROM information_schema.tables"
    assert con.execute(state).fetchall() == [("America/Lima", 0)]
    con.execute("COMMIT")


def test_reading_csv_imports_no_heavy_module(tmp_path):
    (tmp_path / "d.csv").write_text("a,b\n1,2024-01-31\n")
    script = """if True:
        import sys, duckdb, pathlib
        from nyop_sql.sources.files import Cache
        from nyop_sql.sources.files import TableOptions
        from nyop_sql.sources.files import read_table
        base = pathlib.Path(sys.argv[1])
        read_table(duckdb.connect(), "t", TableOptions(path="d.csv"), base, Cache())
        print(sorted({"pandas", "pyarrow", "numpy", "openpyxl"} & sys.modules.keys()))"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert (done.stderr, done.stdout) == ("", "[]\n")


def test_options_for_a_table_of_a_connection(plain_con):
    query = exp.maybe_parse(
        "SELECT 20240131 AS day, -999 AS n, 1.6::DOUBLE AS x, 'NA' AS s, "
        "'2024-01-31 12:30:00+02:00' AS t",
        dialect="duckdb",
    )
    types = {"day": "INTEGER", "n": "INTEGER", "x": "DOUBLE", "s": "VARCHAR", "t": "VARCHAR"}
    table = SourceTable("t", query, types)

    def fetch(query):
        return plain_con.execute(query.sql("duckdb")).fetchall()

    options = TableOptions(
        rename={"DAY": "on"}, types={"on": "date", "t": "timestamptz"}, null_values=[-999, "NA"]
    )
    changed = apply_options(table, options, fetch)
    instant = datetime(2024, 1, 31, 10, 30, tzinfo=UTC)
    assert fetch(changed.query) == [(date(2024, 1, 31), None, 1.6, None, instant)]
    assert changed.columns["on"] == "DATE"
    with pytest.raises(InputError, match=r"'1\.6'"):
        apply_options(table, TableOptions(types={"x": "integer"}), fetch)
