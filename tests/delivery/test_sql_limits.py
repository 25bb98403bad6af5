"""A buyer's SQL can't take all of the seller's time or disk."""

from datetime import timedelta
from pathlib import Path

import pytest
from driving import market_of

from nyop_sql import InputError
from nyop_sql.delivery import sandbox
from nyop_sql.support.connections import connect

ENDLESS = [
    "SELECT sum(hash(i)) FROM range(1000000000000000) r(i)",
    "WITH RECURSIVE r(i) AS (SELECT 1 UNION ALL SELECT i FROM r) SELECT count(*) FROM r",
]


@pytest.fixture
def quote(con):
    return market_of(con, con.sql("FROM range(5)"), None).quote(1000)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("sql", ENDLESS)
@pytest.mark.parametrize("timeout", ["50ms", 0.05, "0.05", timedelta(milliseconds=50)])
def test_endless_sql_is_stopped(quote, sql, timeout):
    with pytest.raises(InputError, match=r"stopped after 0\.05 s.*--sql-timeout"):
        quote.write("out.csv", sql=sql, sql_timeout=timeout)
    assert not list(Path().iterdir())


def test_the_limit_ends_with_the_query(quote):
    with pytest.raises(InputError, match="stopped"):
        quote.query(ENDLESS[0], sql_timeout="1ms")
    assert quote.query("SELECT count(*) FROM product", sql_timeout="1000y").fetchall() == [(5,)]


@pytest.mark.parametrize("timeout", [0, -1, "soon", "", float("nan"), None])
def test_a_bad_timeout_is_named(quote, timeout):
    with pytest.raises(InputError, match="--sql-timeout must be"):
        quote.query("FROM product", sql_timeout=timeout)


def test_spill_is_capped(monkeypatch):
    monkeypatch.setattr(sandbox, "_LEAST_SPILL", 2**22)
    con = connect(1, "40MB")
    quote = market_of(con, con.sql("FROM range(5)"), None).quote(1000)
    with pytest.raises(InputError, match="4 MiB of disk"):
        quote.query("SELECT hash(i) FROM range(30000000) r(i)")
