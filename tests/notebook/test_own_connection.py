"""`Market(con)` is a guest on the user's connection."""

from contextlib import suppress
from pathlib import Path

import duckdb
import pandas
import polars
import pyarrow
import pytest
from driving import SECRET, market_of, records

import nyop_sql
from nyop_sql import InputError, Market, NyopError

GOODS = """
    SELECT i AS id, TIMESTAMP '2024-03-30' + INTERVAL (i) HOUR AS seen, (i / 4)::DOUBLE AS a,
        CASE WHEN i % 5 > 0 THEN 'note ' || i % 11 END AS b, i * 7 AS c
    FROM range(60) t(i)
"""
CRITERIA = ["timeliness", "rows", "columns", "accuracy", "completeness"]
ROLES = {"key": "id", "last_updated": "seen", "volatility": "48h", "now": "2024-04-02"}


def selling(con, table):
    return market_of(con, table, CRITERIA, **ROLES)


def rows_of(result):
    return sorted(records(result), key=lambda row: row["id"])


def product(market):
    return rows_of(market.quote(600).relation())


def objects(con):
    return con.execute(
        "SELECT table_catalog, table_name FROM information_schema.tables UNION ALL "
        "SELECT database_name, function_name FROM duckdb_functions() WHERE NOT internal UNION ALL "
        "SELECT 'variable', name FROM duckdb_variables() UNION ALL "
        "SELECT 'database', database_name FROM duckdb_databases() ORDER BY ALL"
    ).fetchall()


def settings(con):
    return dict(con.execute("SELECT name, value FROM duckdb_settings()").fetchall())


@pytest.fixture(scope="module")
def expected():
    """The product of the same rows in a market that has a connection of its own."""
    with Market(secret=SECRET, now=ROLES["now"]) as market:
        market.con.execute(f"CREATE TABLE goods AS {GOODS}")
        return product(selling(market.con, "goods"))


@pytest.fixture
def shop(con):
    con.execute(f"CREATE TABLE goods AS {GOODS}")
    return con


@pytest.fixture
def read_only():
    with duckdb.connect("shop.duckdb") as writer:
        writer.execute(f"CREATE TABLE goods AS {GOODS}")
    with duckdb.connect("shop.duckdb", read_only=True) as reader:
        yield reader


def created(statement, name):
    return lambda con: con.execute(statement) and name


def arrow(con):
    return pyarrow.table(con.table("goods"))


SOURCES = {
    "table": lambda con: "GOODS",
    "view": created("CREATE VIEW v AS FROM goods", "v"),
    "temporary": created("CREATE TEMP TABLE t AS FROM goods", "t"),
    "step's name": created("CREATE TABLE universal AS FROM goods", "universal"),
    "odd name": created('CREATE TABLE "a.b ""c""" AS FROM goods', 'a.b "c"'),
    "schema": created("CREATE SCHEMA s; CREATE TABLE s.t AS FROM goods", "s.t"),
    "attached": created("ATTACH ':memory:' AS o; CREATE TABLE o.t AS FROM goods", "o.t"),
    "relation": lambda con: con.sql("FROM goods ORDER BY id DESC"),
    "foreign relation": lambda con: duckdb.connect().sql(GOODS),
    "arrow table": arrow,
    "arrow batch": lambda con: arrow(con).to_batches()[0],
    "arrow stream": lambda con: arrow(con).to_reader(max_chunksize=7),
    "pandas": lambda con: con.table("goods").df(),
    "pandas on arrow": lambda con: arrow(con).to_pandas(types_mapper=pandas.ArrowDtype),
    "polars": lambda con: polars.from_arrow(arrow(con)),
    "lazy polars": lambda con: polars.from_arrow(arrow(con)).lazy(),
}


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.mostly_slow
def test_every_kind_of_source_gives_the_same_product(shop, expected, kind):
    selling(shop, SOURCES[kind](shop)).quote(600).create_view()
    assert rows_of(shop.sql("FROM product")) == expected


@pytest.mark.slow
def test_a_read_only_database_is_priced_and_left_as_it_is(read_only, expected):
    before = Path("shop.duckdb").read_bytes()
    nyop_sql.install(read_only)
    quote = selling(read_only, "goods").quote(600)
    quote.create_view()
    quote.write("out.parquet")
    assert rows_of(read_only.sql("FROM product")) == expected
    assert rows_of(read_only.sql("FROM 'out.parquet'")) == expected
    assert product(selling(read_only, read_only.table("goods").df())) == expected
    assert product(selling(read_only, read_only.table("goods"))) == expected
    rows = "SELECT score FROM nyop_scores('goods') WHERE criterion = 'rows'"
    assert read_only.execute(rows).fetchall() == [(60,)]
    assert Path("shop.duckdb").read_bytes() == before


