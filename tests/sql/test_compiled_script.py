import json
import os
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import openpyxl
import pandas
import pytest
from driving import SECRET, cli, market_of, quote_at
from public_data import shared_file

from nyop_sql import InputError, Market

EXPORT = "COPY (FROM product) TO 'script.parquet';"
QUAKES = """
now = "2016-05-02T00:00Z"
[providers.usgs]
ask = 1000
key = ["id"]
last_updated = "updated"
volatility = "3d"
tables.quakes.path = {path}
criteria = ["timeliness", "rows", "columns", "accuracy", "completeness", "conciseness"]
"""


@pytest.fixture
def same_cells(con, difference):
    def check():
        queries = ("FROM 'script.parquet'", "FROM 'query.parquet'")
        shapes = [con.execute(f"DESCRIBE {query}").fetchall() for query in queries]
        assert shapes[0] == shapes[1]
        assert con.execute(queries[0]).fetchone() is not None
        assert difference(con, *queries) == []

    return check


@pytest.fixture
def runs_alone(shell, same_cells):
    """Checks a quote's script in the shell, once the market and its cache are gone."""

    def check(market, quote):
        script = quote.script()
        quote.write("query.parquet")
        market.close()
        shutil.rmtree(".nyop/cache", ignore_errors=True)
        shell(script + EXPORT, TZ="Asia/Kathmandu")
        same_cells()
        return script

    return check


@pytest.mark.parametrize(
    ("wishes", "shape"),
    [(("--min", "conciseness=tier:3"), 9), (("--prefer", "accuracy,rows,columns,completeness"), 3)],
)
@pytest.mark.slow
def test_earthquakes_with_every_data_criterion_lowered(shell, same_cells, wishes, shape):
    path = json.dumps(str(shared_file("files/usgs_earthquakes_week.csv")))
    Path("nyop.toml").write_text(QUAKES.format(path=path))
    options = ("--bid", 450, "--columns", "place,magType,status", *wishes)
    levels = json.loads(cli("query", *options, "-o", "query.parquet", "--json").stdout)["levels"]
    assert levels.pop("conciseness") == shape
    assert max(levels.values()) < 10
    script = cli("compile", *options).stdout
    shutil.rmtree(".nyop")
    for zone in ("UTC", "America/St_Johns"):
        shell(script + EXPORT, TZ=zone)
        same_cells()


@pytest.mark.slow
def test_the_script_is_private_and_says_so(shell):
    done = cli("compile", "--bid", 1000, "-o", "product.sql", "--json")
    script = Path("product.sql").read_text()
    assert "for the seller alone" in done.stderr
    assert "for the seller alone" in script
    assert json.loads(done.stdout)["script"] == script
    assert os.name == "nt" or Path("product.sql").stat().st_mode & 0o777 == 0o600
    assert shell(
        script + script + "SELECT count(*) FROM product;", "-csv", "-noheader"
    ).split() == ["6"]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (("--bid", 1000, "--dialect", "duck"), 2, "Did you mean 'duckdb'"),
        (("--bid", 1000, "-o", "product.csv"), 2, "Use .sql"),
        (("--bid", 1, "-o", "product.sql"), 3, "buys nothing"),
    ],
)
@pytest.mark.mostly_slow
def test_a_refusal_writes_nothing(options, status, message):
    done = cli("compile", *options, status=status)
    assert message in done.stderr
    assert not done.stdout
    assert not list(Path().glob("product.*"))


def test_joined_files_with_times_in_the_providers_zone(runs_alone):
    rows = (f"{i};{i},5;31.03.2024 {i % 24:02}:30" for i in range(50))
    Path("a [1].csv").write_text("\n".join(["id;Wert;Zeit", *rows]))
    Path("b.json").write_text(json.dumps([{"id": i, "name": f"n{i}"} for i in range(10, 70)]))
    market = Market(secret=SECRET, now="2024-03-31 20:00", state=".nyop")
    roles = {"key": "id", "last_updated": "Zeit", "volatility": "1d", "timezone": "Europe/Berlin"}
    criteria = ["timeliness", "accuracy", "completeness"]
    market.add_provider("p", {"a": "a [1].csv", "b": "b.json"}, 100, criteria=criteria, **roles)
    runs_alone(market, market.quote(50, where="id < 45"))


