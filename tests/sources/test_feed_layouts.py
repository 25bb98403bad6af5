"""Aligned text, lines marked by their type, tables inside JSON, signs, and folders of files."""

import csv
import io
import json
import zipfile
from datetime import date, datetime
from pathlib import Path

import duckdb
import openpyxl
import pytest

STATION = """\
Cliff Top
Location: 1200E 3400N, Lat 50.1 Lon -4.2, 31 metres amsl
Estimated data is marked with a * after the value.
Missing data (more than 2 days in a month) is marked by  ---.
   yyyy  mm   tmax    tmin      af    rain
              degC    degC    days      mm
   1998  11    9.4     3.1       4   101.0
   1998  12    ---    -0.5      11    88.2
   1999   1    7.7     1.9*      9   120.4
   1999   2    8.0     2.2       6     9.9#
"""
STATION_ROWS = [
    (1998, 11, 9.4, 3.1, 4, 101.0),
    (1998, 12, None, -0.5, 11, 88.2),
    (1999, 1, 7.7, 1.9, 9, 120.4),
    (1999, 2, 8.0, 2.2, 6, 9.9),
]


@pytest.mark.parametrize(
    ("content", "names", "rows"),
    [
        (STATION, "yyyy mm tmax tmin af rain", STATION_ROWS),
        (
            STATION.replace("\n", "\r\n") + "Site closed\r\n",
            "yyyy mm tmax tmin af rain",
            STATION_ROWS,
        ),
        (
            "# Means, by year\n#\n# year     mean      unc\n  1981   340.12     0.12\n"
            "  1982   341.48     0.11\n  1983   343.15     0.12\n",
            "year mean unc",
            [(1981, 340.12, 0.12), (1982, 341.48, 0.11), (1983, 343.15, 0.12)],
        ),
        (
            "% made by a logger\n% free to use\n1 20.5 3\n2 21.25 14\n3 9.5 7\n",
            "column_1 column_2 column_3",
            [(1, 20.5, 3), (2, 21.25, 14), (3, 9.5, 7)],
        ),
        (
            "Levels at the old mill\nday level flow\n1 20.5 3\n2 21.25 14\n3 9.5 7\n",
            "day level flow",
            [(1, 20.5, 3), (2, 21.25, 14), (3, 9.5, 7)],
        ),
        (
            "#YY  MM WSPD  GST\n#yr  mo  m/s  m/s\n2024 01  5.5  7.0\n2024 02 11.0 13.5\n",
            "#YY MM WSPD GST",
            [(2024, "01", 5.5, 7.0), (2024, "02", 11.0, 13.5)],
        ),
        (
            "Harbour report\n\ntown          high    low   rain\nOslo           8.5           4.1\n"
            "Cape Town     24.0   15.5\nRome                  9.0    0.2\n"
            "Bern           7.5    1.0    3.3\n",
            "town high low rain",
            [
                ("Oslo", 8.5, None, 4.1),
                ("Cape Town", 24.0, 15.5, None),
                ("Rome", None, 9.0, 0.2),
                ("Bern", 7.5, 1.0, 3.3),
            ],
        ),
        (
            "Pegel Nord\nZeit                 Stand   Abfluss\n"
            "2024-05-01 10:00      1,25      30,5\n"
            "2024-05-01 11:00     11,50       8,0\n2024-05-01 12:00      1,75      31,0\n",
            "Zeit Stand Abfluss",
            [
                (datetime(2024, 5, 1, 10), 1.25, 30.5),
                (datetime(2024, 5, 1, 11), 11.5, 8.0),
                (datetime(2024, 5, 1, 12), 1.75, 31.0),
            ],
        ),
    ],
    ids=["notes", "footer", "comments", "no names", "title", "units", "blanks", "commas"],
)
def test_text_that_spaces_divide(read, content, names, rows):
    found = read(content, "t.txt")
    assert (found.names, found.rows) == (names.split(), rows)


def test_an_aligned_column_that_is_all_blank(read):
    found = read(
        "day   snow   rain\n---   ----   ----\n  1           2.5\n  2          11.0\n", "t.txt"
    )
    assert (found.names, found.rows) == (["day", "snow", "rain"], [(1, None, 2.5), (2, None, 11)])


