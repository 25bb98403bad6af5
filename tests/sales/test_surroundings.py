"""A sale under a foreign locale, in a late thread, and beside a program that holds the ledger."""

import os
import signal
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from nyop_sql import Market, verify

ROWS = "SELECT 1 AS id, TIMESTAMPTZ '2024-02-29 12:00:00+00' AS at, 'x' AS v"
THAI = f"""
from nyop_sql import Market
market = Market(secret="s")
market.con.execute("CREATE TABLE t AS {ROWS}")
market.add_provider("p", ["t"], 10, key=["id", "at"])
quote = market.quote(10, where='year("at") = 2024')
print(quote.query('SELECT year("at") FROM product').fetchall(), quote.write("o.csv").read_text())
"""
LATE = """
import threading
from nyop_sql import Market
def buy():
    threading.main_thread().join()
    Market.example().buy(1000, "buyer-1", "late.parquet")
threading.Thread(target=buy).start()
"""


@pytest.mark.slow
def test_a_thread_can_buy_after_the_main_one_has_ended():
    subprocess.run([sys.executable, "-c", LATE], check=True)
    assert verify("late.parquet", "late.parquet.contract.yaml").ok


def test_a_sale_needs_no_second_thread(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    order = Market.example().buy(1000, "buyer-1", "alone.parquet")
    assert verify(order.file, order.contract).ok


@pytest.mark.slow
def test_years_are_gregorian_in_a_thai_locale():
    thai = {**os.environ, "LC_ALL": "th_TH.UTF-8", "LANG": "th_TH.UTF-8"}
    printed = subprocess.check_output([sys.executable, "-c", THAI], env=thai, text=True)
    assert "[(2024,)]" in printed
    assert "2024-02-29 12:00:00+00" in printed


@pytest.mark.parametrize("calendar", ["buddhist", "japanese", "hebrew"])
def test_years_are_gregorian_on_a_users_connection(con, calendar, caplog):
    con.execute(f"CREATE TABLE t AS {ROWS}; SET Calendar = '{calendar}'")
    market = Market(con, secret="s").add_provider("p", ["t"], 10, key=["id", "at"])
    quote = market.quote(10, where='year("at") = 2024')
    assert "2024-02-29 12:00:00+00" in quote.write("o.csv").read_text()
    assert f"calendar was {calendar}" in caplog.text


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "lock", ["BEGIN EXCLUSIVE", "BEGIN IMMEDIATE", "BEGIN; SELECT * FROM orders"]
)
@pytest.mark.slow
def test_ctrl_c_ends_each_wait_for_the_ledger(shop, lock):
    """They hold up a reader, a writer and a commit, until well after Ctrl-C."""
    market = shop.market
    market.buy(500, "buyer-1")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    ctrl_c = threading.Timer(1.5, os.kill, [os.getpid(), signal.SIGINT])
    with closing(
        sqlite3.connect(shop.state / "ledger.sqlite", isolation_level=None, check_same_thread=False)
    ) as other:
        for statement in lock.split("; "):
            other.execute(statement).fetchall()
        release = threading.Timer(60, other.rollback)
        release.start()
        ctrl_c.start()
        try:
            with pytest.raises(KeyboardInterrupt):
                market.buy(500, "buyer-2")
            assert other.in_transaction
        finally:
            release.cancel()
            ctrl_c.cancel()
            signal.signal(signal.SIGINT, before)
    assert len(market.orders()) == 1
