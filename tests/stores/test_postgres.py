"""PostgreSQL's tables and views."""

from decimal import Decimal
from pathlib import Path

import pytest
from servers import PASSWORD
from stores import market_at, sold_from

from nyop_sql import InputError, Market, NyopError
from nyop_sql.sources.stores.postgres import Database

WIDE = "12345678901234567890.123456789012345678"
# The type, values in PostgreSQL, and then the type and values that a buyer gets.
COLUMNS = [
    ("numeric(38,18)", [WIDE, "NaN"], "DECIMAL(38,18)", [WIDE, None]),
    ("numeric", ["-1.50", "1e-12"], "DECIMAL(18,12)", ["-1.500000000000", "0.000000000001"]),
    ("numeric", ["1e40", "0.1"], "VARCHAR", ["1" + "0" * 40, "0.1"]),
    ("numeric", ["-Infinity", "2"], "VARCHAR", ["-Infinity", "2"]),
    ("numeric(3,-2)", ["12345", None], "DECIMAL(18,0)", ["12300", None]),
    ("price", ["1.25", None], "DECIMAL(6,2)", ["1.25", None]),
    ("money", ["1234.56", None], "DECIMAL(18,2)", ["1234.56", None]),
    ("float8", ["0.30000000000000004", "Infinity"], "DOUBLE", ["0.30000000000000004", "inf"]),
    ("int8", [str(-(2**63)), None], "BIGINT", [str(-(2**63)), None]),
    ("date", ["infinity", "0044-03-15 BC"], "DATE", ["infinity", "0044-03-15 (BC)"]),
    (
        "timestamp",
        ["-infinity", "9999-12-31 23:59:59.999999"],
        "TIMESTAMP",
        ["-infinity", "9999-12-31 23:59:59.999999"],
    ),
    (
        "timestamptz",
        ["infinity", "2024-01-01 05:45+05:45"],
        "TIMESTAMP WITH TIME ZONE",
        ["infinity", "2024-01-01 00:00:00+00"],
    ),
    (
        "timestamp",
        ["294276-12-31", "2024-01-01"],
        "VARCHAR",
        ["294276-12-31 00:00:00", "2024-01-01 00:00:00"],
    ),
    (
        "timestamptz",
        ["294276-12-31Z", "infinity"],
        "VARCHAR",
        ["294276-12-31 00:00:00+00", "infinity"],
    ),
    ("date", ["5874897-12-31", None], "DATE", ["5874897-12-31", None]),
    ("timestamptz[]", ["{2024-01-01Z}", None], "VARCHAR", ['{"2024-01-01 00:00:00+00"}', None]),
    ("bytea[]", ["{a}", None], "VARCHAR", [r'{"\\x61"}', None]),
    ("time", ["24:00", "01:02:03.000004"], "TIME", ["24:00:00", "01:02:03.000004"]),
    ("uuid", ["a" * 32, None], "UUID", ["aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa", None]),
    ("text", ["", " ü\n007"], "VARCHAR", ["", " ü\n007"]),
    ("mood", ["calm", None], "VARCHAR", ["calm", None]),
    ("jsonb", ['{"a": 1}', None], "VARCHAR", ['{"a": 1}', None]),
    ("int[]", ["{{1,2},{3,4}}", None], "VARCHAR", ["{{1,2},{3,4}}", None]),
    ("interval", ["1 mon 2 days", None], "VARCHAR", ["1 mon 2 days", None]),
    ("bytea", ["\\x00ff", None], "BLOB", ["\\x00\\xFF", None]),
    ("bool", ["t", None], "BOOLEAN", ["true", None]),
]


@pytest.mark.slow
def test_every_value_arrives_exactly(database, caplog):
    declared = ", ".join(f"c{n} {column[0]}" for n, column in enumerate(COLUMNS))
    database.run(
        "CREATE DOMAIN price AS numeric(6,2)",
        "CREATE TYPE mood AS ENUM ('calm')",
        f"CREATE TABLE t (id int, {declared})",
    )
    for row in (0, 1):
        cells = ("NULL" if c[1][row] is None else f"'{c[1][row]}'" for c in COLUMNS)
        database.run(f"INSERT INTO t VALUES ({row}, {', '.join(cells)})")
    for setting in ("TimeZone = 'Asia/Tokyo'", "IntervalStyle = iso_8601", "bytea_output = escape"):
        database.run(f"ALTER DATABASE {database.address.rpartition('/')[2]} SET {setting}")
    market = market_at(database.address)
    product = market.quote(1000).relation().order("id").select("* EXCLUDE (id)")
    assert list(map(str, product.types)) == [column[2] for column in COLUMNS]
    texts = product.select("COLUMNS(*)::VARCHAR").fetchall()
    assert list(map(list, zip(*texts, strict=True))) == [column[3] for column in COLUMNS]
    assert "'c2' stays text" in caplog.text and "read interval values as text" in caplog.text
    assert market.buy(1000, "b", "out.csv").rows == 2


