"""`columns`, `exclude`, `where` and `join = "left"`."""

import json
import sqlite3
from pathlib import Path

import duckdb
import pyarrow
import pyarrow.parquet
import pytest
from driving import SECRET, cli, records

import nyop_sql
from nyop_sql.errors import InputError

ROWS = [(1, 10, 77123, 7, True), (2, 20, 77124, 8, False), (3, 30, 77125, 9, True)]
NAMES = ["id", "price", "our_cost", "maker", "listed"]
ITEMS = pyarrow.Table.from_pylist([dict(zip(NAMES, row, strict=True)) for row in ROWS])
MAKERS = pyarrow.table({"code": [7, 8, 6], "land": ["DE", "FR", "IT"]})


def market(tables, con=None, **provider):
    return nyop_sql.Market(con, secret=SECRET, state="state").add_provider(
        "p", tables, 100, **provider
    )


def sold(tables, **provider):
    return sorted(records(market(tables, **provider).quote(100).relation()), key=str)


@pytest.fixture(params=["csv", "parquet", "sqlite", "frame", "table"])
def source(request, con):
    con.register("frame", ITEMS)
    con.execute("CREATE TABLE items AS FROM frame")
    if request.param == "sqlite":
        with sqlite3.connect("items.sqlite") as database:
            database.execute(f"CREATE TABLE items ({', '.join(NAMES)})")
            database.executemany("INSERT INTO items VALUES (?, ?, ?, ?, ?)", ROWS)
    elif request.param in ("csv", "parquet"):
        con.execute(f"COPY items TO 'items.{request.param}'")
    return {"frame": ITEMS, "table": "items"}.get(request.param, f"items.{request.param}")


@pytest.mark.mostly_slow
def test_every_source_sells_the_same_part_also_in_views_and_scripts(source, con):
    part = {"source": source, "columns": ["Price", "id"], "where": "listed AND our_cost > 0"}
    quote = market({"t": part}, con, key="id").quote(100)
    quote.create_view("saved")
    with duckdb.connect() as other:
        other.execute(quote.script())
        for product in (quote.relation(), con.sql("FROM saved"), other.sql("FROM product")):
            assert product.columns == ["price", "id"]
            assert sorted(product.fetchall()) == [(10, 1), (30, 3)]


@pytest.mark.slow
def test_a_buyer_reaches_an_excluded_column_nowhere():
    Path("d.csv").write_text("id;price;our_cost\n1;1,5;77123,5\n2;2,5;-999\n3;3,5;77125,5\n")
    selling = ["d.csv", "--ask", 100, "--key", "id", "--read", "exclude=our_cost", "--bid", 100]
    runs = [
        cli("buy", *selling, "--buyer", "b", "-o", "out.csv", "--json"),
        cli("query", *selling, "--sql", "SELECT our_cots FROM product", status=2),
        cli("query", *selling, "--where", "our_cots > 1", status=2),
        cli("query", *selling, "--columns", "zzz", status=2),
    ]
    texts = [run.stdout + run.stderr for run in runs]
    texts += [file.read_text() for file in Path().glob("out.csv*")]
    assert "decimal commas" in texts[0] and json.loads(runs[0].stdout) and len(texts) == 6
    assert not [text for text in texts if "our_cost" in text or "7712" in text]


def test_notes_quote_no_row_of_a_table_with_an_excluded_column(caplog):
    Path("d.csv").write_text("name,price,our_cost\na,1,70\nb,2,71\nc,3,72\nTotal,6,213\n")
    sold({"t": {"path": "d.csv", "exclude": "our_cost"}})
    assert "footer_rows" in caplog.text and "213" not in caplog.text


def test_an_excluded_column_shapes_neither_record_names_nor_wrong_values():
    def product(**table):
        offer = market({"t": table}, criteria=["completeness", "accuracy", "rows"]).quote(70)
        return records(offer.relation())

    plain = pyarrow.table({"a": range(200), "b": [n * 1.5 for n in range(200)]})
    wider = plain.append_column("secret", pyarrow.array(range(200, 400)))
    assert sorted(product(source=wider, exclude="secret"), key=str) == sorted(
        product(source=plain), key=str
    )


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({"columns": "price, id"}, ["price", "id"]),
        ({"exclude": "our_cost,maker"}, ["id", "price", "listed"]),
        ({"columns": ["id", "price", "maker"], "exclude": ["MAKER"]}, ["id", "price"]),
        (
            {"rename": {"our_cost": "c"}, "exclude": ["our_cost", "maker"]},
            ["id", "price", "listed"],
        ),
        ({"rename": {"price": "a,b"}, "columns": "a,b"}, ["a,b"]),
    ],
)
def test_spellings(options, columns):
    assert list(sold({"t": {"source": ITEMS, **options}})[0]) == columns


