"""One market, opened on DuckDB and on real Spark."""

import itertools
import json
import os
import re
import shlex
from pathlib import Path

import duckdb
import pyarrow.parquet
import pytest
from driving import SECRET, cli, market_of, quote_at, records

from nyop_sql import InputError, Market

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("spark")]

LEVELS = {"timeliness": 8, "rows": 8, "columns": 9, "accuracy": 7, "completeness": 8}
NOW = "2024-11-03T09:00Z"
READINGS = r"""SELECT 's|' || i % 7 AS site, i // 7 % 60 AS "odd `name.",
    TIMESTAMP '2024-11-02 12:00' + to_minutes(i) AS t,
    TIMESTAMPTZ '2024-03-09 00:00:00+00' + to_hours(i) AS instant,
    nullif(i * 7 % 101, 3)::INT AS whole, round(sin(i) * 40, 1) AS rounded, sqrt(i) * 1e7 AS fine,
    round(cos(i) * 9, 2)::FLOAT AS single, (i * 1.25)::DECIMAL(9, 2) AS money, i % 3 = 0 AS flag,
    DATE '2020-01-01' + (i % 40)::INT AS day, TIMESTAMP '2024-03-01' + to_seconds(i * 9001) AS wall,
    ['it''s', 'back\slash', '${env:HOME}', 'ü', ''][i % 5 + 1] AS label, [i, 1] AS list,
    if(i % 9 = 0, 'nan'::DOUBLE, i) AS gaps
FROM range(1000) r(i)"""


@pytest.fixture(autouse=True)
def _files(con):
    con.sql(READINGS).write_parquet("readings [1].parquet")
    con.sql(
        "SELECT 's|' || i AS code, i * 10 AS height, i AS spare FROM range(2, 9) r(i)"
    ).write_parquet("sites.parquet")


def open_market(engine, criteria=tuple(LEVELS), **options):
    return Market(engine, secret=SECRET, now=NOW).add_provider(
        "p",
        {"readings": "readings [1].parquet", "sites": "sites.parquet"},
        1000,
        on={"sites": {"site": "code"}},
        key=["site", "odd `name."],
        last_updated="t",
        volatility="12h",
        criteria=criteria,
        **options,
    )


def delivered(quote, name):
    return in_order(pyarrow.parquet.read_table(quote.write(f"{name}.parquet")).to_pylist())


def in_order(rows):
    return sorted(rows, key=lambda row: str([row["site"], row["odd `name."], row["t"]]))


@pytest.mark.parametrize(
    ("options", "levels", "where"),
    [
        ({}, LEVELS, None),
        ({}, LEVELS | {"timeliness": 10, "columns": 10}, "upper(site) IN ('S|1', 'S|2', 'S|8')"),
        (
            {"rules": "safe", "column_weights": {"fine": 3}},
            LEVELS | {"columns": 10},
            "site < 's|5'",
        ),
        # The cutoff is in the hour that Chicago's clocks show twice.
        ({"history": True, "timezone": "America/Chicago"}, LEVELS | {"timeliness": 9}, None),
    ],
)
def test_the_same_offer_and_the_same_cells(con, spark, options, levels, where):
    results = []
    for name, engine in (("duckdb", con), ("spark", spark)):
        market = open_market(engine, **options)
        quote = quote_at(market, levels, where=where)
        rows = delivered(quote, name)
        assert len(rows) == quote.rows
        assert sum(value is None for row in rows for value in row.values()) == quote.nulls
        results.append((market.score(), quote.to_dict(), rows))
    assert results[0] == results[1]


def test_the_same_documents(con, spark):
    levels = {"completeness": 8, "conciseness": 6}
    documents = []
    for name, engine in (("duckdb", con), ("spark", spark)):
        quote = quote_at(open_market(engine, list(levels)), levels)
        rows = pyarrow.parquet.read_table(quote.write(f"{name}.parquet"))["document"].to_pylist()
        documents.append(in_order({**json.loads(row), "single": None} for row in rows))
    assert documents[0] == documents[1]


@pytest.mark.parametrize("example", ["weather", "weather-market"])
def test_the_examples(con, spark, example):
    on_duckdb, on_spark = (Market.example(example, engine).quote(1000) for engine in (con, spark))
    assert on_duckdb.to_dict() == on_spark.to_dict()
    rows = sorted(map(tuple, on_spark.relation().collect()), key=str)
    assert rows == sorted(on_duckdb.relation().fetchall(), key=str)


def test_a_script_from_either_engine_runs_in_a_spark_console(con, spark):
    with pytest.raises(InputError, match="rows without a key"):
        quote_at(open_market(con), LEVELS).script("spark")
    con.sql("SELECT 's|' || i AS code, i * 10 AS height FROM range(7) r(i)").write_parquet(
        "sites.parquet"
    )
    expected = delivered(quote_at(open_market(con), LEVELS), "expected")
    for name, engine in (("duckdb", con), ("spark", spark)):
        spark.sql(quote_at(open_market(engine), LEVELS).script("spark"))
        spark.table("product").write.parquet(str(Path(name).absolute()))
        assert in_order(pyarrow.parquet.read_table(name).to_pylist()) == expected
        spark.sql("DROP VIEW product")