@pytest.mark.slow
def test_settings_and_objects_are_left_alone(shop):
    shop.execute("SET TimeZone = 'Asia/Tokyo'; COPY goods TO 'goods.csv'")
    before = settings(shop), objects(shop)
    sources = ("goods", "goods.csv", shop.table("goods").df(), shop.table("goods"))
    for source, suffixes in zip(sources, ("duckdb", "csv", "parquet arrow", "json"), strict=True):
        with market_of(shop, source, ["completeness"]) as market:
            quote = market.quote(600)
            for suffix in suffixes.split():
                quote.write(f"out.{suffix}")
            quote.query("SELECT count(*) FROM product").fetchall()
            quote.script()
            market.score()
        assert (settings(shop), objects(shop)) == before


def test_unusual_settings_change_no_cell(shop, expected):
    frame = shop.table("goods").df()
    shop.execute(
        """
        CREATE SCHEMA other; SET schema = 'other';
        SET TimeZone = 'Pacific/Chatham'; SET Calendar = 'japanese';
        SET default_order = 'DESC'; SET default_null_order = 'NULLS_FIRST';
        SET default_collation = 'nocase'; SET integer_division = true;
        SET preserve_insertion_order = false; SET preserve_identifier_case = false;
        SET enable_external_access = false; SET python_enable_replacements = false;
        SET lock_configuration = true
        """
    )
    assert product(selling(shop, "main.goods")) == expected
    assert product(selling(shop, frame)) == expected


@pytest.mark.parametrize("use", [nyop_sql.Market, nyop_sql.install])
def test_another_calendar_gives_way_to_the_gregorian(con, use, caplog):
    con.execute("SET Calendar = 'buddhist'")
    use(con)
    new_year = "SELECT epoch(timezone('Europe/Berlin', TIMESTAMP '2024-01-01'))"
    assert con.execute(new_year).fetchall() == [(1_704_063_600,)]
    assert "was buddhist" in caplog.text


@pytest.mark.mostly_slow
@pytest.mark.parametrize("source", ["table", "frame", "file"])
def test_an_open_transaction_stays_open_and_can_be_rolled_back(shop, source):
    shop.execute("COPY goods TO 'goods.csv'; BEGIN; DELETE FROM goods WHERE id >= 50")
    table = {"table": "goods", "frame": shop.table("goods").df(), "file": "goods.csv"}[source]
    market = market_of(shop, table, ["completeness"])
    assert market.score()["p"]["rows"] == (60 if source == "file" else 50)
    for suffix in ("csv", "duckdb"):
        market.quote(600).write(f"out.{suffix}")
    shop.execute("ROLLBACK")
    assert shop.execute("SELECT count(*) FROM goods").fetchone() == (60,)
    assert market.score()["p"]["rows"] == (50 if source == "frame" else 60)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "mistake",
    [
        lambda con: selling(con, "nowhere").quote(600),
        lambda con: selling(con, object()),
        lambda con: selling(con, "goods").quote(600, where="id = 'text'"),
        lambda con: selling(con, "goods").quote(600).query("SELECT nothing FROM product"),
        lambda con: selling(con, "goods").quote(600).create_view("goods"),
        lambda con: selling(con, "goods").quote(0),
    ],
)
def test_a_mistake_does_not_cost_the_open_transaction(shop, mistake):
    shop.execute("BEGIN; DELETE FROM goods WHERE id >= 50")
    with pytest.raises(NyopError):
        mistake(shop)
    shop.execute("COMMIT")
    assert shop.execute("SELECT count(*) FROM goods").fetchone() == (50,)


