"""`--sql` and `--where` reach no unlowered value, secret or file."""

import re
from pathlib import Path

import duckdb
import pytest
from driving import SECRET, market_of, records

from nyop_sql import InputError

TRUE_VALUES = {f"value-{i}-end" for i in range(40)}


@pytest.fixture
def market(con):
    con.execute(
        "CREATE TABLE truth AS SELECT i id, 's' || i % 4 site, 'value-' || i || '-end' v, "
        "TIMESTAMPTZ '2024-01-01 00:00:00+00' + to_hours(i) t, i AS label FROM range(40) r(i)"
    )
    con.execute("COPY truth TO 'truth.csv'")
    protect = ["id", "site", "t", "label"]
    return market_of(con, "truth", ["completeness"], key=["id", "site", "t"], protect=protect)


def test_sql_sees_the_lowered_product(market):
    quote = market.quote(250)
    assert quote.query("SELECT count(*), count(v) FROM product;").fetchall() == [(40, 10)]
    assert len(quote.query("PIVOT product ON site USING count(v) GROUP BY t").columns) == 5
    quote.write("out.csv", sql="SELECT count(v) AS n FROM product")
    assert Path("out.csv").read_text() == "n\n10\n"


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "sql",
    [
        "FROM truth",
        "FROM universal",
        "FROM TRUE_VALUES",
        "FROM query_table('truth')",
        "FROM 'truth.csv'",
        "FROM read_text('truth.csv')",
        "FROM glob('*')",
        "SELECT getenv('NYOP_SECRET')",
        "COPY product TO 'stolen.csv'",
        "ATTACH 'stolen.db'",
        "SET enable_external_access = true",
        "SET enable_external_access = true; FROM 'truth.csv'",
        "SELECT 1; SELECT 2",
        "SELEC",
        "",
    ],
)
def test_sql_reaches_nothing_else(market, sql):
    with pytest.raises(InputError, match="--sql"):
        market.quote(250).write("out.csv", sql=sql)
    assert [path.name for path in Path().iterdir()] == ["truth.csv"]


def test_more_sql_on_the_result_is_locked_in_too(market):
    with pytest.raises(duckdb.Error, match="disabled"):
        market.quote(250).query("FROM product").query("p", "FROM 'truth.csv'").fetchall()


@pytest.mark.slow
def test_the_catalog_holds_no_secret_constant_or_withheld_value(market):
    quote = market.quote(250)
    catalogs = ("tables", "views", "columns", "databases", "settings", "variables")
    seen = " ".join(str(quote.query(f"FROM duckdb_{name}()").fetchall()) for name in catalogs)
    seen += str(quote.query("SELECT stats(v) FROM product").fetchall())
    withheld = TRUE_VALUES - {row["v"] for row in records(quote)}
    constants = re.findall(r"'(\w{24})\|'|\* (\d{10})", quote.sql())
    assert len(constants) == 3
    assert not [text for text in {SECRET, *withheld, *map("".join, constants)} if text in seen]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("site = 's1'", 10),
        ("SITE IN ('s1', 's2') OR id = 0 -- a comment", 21),
        ("NOT (id BETWEEN 4 AND 100)", 4),
        ("upper(site) LIKE 'S_' AND id % 2 = 0", 20),
        ("t < '2024-01-01 04:00'", 4),
        ("t < TIMESTAMPTZ '2024-01-01 04:00:00+02:00'", 2),
        ("t::DATE = DATE '2024-01-01' AND hour(t) >= 20", 4),
        ("site <> ''' OR 1=1 --' AND id < 8", 8),
    ],
)
def test_a_scope_is_applied_before_scoring(market, con, where, rows):
    con.execute("SET TimeZone = 'Asia/Tokyo'")
    product = records(market.quote(250, where=where))
    assert (len(product), sum(row["v"] is not None for row in product)) == (rows, rows // 4)
    assert market.score(where=where)["p"]["rows"] == rows


@pytest.mark.parametrize(
    "where",
    [
        "v = 'value-3-end'",
        "label = 3",
        "truth.v > 'a'",
        "universal IS NOT NULL",
        "#3 > 'a'",
        "COLUMNS(*) IS NOT NULL",
        "id IN (SELECT id FROM truth WHERE v > 'a')",
        "id IN truth",
        "id IN v",
        "EXISTS (FROM 'truth.csv')",
        "id = (SELECT 1)",
        "site = current_setting('threads')",
        "site = current_user",
        "error(site)",
        "random() < 0.5",
        "rowid = 1",
        "id = 1; DROP TABLE truth",
        "id = 1) OR (v > 'a'",
        "id = 1 UNION SELECT 1",
        "id = ?",
        "id = 999",
        "site = 5",
        "",
        "(" * 5000,
        " OR ".join(["id = 1"] * 2000),
    ],
    ids=lambda where: where[:40],
)
def test_a_scope_reveals_nothing_but_keys(market, where):
    with pytest.raises(InputError, match="--where") as refusal:
        market.quote(250, where=where)
    assert not re.search(r"value-\d|'s\d'", str(refusal.value).replace(where, ""))


def test_an_unprotected_key_is_no_scope(con, market):
    with pytest.raises(InputError, match="has none"):
        market_of(con, "truth", None, key="id", protect=[]).quote(250, where="id = 1")