def test_a_blank_cell_far_down_stays_in_its_column(read):
    lines = [f"{n:6}{n / 4:9.2f}{n % 7:5}\n" for n in range(1500)]
    lines[1200] = f"{1200:6}{'':9}{3:5}\n"
    found = read("     n    level  gap\n" + "".join(lines), "t.txt")
    assert found.rows == [(n, None if n == 1200 else n / 4, n % 7) for n in range(1500)]


def test_an_aligned_record_may_look_like_a_comment_or_a_rule(read):
    lines = [f"{n:<4}{n * 3:4}{n * 7:5}\n" for n in range(30)]
    lines[20:22] = ["#20   60  140\n", "-      -    -\n", "# checked by hand\n", "--- ---- ----\n"]
    found = read("id     x    y\n" + "".join(lines), "t.txt")
    assert found["y"][19:22] == [133, 140, None] and found["y"][-1] == 203


def test_even_lines_are_records_even_if_they_read_like_notes(read):
    found = read(
        "id kind rain by\n1 a 1.5 Oslo\n2 b NA Inc.\n3 c 2.5 Rome\n4 d 3.5 Bern\n", "t.txt"
    )
    assert found["rain"] == [1.5, None, 2.5, 3.5]


def test_cells_that_line_up_by_chance_are_not_cut_by_position(read):
    found = read("Counts by town\ntown n\nBern 0\nOslo 1\nAy 2\nRome 3\n", "t.txt")
    assert found.rows == [("Bern", 0), ("Oslo", 1), ("Ay", 2), ("Rome", 3)]


def test_spaces_in_the_thousands_of_one_column(read):
    assert read("# an export\nprice\n1 234\n2 345\n3 456\n")["price"] == [1234, 2345, 3456]


def test_a_short_line_that_is_not_aligned_gets_a_warning(read):
    lines = "".join(f"{n} {n * 7}.5 {n * 3}\n" for n in range(20))
    assert "line 23 ('20 61')" in read(f"Gauge at the weir\nn level flow\n{lines}20 61\n").notes


@pytest.mark.parametrize(
    "content",
    [
        "phone\n030 1234 5678\n040 2345 6789\n089 3456 7890\n",
        "street address\n12 High Street\n7 Mill Lane\n130 Long Acre\n",
        "house number\n12 A\n14 B\n9 C\n",
        "size\n12 kg\n14 kg\n9 kg\n",
        "seen at\n2024-05-01 10:00\n2024-05-01 11:00\n2024-05-01 12:00\n",
    ],
)
def test_one_column_may_hold_spaces(read, content):
    found = read(content)
    assert len(found.rows) == 3 and len(found.names) == 1


def marked(prices=3, flows=0):
    rows = [["C", "SPOT.EXAMPLE", "DAILY", "2024/06/01", "04:05:00", "0000042", "X", "7"]]
    if flows:
        rows.append(["I", "NET", "FLOW", "2", "AT", "LINK", "FROM", "TO", "MW"])
        rows += [
            ["D", "NET", "FLOW", "2", "2024/06/01 04:00:00", f"L{n}", "a", "b", "5"]
            for n in range(flows)
        ]
    rows.append(["I", "NET", "PRICE", "3", "AT", "RRP"])
    rows += [
        ["D", "NET", "PRICE", "3", f"2024/06/01 04:{n:02}:00", f"{n}.5"] for n in range(prices)
    ]
    return [*rows, ["C", "END OF REPORT", str(len(rows) + 1)]]


def as_text(rows, delimiter=",", width=0):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(row + [""] * (width - len(row)) for row in rows)
    return out.getvalue()


