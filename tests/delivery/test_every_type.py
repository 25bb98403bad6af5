"""Every type of DuckDB through every way out: it comes back equal, or a warning names the loss."""

import csv
import json
from pathlib import Path

import duckdb
import openpyxl
import pyarrow
import pytest
from openpyxl.utils.escape import unescape
from shop_server import Seller

from nyop_sql import Market, NyopError, connect, verify
from nyop_sql.delivery.writers import FORMATS
from nyop_sql.engines.duckdb import to_sql
from nyop_sql.support import nodes

# Beside the least and greatest value of each type, which DuckDB lists itself.
MORE = {
    "short": "to_microseconds(250 + id)",
    "negative": "to_days(-1 - id)",
    "long": "to_hours(2000 + id)",
    "plain_interval": "to_minutes(id)",
    "offset": "'10:00:00+05:30'::TIMETZ",
    "modest": "123456789012345678901234567::HUGEINT + id",
    "modest_list": "[123456789012345678901234567::HUGEINT + id, NULL]",
    "big_list": "[9007199254740993 + id, NULL]",
    "infinite": "['inf'::DOUBLE, '-inf', 0.1][id + 1]",
    "words": "['Infinity', 'a \"NaN\\', '-Infinity'][id + 1]",
    "forever": "['infinity'::DATE, '-infinity', '2024-01-01'][id + 1]",
    "for_good": "['infinity'::TIMESTAMPTZ, '-infinity', '2024-01-01 00:00:00+00'][id + 1]",
    "fine": "TIMESTAMP '2024-01-01 00:00:00.000250'",
    "finer": "TIMESTAMP_NS '2024-01-01 00:00:00.123456789'",
    "document": "to_json({'n': id})",
    "deep": "{'HUGEINT': MAP {to_microseconds(id): ['10:00:00-02'::TIMETZ]}, 'a''\", BIT)': 1}",
    "either": "union_value(span := to_microseconds(-1))::UNION(span INTERVAL, n HUGEINT, t TEXT)",
    "anything": "id::VARIANT",
}
# DuckDB's text of the greatest zoned time is past its own range. The others some formats refuse.
LEFT_OUT = {"timestamp_tz", "empty_struct", "tuple"}


@pytest.fixture(scope="module")
def db():
    with duckdb.connect(config={"threads": 1}) as con:
        con.execute("SET TimeZone = 'UTC'")
        names = [f'"{n}"' for n in con.sql("FROM test_all_types()").columns if n not in LEFT_OUT]
        more = ", ".join(f'{value} AS "{name}"' for name, value in MORE.items())
        con.execute(
            f"CREATE TABLE every AS SELECT *, {more} FROM (SELECT "
            f"(row_number() OVER () - 1)::INT AS id, {', '.join(names)} FROM test_all_types())"
        )
        con.execute("CREATE TABLE t AS FROM every")
        yield con


def market_on(db, state, table="t"):
    market = Market(db, state=state, secret="s")
    return market.add_provider("p", [table], 100, key="id", criteria=["completeness"])


@pytest.fixture(scope="module")
def market(db, tmp_path_factory):
    return market_on(db, tmp_path_factory.mktemp("types") / "state")


@pytest.fixture(scope="module")
def quote(market):
    return market.quote(100)


@pytest.fixture(scope="module")
def order(market):
    return market.buy(100, "buyer-1")


def kinds_of(relation):
    return dict(zip(relation.columns, map(str, relation.types), strict=True))


def texts(relation):
    rows = relation.order("id::INT").project("COLUMNS(*)::VARCHAR").fetchall()
    return dict(zip(relation.columns, zip(*rows, strict=True), strict=True))


def changed(db, back, *, as_json=(), rows="true"):
    """The columns that a cast to the seller's types doesn't make equal to the seller's."""
    source = db.table("every").filter(rows)
    casts = [
        f'TRY_CAST("{name}"{"::JSON" if name in as_json else ""} AS {kind}) AS "{name}"'
        for name, kind in kinds_of(source).items()
    ]
    expected, found = texts(source), texts(back.project(", ".join(casts)))
    return {n: (expected[n], found[n]) for n in expected if expected[n] != found[n]}


def of_texts(db, names, rows):
    columns = zip(names, zip(*rows, strict=True), strict=True)
    return db.from_arrow(pyarrow.table({n: pyarrow.array(c, pyarrow.string()) for n, c in columns}))


