"""Formats other than plain text, and several files as one table."""

import bz2
import gzip
import json
import lzma
import sqlite3
import subprocess
import sys
import zipfile
from datetime import date, datetime
from decimal import Decimal

import duckdb
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import ipc
from pyarrow import parquet as pq

CSV = b"id,n\n01,1.5\n02,\n"
ROWS = [("01", 1.5), ("02", None)]
RECORDS = [{"id": "01", "n": 1.5}, {"id": "02", "n": None}]
TABLE = pa.Table.from_pylist(RECORDS)


@pytest.mark.parametrize(
    ("name", "content", "is_direct"),
    [
        ("d.csv.gz", gzip.compress(CSV, mtime=0), True),
        ("d.csv.zst", pa.compress(CSV, "zstd", asbytes=True), True),
        ("d.csv.bz2", bz2.compress(CSV), False),
        ("d.csv.xz", lzma.compress(CSV), False),
        ("packed.csv", gzip.compress(CSV, mtime=0), False),
        ("unpacked.csv.gz", CSV, False),
        ("d.json.gz", gzip.compress(json.dumps(RECORDS).encode(), mtime=0), True),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_compression(read, name, content, is_direct):
    found = read(content, name)
    assert found.rows == ROWS and bool(found.table.direct_query) == is_direct


def test_zip_members(read, refusal, tmp_path):
    with zipfile.ZipFile(tmp_path / "d.zip", "w") as archive:
        for name in ("a/d.csv", "README.txt", "__MACOSX/._d.csv"):
            archive.writestr(name, CSV)
    assert read(name="d.zip").rows == ROWS
    with zipfile.ZipFile(tmp_path / "d.zip", "a") as archive:
        archive.writestr("e.csv", "x\n7\n")
    assert 'table = "a/d.csv" or "e.csv"' in refusal(name="d.zip")
    assert read(name="d.zip", table="e.csv").rows == [(7,)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS),
        "\ufeff" + json.dumps(RECORDS, indent=2),
        '{"id":"01","n":1.5}\r\n\r\n{"id":"02"}',
        '{"id":"01","n":1.5}\n{"n":NaN,"id":"02"}',
        "// a note\n" + json.dumps(RECORDS),
        json.dumps({"meta": {"rows": 2}, "result": {"data": RECORDS}}),
        '{"id":["01","02"],"n":[1.5,null]}',
        '{"id":{"0":"01","1":"02"},"n":{"0":1.5,"1":null}}',
        '{"columns":["id","n"],"data":[["01",1.5],["02",null]]}',
        '[["id","n"],["01",1.5],["02",null]]',
    ],
)
def test_json_layouts(read, text):
    found = read(text, "d.json")
    assert (found.names, found.rows) == (["id", "n"], ROWS)


def test_json_keeps_digits_quoted_numbers_and_nested_values(read):
    line = '{"big":12345678901234567890,"fine":%s,"version":"1.10","tags":["a",{"b":1}]}\n'
    for fine in ("0.5", "0.1234567890123456789"):  # Only the second needs Python's parser.
        found = read(line % fine * 2, "d.jsonl")
        assert found.rows[0] == ("12345678901234567890", Decimal(fine), "1.10", '["a",{"b":1}]')


def test_json_keys_that_sql_cannot_tell_apart(read):
    found = read('[{"a":1,"A":2,"":3," b ":4}]', "d.json")
    assert (found.names, found.rows) == (["a", "A_2", "column_3", "b"], [(1, 2, 3, 4)])
    assert read('[{" b\'":4}]', "d.json")["b'"] == [4]