def as_workbook(rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


def as_zip(rows):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("REPORT.CSV", as_text(rows))
    return out.getvalue()


SAVED = [as_text, lambda rows: as_text(rows, ";", 9), as_workbook, as_zip]


@pytest.mark.parametrize("save", SAVED)
@pytest.mark.parametrize("count", [1, 40])
def test_lines_marked_by_their_type(read, save, count):
    found = read(save(marked(count)))
    assert found.names == ["I", "NET", "PRICE", "3", "AT", "RRP"]
    assert [row[4:] for row in found.rows] == [
        (datetime(2024, 6, 1, 4, n), n + 0.5) for n in range(count)
    ]


def test_marked_lines_below_a_title_and_beside_an_empty_report(read):
    Path("1.csv").write_text(
        as_text([["Daily", "report"], *marked(), ["Total", "", "", "", "", "4.5"]])
    )
    Path("2.csv").write_text(as_text(marked(0)))
    found = read(name="*.csv")
    assert found["RRP"] == [0.5, 1.5, 2.5] and "skipped the empty file '2.csv'" in found.notes


@pytest.mark.mostly_slow
@pytest.mark.parametrize("save", SAVED)
def test_several_marked_tables_need_a_choice(read, refusal, save):
    assert '"NET.FLOW.2" or "NET.PRICE.3"' in refusal(save(marked(flows=1100)))
    assert read(table="net.price.3")["RRP"] == [0.5, 1.5, 2.5]
    assert len(read(table="NET.FLOW.2").rows) == 1100


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("HDR|20240601|RATES\nDTL|ab|1.5|7\nDTL|cd|2.5|8\nTRL|2\n", None),
        ("sep=|\nHDR|20240601|RATES\nDTL|ab|1.5|7\nDTL|cd|2.5|8\nTRL|2\n", None),
        ("Daily rates\n\nHDR,20240601,RATES\nDTL,ab,1.5,7\nDTL,cd,2.5,8\nTRL,2\n", None),
        ("00;20240601;RATES;1;EXAMPLE\n20;ab;1.5;7\n20;cd;2.5;8\n99;2\n", None),
        ("H,FEED,2024-06-01\nN,code,rate,lots\nR,ab,1.5,7\nR,cd,2.5,8\nT,2,,\n", "code rate lots"),
    ],
)
def test_other_marks(read, content, names):
    found = read(content)
    assert [row[1:] for row in found.rows] == [("ab", 1.5, 7), ("cd", 2.5, 8)]
    assert found.names[1:] == (names or "column_2 column_3 column_4").split()


@pytest.mark.parametrize(
    "content",
    [
        "ID,kind,v\nA,x,1\nA,y,2\nB,x,3\nC,y,4\n",
        "C,2020,2021\nA,1,2\nA,3,4\nB,5,6\nH,7,8\n",
        "FROM,2024-01-01\nSYM,px,lots\nA,1.5,1\nA,2.5,2\nB,3.5,3\nB,4.5,4\n",
        "n;px\n0;7,25 €\n1;-7,25 €\n2;0,5 €\n3;n/a\n",
        "ID,temp,rain\nNR,degC,mm\nA,1,2\nA,3,4\nA,5,6\nA,7,8\n",
        "C,2020,2021\nA,1,2\nA,3,4\nA,5,6\nA,7,8\n",
        "C,2024\nday,id,to\nD,x,1\nD,x,2\nD,y,3\nD,y,4\n",
        "max,id,at\n3,Oslo,a\n41,Oslo,b\n41,Oslo,c\n3,Oslo,d\n",
        "H,1.5,3\nO,2.5,4\nO,3.5,5\nN,4.5,6\n",
        "site,town,level\nH,Oslo,halted\nB,Oslo,2.5\nH,Oslo,3.5\nB,Oslo,4.5\n",
        "site,day,level\nA,2024-01-01,about 1\nB,2024-01-01,2\nA,2024-01-02,3\nB,2024-01-02,4\n",
        "0,1.5,3\n1,2.5,4\n1,3.5,5\n2,4.5,\n",
    ],
)
def test_short_codes_in_the_first_column_are_no_marks(read, content):
    found = read(content)
    assert len(found.rows) == 4 and "line's type" not in found.notes


def test_a_title_in_capitals_above_a_long_run_of_one_id_is_no_mark(read):
    rows = "".join(f"1,a{n},{n}\n" for n in range(1200))
    assert read(f"YEAR,2024\nID,name,v\n{rows}2,b,\n3,,\n")["ID"] == [1] * 1200 + [2, 3]


def test_two_rows_are_no_empty_report(read):
    assert read("0,2024-01-01,5\n9,2024-01-02,\n")["column_3"] == [5, None]


def test_lines_of_another_type_below_the_data_are_named(read):
    assert "beside" not in read(as_text(marked())).notes
    assert "2 lines of type 'X'" in read(as_text([*marked(), ["X", "1"], ["X", "2"]])).notes