def test_names_stay_names(database):
    database.run(
        'CREATE SCHEMA "Sales 24"',
        '''CREATE TABLE "Sales 24"."it's""; --" AS SELECT 1 AS id, 2 AS "a ""b"" $1", 3 AS "ID "''',
        "CREATE TABLE items AS SELECT 1 AS id, 1.5 AS x",
    )
    odd = sold_from(database.address, table="""Sales 24.it's"; --""")
    assert odd == [{"id": 1, 'a "b" $1': 2, "ID_2": 3}]
    for name in ("items", "ITEMS", "public.items", '"public"."items"'):
        assert sold_from(database.address, table=name) == [{"id": 1, "x": Decimal("1.5")}]
    with pytest.raises(InputError, match="Did you mean 'items'"):
        sold_from(database.address, table="itmes")
    with pytest.raises(InputError, match=r"2 tables\. In the market file, set the table's table"):
        sold_from(database.address)


@pytest.mark.parametrize("table", ["plain", "seen", "parted"])
@pytest.mark.slow
def test_a_change_is_noticed_when_it_commits(database, table):
    database.run(
        "CREATE TABLE parted (id int, x int) PARTITION BY RANGE (id)",
        "CREATE TABLE plain PARTITION OF parted DEFAULT",
        "CREATE VIEW seen AS TABLE plain",
        "INSERT INTO plain VALUES (1, 10), (2, 20)",
    )
    with database.connect() as connection, connection.cursor() as writer:
        writer.execute("BEGIN")
        writer.execute("UPDATE plain SET x = 30 - x")
        database.run("CREATE TABLE later (id int)")
        assert [row["x"] for row in sold_from(database.address, table=table)] == [10, 20]
        writer.execute("COMMIT")
    assert [row["x"] for row in sold_from(database.address, table=table)] == [20, 10]


@pytest.mark.slow
def test_a_write_during_the_copy_belongs_to_the_next_version(database, monkeypatch):
    database.run("CREATE TABLE t AS SELECT 1 AS id, 0 AS x")
    save = Database._save

    def write_and_save(*arguments):
        database.run("UPDATE t SET x = x + 1")
        save(*arguments)

    monkeypatch.setattr(Database, "_save", write_and_save)
    assert [sold_from(database.address)[0]["x"] for _ in range(3)] == [0, 1, 2]


@pytest.mark.slow
def test_joined_tables_are_of_one_moment(database, monkeypatch):
    database.run("CREATE TABLE a AS SELECT 1 id, 0 x", "CREATE TABLE b AS SELECT 1 id, 0 y")
    save = Database._save

    def save_and_write(*arguments):
        save(*arguments)
        database.run("UPDATE a SET x = x + 1", "UPDATE b SET y = y + 1")

    monkeypatch.setattr(Database, "_save", save_and_write)
    tables = {name: {"path": database.address, "table": name} for name in "ab"}
    market = Market().add_provider("p", tables, 10, key="id")
    assert [market.quote(10).relation().fetchall() for _ in "12"] == [[(1, 0, 0)], [(1, 2, 2)]]


def test_only_granted_columns_are_read(database):
    database.run(
        f"CREATE USER reader PASSWORD '{PASSWORD}'",
        "CREATE TABLE t AS SELECT 1 AS id, 2 AS x, 3 AS our_cost",
        "CREATE TABLE private AS SELECT 1 AS id",
        "GRANT SELECT (id, x) ON t TO reader",
    )
    assert sold_from(database.address.replace("seller", "reader")) == [{"id": 1, "x": 2}]


def test_a_view_that_fails_midway_gives_no_table(database):
    database.run(
        "CREATE VIEW v AS SELECT id, 1 / (9000 - id) AS x FROM generate_series(1, 9999) id"
    )
    with pytest.raises(NyopError, match="division by zero"):
        sold_from(database.address)


def test_the_password_comes_from_the_usual_places(database, monkeypatch):
    database.run("CREATE TABLE t AS SELECT 1 AS id, 2 AS x")
    monkeypatch.setenv("PGPASSWORD", "a-wrong-one")
    with pytest.raises(NyopError, match=r"authentication failed.*PGPASSWORD") as caught:
        sold_from(database.address)
    assert "a-wrong-one" not in str(caught.value)
    monkeypatch.delenv("PGPASSWORD")
    monkeypatch.setenv("PGPASSFILE", "passwords")
    Path("passwords").touch(0o600)
    Path("passwords").write_text(f"127.0.0.1:*:*:seller:{PASSWORD}\n")
    address = database.address.replace("postgresql", "postgresql+psycopg")
    assert sold_from(f"{address}?sslmode=disable") == [{"id": 1, "x": 2}]