def no_constant(word):
    raise AssertionError(f"{word} is no JSON")


def read_back(db, file):
    """The file's rows, and the columns that it has as JSON."""
    kinds = kinds_of(db.table("every"))
    nested = [n for n, k in kinds.items() if k.endswith("]") or k.startswith(NESTED)]
    if file.suffix == ".parquet":
        return db.read_parquet(str(file)), ()
    if file.suffix == ".arrow":
        return db.from_arrow(pyarrow.ipc.open_file(file).read_all()), ()
    if file.suffix == ".duckdb":
        db.execute(f"ATTACH '{file}' AS a; CREATE OR REPLACE TABLE b AS FROM a.product; DETACH a")
        return db.table("b"), ()
    if file.suffix == ".xlsx":
        names, *rows = openpyxl.load_workbook(file).active.values
        rows = [[None if v is None else unescape(str(v)) for v in row] for row in rows]
        return of_texts(db, names, rows), nested
    if file.suffix in (".csv", ".tsv"):
        with file.open(newline="", encoding="utf-8") as lines:
            names, *rows = csv.reader(lines, delimiter="," if file.suffix == ".csv" else "\t")
        return of_texts(db, names, [[v or None for v in row] for row in rows]), ()
    text = file.read_text(encoding="utf-8")
    text = text if file.suffix == ".json" else f"[{','.join(text.splitlines())}]"
    records = json.loads(text, parse_constant=no_constant, parse_float=str, parse_int=str)
    rows = [
        [v if v is None or isinstance(v, str) else json.dumps(v) for v in r.values()]
        for r in records
    ]
    for row, record in zip(rows, records, strict=True):
        row[list(record).index("document")] = f'{{"n":{record["document"]["n"]}}}'
    return of_texts(db, list(records[0]), rows), nested


NESTED = ("STRUCT", "MAP", "UNION", "TUPLE")


def assert_intact(db, file, caplog, rows="true"):
    back, as_json = read_back(db, Path(file))
    lost = changed(db, back, as_json=as_json, rows=rows)
    named = {n for n in lost if f"loses which type each value of {n!r}" in caplog.text}
    assert not {name: lost[name] for name in lost.keys() - named}


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.slow
def test_a_query_and_sql_on_it(db, quote, suffix, caplog):
    assert_intact(db, quote.write(f"all{suffix}"), caplog)
    assert_intact(db, quote.write(f"sql{suffix}", sql="FROM product"), caplog)


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.mostly_slow
def test_an_order(db, market, order, suffix, caplog):
    file = market.deliver(order, f"out{suffix}").file
    assert_intact(db, file, caplog)
    assert verify(file), verify(file)


def test_relations_have_the_very_types(db, quote, order):
    for relation in (quote.relation(), order.relation(), quote.query("FROM product")):
        assert kinds_of(relation) == kinds_of(db.table("every"))
        assert texts(relation) == texts(db.table("every"))


@pytest.mark.slow
def test_frames_and_streams(db, quote, order):
    assert not changed(db, db.from_arrow(quote.arrow().read_all()))
    for result in (quote, order):
        assert "infinity" in result.df()[["either", "forever"]].to_string()
        for table in (pyarrow.Table.from_pandas(result.df()), result.pl().to_arrow()):
            assert not changed(db, db.from_arrow(table), as_json=["union", "either"])


@pytest.mark.slow
def test_a_shop_names_every_loss_before_the_charge(db, quote, tmp_path):
    seller = Seller(tmp_path / "seller")
    unions = {"union", "either"}  # A seller's file has them as text.
    sql = 'SELECT * REPLACE ("union"::TEXT AS "union", either::TEXT AS either) FROM product'
    quote.write(seller.folder / "every.parquet", sql=sql)
    seller.market(keys='key = "id"', criteria="columns = 1", tables={"p": "every.parquet"})
    with seller.serving():
        market = connect(seller.url, seller.buyer().token).market("prices")
        whole, upgrade = market.quote(100), market.quote(50).buy().quote_upgrade(100)
        assert upgrade.warnings == whole.warnings
        order = whole.buy()
        files = [order.download(f"out{suffix}").file for suffix in FORMATS]
    lost = set()
    for file in files:
        back, as_json = read_back(db, file)
        lost |= changed(db, back, as_json=set(as_json) - unions).keys()
    named = {name for name in whole.columns if repr(name) in " ".join(whole.warnings)}
    assert lost - unions <= named == {"anything", "plain_interval"}


