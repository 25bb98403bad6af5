"""Whatever a scope may use picks the same rows on Spark as on DuckDB, or is refused by name."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from driving import market_of

from nyop_sql import InputError
from nyop_sql.adaptation import scope
from nyop_sql.engines.duckdb import to_sql
from nyop_sql.engines.spark_sql import to_spark_sql
from nyop_sql.sources.conditions import parse_condition

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("spark")]

ROWS = r"""SELECT i AS n, (i - 8)::INT AS Id, ((i - 8) / 4)::DECIMAL(6, 2) AS d, i % 3 = 0 AS flag,
    i::DECIMAL(38, 10) AS wide,
    ['ab', 'abc', 'a', '', ' ab ', chr(160) || 'ab', 'a\b', 'a%b', 'a_b', 'Straße', 'İx', 'ΟΔΟΣ',
     'ﬁn', '😀b', 'ᾳ', 'a' || chr(10) || 'b', '12', 'AB', '${x}', NULL][i + 1] AS k,
    DATE '2023-12-25' + (i * 9)::INT AS day, TIMESTAMP '2024-03-09 22:30' + to_minutes(i * 50) AS t,
    TIMESTAMPTZ '2024-03-09 22:30:00+00' + to_minutes(i * 50) AS z
FROM range(20) r(i)"""
ALIKE = r"""
CAST(Id / 2 AS INTEGER) = 2; CAST(Id / 2 AS INTEGER) = -2; CAST(d AS BIGINT) IN (1, -1); Id / 4 > 0.3
Id // 3 = -1; Id % 3 = -1; Id % -3 = 1; -Id > 2; abs(Id) * 2 - 1 < 5; Id + 0.5 >= d * 3; d / 3 < 0.25
Id - (Id - 3) * 2 > 0; Id * 1e0 <= 2; Id = '3'; Id <> 3; Id BETWEEN -1 AND 2.5; Id NOT IN (1, 2)
Id NOT IN (1, NULL) OR flag; NOT flag AND Id > 0; NOT (flag OR Id > 0); flag IS TRUE; flag = (Id > 0)
k IS NULL; k IS NOT NULL; k IS DISTINCT FROM 'ab'; k IS NOT DISTINCT FROM NULL; k > 'ab'; k < 'ﬁ'
wide > 3.5; CAST(Id AS VARCHAR) LIKE '-%'; CAST(day AS TEXT) LIKE '2024-01%'; Id::DOUBLE > 1
flag::TEXT = 'true'; substr(k, 0, 2) = 'a'; substr(k, 0) = 'ab'; substr(k, 0, 0) = ''
substring(k, 2, 1) = 'b'; substr(k, 2) = ''; left(k, 1) = '😀'; right(k, 2) = 'ab'; left(k, 0) = ''
length(k) = 2; trim(k) = 'ab'; ltrim(k) = 'ab '; rtrim(k) = ' ab'; trim(k, 'ac') = 'b'
upper(k) IN ('STRAẞE', 'ﬁN', 'ᾼ', 'AB', '😀B', ''); lower(k) IN ('ix', 'οδοσ', 'ab'); k = '${x}'
k LIKE 'a\b'; k LIKE 'a\%'; k LIKE 'a_b'; k LIKE '_b'; k NOT LIKE 'a%'; k LIKE 'a!%b' ESCAPE '!'
k NOT LIKE 'a\_b' ESCAPE '\'; k LIKE '!a%' ESCAPE '!'; k ILIKE 'ab'; k ILIKE 'οδοσ'; k NOT ILIKE 'A%'
starts_with(k, 'a'); ends_with(k, 'b'); contains(k, '%'); contains(k, '')
year(day) = 2024; month(day) = 2; day(day) < 9; quarter(day) = 2; hour(t) = 2; hour(day) = 0
extract(minute FROM t) = 30; extract('year' FROM day) = 2023; day >= '2024-02-01'
day + 7 > DATE '2024-03-01'; day - Id < '2024-03-01'; t > '2024-03-10 02:30'; t > day
t < TIMESTAMP '2024-03-10 03:00:00'; t::DATE = '2024-03-10'; day::TIMESTAMP > '2024-02-01'
z > '2024-03-10 03:00'; hour(z) = 3
z::DATE = '2024-03-09'
z BETWEEN '2024-03-10' AND '2024-03-11'
"""  # noqa: E501
REFUSED = r"""
Id / 0 > 1; 6 / Id > 1; 6 % Id = 0; 6 // Id = 1; d % 2 = 1; wide * wide > 1; day - day = 0
substr(k, -1, 2) = 'b'; substr(k, 2, -1) = 'a'; left(k, -1) = 'a'; right(k, Id) = 'b'
CAST(k AS INTEGER) = 12; CAST(t AS TEXT) = ''; CAST(d AS DECIMAL(3, 1)) = 1
CAST(Id AS BOOLEAN)
extract(century FROM day) = 0; extract(second FROM t) = 0; k = 12; flag = 1; Id = '1.5'
day = '2024-1-3'
(Id, k) = (1, 'a'); k LIKE k; k LIKE 'a!' ESCAPE '!'; length(Id) = 1; Id AND flag
"""


def listed(text):
    return [one for line in text.strip().splitlines() for one in line.split("; ")]


def parsed(text):
    return scope.parse_scope(f"({text}) AND true")


@pytest.fixture
def bound(con):
    rows = con.sql(ROWS)
    columns = dict(zip(rows.columns, map(str, rows.types), strict=True))
    universal = SimpleNamespace(columns=columns, clock=SimpleNamespace(zone="America/Chicago"))
    return lambda text: scope.bind_scope(parsed(text), universal, list(columns))


def test_the_cases_use_all_that_a_scope_may():
    used = {type(node) for text in listed(ALIKE) + listed(REFUSED) for node in parsed(text).walk()}
    assert used == set(scope.ALLOWED)


def test_the_same_rows(con, spark, bound):
    con.sql(ROWS).write_parquet(file := str(Path("rows.parquet").absolute()))
    cases = listed(ALIKE)
    ours, theirs = (", ".join(sql(bound(c)) for c in cases) for sql in (to_sql, to_spark_sql))
    expected = con.sql(f"SELECT n, {ours} FROM '{file}'").fetchall()
    found = spark.sql(f"SELECT n, {theirs} FROM parquet.`{file}`").collect()
    expected, found = (
        list(zip(*sorted(map(tuple, r)), strict=True))[1:] for r in (expected, found)
    )
    assert [case for case, a, b in zip(cases, expected, found, strict=True) if a != b] == []
    assert all(any(picks) for picks in expected)


@pytest.mark.parametrize("text", listed(REFUSED))
def test_the_rest_is_refused_by_name(bound, text):
    with pytest.raises(InputError, match=r"Spark can't use .+ in a condition"):
        to_spark_sql(bound(text))


def test_a_tables_where_is_translated_too():
    columns = {"id": "BIGINT", "x": "DOUBLE"}
    condition = parse_condition("CAST(id / 2 AS INT) = 2 AND x > 1", columns, "UTC")
    assert "BROUND(" in to_spark_sql(condition).upper()
    with pytest.raises(InputError, match="Spark can't use"):
        to_spark_sql(parse_condition("id / x > 1", columns, "UTC"))


def test_a_script_for_spark_has_the_scope_in_its_words(con):
    con.sql(ROWS).write_parquet("rows.parquet")
    market = market_of(con, "rows.parquet", ["completeness"], key="Id")
    assert "BROUND(" in market.quote(500, where="CAST(Id / 2 AS INT) = 2").script("spark").upper()


def test_pyspark_without_py4j_is_explained():
    """As pyspark-client is. No session starts."""
    pytest.importorskip("pyspark", reason='needs the "spark" extra')
    program = """
import os, sys, pyspark.sql, pyspark.errors
sys.modules["py4j"] = sys.modules["py4j.protocol"] = None
os.environ.pop("SPARK_REMOTE", None)
import nyop_sql.engines.spark
from nyop_sql.cli import main
sys.argv = ["nyop-sql", "quote", "--bid", "1", "--engine", "spark"]
main()
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=False
    )
    assert "Set SPARK_REMOTE" in run.stderr
    assert "Traceback" not in run.stderr