def test_lines_of_another_type_among_the_data_are_named(read):
    found = read(
        "100,METERS,202406010000\n300,a,1.5,2.5\n400,x\n300,b,3.5,4.5\n300,c,1.5,2.5\n900\n"
    )
    assert len(found.rows) == 3 and "1 line of type '400'" in found.notes


DAYS, RAIN = ["2024-05-01", "2024-05-02", "2024-05-03"], [0.5, None, 12.25]
PAIRS = [list(pair) for pair in zip(DAYS, RAIN, strict=True)]
COLUMNS = {"day": DAYS, "rain": RAIN}


@pytest.mark.parametrize(
    "document",
    [
        {"status": "ok", "headers": ["day", "rain"], "rows": PAIRS},
        {"types": ["date", "real"], "values": PAIRS, "columnNames": ["day", "rain"]},
        {"dataset": {"id": 7, "column_names": ["day", "rain"], "data": PAIRS}},
        {"fields": [{"id": "day", "type": "date"}, {"id": "rain"}], "records": PAIRS},
        {"meta": {"view": {"columns": [{"name": "day"}, {"name": "rain"}]}}, "data": PAIRS},
        {"range": "A1:B4", "values": [["day", "rain"], *PAIRS]},
        {"units": {"day": "iso", "rain": "mm"}, "daily": COLUMNS},
        {"result": {"series": COLUMNS}},
        {**COLUMNS, "s": "ok"},
        [{"page": 1, "pages": 1}, [{"day": day, "rain": rain} for day, rain in PAIRS]],
    ],
)
def test_a_table_inside_json(read, document):
    found = read(json.dumps(document), "t.json")
    assert found.names == ["day", "rain"]
    assert found.rows == [(date.fromisoformat(day), rain) for day, rain in PAIRS]


@pytest.mark.parametrize(
    ("document", "table"),
    [
        (dict(PAIRS), "$"),
        ({"rain": dict(PAIRS), "unit": "mm"}, "rain"),
        ({"rain": dict(PAIRS), "snow": dict(PAIRS[:1])}, "$"),
        ({"site": 4, "found": {"rain": dict(PAIRS), "snow": {}}}, "found"),
    ],
)
def test_json_values_by_date_are_an_option_that_a_warning_names(read, document, table):
    default = read(json.dumps(document), "t.json")
    assert len(default.rows) < 3 and f'set table = "{table}"' in default.notes
    found = read(name="t.json", table=table)
    assert [row[:2] for row in found.rows] == [(date.fromisoformat(d), rain) for d, rain in PAIRS]


def test_json_objects_by_name_are_an_option_that_a_warning_names(read):
    firms = {f"{a}{b}": {"staff": ord(b)} for a in "QR" for b in "ABCDEFGHIJ"}
    default = read(json.dumps({"status": "ok", "firms": firms}), "t.json")
    assert len(default.rows) == 1 and 'set table = "firms"' in default.notes
    assert read(name="t.json", table="firms").rows == [(k, ord(k[1])) for k in firms]


@pytest.mark.parametrize(
    ("labels", "names"),
    [(["1714521600000", "1714608000000"], ["time", "rain"]), (["7", "90000001"], ["rain"])],
)
def test_json_columns_keep_an_index_of_times(read, labels, names):
    found = read(json.dumps({"rain": dict(zip(labels, [0.5, 1.5], strict=True))}), "t.json")
    assert (found.names, found["rain"]) == (names, [0.5, 1.5])
    assert "time" not in names or found["time"] == labels


def test_json_columns_get_the_times_that_lie_further_out(read):
    chart = {"dates": DAYS, "tags": [1, 2, 3], "series": {"sums": {"rain": RAIN, "n": [1, 2, 3]}}}
    found = read(json.dumps({"chart": chart}), "t.json", table="chart.series.sums")
    assert found.names == ["dates", "rain", "n"]
    assert found.rows[2] == (date(2024, 5, 3), 12.25, 3)


def test_most_numbers_may_have_a_sign_for_a_flag(read):
    found = read("day,sun\n1,4.5\n2,11.5#\n3,0.5#\n4,7.0*\n")
    assert found["sun"] == [4.5, 11.5, 0.5, 7.0] and "flags" in found.notes


