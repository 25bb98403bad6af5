"""Measure one `sync` of the same change on a large and on a small product, through a real shop."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb
from processes import machine
from reporting import parser_with_modes, publish, table
from shop import COMMAND, running_shop

import nyop_sql
from nyop_sql.service.buyers import Buyers

SMALL, ROUNDS = 50_000, 5
CALL, WHOLE_COMMAND = "`order.sync`, with opening and closing the file", "`nyop-sql sync`"
MARKET = """
[providers.acme]
ask = 1000
rules = "safe"
key = ["ticker", "day"]
tables.prices.path = "data/*.parquet"
"""
DATA = """
    SELECT 'T' || i % 1000 AS ticker, DATE '2000-01-01' + (i // 1000)::INT AS day,
        random() AS open, random() AS high, random() AS low, random() AS close,
        (random() * 1e9)::BIGINT AS volume, 'venue ' || i % 97 AS venue
    FROM range({}, {}) t(i)
"""


@contextmanager
def updating(folder: Path, rows: int, added: int) -> Iterator[Callable[[], dict[str, float]]]:
    """Yields a function that sells further rows, and times their sync in both ways."""

    def export(first: int, end: int) -> None:
        duckdb.sql(DATA.format(first, end)).write_parquet(str(folder / "data" / f"{first}.parquet"))

    def by_call() -> None:
        with duckdb.connect(folder / "call.duckdb") as con:
            assert order.sync(con, "prices").rows == rows

    def by_command() -> None:
        flags = ["--shop", url, "--into", str(folder / "command.duckdb"), "--table", "prices"]
        env = {**os.environ, "NYOP_TOKEN": token}
        said = subprocess.check_output([*COMMAND, "sync", order.id, *flags], env=env, text=True)
        assert f"{rows:,} rows" in said

    def one_round() -> dict[str, float]:
        nonlocal rows
        export(rows, rows + added)
        rows += added
        order.refresh()
        seconds = {}
        for way, run in ((CALL, by_call), (WHOLE_COMMAND, by_command)):
            shutil.rmtree(folder / ".nyop" / "downloads")  # So that the shop does its part anew.
            os.sync()
            start = time.perf_counter()
            run()
            seconds[way] = time.perf_counter() - start
        return seconds

    (folder / "data").mkdir(parents=True)
    (folder / "prices.toml").write_text(MARKET)
    export(0, rows)
    token = Buyers(folder).add("buyer-1", 100_000)["token"]
    with running_shop(folder, token) as (_, new_client):
        url = f"http://{new_client().address}"
        order = nyop_sql.connect(url, token).market("prices").quote(1000).buy()
        by_call()
        by_command()
        yield one_round


def measure(large: int) -> str:
    added, runs = large // 1000, defaultdict(list)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        rounds = {
            rows: stack.enter_context(updating(Path(name, str(rows)), rows, added))
            for rows in (SMALL, large)
        }
        for _ in range(ROUNDS):
            for rows, one_round in rounds.items():
                for way, seconds in one_round().items():
                    runs[way, rows].append(seconds)
    lines = []
    for way in (CALL, WHOLE_COMMAND):
        small, big = (statistics.median(runs[way, rows]) for rows in (SMALL, large))
        lines.append([way, f"{small:.2f}", f"{big:.2f}", f"{big / small:.2f}"])
    headers = ["One update", f"Seconds on {SMALL:,} rows", f"On {large:,} rows", "Ratio"]
    return (
        f"{added:,} new rows of 8 columns, with the shop's work. Medians of {ROUNDS} rounds. "
        f"{machine('duckdb')}.\n\n{table(headers, lines)}"
    )


def main(flags: list[str] | None = None) -> int:
    options = parser_with_modes(__doc__, quick="200,000 rows").parse_args(flags)
    report = measure(200_000 if options.quick else 5_000_000)
    publish(report, "shop-buyer.md", "sync.py", update_docs=options.update_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main())