def test_a_late_json_key_and_type_count(read):
    found = read('{"a":1}\n' * 30_000 + '{"a":1.6,"b":"x"}', "d.jsonl")
    assert found.rows[-1] == (1.6, "x")


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("d.json", '[{"a":1},\n{"a":', "line 2: it ends"),
        ("d.json", '[{"a":1},]', "comma"),
        ("d.json", '[{"a":1,"a":2}]', "two values"),
        ("d.json", "[1,2]", "not an object"),
        ("d.json", "[]", "no rows"),
        ("d.json", '{"x":[{"a":1}],"y":[{"a":2}]}', 'table = "x" or "y"'),
        ("d.csv", "<!DOCTYPE html><html>", "web page"),
        ("d.csv", bytes(range(32)) * 9, "not text"),
        ("d.xls", b"\xd0\xcf\x11\xe0" + bytes(99), ".xlsx"),
        ("d.xlsx", b"PK\x03\x04 cut", "unpacked"),
        ("d.csv.gz", gzip.compress(CSV, mtime=0)[:-9], "unpacked"),
        ("d.parquet", b"PAR1\x15\x04 cut", "damaged"),
        ("d.parquet", CSV, "not a real .parquet"),
        ("d.arrow", b"ARROW1\0\0 cut", "damaged"),
        ("d.db", b"SQLite format 3\0 cut", "SQLite"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_faulty_files(refusal, name, content, said):
    assert said in refusal(content, name)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_workbook_as_people_lay_it_out(read, tmp_path):
    rows = [
        ["Report"],
        [],
        [None, "zip", "day", "at", "n", "typed"],
        [None, 1234, date(2024, 1, 2), datetime(2024, 1, 2), 1.234, "1,5"],
        [],
        [None, 56789, date(2024, 1, 3), datetime(2024, 1, 3, 9), "#N/A", "2"],
        [None, "Total", None, None, 1.234],
    ]
    book = save_workbook(tmp_path / "d.xlsx", Notes=[["by", "us"], ["on", "Monday"]], Data=rows)
    book["Data"]["B4"].number_format = "00000"
    book.save(tmp_path / "d.xlsx")
    assert read(name="d.xlsx").rows == [
        ("01234", date(2024, 1, 2), datetime(2024, 1, 2), 1.234, 1.5),
        ("56789", date(2024, 1, 3), datetime(2024, 1, 3, 9), None, 2),
    ]


def test_a_long_sheet_and_its_footer(read, tmp_path):
    rows = [["name", "n"], *([f"r{n}", n] for n in range(1200)), [], ["Source: us"]]
    save_workbook(tmp_path / "d.xlsx", Data=rows)
    assert read(name="d.xlsx")["n"] == list(range(1200))


def test_sheets_and_typed_numbers_are_not_guessed(read, refusal, tmp_path):
    save_workbook(tmp_path / "d.xlsx", A=[["x", "y"], ["a", "1.234"]], B=[["x", "y"], ["b", 2]])
    assert 'sheet = "A" or "B"' in refusal(name="d.xlsx")
    assert read(name="d.xlsx", sheet="b").rows == read(name="d.xlsx", sheet=2).rows == [("b", 2)]
    assert "decimal" in refusal(name="d.xlsx", sheet="A")


def test_a_formula_without_a_saved_result_is_named(read, tmp_path):
    save_workbook(tmp_path / "d.xlsx", A=[["x", "y"], [1, "=A2*2"], [2, 4]])
    assert "B2" in read(name="d.xlsx").notes


@pytest.mark.parametrize("writer", [ipc.new_file, ipc.new_stream])
def test_arrow(read, tmp_path, writer):
    with writer(tmp_path / "d.arrow", TABLE.schema) as out:
        out.write_table(TABLE)
    assert read(name="d.arrow").rows == ROWS


def test_sqlite_with_rows_still_in_its_log(read, refusal, tmp_path):
    database = sqlite3.connect(tmp_path / "d.db", isolation_level=None)
    database.executescript(
        """PRAGMA journal_mode = WAL; CREATE TABLE "a ""b" (id TEXT, n INTEGER, day, raw BLOB);
        INSERT INTO "a ""b" VALUES ('12', 1, '2024-01-02', x'00ff')"""
    )
    assert read(name="d.db").rows == [("12", 1, date(2024, 1, 2), b"\x00\xff")]
    database.execute("""INSERT INTO "a ""b" (n) VALUES (1.6)""")
    assert read(name="d.db")["n"] == [1, 1.6]
    database.execute("CREATE VIEW other AS SELECT 7 AS x")
    assert "table = " in refusal(name="d.db")
    assert read(name="d.db", table="OTHER").rows == [(7,)]
    database.close()


def test_duckdb_keeps_what_parquet_would_round(read, tmp_path):
    with duckdb.connect(tmp_path / "d.duckdb") as con:
        con.execute("CREATE SCHEMA s; CREATE TABLE a AS SELECT 1")
        con.execute("CREATE TABLE s.b AS SELECT 12345678901234567890123::HUGEINT h, [1, 2] l")
    assert read(name="d.duckdb", table="s.b").rows == [(12345678901234567890123, [1, 2])]


def test_parquet_is_read_in_place(read, tmp_path):
    folder = tmp_path / "run=1 [x]"
    folder.mkdir()
    pq.write_table(TABLE, folder / "d.parquet")
    found = read(name="run=1 [x]/d.parquet")
    assert found.rows == ROWS and not found.table.is_staged
    changed = read(name="run=1 [x]/d.parquet", types={"id": "int"}, null_values=1.5)
    assert changed.rows == [(1, None), (2, None)]


def test_parquet_parts_differ_in_order_type_and_partition(read, tmp_path):
    parts = {"m=01": {"a": [1], "b": ["x"]}, "m=02": {"c": [True], "b": ["y"], "a": [1.6]}}
    for name, columns in parts.items():
        (tmp_path / "parts" / name).mkdir(parents=True)
        pq.write_table(pa.table(columns), tmp_path / "parts" / name / "part.parquet")
    found = read(name="parts")
    assert found.rows == [(1, "x", None, "01"), (1.6, "y", True, "02")]
    assert "lacks 'c'" in found.notes


def test_parquet_without_rows(refusal, tmp_path):
    pq.write_table(TABLE.slice(0, 0), tmp_path / "d.parquet")
    assert "no rows" in refusal(name="d.parquet")


def test_a_glob_matches_columns_by_name_and_types_them_together(read, tmp_path):
    files = ["id,n\n1,2\n", "N;ID\n1.5;01\n", "id,n,more\n3,4,x\n", "", "id,n\n"]
    for number, text in enumerate(files):
        (tmp_path / f"d{number}.csv").write_text(text)
    found = read(name="d*.csv")
    assert found.rows == [("1", 2, None), ("01", 1.5, None), ("3", 4, "x")]
    assert "d0.csv lacks 'more'" in found.notes


def test_a_glob_names_the_faulty_file(refusal, tmp_path):
    (tmp_path / "d1.csv").write_text("a,b\n1,2\n")
    (tmp_path / "d2.csv").write_text("a,b\n1,2\n1,2,3\n")
    assert "d2.csv: Line 3" in refusal(name="d*.csv")


def test_a_json_record_without_values_is_still_a_record(read):
    assert read('[{"a":1},{"a":null}]', "d.json").rows == [(1,), (None,)]


def test_a_duckdb_file_that_another_process_writes(refusal, tmp_path):
    script = "import duckdb, sys; con = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    command = [sys.executable, "-c", script, tmp_path / "d.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert "open elsewhere" in refusal(name="d.duckdb")
        writer.communicate(b"\n")
