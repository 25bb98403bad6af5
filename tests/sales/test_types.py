"""Values of every type survive being stored, compared and sold again."""

import duckdb
import pytest
from sales_shop import cells_of, rows_of

from nyop_sql import Market, verify

VALUES = [
    "(i / 7)::FLOAT",
    "[sqrt(i), 'nan'::DOUBLE, 'inf'::DOUBLE, 1e300][i % 4 + 1]",
    "(i * 1.25)::DECIMAL(9, 2)",
    "i::HUGEINT * 100000000000000000000",
    "i::UBIGINT",
    "DATE '2020-01-01' + i::INT",
    "TIME '10:00' + to_seconds(i)",
    "(TIMESTAMP '2020-01-01' + to_hours(i))::TIMESTAMP_S",
    "make_timestamp_ns(1600000000123456789 + i * 1000000)",
    "TIMESTAMPTZ '2020-01-01 00:00:00+00' + to_hours(i)",
    "to_minutes(i)",
    "md5(i::VARCHAR)::UUID",
    "(['x', 'y', 'z'][i % 3 + 1])::ENUM('x', 'y', 'z')",
    "encode('b' || i)",
    "{'n': i, 'items': [i, NULL]}",
    "MAP {'n': i}",
    "to_json({'n': i})",
]


def grow(con, rows):
    columns = ", ".join(f'{value} AS "c\'{place}"' for place, value in enumerate(VALUES))
    con.execute(f"CREATE OR REPLACE TABLE t AS SELECT i AS id, {columns} FROM range({rows}) r(i)")


@pytest.fixture
def market(tmp_path):
    con = duckdb.connect()
    grow(con, 20)
    market = Market(con, state=tmp_path / "state", secret="s")
    return market.add_provider("acme", ["t"], 1000, key="id", criteria=["completeness"])


@pytest.mark.slow
def test_a_refresh_recognises_what_is_held(market, tmp_path):
    quoted = market.quote(500).write(tmp_path / "quoted.parquet")
    old = market.buy(500, "buyer-1", tmp_path / "old.parquet")
    assert repr(rows_of(old.file)) == repr(rows_of(quoted))
    grow(market.con, 50)
    new = market.deliver(old, tmp_path / "new.parquet", refresh=True)
    assert new.charged == 300
    assert cells_of(new.file).keys() >= cells_of(old.file).keys()
    assert verify(new.file)


def test_ingest_sees_no_change_where_there_is_none(market):
    market.add_provider("acme", ["t"], 1000, key="id", ingest=True).ingest()
    grow(market.con, 21)
    assert market.ingest()["acme"]["unchanged"] == 20
    assert market.quote(1000).rows == 21


def test_check_copes_with_every_type(market):
    pairs = [finding.facts["columns"] for finding in market.check()]
    assert ["id", "c'4"] in pairs
