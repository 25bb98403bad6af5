"""Where a table starts and ends, among details, rows of names, trailers and other tables."""

import csv
import io

import openpyxl
import pytest

DAYS = "".join(f"2024-03-{n:02},{n}.5,{n * 7}\n" for n in range(1, 13))
PAIRS = "".join(f"2024-03-{n:02},{n}.5\n" for n in range(1, 13))
NAMED = "".join(f"{name},{n}.5,{n * 7}\n" for n, name in enumerate(["Ayr", "Bath", "Cork"] * 4))
CODES = "".join(f"K{n}Q,Works {name},M\n" for n, name in enumerate("abcdefghijkl"))
TABLE = f"date,temp,rain\n{DAYS}"
NAMES = ["date", "temp", "rain"]


@pytest.fixture(params=["csv", "xlsx"])
def either(request, read, tmp_path):
    """Text files and sheets are laid out by the same rules."""

    def as_sheet(text, **options):
        book = openpyxl.Workbook()
        for row in csv.reader(io.StringIO(text)):
            book.active.append([cell or None for cell in row])
        book.save(tmp_path / "d.xlsx")
        return read(name="d.xlsx", **options)

    return read if request.param == "csv" else as_sheet


ABOVE = {
    "logger": (
        "TOA5,Hill,CR1000,4711,Std.32,CPU:a.CR1,991,Hourly\n"
        'TIMESTAMP,AirT,Rain\nTS,Deg C,mm\n"",Avg,Tot\n',
        ["TIMESTAMP", "AirT", "Rain"],
    ),
    "survey": (
        "StartDate,Q1,Q2\nStart Date,How warm?,How wet?\n"
        '"{""Id"":""s""}","{""Id"":""QID1""}","{""Id"":""QID2""}"\n',
        ["StartDate", "Q1", "Q2"],
    ),
    "two languages": ("date,temp,rain\nDatum,Temperatur,Regen\n", NAMES),
    "widths": ("date,temp,rain\n20d,14n,10n\n", NAMES),
    "header record": ("HDR,20240301,FEED\ndate,temp,rain\n", NAMES),
    "details below the names": (
        "date,temp,rain\nDecimals,1,0\nUnit,K,\nUpdated,2024-03-20 15:00,\n",
        NAMES,
    ),
    "double spaced": ("P,Close,Close\n\nT,A,B\n\nDate,,\n\n", ["Date", "A", "B"]),
    "tags": ("date,temp,rain\n#date,#indicator+temp,#indicator+rain\n", NAMES),
    "types": ("date,temp,rain\ndate,float,int\n", NAMES),
    "names, units and types": ("date,temp,rain\n,°C,mm\ntime,double,long\n", NAMES),
    "one ticker": ("Price,Close,Volume\nTicker,KLM,KLM\nDate,,\n", ["Date", "Close", "Volume"]),
    "by ticker": ("Ticker,KLM,KLM\nPrice,Close,Volume\nDate,,\n", ["Date", "Close", "Volume"]),
    "pivot": (",mean,mean\nsite,A,B\ndate,,\n", ["date", "A", "B"]),
    "details with values": ("Site,Lat,Lon\n5512,47.1,8.3\ndate,temp,rain\n", NAMES),
    "details with values, apart": ("Site,Lat,Lon\nHill,47.1,8.3\n\ndate,temp,rain\n", NAMES),
    "wide details": (
        "lat,lon,height,offset,zone,short\n52.5,13.4,38.0,0,GMT,GMT\n\ndate,temp,rain\n",
        NAMES,
    ),
    "three rows of details": (
        "Source,Id,City,Lat,Lon\nLab,5,-,47.1,8.3\n-,-,-,deg,deg\ndate,temp,rain\n",
        NAMES,
    ),
    "long details": ("".join(f"key {n},{n},note\n" for n in range(45)) + "date,temp,rain\n", NAMES),
    "pairs": ("Station,Hill\nLatitude,47.1\nHeight,410\ndate,temp,rain\n", NAMES),
    "padded pairs": ("Station,Hill,\nLatitude,47.1,\nHeight,410,\ndate,temp,rain\n", NAMES),
}


@pytest.mark.parametrize("form", ABOVE)
def test_the_data_starts_where_the_types_hold(either, form):
    above, names = ABOVE[form]
    found = either(above + DAYS)
    assert (found.names, list(found.types.values())) == (names, ["DATE", "DOUBLE", "BIGINT"])
    assert found["".join(names[2:])] == list(range(7, 85, 7))
    assert "line" in found.notes


