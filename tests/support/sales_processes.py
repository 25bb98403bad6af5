"""Sales in processes of their own, which can be raced, killed or starved of disk space."""

import errno
import json
import multiprocessing
import os
import signal
import sqlite3
import sys

import nyop_sql
from nyop_sql import Market, NyopError

EXPLAINED = 42
"""The exit code after an error of ours, as opposed to a traceback."""

# Forked from a process that has the imports done, which take longer than a sale.
context = multiprocessing.get_context("forkserver")
context.set_forkserver_preload(
    [
        "pytest",
        "pandas",
        "pyarrow.parquet",
        "nyop_sql.market",
        "nyop_sql.service.checkout",
        "nyop_sql.providers.ingest",
    ]
)


def together(work, arguments):
    """Run `work` once for each tuple of arguments, all at once, and return the exit codes."""
    processes = [context.Process(target=work, args=given) for given in arguments]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    return [process.exitcode for process in processes]


def buy_many(folder, worker, numbers, start):
    market = Market.load(folder)
    start.wait()
    made = {
        number: market.buy(
            100 + number,
            f"buyer-{number}",
            folder / f"{worker}-{number}.parquet",
            idempotency_key=f"key-{number}",
        ).id
        for number in numbers
    }
    (folder / f"{worker}.json").write_text(json.dumps(made))


def continue_order(folder, bid, start):
    market = Market.load(folder)
    start.wait()
    try:
        market.upgrade("order-1", bid) if bid else market.deliver("order-1", refresh=True)
    except nyop_sql.NoOfferError:
        sys.exit(3)


def ingest(folder, start):
    market = Market.load(folder)
    start.wait()
    market.ingest()


def work_until(folder, work, point, fault):
    """Strike at the `point`-th step that touches the disk, or write down what steps there are."""
    steps = []

    def step(name):
        steps.append(name)
        if len(steps) == point and fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if len(steps) == point:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def watched(name, call):
        def stepping(*arguments, **options):
            step("commit" if "COMMIT" in arguments else name)
            if work == "migrate" and "BEGIN IMMEDIATE" in arguments:
                call(arguments[0], "PRAGMA cache_size = 1")  # So that pages reach the file early.
            result = call(*arguments, **options)
            if fault == "kill":
                step(f"after {name}")
            return result

        return stepping

    def connect(*arguments, factory=sqlite3.Connection, opening=sqlite3.connect, **options):
        class Connection(factory):
            execute = watched("execute", factory.execute)

        return opening(*arguments, factory=Connection, **options)

    market = _open(folder, work)
    sqlite3.connect = connect
    for name in ("fsync", "rename", "replace"):
        setattr(os, name, watched(name, getattr(os, name)))
    _work(market, folder, work)
    (folder / "steps.json").write_text(json.dumps(steps))


def work_with_file_limit(folder, limit, work):
    import resource

    market = _open(folder, work)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    _work(market, folder, work)


def _open(folder, work):
    return Market(state=folder / ".nyop") if work == "migrate" else Market.load(folder)


def _work(market, folder, work):
    try:
        if work == "ingest":
            market.ingest(now="2024-01-02")
        elif work == "migrate":
            market.orders()
        else:
            market.buy(400, "buyer-1", folder / "out" / "product.csv", idempotency_key="key")
    except NyopError:
        sys.exit(EXPLAINED)
