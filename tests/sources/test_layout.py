"""Encodings, delimiters, and whatever surrounds the table in a text file."""

import codecs
import csv
import io
import random

import pytest

CLEAN = "city,temp,rain\nZürich,1.5,10\nSão Paulo,25,20\nKöln,-3,30\n"
NAMES = ["city", "temp", "rain"]
ROWS = [("Zürich", 1.5, 10), ("São Paulo", 25, 20), ("Köln", -3, 30)]
HEADER, BODY = CLEAN.split("\n", 1)

FORMS = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": 'city  temp rain\nZürich   1.5 10\n "São Paulo" 25 20\nKöln -3 30\n',
    "padding": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace("1.5,", '  "1.5" ,').replace("\nKöln", '\n"Köln"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": f"Weather, March\n\n{CLEAN}",
    "padded title": f"Weather,,\n,,\n{CLEAN}",
    "title with quotes": f'"Weather\nof March"\n5" of rain\n{CLEAN}',
    "details": f"Exported:,2024-01-31\nRows:,3\n\n{CLEAN}",
    "comments": f"# made by a, b, c\n#\n{CLEAN}",
    "header in a comment": f"# made today\n# {CLEAN}",
    "groups": f"Place,Weather,\n{CLEAN}",
    "units": f"{HEADER}\n,°C,mm\n{BODY}",
    "units in brackets": f"{HEADER}\n[name],[degrees],[litres]\n{BODY}",
    "dashes for units": f"{HEADER}\n,-,-\n{BODY}",
    "blank rows": CLEAN.replace("\nKöln", "\n\n,,\n   \nKöln") + ",,\n\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "appended files": CLEAN.replace("Köln", f"{HEADER}\nKöln"),
    "total": f"{CLEAN}Total,23.5,60\n",
    "notes": f'{CLEAN}\nSource: the office,,\n"Two\nlines"\n',
    "total and notes": f"{CLEAN}Total,,60\n\nFigures are not final\n",
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_like_the_clean_file(read, form):
    found = read(FORMS[form])
    assert (found.names, found.rows) == (NAMES, ROWS)


def test_a_clean_file_has_no_notes_and_a_direct_query(read):
    found = read(CLEAN)
    assert found.notes == "" and "data.csv" in found.table.direct_query.sql("duckdb")


def test_all_that_was_skipped_is_said_in_one_line(read):
    (line,) = read(f"Weather\n{HEADER}\n,°C,mm\n{BODY}Total,,60\n".encode("cp1252")).table.notes
    assert all(word in line for word in ("cp1252", "above line 2", "units", "'Total 60'"))


def test_the_footer_of_a_long_file_is_found(read):
    body = "".join(f'"row\n{n}",{n}\n' for n in range(3000))
    found = read(f'name,n\n{body}\nSource: us\n"a note\nof two lines"\n')
    assert found["n"] == list(range(3000))


@pytest.mark.parametrize(
    "last", ["Total,7,1", "New York,,", "Bern,,", "End of Days,3,", "#12 Elm,,"]
)
def test_a_last_row_that_may_be_data_is_kept(read, last):
    assert read(f"{CLEAN}{last}\n")["city"][3] == last.split(",")[0]


def test_options_overrule_each_guess(read):
    text = f"x,y,z\n{HEADER}\nwhere,how warm,how wet\n{BODY}Bern,1,2\n"
    found = read(text, header_row=2, first_data_row=4, footer_rows=1)
    assert (found.names, found.rows) == (NAMES, ROWS)
    assert len(read(FORMS["total"], footer_rows=0).rows) == 4
    assert read("a:b\n1:2\n", delimiter=":").rows == [(1, 2)]


def test_blank_repeated_and_padded_names(read):
    found = read(' a ,,A,a_2,"x\ny"\n1,2,3,4,5\n')
    assert found.names == ["a", "column_2", "A_3", "a_2", "x y"]


def test_repeated_names_take_their_groups(read):
    found = read(",Temp,,Rain,\nDay,Min,Max,Min,Max\nMo,1,2,3,4\nTu,5,6,7,8\n")
    assert found.names == ["Day", "Temp Min", "Temp Max", "Rain Min", "Rain Max"]


def test_names_that_mean_something_in_sql(read):
    names = ['a"b', "it's", "a.b", "[c]", "select", "back\\slash", "x; DROP", "#", "*"]
    out = io.StringIO()
    csv.writer(out).writerows([names, range(len(names))])
    found = read(out.getvalue(), rename={"SELECT": "from'"})
    assert found.names == [name.replace("select", "from'") for name in names]
    assert found.rows == [tuple(range(len(names)))]


@pytest.mark.parametrize("header", ["land,2022,2023", ",0,1,2", "land,31.12.2022,31.12.2023"])
def test_years_and_dates_can_be_names(read, header):
    cells = ",5.5" * header.count(",")
    assert read(f"{header}\nA{cells}\nB{cells}\n").names[1:] == header.split(",")[1:]


def test_a_file_without_a_header_loses_no_row(read):
    found = read(BODY)
    assert found.rows == ROWS and "header_row = 1" in found.notes


def test_codes_of_which_most_are_digits_are_no_second_header(read):
    assert read("name,a,b\nx,B7,C9\ny,12,13\nz,14,15\n")["a"] == ["B7", "12", "14"]


def test_one_column(read):
    assert read("name\nAnn Lee\nSmith, J\nBo Ek\n")["name"] == ["Ann Lee", "Smith, J", "Bo Ek"]


def test_short_rows_are_filled_with_a_warning(read):
    found = read("a,b,c\n1,2,3\n4,5\n6,7,8\n")
    assert found.rows[1] == (4, 5, None) and "line 3" in found.notes


def test_other_ways_to_quote(read):
    assert read('a,b\n"say \\"hi\\"",1\n')["a"] == ['say "hi"']
    assert read('a\tb\n"Hi" she said\t1\n')["a"] == ['"Hi" she said']


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 cells"),
        ("a,b\n1,2\n" + "1,2,3,4,5\n" * 50, "header_row"),
        ("a,b\nx,y\n" + "p,q,r,s,t\n" * 50, "header_row"),
        ("wert\n1,5\n2,5\n", "delimiter"),
        ('a,b\n1,"open\n2,x\n', "line 2 has a quote"),
        ("city,n\n1,Шиш\n".encode("cp1251"), "encoding"),
        ("a,b\nZürich,1\n".encode() + b"K\xf6ln,2\n", "line 3"),
        ("", "no rows"),
        ("a,b\n", "no rows"),
        ("a,b\n,\n\n", "no rows"),
    ],
)
def test_refusals_name_the_file_and_the_cause(refusal, content, said):
    message = refusal(content)
    assert message.startswith("data.csv: ") and said in message


