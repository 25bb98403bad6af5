import csv
import json
import os
from datetime import date, datetime
from pathlib import Path

import duckdb
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
from driving import market_of, quote_at, records

from nyop_sql import InputError, Market, NyopError

ODD_NAMES = ["a b", "a.b", "[x]", 'q"uote', "it's", "select", "=sum", "ü?$1", "*", "li\nne", "`"]
FORMULAS = ["=1+1", "+SUM(A1)", "-2+3", "@x", "\t=1", " =1"]


def read_csv(path, **options):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file, **options))


def read_sheet(path):
    return [list(row) for row in openpyxl.load_workbook(path).active.values]


def read_database(path):
    with duckdb.connect(path, read_only=True) as con:
        return records(con.table("product"))


def as_dicts(rows):
    return [
        {n: int(v) if v else None for n, v in zip(rows[0], row, strict=True)} for row in rows[1:]
    ]


READERS = {
    "csv": lambda path: as_dicts(read_csv(path)),
    "TSV": lambda path: as_dicts(read_csv(path, delimiter="\t")),
    "xlsx": lambda path: as_dicts(read_sheet(path)),
    "json": lambda path: json.loads(Path(path).read_text()),
    "jsonl": lambda path: list(map(json.loads, Path(path).read_text().splitlines())),
    "parquet": lambda path: pyarrow.parquet.ParquetFile(path).read().to_pylist(),
    "arrow": lambda path: pyarrow.ipc.open_file(path).read_all().to_pylist(),
    "duckdb": read_database,
}


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.slow
def test_each_format_holds_the_product_with_any_column_names(con, suffix):
    table = pyarrow.table({name: range(1, 21) for name in ODD_NAMES})
    levels = {"rows": 9, "accuracy": 8, "completeness": 8}
    market = market_of(con, table, list(levels), key=ODD_NAMES[3:5])
    quote = quote_at(market, levels, where='"q""uote" > 2')
    Path("it's [here]=1").mkdir()
    path = quote.write(f"it's [here]=1/out.{suffix}")
    assert READERS[suffix](str(path)) == records(quote) == records(con.sql(quote.sql()))
    assert list(path.parent.iterdir()) == [path]


def whole(con, **columns):
    return market_of(con, pyarrow.table(columns), None).quote(1000)


def test_formulas_stay_text_in_a_workbook_and_numbers_stay_numbers(con):
    whole(con, **{"=name": [*FORMULAS, "#N/A"], "n": [-1.5] * 7}).write("out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [cell.value for cell in sheet["A"]] == ["=name", *FORMULAS, "#N/A"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert sheet["B2"].value == -1.5


def test_a_workbook_loses_no_digit(con):
    sql = """SELECT 1234567890123456789 id, 0.1::DOUBLE + 0.2 f, 0.1::FLOAT g, 1.50 d,
        'inf'::DOUBLE e, DATE '1850-01-02' o, TIMESTAMPTZ '2024-01-01 12:00:00+02' t,
        [1, 2] l, true b"""
    market_of(con, con.sql(sql), None).quote(1000).write("out.xlsx")
    assert read_sheet("out.xlsx")[1] == [
        *("1234567890123456789", 0.1 + 0.2, 0.1, 1.5, "inf"),
        *(str(date(1850, 1, 2)), datetime(2024, 1, 1, 10), "[1,2]", True),
    ]


def test_too_much_for_a_workbook_is_refused(con):
    with pytest.raises(InputError, match="at most 32,767 characters"):
        whole(con, text=["x" * 40_000]).write("out.xlsx")
    with pytest.raises(InputError, match="at most 1,048,575 rows"):
        market_of(con, con.sql("FROM range(1048576)"), None).quote(1000).write("out.xlsx")
    assert not list(Path().iterdir())


def test_csv_escapes_formulas_only_when_asked(con):
    quote = whole(con, **{"=name": [*FORMULAS, "-1.5", "plain"], "n": [-3] * 8})
    assert [row[0] for row in read_csv(quote.write("a.csv"))][:7] == ["=name", *FORMULAS]
    rows = read_csv(quote.write("b.csv", escape_formulas=True))
    assert [row[0] for row in rows] == [*(f"'{t}" for t in ["=name", *FORMULAS]), "-1.5", "plain"]
    assert rows[1][1] == "-3"


def test_a_null_in_a_single_column_is_no_blank_line(con):
    assert read_csv(whole(con, v=["a\n\nb", None, "c"]).write("out.csv")) == [
        ["v"],
        ["a\n\nb"],
        [""],
        ["c"],
    ]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "arrow", "duckdb"])
def test_long_numbers_keep_every_digit(con, suffix):
    sql = "SELECT 123456789012345678901234::HUGEINT a, 12345678901234567890.12::DECIMAL(24, 2) b"
    path = market_of(con, con.sql(sql), None).quote(1000).write(f"out.{suffix}")
    text = path.read_text() if suffix in ("csv", "json") else str(READERS[suffix](str(path)))
    assert "123456789012345678901234" in text
    assert "12345678901234567890.12" in text


def test_text_formats_are_in_utc_on_any_connection(con):
    con.execute("SET TimeZone = 'Asia/Tokyo'")
    table = con.sql("SELECT TIMESTAMPTZ '2024-01-01 00:00:00+00' t")
    quote = market_of(con, table, None).quote(1000)
    assert quote.write("out.csv").read_text() == "t\n2024-01-01 00:00:00+00\n"


class TestNothingIsLost:
    @pytest.fixture
    def quote(self):
        Path("part-1.csv").write_text("id,v\n1,2\n3,4\n")
        Path("nyop.toml").write_text('[providers.p]\nask = 9\ntables.d.path = "part-*.csv"\n')
        return Market.load().quote(5)

    @pytest.mark.parametrize(
        ("path", "message"),
        [
            ("part-1.csv", "source"),
            ("./folder/../part-1.csv", "source"),
            ("part-2.csv", "would be read as"),
            ("link.csv", "source"),
            ("twin.csv", "source"),
            (".nyop/out.csv", "state folder"),
            ("missing/out.csv", "doesn't exist"),
            ("out.txt", "Use .csv"),
            ("folder.csv", "not a plain"),
            ("own.duckdb", "other tables"),
        ],
    )
    def test_refused_targets(self, quote, path, message):
        Path("folder").mkdir()
        Path("folder.csv").mkdir()
        os.symlink("part-1.csv", "link.csv")
        os.link("part-1.csv", "twin.csv")
        with duckdb.connect("own.duckdb") as database:
            database.execute("CREATE TABLE mine (x INT)")
        with pytest.raises(InputError, match=message):
            quote.write(path)
        assert Path("part-1.csv").read_text() == "id,v\n1,2\n3,4\n"

    def test_a_failure_keeps_the_old_file(self, quote):
        Path("out.csv").write_text("old")
        with pytest.raises(NyopError):
            quote.write("out.csv", sql="SELECT error('no')")
        assert Path("out.csv").read_text() == "old"
        assert not list(Path().glob(".nyop-*"))

    def test_a_source_that_changed_since_the_quote_is_not_delivered(self, quote):
        Path("part-1.csv").write_text("id,v\n1,2\n3,5\n")
        for deliver in (quote.relation, quote.sql, lambda: quote.write("out.csv")):
            with pytest.raises(InputError, match="changed since the quote"):
                deliver()