def test_no_plan_takes_rows_or_ranks_through_one_partition(spark, monkeypatch):
    from nyop_sql.engines.spark import SparkEngine

    queries, fetched = [], []
    fetch = SparkEngine.fetch

    def recording(engine, sql):
        queries.append(sql)
        fetched.append(rows := fetch(engine, sql))
        return rows

    monkeypatch.setattr(SparkEngine, "fetch", recording)
    frame = spark.range(0, 60_000, numPartitions=4).selectExpr(
        "id % 50000 AS id", "timestamp_seconds(id) AS t", "id % 977 AS a", "md5(string(id)) AS b"
    )
    keyed = market_of(
        spark, frame, list(LEVELS), now="1970-01-02", key="id", last_updated="t", volatility="1d"
    )
    keyless = market_of(spark, frame.selectExpr("a", "a % 5 AS b"), ["completeness"])
    products = [quote_at(keyed, LEVELS).relation(), keyless.quote(500).relation()]
    assert [product.count() for product in products] == [32_000, 60_000]
    for query in [*map(spark.sql, queries), *products]:
        plan = query._jdf.queryExecution().executedPlan().toString().splitlines()
        for line, source in itertools.pairwise(plan):
            assert "rangepartitioning" not in line
            if "SinglePartition" in line:
                assert re.search(r"Aggregate\(keys?=\[\], functions=\[(partial_|\])", source), (
                    source
                )
    assert max(map(len, fetched)) <= 512
    ranks = [len(re.findall(r"\d,\d", str(rows))) for rows in fetched]
    assert 0 < max(ranks) <= SparkEngine.most_collected_ranks


def test_catalog_tables_frames_and_views(spark):
    spark.sql("CREATE TABLE universal USING parquet AS SELECT id, id * 2 AS v FROM range(100)")
    settings = spark.conf.getAll
    for source in ("universal", spark.table("universal")):
        with market_of(spark, source, ["completeness"], key="id") as market:
            quote = market.quote(250)
            for _ in range(2):
                quote.create_view("bought")
            assert spark.sql("SELECT count(v) FROM bought").first()[0] == 25
            with pytest.raises(InputError, match="already exists"):
                quote.create_view("universal")
            spark.sql("DROP VIEW bought")
    market = market_of(spark, "universal", ["completeness"], key="id")
    quote = market.quote(250)
    spark.sql("INSERT INTO universal SELECT id + 100, id FROM range(20)")
    assert market.quote(250).rows == 120
    with pytest.raises(InputError, match="changed since"):
        quote.relation()
    assert spark.conf.getAll == settings
    spark.sql("DROP TABLE universal")


def test_what_spark_cannot_do_is_named(spark, con):
    frame = spark.range(9).selectExpr("id", "id / 2 AS x")
    market = market_of(spark, frame, ["conciseness"], key="id")
    quote = market.quote(1000)
    attempts = {
        "one text blob": market.quote(200).relation,
        "run --sql": lambda: quote.query("FROM product"),
        "through the driver": quote.arrow,
        "Use .parquet": lambda: quote.write("out.csv"),
        "ends with the session": quote.script,
        "key column 'x'": lambda: market_of(spark, frame, None, key="x").quote(5),
        "take a DuckDBPyRelation": lambda: market_of(spark, con.sql("SELECT 1"), None),
        "keep orders": lambda: market.buy(1000, "buyer-1", "out.parquet"),
    }
    for message, attempt in attempts.items():
        with pytest.raises(InputError, match=re.escape(message)):
            attempt()


def test_the_terminal_takes_its_master_from_sparks_configuration(spark_settings):
    folder = Path.cwd().as_uri()
    settings = [part for item in spark_settings.items() for part in ("--conf", "=".join(item))]
    submit = shlex.join(["--master", "local[1]", *settings, "pyspark-shell"])
    common = ["--ask", 100, "--bid", 50, "--key", "code"]
    cli("query", "sites.parquet", *common, "-o", "duckdb.parquet")
    arguments = [f"{folder}/sites.parquet", *common, "--engine", "spark", "-o", f"{folder}/spark"]
    cli("query", *arguments, env={"PYSPARK_SUBMIT_ARGS": submit})
    assert os.path.exists("spark/_SUCCESS")
    on_spark, on_duckdb = (
        duckdb.read_parquet(p).order("code") for p in ("spark/*.parquet", "duckdb.parquet")
    )
    assert records(on_spark) == records(on_duckdb)


def test_the_same_depth(con, spark, monkeypatch):
    monkeypatch.setattr("nyop_sql.providers.time_steps.MOST_RANGES", 50)
    levels, results = {"timeliness": 9, "depth": 4}, []
    for name, engine in (("duckdb", con), ("spark", spark)):
        market = Market(engine, secret=SECRET, now=NOW).add_provider(
            "p",
            {"readings": "readings [1].parquet"},
            1000,
            key=["site", "t"],
            last_updated="t",
            volatility="48h",
            timezone="Asia/Kolkata",
            rules="safe",
            criteria=list(levels),
        )
        quote = quote_at(market, levels)
        results.append((quote.to_dict(), delivered(quote, name)))
    assert results[0] == results[1]
    assert len(results[0][1]) == 160
    spark.sql(quote.script())
    assert spark.table("product").count() == 160
    spark.sql("DROP VIEW product")


def test_only_and_a_mistyped_scope_are_the_same_on_both(con, spark):
    wishes = {"only": "money,height", "where": "site IN ('s|2', 's|3', 'S|4')"}
    quotes = [open_market(one, ["rows", "columns"]).quote(300, **wishes) for one in (con, spark)]
    assert quotes[0].to_dict() == quotes[1].to_dict()
    assert quotes[1].unknown_values == {"site": ["S|4"]}
    assert quotes[1].columns == ["site", "odd `name.", "t", "money", "height"]
    assert delivered(quotes[0], "duckdb") == delivered(quotes[1], "spark")
