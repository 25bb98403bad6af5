"""A password that was written into a market is refused, and never shown."""

import sys
from pathlib import Path

import pytest
from driving import cli
from stores import market_at

from nyop_sql import InputError, Market
from nyop_sql.support.passwords import check_no_password

ADDRESSES = [
    "postgresql://me:hunter2@127.0.0.1:9/shop",
    "postgresql://me:hunter2@127.0.0.1",
    "postgres://me:12/hunter2#?@127.0.0.1:9/shop",
    "postgres://me:/hunter2@127.0.0.1:9/shop",
    "postgresql:/me:hunter2@127.0.0.1:9/shop",
    "me:hunter2@127.0.0.1:9/shop",
    "postgresql://127.0.0.1:9/shop?user=me&pass%77ord=hunter2",
    "host=127.0.0.1 password = hunter2",
    "jdbc:sqlserver://127.0.0.1;Password=hunter2",
    "mysql://me@home:hunter2@127.0.0.1/shop",
    "s3://key:hunter2/+@bucket/a.csv",
    "s3://bucket/a.csv?X-Amz-Signature=hunter2",
    "https://hunter2@127.0.0.1/a.csv",
    "https://127.0.0.1/hunter2/a.csv",
]


@pytest.mark.parametrize("address", ADDRESSES)
def test_in_a_path(address, monkeypatch):
    for client in ("adbc_driver_postgresql.dbapi", "boto3"):  # So that nothing could connect.
        monkeypatch.setitem(sys.modules, client, None)
    for make in (market_at, lambda path: Market().add_provider("p", [path], 10)):
        with pytest.raises(InputError, match=r"password or key|not a local file") as caught:
            make(address).quote(10)
        assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "line",
    [
        f"tables.t.path = {ADDRESSES[0]}",
        f'tables.t.path = "{ADDRESSES[0]}',
        f"tables.t.path = \u201c{ADDRESSES[7]}\u201d",
        f"tables.t.path = {ADDRESSES[5]}",
        f"tables.t.path = {ADDRESSES[6]}",
        'tables.t.path = "mysql://me:hunter2\\q@127.0.0.1/shop"',
        'tables.t.path = "mysql://me:hunter2',
        "tables.t.password = hunter2",
        'tables.t.password = "hunter2"',
        f'tables.t.table = "{ADDRESSES[0]}"',
        f'tables.t = ["{ADDRESSES[0]}"]',
    ],
)
def test_in_a_broken_market_file(line):
    Path("nyop.toml").write_text(f"[providers.p]\nask = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError) as caught:
        Market.load("nyop.toml")
    assert "hunter2" not in str(caught.value)


def test_in_place_of_the_market_file():
    with pytest.raises(InputError, match="Can't read the market file") as caught:
        Market.load(ADDRESSES[0])
    assert "hunter2" not in str(caught.value)


def test_on_the_command_line():
    done = cli("quote", ADDRESSES[1], "--ask", 10, "--bid", 5, status=2)
    assert "PGPASSWORD" in done.stderr and "hunter2" not in done.stderr


@pytest.mark.parametrize(
    "path",
    [
        "postgresql://me@[::1]:5432/shop?user=me@home",
        "postgresql://db:5432/shop?user=me@home&passfile=/etc/pass",
        "abfss://container@account/a.parquet",
        "hdfs://node:8020/me@home/a.parquet",
        "s3://bucket/at=10:30/me@home/secret=1/a?.csv",
        "C:\\me@home\\password=1\\a.csv",
    ],
)
def test_other_paths_pass(path):
    assert check_no_password(path, "path") is None