def test_json_rows_by_date_and_without_names(read):
    series = {day: {"rain": rain} for day, rain in PAIRS}
    found = read(json.dumps({"Meta": {"site": "x"}, "Series": series}), "t.json")
    assert (found.types, found["rain"]) == ({"key": "DATE", "rain": "DOUBLE"}, RAIN)
    assert read(json.dumps({"ok": True, "rain": PAIRS}), "t.json")["column_2"] == RAIN


@pytest.mark.parametrize(
    "nested",
    [
        [[1, 2], [3, 4]],
        [["colour", "red"], ["size", "L"], ["fit", "slim"]],
        {"mails": ["a@example.com"], "phones": ["12"]},
        {"line1": {"text": "x"}, "line2": {"text": "y"}},
        {"type": "LineString", "coordinates": [[n, n] for n in range(50)]},
    ],
)
def test_a_file_for_each_record_may_hold_lists(read, nested):
    for n in (1, 2):
        Path(f"{n}.json").write_text(json.dumps({"id": n, "tags": ["a", "b"], "more": nested}))
    found = read(name="*.json")
    assert found["id"] == [1, 2] and json.loads(found["more"][0]) == nested


@pytest.mark.parametrize(
    ("document", "first"),
    [
        ({"name": ["a", "b"], "at": [[1, 2], [3, 4]]}, ["a", "b"]),
        ({"labels": ["a", "b", "c"], "at": [[1, 2], [3, 4], [5, 6]]}, ["a", "b", "c"]),
        ({"name": {"0": "a", "1": "b"}, "at": {"0": DAYS, "1": DAYS}}, ["a", "b"]),
        ({"a": {"t": [1, 2], "u": [3, 4]}, "b": {"t": [1], "u": [3, 4]}}, ["a", "b"]),
        ({"keywords": [{"name": "a"}, {"name": "b"}], "box": [[1, 2], [3, 4]]}, ["a", "b"]),
    ],
)
def test_a_cell_of_a_json_table_is_no_table(read, document, first):
    assert [row[0] for row in read(json.dumps(document), "t.json").rows] == first


def test_table_names_any_list_of_a_document(read):
    pages = {f"p{n}": {"n": n, "items": [{"a": n}]} for n in (1, 2)}
    assert read(json.dumps({"pages": pages}), "t.json", table="pages.p2.items").rows == [(2,)]
    found = read(json.dumps({"id": 7, "points": [[1, 2], [3, 4]]}), "t.json")
    assert len(found.rows) == 1 and 'set table = "points"' in found.notes
    assert read(name="t.json", table="points").rows == [(1, 2), (3, 4)]


@pytest.mark.parametrize(
    "rest", [{"fields": [{"id": "day"}, {"id": "rain"}]}, {"limits": {"a": [1, 2], "b": [3, 4]}}]
)
def test_a_json_wrapper_without_rows_is_empty(refusal, rest):
    assert "no rows" in refusal(json.dumps({"ok": True, "data": [], **rest}), "t.json")


def test_as_many_json_rows_as_names(read):
    found = read(json.dumps({"fields": ["day", "rain"], "data": PAIRS[::2]}), "t.json")
    assert found["rain"] == RAIN[::2]


def test_several_tables_inside_json(read, refusal):
    document = {"lat": 1, "daily": COLUMNS, "hourly": {"t": [1, 2], "wind": [3, 4]}}
    assert 'table = "daily" or "hourly"' in refusal(json.dumps(document), "t.json")
    assert read(name="t.json", table="hourly")["wind"] == [3, 4]
    found = read(json.dumps({"links": [{"rel": "self"}], "daily": COLUMNS}), "t.json")
    assert found.names == ["rel"] and 'table = "daily"' in found.notes
    short = {"fields": ["day", "rain", "wind"], "data": PAIRS}
    assert "Row 1 has 2 values for 3 names" in refusal(json.dumps(short), "t.json")


@pytest.mark.usefixtures("either_profile")
@pytest.mark.parametrize(
    "cells",
    [
        ["£1,234.50", "-£7.25", "£0.5"],
        ["$ 1,234.50", "($7.25)", "$.50"],
        ["1.234,50 €", "-7,25 €", "0,5\xa0€"],
        ["CHF 1'234.50", "CHF -7.25", "0.5"],
        ["R$1234,5", "R$-7,25", "R$0,5"],
        ["+1234.5%", "-7.25%", "0.5%"],
    ],
)
def test_a_sign_keeps_text_until_types_asks_for_numbers(read, cells):
    found = read("n;px\n" + "".join(f"{n};{cell}\n" for n, cell in enumerate([*cells, "n/a"])))
    assert found["px"] == [*cells, None] and 'types = { px = "number" }' in found.notes
    assert read(types={"px": "number"})["px"] == [1234.5, -7.25, 0.5, None]


