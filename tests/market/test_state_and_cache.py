import os
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import pytest
from driving import cli, records

from nyop_sql import InputError, Market
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.support import cache


def write_data(con, nulls_every):
    con.execute(
        f"COPY (SELECT i id, nullif(i % {nulls_every}, 0) v FROM range(600) r(i)) "
        "TO 'data.parquet' (COMPRESSION uncompressed)"
    )


@pytest.fixture(autouse=True)
def _market(con):
    write_data(con, 2)
    Path("nyop.toml").write_text(
        '[providers.p]\nask = 100\nkey = "id"\ntables.d.path = "data.parquet"\n'
        "criteria.completeness.weight = 1\n"
    )


def shown(**options):
    return {row["id"] for row in records(Market.load(**options).quote(25)) if row["v"]}


def test_the_secret_is_made_once_for_its_owner_alone():
    assert shown() == shown()
    assert stat.S_IMODE(Path(".nyop/secret").stat().st_mode) == 0o600
    secret = Path(".nyop/secret").read_text().strip()
    assert secret not in Market.load().quote(25).sql()
    assert shown(secret=secret) == shown() != shown(secret="other")


def test_the_environments_secret_comes_first(monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "from the environment")
    assert shown() == shown(secret="from the environment")
    assert not Path(".nyop/secret").exists()
    monkeypatch.setenv("NYOP_SECRET", " ")
    with pytest.raises(InputError, match="secret is empty"):
        shown()


@pytest.mark.slow
def test_processes_that_start_together_share_one_secret_and_cache():
    with ThreadPoolExecutor(4) as pool:
        products = set(pool.map(lambda _: cli("query", "--bid", 25).stdout, range(4)))
    assert len(products) == 1


def test_a_repeated_quote_runs_no_query(monkeypatch):
    first = Market.load().quote(25).sql()
    monkeypatch.setattr(DuckDBEngine, "fetch", lambda _, sql: pytest.fail(sql))
    assert Market.load().quote(25).sql() == first


@pytest.mark.parametrize("hashed_up_to", [0, 10**9])
def test_a_changed_file_is_never_priced_from_the_cache(con, monkeypatch, hashed_up_to):
    monkeypatch.setattr(cache, "_HASH_FILES_UP_TO", hashed_up_to)
    market = Market.load()
    assert market.quote(25).nulls == 600 - 75
    before = os.stat("data.parquet")
    write_data(con, 3)
    os.utime("data.parquet", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert market.quote(25).nulls == Market.load().quote(25).nulls == 600 - 100


def test_damaged_cache_entries_are_computed_again():
    expected = shown()
    entries = list(Path(".nyop/cache").glob("*.result"))
    assert entries
    for place, entry in enumerate(entries):
        content = entry.read_bytes()
        entry.write_bytes(content[:-2] if place % 2 else content.replace(b"00", b"01"))
    assert shown() == expected


@pytest.mark.parametrize("changed", ["v,id\n7,1\n", "id,w\n1,7\n", "1,7\n2,8\n"])
def test_a_saved_view_fails_once_a_header_has_changed(con, changed):
    Path("data.csv").write_text("Export\n\nid,v\n1,7\n")
    Market(con).add_provider("p", "data.csv", 100, key="id").quote(100).create_view()
    Path("data.csv").write_text("Export\n\nid,v\n1,7\n2,8\n")
    assert con.view("product").fetchall() == [(1, 7), (2, 8)]
    Path("data.csv").write_text(f"Export\n\n{changed}")
    with pytest.raises(duckdb.Error, match=r"columns of data\.csv changed"):
        con.view("product").fetchall()