@pytest.mark.parametrize(
    "above",
    [
        "Station,Hill\nLatitude,47.1\nHeight,410\ndate,temp\n",
        "Station,Hill\nLatitude,47.1\nLongitude,8.3\nHeight,410\nZone,1\n\ndate,temp\n",
        "Title,Warmth\nUnit,Celsius\ndate,temp\n",
        "date,temp\nDatum,Temperatur\n",
    ],
)
def test_details_as_wide_as_the_table(either, above):
    found = either(above + PAIRS)
    assert (found.types, len(found.rows)) == ({"date": "DATE", "temp": "DOUBLE"}, 12)


def test_details_above_periods_without_a_header(either):
    details = "Title,Kettles\nCDID,K4PX\nPreUnit,\nUnit,Index\nRelease date,09-01-2024\nNotes,\n"
    periods = ["2020", "2021", *(f"202{n // 4} Q{n % 4 + 1}" for n in range(8))]
    found = either(details + "".join(f"{period},1.5\n" for period in periods))
    assert found.rows == [(period, 1.5) for period in periods]


@pytest.mark.parametrize(
    ("above", "names"),
    [
        (",x,x,y,y\n,min,max,min,max\nk,,,,\n", ["k", "x min", "x max", "y min", "y max"]),
        (
            ",p,p,q,q\n,x,y,x,y\n,sum,sum,sum,sum\nk,,,,\n",
            ["k", "p x sum", "p y sum", "q x sum", "q y sum"],
        ),
        ("k,2022,,2023,\n,n,%,n,%\n", ["k", "2022 n", "2022 %", "2023 n", "2023 %"]),
        ("k,x,,y,\n,min,max,min,max\n", ["k", "x min", "x max", "y min", "y max"]),
    ],
)
def test_levels_of_names_are_joined(either, above, names):
    found = either(above + "a,1,2,3,4\nb,5,6,7,8\nc,9,1,2,3\n")
    assert (found.names, len(found.rows)) == (names, 3)


@pytest.mark.parametrize(
    "first",
    [
        "Dover,,\n",
        "Dover,closed,closed\n",
        "Dover,closed,3\n",
        "Dover,<0.5,<1\n",
        "Dover,n/a,n/a\n",
        "Dover,1.5,2\nEly,closed,flooded\n",
        "Dover,,\nEly,,\nFife,closed,flooded\n",
        "Dover,closed,flooded\nEly,closed,flooded\n",
        "Bath,closed,flooded\nDover,1,2\nEly,closed,3\nFife,1,flooded\n",
    ],
)
def test_first_records_with_words_or_blanks_stay(either, first):
    found = either(f"town,temp,rain\n{first}{NAMED}")
    assert found.names == ["town", "temp", "rain"] and len(found.rows) == 12 + first.count("\n")


@pytest.mark.parametrize(
    "text",
    [
        "US001,2024-01-01,T\nUS002,2024-01-02,5\nUS003,2024-01-03,7\nUS004,2024-01-04,1\n",
        "ann@a.org,Ann,north\nbo@b.org,Bo,south\ncy@c.org,Cy,east\n",
        "AB-1001,red,open\nAB-1002,blue,shut\nAB-1003,green,open\n",
        "Ann,staff,north\nBo,staff,south\nCy,staff,north\nDi,guest,north\n",
        "high,more,small\nhigh,2,small\nhigh,4,small\nlow,2,big\nhigh,3,small\n",
        "Ann,1984\nBo,1991\nCy,1975\n",
        "2019,2020,Ayr\n2011,2015,Bath\n2003,2009,Cork\n",
        "RAIN,1,2,3\nRAIN,5,1,9\nRAIN,7,7,2\n",
    ],
)
def test_a_first_row_like_the_others_is_a_record(either, text):
    found = either(text)
    assert len(found.rows) == text.count("\n") and "line 1 looks like data" in found.notes


@pytest.mark.parametrize(
    "text",
    [
        "name,role,side\nAnn,staff,north\nBo,staff,south\nCy,guest,north\n",
        "land,2021,2022,2023,total\nA,1,2,3,6\nB,4,5,6,15\n",
        "land,2023\nA,15\nB,45\n",
        "name,0.250,0.500,0.750,mean\nA,0.111,0.222,0.333,0.200\nB,0.121,0.232,0.343,0.210\n",
        "land,2021 Q1,2021 Q2\nA,1,2\nB,4,5\n",
        "id,ICD10,ISO3166\nA001,B20.1,DE\nA002,C30.2,FR\n",
        "mail,2023\na@b.org,1990\nc@d.org,1991\ne@f.org,1992\n",
        "word,kind\nword,noun\nkind,adjective\nrun,verb\n",
    ],
)
def test_names_stay_names(either, text):
    found = either(text)
    assert found.names == text.split("\n")[0].split(",") and len(found.rows) == text.count("\n") - 1


