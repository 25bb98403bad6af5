"""Workers that share a folder, and nothing else."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from ticker_feed import SECRET, TickerFeed, at, rows_of

from nyop_sql import Market
from nyop_sql.service import renewals


def meeting(barrier, work):
    """Each worker has done that work before either goes on to commit it."""

    def met(*arguments):
        done = work(*arguments)
        barrier.wait(120)
        return done

    return met


@pytest.mark.slow
def test_two_workers_never_update_or_renew_twice(tmp_path, monkeypatch):
    feed = TickerFeed(tmp_path, days=30, tickers=4)
    first = feed.subscribe(300)
    markets = [Market.load(tmp_path, secret=SECRET) for _ in range(2)]

    def race(day, step):
        feed.advance(day)
        with monkeypatch.context() as patch, ThreadPoolExecutor(2) as threads:
            patch.setattr(*step, meeting(threading.Barrier(2), getattr(*step)))
            done = list(threads.map(lambda market: market.renew(now=at(day)), markets))
        assert rows_of(first.latest().relation()) == rows_of(feed.con.table("truth"))
        return [sum(len(one[what]) for one in done) for what in ("renewed", "updated", "failed")]

    assert race(10, (renewals.Updater, "due")) == [0, 1, 0]
    assert race(31, (renewals, "prepare_order")) == [1, 1, 0]
    assert [(order.label, order.charged) for order in feed.market.orders()] == [
        ("subscription", 1300),
        ("update", 0),
        ("renewal", 300),
        ("update", 0),
    ]