@pytest.mark.parametrize(
    ("options", "provider", "message"),
    [
        ({"exclude": "our_cots"}, {}, "exclude of table 't'. Did you mean 'our_cost'"),
        ({"columns": ["id", "prise"]}, {}, "Did you mean 'price'"),
        ({"columns": []}, {}, "No column of t is for sale"),
        ({"exclude": "id"}, {"key": "id"}, "key names 'id', which"),
        ({"columns": "price"}, {"last_updated": "maker"}, "last_updated names 'maker', which"),
        ({"join": "inner"}, {}, "Choose from: full, left"),
        ({"join": "left"}, {}, "comes first"),
        ({"where": "lsted"}, {}, "where of table 't'.*Did you mean 'listed'"),
        ({"where": "id > 9"}, {}, "No row meets it"),
        ({"where": "id = 'x'"}, {}, "where of table 't'"),
        ({"where": "id = 1; DROP TABLE t"}, {}, "one SQL condition"),
        ({"where": ""}, {}, "one SQL condition"),
        *(
            ({"where": condition}, {}, "can't use")
            for condition in (
                "random() < 0.5",
                "year(now()) > id",
                "year(today()) > id",
                "year(current_date) > id",
                "id IN (SELECT 1)",
                "id > avg(id)",
            )
        ),
    ],
)
def test_refusals(options, provider, message):
    with pytest.raises(InputError, match=message):
        sold({"t": {"source": ITEMS, **options}}, **provider)


def test_where_takes_nan_as_missing_and_times_in_the_providers_zone(con):
    con.execute("""SET TimeZone = 'Asia/Tokyo'; CREATE TABLE t AS FROM (VALUES
        (1, 'NaN'::DOUBLE, '2024-01-01 12:00:00Z'::TIMESTAMPTZ), (2, 5, '2023-12-31 23:30:00Z'),
        (3, 5, '2023-12-31 22:30:00Z')) AS v(id, x, seen)""")
    for where in ("x > 1 AND seen >= '2024-01-01'", "x > 1 AND year(seen) = 2024"):
        table = {"source": "t", "columns": "id", "where": where}
        assert sold({"t": table}, con=con, timezone="Europe/Berlin") == [{"id": 2}]


def test_the_removed_column_works_when_it_is_left_out():
    table = {"source": ITEMS, "columns": ["id", "price"]}
    assert sold({"t": table}, key="id", removed="listed") == [{"id": 2, "price": 20}]


@pytest.mark.parametrize(
    ("items", "makers", "expected"),
    [
        ({}, {"join": "left"}, [(1, 7, "DE"), (2, 8, "FR"), (3, 9, None)]),
        ({}, {"join": "left", "where": "land = 'DE'"}, [(1, 7, "DE"), (2, 8, None), (3, 9, None)]),
        ({}, {"columns": "land"}, [(1, 7, "DE"), (2, 8, "FR"), (3, 9, None), (None, None, "IT")]),
        ({}, {"exclude": "code"}, [(1, "DE"), (2, "FR"), (3, None), (None, "IT")]),
        ({"columns": "id"}, {}, [(1, "DE"), (2, "FR"), (3, None), (None, "IT")]),
        ({"columns": "id", "where": "listed"}, {"join": "left"}, [(1, "DE"), (3, None)]),
    ],
)
def test_joins(items, makers, expected, caplog):
    rows = sold(
        {
            "items": {"source": ITEMS, "columns": "id,maker", **items},
            "makers": {"source": MAKERS, "on": {"maker": "code"}, **makers},
        }
    )
    assert [tuple(row.values()) for row in rows] == expected
    assert ("'maker'" in caplog.text) == ("maker" in rows[0])


def test_a_full_join_after_a_filter_is_warned_of(caplog):
    items = {"source": ITEMS, "where": "listed"}
    assert len(sold({"a": items, "b": {"source": MAKERS, "on": {"maker": "code"}}})) == 4
    assert 'set its join = "left"' in caplog.text


@pytest.mark.slow
def test_ingested_columns_can_be_withdrawn_and_lose_nothing():
    def seller(table=ITEMS, **options):
        pyarrow.parquet.write_table(table, "items.parquet")
        return market({"t": {"path": "items.parquet", **options}}, key="id", ingest=True)

    def columns(selling):
        return selling.quote(100).relation().columns[:-1]

    seller().ingest(now="2024-01-01")
    with pytest.raises(InputError, match="Run `nyop-sql ingest`"):
        seller(exclude="our_cots").quote(100)
    with pytest.raises(InputError, match="Did you mean 'our_cost'"):
        seller(exclude="our_cots").ingest()
    narrow = seller(ITEMS.set_column(2, "our_cost", [[1, 2, 3]]), exclude="our_cost")
    assert narrow.ingest(now="2024-01-02")["p"]["unchanged"] == 3
    assert columns(narrow) == ["id", "price", "maker", "listed"]
    for options in ({"exclude": "our_cost"}, {}):
        lost = seller(ITEMS.drop_columns("our_cost"), **options)
        assert lost.ingest(now="2024-01-03")["p"]["unchanged"] == 3
        assert columns(lost) == ["id", "price", "maker", "listed"]
    again = seller()
    assert again.ingest(now="2024-01-04")["p"]["unchanged"] == 3
    assert columns(again) == NAMES
    fewer = seller(columns=["price", "id"], where="listed")
    assert fewer.ingest(now="2024-01-05")["p"]["removed"] == 1
    assert columns(fewer) == ["price", "id"] and fewer.quote(100).rows == 2