@pytest.mark.parametrize("table", [TABLE, f"town,temp,rain\n{NAMED}", f"code,name,board\n{CODES}"])
@pytest.mark.parametrize(
    "last",
    [
        "File Creation Time: 0304202418:05,,",
        "Created 2024-03-04 18:05,,",
        "EOF,,",
        "Report generated by SalesTool on 5 March 2024,,",
        "Exported,2024-03-05 10:00,",
        "Confidential information - do not pass it on,,",
        "TRAILER,12,",
        "T,000012",
        "Record count: 12,,",
        "Rows:,12,",
        "12 rows selected.,,",
        "*** END OF REPORT ***,,",
    ],
)
def test_a_trailer_is_no_record(read, table, last):
    found = read(f"{table}{last}\n")
    assert found.rows == read(table).rows and "below the data" in found.notes


@pytest.mark.parametrize("trailer", ["EOF,,", "Created 2024-03-04 18:05,,", "12 rows,,"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_trailer_and_a_total_are_skipped_in_either_order(read, trailer, step):
    table = "town,homes,shops\n" + "".join(f"T{n}x,{n},{2 * n}\n" for n in range(12))
    found = read(table + "".join(f"{last}\n" for last in [trailer, "Total,66,132"][::step]))
    assert found.rows == read(table).rows and "skipped 2 rows below the data" in found.notes


@pytest.mark.parametrize(
    "last",
    ["Blade Runner: 2049,,", "Stratford upon Avon,,", "T,,", "1984,,", "End,3.5,4", "Line 5,,"],
)
def test_a_last_record_with_blanks_stays(either, last):
    assert either(f"town,temp,rain\n{NAMED}{last}\n")["town"][12] == last.split(",")[0]


@pytest.mark.parametrize(
    "second",
    [
        f"\nLast year\n{TABLE}",
        "\nmonth,low,high\nMay,1,2\nJune,3,4\n",
        "\n\nBy wind\n\nside,days,speed,gust,calm\nnorth,1,2,3,4\nsouth,5,6,7,8\n",
        ",,\nLegend,,\ncode,meaning,\np,provisional,\ne,estimated,\n",
        "\n,2022,2023\nlow,1,2\nhigh,3,4\n",
        "Summary\nfigure,warmth,wetness\nlow,1,2\nhigh,3,4\n",
        "date,rain,temp\n2024-04-01,3,1.5\n2024-04-02,4,2.5\n",
        "\nname,a,b,c\n" + "x,1,2,3\n" * 40,
    ],
)
def test_a_second_table_is_left_out_with_a_warning(either, second):
    found = either(TABLE + second)
    assert (found.names, len(found.rows)) == (NAMES, 12)
    assert list(found.types.values()) == ["DATE", "DOUBLE", "BIGINT"]
    assert "another table" in found.notes


@pytest.mark.parametrize("last", ["\nClosing figure,,99\n", "Average,6.5,45\n", "12\n"])
def test_a_summary_below_dates_is_no_record(read, last):
    assert read(TABLE + last).rows == read(TABLE).rows


@pytest.mark.parametrize("above", ["Weather\n\n", "Latitude,47.1\nHeight,410\n"])
def test_a_title_or_details_above_records_are_no_header(read, above):
    found = read(above + DAYS.replace("\n", ",1\n"))
    assert len(found.rows) == 12 and "line 3 looks like data" in found.notes


def test_a_lone_label_below_merged_groups_is_doubted(either):
    found = either(",v,,w,\nh,x,y,x,y\ng,,,,\na,1,2,3,4\nb,5,6,7,8\n")
    assert len(found.rows) == 3 and "first_data_row = 4" in found.notes


@pytest.mark.slow
def test_tables_far_down_are_found_and_can_be_chosen(either):
    text = "".join(
        f"\n{title}\nn,x\n" + "".join(f"{n},{value}\n" for n in range(1100))
        for title, value in (("By value", 1.5), ("Equally", 2.5), ("By size", 3.5))
    )
    found = either(text)
    assert found["x"] == [1.5] * 1100 and "header_row = 1106" in found.notes
    assert either(text, header_row=1106)["x"] == [2.5] * 1100


def test_a_short_table_above_a_long_one_is_ambiguous(refusal):
    short = "site,lat,lon\nA,1,2\nB,3,4\nC,5,6\nD,7,8\n\n"
    assert "header_row = 7 or 1" in refusal(f"{short}town,temp,rain\n{NAMED}")


@pytest.mark.parametrize(
    ("middle", "more"),
    [("\n", 0), ("\nDover,closed,closed\n", 1), ("\nNorth,,\n", 1), ("\ntown,temp,rain\n", 0)],
)
def test_gaps_within_a_table_do_not_end_it(either, middle, more):
    assert len(either(f"town,temp,rain\n{NAMED}{middle}{NAMED}").rows) == 24 + more