def test_a_workbook_is_read_from_a_lasting_copy(runs_alone):
    book = openpyxl.Workbook()
    for row in [["id", "a", "b"], *([i, i * 1.5, f"t{i}"] for i in range(30))]:
        book.active.append(row)
    book.save("data.xlsx")
    market = market_of(None, "data.xlsx", ["completeness"])
    script = runs_alone(market, market.quote(500))
    (copy,) = Path(".nyop/sources").iterdir()
    assert "reads a copy" in script.replace("\n-- ", " ")
    assert copy.name in script


def test_a_frame_is_copied_and_a_later_script_leaves_that_copy_alone(shell, same_cells):
    frame = pandas.DataFrame({"a": range(30), "b": pandas.Categorical(["x", "y", "z'"] * 10)})
    market = market_of(None, frame, ["accuracy", "completeness"])
    market.quote(500).write("query.parquet")
    script = market.quote(500).script()
    frame.loc[0, "a"] = -1
    assert market.quote(500).script() != script
    shell(script + EXPORT)
    same_cells()


def test_a_copy_keeps_the_types_that_parquet_lacks(shell):
    market = Market(secret=SECRET)
    market.con.execute(
        "CREATE TABLE odd AS SELECT 10::HUGEINT * 9223372036854775807 + i AS huge, "
        "to_microseconds(i) AS span, TIMESTAMP_S '2020-01-01' AS coarse, [i::HUGEINT] AS nested, "
        "'b'::ENUM('a', 'b') AS kind FROM range(20) t(i)"
    )
    quote = market.add_provider("p", "odd", 100, criteria=["completeness"]).quote(50)
    quote.create_view()
    dump = "COPY (SELECT *, typeof(COLUMNS(*)) FROM product ORDER BY ALL) TO '{}.csv';"
    market.con.execute(dump.format("python"))
    shell(quote.script() + dump.format("shell"))
    assert Path("shell.csv").read_text() == Path("python.csv").read_text()


@pytest.mark.parametrize("database", [":memory:", "my shop.duckdb"])
def test_a_table_in_a_database_file_is_read_from_that_file(shell, same_cells, database):
    with duckdb.connect("my shop.duckdb") as shop:
        shop.execute("CREATE TABLE goods AS SELECT range AS a, range * 2 AS b FROM range(40)")
        quote = market_of(shop, "goods", ["completeness"]).quote(500)
        quote.write("query.parquet")
        script = quote.script()
    assert not Path(".nyop/sources").exists()
    shell(script + EXPORT, database)
    same_cells()


def test_a_source_named_like_the_view_is_refused(con):
    con.execute("CREATE VIEW product AS FROM range(9)")
    with pytest.raises(InputError, match="Rename the source"):
        market_of(con, "product", ["rows"]).quote(500).script()


def test_no_text_of_a_user_becomes_a_statement(runs_alone):
    trap = "x\n;SELECT error('ran');\r.exit 9\u2028*/ '\" \\"
    texts = [f"{trap}\r\n.quit\n{i % 4}" for i in range(40)]
    frame = pandas.DataFrame({"id": range(40), "a'\" */ --\n;b": texts})
    market = Market(secret=SECRET, currency=trap)
    criteria = {"accuracy": 9, "support": {"weight": 1, "tiers": [trap]}}
    market.add_provider(trap, {"t */\n;": frame}, 100, key="id", criteria=criteria)
    script = runs_alone(market, quote_at(market, {"accuracy": 5, "support": 9}))
    assert len(duckdb.extract_statements(script)) == 1


@pytest.mark.parametrize("is_fixed", [False, True])
def test_the_delay_follows_the_clock_unless_now_is_fixed(shell, is_fixed):
    now = datetime.now(UTC)

    def write(*ages):
        rows = (f"1,{(now - timedelta(hours=age)).isoformat()},{age}" for age in ages)
        Path("prices.csv").write_text("\n".join(["id,seen,age", *rows]))

    write(1, 40)
    roles = {"key": "id", "last_updated": "seen", "volatility": "24h"}
    then = now - timedelta(hours=10) if is_fixed else None
    market = market_of(None, "prices.csv", ["timeliness"], now=then, **roles)
    script = quote_at(market, {"timeliness": 8}).script()
    write(1, 8, 9, 19, 40)
    shown = shell(script + "SELECT age FROM product;", "-csv", "-noheader", TZ="Pacific/Auckland")
    assert shown.split() == ["19" if is_fixed else "9"]
    assert ("CURRENT_TIMESTAMP" in script) != is_fixed