def test_encoding_settles_a_code_page(read):
    assert read("city,n\n1,Шиш\n".encode("cp1251"), encoding="Windows-1251")["n"] == ["Шиш"]


def test_a_late_value_changes_the_type_of_its_whole_column(read):
    body = "".join(f"{n},{n},{n},2024-01-01\n" for n in range(1, 100_002))
    found = read(f"a,b,c,d\n{body}1.6,01234,X1,2024-01-01 10:30:00\n")
    assert list(found.types.values()) == ["DOUBLE", "VARCHAR", "VARCHAR", "TIMESTAMP"]
    assert found.rows[-1][:3] == (1.6, "01234", "X1") and len(found.rows) == 100_002


def test_a_late_wide_row_is_refused_with_its_line(refusal):
    assert "Line 30,002" in refusal("a,b\n" + "1,2\n" * 30_000 + "1,2,3\n" + "1,2\n" * 500)


@pytest.mark.parametrize("seed", range(25))
def test_whatever_pythons_writer_writes_comes_back(read, seed):
    rng = random.Random(seed)
    pieces = ["a", "é", ",", ";", '"', "\n", "\r\n", "\t", "|", "'", "\\", " ", "x y"]
    rows = [
        (n, *(f"w{''.join(rng.choices(pieces, k=rng.randrange(4)))}w" for _ in range(2)))
        for n in range(rng.choice([2, 9, 150]))
    ]
    out = io.StringIO()
    csv.writer(
        out,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([("id", "one", "two"), *rows])
    assert read(out.getvalue()).rows == rows