@pytest.mark.parametrize(("other", "said"), [("€5", "'$', '€'"), ("$5k", "5k"), ("5 kg", "5 kg")])
def test_amounts_that_are_not_alike_are_refused(refusal, other, said):
    assert said in refusal(f"n,px\n1,$7.5\n2,{other}\n", types={"px": "number"})


@pytest.mark.usefixtures("either_profile")
@pytest.mark.parametrize("marker", ["n/e", "N/E", "n.r.", "Not Available", "no data"])
def test_more_ways_to_write_missing(read, marker):
    found = read(f"day;wind;wave\n1;{marker};{marker}\n2;4;{marker}\n")
    assert found.rows == [(1, None, None), (2, 4, None)]
    alone = read(f"day;wave\n1;{marker}\n2;{marker}\n")
    assert alone["wave"] == [marker] * 2
    assert f'null_values = {{ wave = ["{marker}"] }}' in alone.notes


def test_a_word_that_fills_a_column_is_doubted_and_a_place_is_not(read):
    found = read("day,state,wave\n1,N.Y.,unknown\n2,N.Y.,unknown\n")
    assert found.rows[0] == (1, "N.Y.", "unknown")
    assert 'null_values = { wave = ["unknown"] }' in found.notes and "state" not in found.notes


def save(name, query):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".arrow"):
        from pyarrow import feather

        feather.write_feather(duckdb.sql(query).to_arrow_table(), name)
    else:
        duckdb.sql(f"COPY ({query}) TO '{name}'")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "jsonl", "parquet", "arrow"])
@pytest.mark.parametrize("value", ["px", "file_index"])
def test_a_column_of_the_files_names(read, suffix, value):
    names = ["0700", "BRK.B", "NULL", "asia/NA"]
    for n, name in enumerate(names):
        days = f"SELECT DATE '2024-05-01' + i::INT AS day, {n}0 + i AS {value} FROM range(2) t(i)"
        save(f"eod/{name}.{suffix}", days)
    assert 'filename = "file"' in read(name=f"eod/**/*.{suffix}").notes
    found = read(name=f"eod/**/*.{suffix}", filename="ticker")
    assert [row[1:] for row in found.rows] == [
        (10 * n + day, name) for n, name in enumerate(names) for day in (0, 1)
    ]
    assert "filename" not in found.notes


def test_files_that_their_rows_tell_apart_need_no_names(read, refusal):
    for n in (1, 2):
        Path(f"a{n}.csv").write_text(f"day,site,v\n2024-05-01,{n},1.5\n2024-05-02,{n},{n}.5\n")
        Path(f"b{n}.csv").write_text(f"site,day,v\nx,2024-05-0{n},1.5\ny,2024-05-0{n},{n}.5\n")
    assert read(name="a*.csv").notes == read(name="b*.csv").notes == ""
    assert "unused name" in refusal(name="a*.csv", filename="Site")


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_rename_merges_names_that_never_share_a_file(read, refusal, suffix):
    save(f"1.{suffix}", """SELECT 'a' AS "Bidding zone", -999 AS Lat""")
    save(f"2.{suffix}", "SELECT 2.5 AS Latitude, 'b' AS bidding_zone")
    path = f"*.{suffix}"
    assert '{ "Bidding zone" = "bidding_zone", Lat = "Latitude" }' in read(name=path).notes
    rename = {"Bidding zone": "zone", "bidding_zone": "zone", "Lat": "Latitude"}
    found = read(name=path, rename=rename, null_values={"Lat": [-999]})
    assert (found.names, found.rows) == (["zone", "Latitude"], [("a", None), ("b", 2.5)])
    assert "lacks" not in found.notes
    assert "both" in refusal(name=path, rename={"Lat": "Bidding zone"})
    Path(f"1.{suffix}").unlink()
    assert read(name=path, rename=rename).names == ["Latitude", "zone"]
