"""Ways to drive the product as a user would."""

import io
import json
import logging
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from decimal import Decimal
from unittest import mock

import pytest

import nyop_sql
from nyop_sql.cli import main

SECRET = "a secret for tests"


def cli(*arguments, status=0, env=None):
    """Run the command in a process of its own, and check its exit status."""
    done = subprocess.run(
        [sys.executable, "-m", "nyop_sql", *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, **(env or {})},
        check=False,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def market_of(con, table, criteria, *, ask=1000, now=None, levels=10, secret=SECRET, **provider):
    market = nyop_sql.Market(con, secret=secret, now=now, levels=levels)
    return market.add_provider("p", {"data": table}, ask, criteria=criteria, **provider)


def quote_at(market, levels, **wishes):
    """The quote with exactly these levels, which must name every priced criterion."""
    (price_list,) = market.levels(seller=True, **wishes).values()
    bid = sum(
        Decimal(next(entry["price"] for entry in price_list[name] if entry["level"] == level))
        for name, level in levels.items()
    )
    quote = market.quote(bid, minimum={n: f"level:{v}" for n, v in levels.items()}, **wishes)
    assert quote.levels == levels
    return quote


def records(relation):
    """The rows as dicts, from Arrow so that every engine's and zone's values compare equal."""
    import pyarrow

    return pyarrow.table(relation).to_pylist()


def cells(rows, key):
    """The non-null cells, by key and column."""
    return {
        (tuple(row[part] for part in key), column): value
        for row in rows
        for column, value in row.items()
        if value is not None and column not in key
    }


def command(*arguments):
    """The command's own entry point in this process, as starting one takes longer than a sale."""
    stdout, stderr = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["nyop-sql", *map(str, arguments)]),
        mock.patch.object(logging.getLogger("nyop_sql"), "handlers", []),
        mock.patch("nyop_sql.cli.stop_cleanly_on_signals"),
        mock.patch("nyop_sql.cli.gc"),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(
        arguments, ended.value.code, stdout.getvalue(), stderr.getvalue()
    )


def run(*arguments, status=0):
    """`command`, with its exit status checked. With --json it gives what was printed, parsed."""
    done = command(*arguments)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout) if "--json" in arguments and done.stdout else done
