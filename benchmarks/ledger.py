"""Measure a ledger of 50,000 orders: its migration, its reports, and sales beside them."""

import json
import os
import shutil
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from processes import NYOP, Job, machine, python, run
from reporting import parser_with_modes, publish, table
from shop import QUOTES, Client, running_shop

FROZEN = Path(__file__).parents[1] / "tests" / "sales" / "format_2_shop"
SECRET = {"NYOP_SECRET": "the fixture's secret"}
MARKET = ["--market", "prices.toml"]
ROUNDS = 21
COPY = """
import os, shutil
shutil.copy(".nyop/ledger.sqlite", "copy.sqlite")
os.fsync(os.open("copy.sqlite", os.O_RDWR))
"""


def old_shop(folder: Path, orders: int) -> None:
    """The frozen shop of format 2, with its order-2 repeated over a year. A tenth are buyer-1's."""
    shutil.copytree(FROZEN, folder)
    state = (folder / "state").rename(folder / ".nyop")
    state.chmod(0o700)
    start, year = datetime.now(UTC) - timedelta(days=366), timedelta(days=365)
    with closing(sqlite3.connect(state / "ledger.sqlite")) as con, con:
        con.row_factory = sqlite3.Row
        order = dict(con.execute("SELECT * FROM orders WHERE number = 2").fetchone())
        bid = dict(con.execute("SELECT * FROM bids WHERE order_number = 2").fetchone())
        balances = {"buyer-1": 41_000}

        def add(name: str, row: dict[str, object]) -> int:
            marks = ", ".join("?" * len(row))
            sql = f"INSERT INTO {name} ({', '.join(row)}) VALUES ({marks})"
            return con.execute(sql, list(row.values())).lastrowid or 0

        for place in range(orders):
            buyer = f"other-{place % 1000}" if place % 10 else "buyer-1"
            made = {"created": (start + year * place / orders).isoformat(), "buyer": buyer}
            if buyer not in balances:
                add("buyers", {"name": buyer, "created": made["created"], "currency": "USD"})
            own, held = str(uuid.uuid4()), balances.setdefault(buyer, 0)
            named = {"number": None, "uuid": own, "idempotency_key": f"shop-quote:{own}"}
            number = add("orders", order | made | named)
            add("bids", bid | made | {"number": None, "order_number": number})
            entry = made | {"currency": "USD", "note": ""}
            add("entries", entry | {"kind": "credit", "cents": 6000, "balance_cents": held + 6000})
            charge = {"kind": "charge", "cents": -6000, "balance_cents": held}
            add("entries", entry | charge | {"order_number": number})
            shutil.copytree(state / "orders" / order["uuid"], state / "orders" / own)


def command(folder: Path, *words: str) -> tuple[float, float]:
    timing = run(Job([*NYOP, *words], environment=SECRET), folder)
    return timing.seconds, timing.peak_megabytes


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def buy(client: Client) -> None:
    client.json("/api/v1/orders", {"quote": client.json(QUOTES, {"bid": 60})["quote"]})


def new_buyer(folder: Path, name: str) -> str:
    words = "buyers", "add", name, "--credit", "1000000", "--currency", "USD", "--json"
    return json.loads(subprocess.check_output([*NYOP, *words], cwd=folder))["token"]


def in_the_shop(folder: Path) -> list[list[str]]:
    command(folder, "buyers", "credit", "buyer-1", "1000000")
    regular = json.loads((folder / "tokens.json").read_text())["buyer-1"]
    with running_shop(folder, regular) as (_, connect):
        old, new = connect(), Client(connect().address, new_buyer(folder, "newcomer"))
        buy(new)
        firsts = {one: one.json("/api/v1/orders?limit=1")[0]["order"] for one in (old, new)}
        tables = "/delta-sharing/shares/purchases/schemas/prices/tables"
        requests: dict[str, Callable[[Client], object]] = {
            "A quote and its order": buy,
            "A page of 20 orders": lambda one: one.json("/api/v1/orders?limit=20"),
            "A Delta table's version": lambda one: one.send(
                f"{tables}/{firsts[one]}/version"
            ).read(),
        }
        rows = []
        for name, request in requests.items():
            turns = [[seconds(partial(request, one)) for one in (old, new)] for _ in range(ROUNDS)]
            long, short = map(statistics.median, zip(*turns, strict=True))
            rows.append(
                [f"{name}, of that buyer", f"{long:.3f}", "", f"{long / short:.2f} x a new buyer's"]
            )
        quiet = statistics.median(seconds(lambda: buy(new)) for _ in range(ROUNDS))
        for name, words in {
            "`backup`": ["backup", str(folder.with_name("backup"))],
            "`prune` of all": ["prune", *MARKET, "--older-than", "1d"],
        }.items():
            sales, start = [], time.perf_counter()
            with subprocess.Popen([*NYOP, *words], cwd=folder, stdout=subprocess.DEVNULL) as job:
                while job.poll() is None:
                    sales.append(seconds(lambda: buy(new)))
            assert not job.returncode
            slowest = f"The slowest of {len(sales):,} sales meanwhile: {max(sales):.2f} s"
            ratio = f"{max(sales) / quiet:.0f} x a quiet one"
            rows.append([name, f"{time.perf_counter() - start:.1f}", "", f"{slowest}, {ratio}"])
    return rows


def measure(orders: int) -> str:
    os.environ.update(SECRET)
    with tempfile.TemporaryDirectory() as name:
        large, small = Path(name, "large"), Path(name, "small")
        old_shop(large, orders)
        old_shop(small, 0)
        size = (large / ".nyop" / "ledger.sqlite").stat().st_size / 2**20
        copy = run(Job(python(COPY)), large).seconds
        (spent, peak), _ = (
            command(one, "buyers", "statement", "buyer-2") for one in (large, small)
        )
        ratio = f"{spent / copy:.0f} x copying its {size:,.0f} MB"
        rows = [["Migrating from format 2", f"{spent:.1f}", f"{peak:,.0f}", ratio]]
        for title, words in {
            "`report`": ["report", *MARKET],
            "`books`, as CSV": ["books", "-o", "books.csv"],
            "`orders` of a week": ["orders", "--from", f"{datetime.now(UTC) - timedelta(8):%F}"],
        }.items():
            (spent, peak), (base, least) = command(large, *words), command(small, *words)
            ratio = (
                f"{spent / base:.1f} x the time and {peak / least:.1f} x the memory of 11 orders"
            )
            rows.append([title, f"{spent:.1f}", f"{peak:,.0f}", ratio])
        rows += in_the_shop(large)
    heading = f"{orders:,} orders, of which one buyer has {orders // 10:,}. {machine('duckdb')}."
    return f"{heading}\n\n{table(['Job', 'Seconds', 'Peak MB', 'Compared'], rows)}"


def main(flags: list[str] | None = None) -> int:
    options = parser_with_modes(__doc__, quick="2,000 orders").parse_args(flags)
    report = measure(2000 if options.quick else 50_000)
    publish(report, "ledger.md", "ledger.py", update_docs=options.update_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main())