def test_two_markets_share_a_connection(shop, expected):
    frame = shop.table("goods").df()
    first, second = selling(shop, frame), selling(shop, frame.head(30))
    held = first.quote(600).relation()
    assert second.score()["p"]["rows"] == 30
    second.close()
    assert rows_of(held) == product(first) == expected


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("table", "UPDATE goods SET a = NULL WHERE id = 3"),
        ("table", "UPDATE goods SET c = 7 - c WHERE id < 2"),
        ("table", "ALTER TABLE goods ADD COLUMN d INTEGER"),
        ("view", "DELETE FROM goods WHERE id = 3"),
        ("relation", "CREATE OR REPLACE TABLE goods AS SELECT * REPLACE (c + 1 AS c) FROM goods"),
    ],
)
@pytest.mark.mostly_slow
def test_a_changed_table_is_priced_anew_and_voids_earlier_quotes(shop, kind, change):
    market = selling(shop, SOURCES[kind](shop))
    earlier = market.quote(600)
    shop.execute(change)
    fresh = selling(shop, "goods")
    assert market.score() == fresh.score()
    assert product(market) == product(fresh)
    for delivery in (earlier.relation, earlier.create_view, earlier.script):
        with pytest.raises(InputError, match="has changed"):
            delivery()


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_edited_in_place_is_priced_anew(shop, library):
    frame = SOURCES[library](shop)
    market = selling(shop, frame)
    earlier, before = market.quote(600), market.score()["p"]["scores"]["completeness"]
    if library == "pandas":
        frame.loc[0:17, "a"] = None
    else:
        frame[list(range(18)), "a"] = None
    assert market.score()["p"]["scores"]["completeness"] == pytest.approx(before - 0.1)
    with pytest.raises(InputError, match="has changed"):
        earlier.relation()


def test_a_dropped_table_is_a_message(shop):
    market = selling(shop, "goods")
    shop.execute("DROP TABLE goods")
    with pytest.raises(NyopError, match="goods"):
        market.quote(600)


def test_a_relation_is_lazy_and_takes_more_sql(shop, expected):
    relation = selling(shop, "goods").quote(600).relation()
    filled = [row for row in expected if row["a"] is not None]
    assert rows_of(relation.filter("a IS NOT NULL")) == filled
    assert len(relation.df()) == len(relation.pl()) == len(expected)
    shop.execute("DELETE FROM goods")
    assert relation.fetchall() == []


def test_a_quote_is_an_arrow_stream(shop, expected):
    quote = selling(shop, "goods").quote(600)
    assert isinstance(quote.arrow(), pyarrow.RecordBatchReader)
    assert rows_of(quote.arrow().read_all()) == rows_of(quote) == expected
    assert polars.DataFrame(quote).sort("id").to_dicts() == expected
    assert rows_of(duckdb.connect().from_arrow(quote.arrow())) == expected


def test_a_stream_never_ends_early_in_silence(con):
    con.execute("CREATE TABLE big AS SELECT range AS a FROM range(1_200_000)")
    stream = market_of(con, "big", ["columns"]).quote(1000).arrow()
    rows = stream.read_next_batch().num_rows
    with suppress(duckdb.Error):  # DuckDB 2 refuses the query. DuckDB 1 drops the stream.
        con.execute("SELECT 1").fetchall()
    try:
        rows += stream.read_all().num_rows
    except NyopError as error:
        assert "ended early" in str(error)
    else:
        assert rows == 1_200_000


@pytest.mark.slow
def test_a_frame_is_priced_after_a_result_that_was_read_in_part(shop, expected):
    frame = shop.table("goods").df()
    shop.execute("FROM goods").fetchone()
    market = selling(shop, frame)
    shop.execute("FROM goods").fetchone()
    assert product(market) == expected
    frame.loc[0:17, "a"] = None
    assert product(market) == product(selling(shop, frame))


@pytest.mark.slow
def test_a_view_lasts_and_replaces_only_a_product(expected):
    with duckdb.connect("shop.duckdb") as con:
        con.execute(f"CREATE TABLE goods AS {GOODS}; CREATE VIEW mine AS SELECT 1")
        market = selling(con, "goods")
        market.quote(300).create_view('for "them"')
        market.quote(600).create_view('for "them"')
        for name in ("mine", "GOODS"):
            with pytest.raises(InputError, match="already exists"):
                market.quote(600).create_view(name)
    with duckdb.connect("shop.duckdb", read_only=True) as con:
        assert rows_of(con.sql('FROM "for ""them"""')) == expected


@pytest.mark.slow
def test_installing_twice_adds_only_temporary_macros(shop):
    before = settings(shop), objects(shop)
    shop.execute("BEGIN; DELETE FROM goods")
    nyop_sql.install(shop)
    shop.execute("ROLLBACK")
    assert shop.execute("SELECT count(*) FROM goods").fetchone() == (60,)
    nyop_sql.install(shop)
    nyop_sql.install(shop)
    added = set(objects(shop)) - set(before[1])
    assert settings(shop) == before[0]
    assert {place for place, _ in added} == {"temp"}
    assert all(name.lstrip("_").startswith("nyop_") for _, name in added)
    with pytest.raises(InputError, match="needs a DuckDB connection"):
        nyop_sql.install("shop.duckdb")