@pytest.mark.slow
def test_a_refresh_charges_for_and_delivers_only_what_is_new(db, tmp_path, caplog):
    db.execute("CREATE TABLE growing AS FROM every WHERE id = 0")
    market = market_on(db, tmp_path / "state", "growing")
    first = market.buy(100, "buyer-1")
    db.execute("INSERT INTO growing FROM every WHERE id = 1")
    second = market.deliver(first, "changes.duckdb", refresh=True, changes=True)
    assert second.charged == 50
    assert_intact(db, second.file, caplog, "id = 1")
    assert_intact(db, market.deliver(second, "all.parquet").file, caplog, "id < 2")


def test_parquet_keeps_the_type_where_the_values_fit_and_warns_where_not(db, quote, caplog):
    kinds = kinds_of(db.read_parquet(str(quote.write("out.parquet"))))
    assert (kinds["plain_interval"], kinds["modest_list"]) == ("INTERVAL", "DECIMAL(38,0)[]")
    assert kinds["short"] == kinds["negative"] == kinds["offset"] == kinds["hugeint"] == "VARCHAR"
    assert "can't hold every value of 'short'" in caplog.text
    assert "plain_interval" not in caplog.text


def test_what_can_not_be_stored_is_not_charged(con, tmp_path):
    con.execute("CREATE TABLE t AS SELECT 1 AS id, to_microseconds(250)::VARIANT AS v")
    market = market_on(con, tmp_path / "state")
    with pytest.raises(NyopError, match="VARIANT"):
        market.buy(100, "buyer-1", "out.csv")
    assert not market.orders()


@pytest.mark.parametrize(
    ("value", "text"), [("7", "(7, a)"), ("to_microseconds(250)", "('00:00:00.00025', a)")]
)
def test_a_tuple(con, tmp_path, value, text):
    con.execute(f"CREATE VIEW t AS SELECT 1 AS id, ({value}, 'a') AS v")
    file = market_on(con, tmp_path / "state").buy(100, "buyer-1", "out.csv").file
    assert text in file.read_text()
    assert verify(file)


def test_a_document_is_strict_json(db):
    document = to_sql(nodes.named(nodes.formula("document", nodes.column("e")), "document"))
    rows = "SELECT words, [infinite, 'nan'] AS numbers, words AS NaN FROM every"
    found = db.sql(f"SELECT {document}, e.words FROM ({rows}) e").fetchall()
    for (text, words), number in zip(found, ["Infinity", "-Infinity", 0.1], strict=True):
        expected = {"words": words, "numbers": [number, "NaN"], "NaN": words}
        assert json.loads(text, parse_constant=no_constant) == expected


@pytest.mark.slow
def test_a_refresh_without_a_key_recognises_what_is_held(db, tmp_path):
    odd = 'short, negative, "offset", hugeint, either, deep, bit, small_enum, fixed_int_array'
    db.execute(f"CREATE TABLE keyless AS SELECT {odd} FROM every WHERE id = 0")
    market = Market(db, state=tmp_path / "state", secret="s")
    first = market.add_provider("p", ["keyless"], 100, criteria=["completeness"]).buy(100, "b")
    db.execute(f"INSERT INTO keyless SELECT {odd} FROM every WHERE id = 1")
    second = market.deliver(first, "changes.csv", refresh=True, changes=True)
    assert second.charged == 50
    assert [line[:4] for line in second.file.read_text().splitlines()[1:]] == ["new,"]


def test_documents_are_strict_json():
    market = Market()
    rows = market.con.sql("SELECT 'inf'::DOUBLE AS x, 'Infinity' AS y")
    market.add_provider("p", {"t": rows}, ask=90, criteria=["conciseness"])
    quotes = (market.quote(bid) for bid in range(10, 91, 10))
    packed = next(quote for quote in quotes if quote.relation().columns == ["document"])
    ((text,),) = packed.relation().fetchall()
    assert json.loads(text, parse_constant=pytest.fail) == {"x": "Infinity", "y": "Infinity"}
