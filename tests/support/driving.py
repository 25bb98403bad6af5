"""Ways to drive the product as a user would."""

import os
import subprocess
import sys
from decimal import Decimal

import nyop_sql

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
