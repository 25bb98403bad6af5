"""Measure a real shop on loopback: quotes, quotes during a large sale, and a large download."""

import argparse
import http.client
import json
import os
import platform
import random
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import psutil
from reporting import parser_with_modes, publish, table

ASK = 1000
CLIENTS, ROUNDS = 4, 3
MARKET = f"""
[providers.acme]
ask = {ASK}
rules = "safe"
key = ["ticker", "day"]
last_updated = "day"
volatility = "3650d"
tables.prices.path = "prices.parquet"
criteria = {{ timeliness = 1, columns = 1, completeness = 1 }}
"""
# About 210 bytes a row as CSV, so 5M rows are 1 GB.
DATA = """
    SELECT 'T' || (i // 4000) AS ticker, current_date - (i % 4000 + 1)::INT AS day,
        random() AS open, random() AS high, random() AS low, random() AS close,
        (random() * 1e9)::BIGINT AS volume, md5(i::TEXT) AS trade,
        repeat('venue ' || (i % 97) || ' ', 8) AS venues
    FROM range({rows}) t(i)
"""
COMMAND = [sys.executable, "-m", "nyop_sql"]
QUOTES = "/api/v1/markets/prices/quotes"


class Client:
    def __init__(self, address: str, token: str) -> None:
        self.address = address
        self._con = http.client.HTTPConnection(address, timeout=170)
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}

    def send(self, path: str, body: object = None) -> http.client.HTTPResponse:
        data = None if body is None else json.dumps(body).encode()
        self._con.request("POST" if data else "GET", path, data, self._headers)
        response = self._con.getresponse()
        if response.status > 201:
            raise RuntimeError(f"{path}: {response.status} {response.read()!r}")
        return response

    def json(self, path: str, body: object = None) -> Any:
        return json.load(self.send(path, body))

    def quote(self, **wants: object) -> None:
        """Another bid each time, so that no answer can be reused."""
        self.json(QUOTES, {"bid": f"{random.uniform(400, ASK):.2f}", "counts": False, **wants})


@contextmanager
def running_shop(folder: Path, token: str) -> Iterator[tuple[psutil.Process, Callable[[], Client]]]:
    serve = [*COMMAND, "serve", "--port", "0", "--requests-per-minute", "10000000"]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(
            serve, cwd=folder, stdout=subprocess.PIPE, stderr=log, text=True
        ) as server,
    ):
        try:
            address = server.stdout.readline().strip().partition("http://")[2]
            if not address:
                raise RuntimeError((folder / "log").read_text())
            yield psutil.Process(server.pid), lambda: Client(address, token)
        finally:
            server.kill()


def rate(new_client: Callable[[], Client], ask: Callable[[Client], Any], seconds: float) -> float:
    def count(_: int) -> int:
        client, done = new_client(), 0
        while time.perf_counter() < start + seconds:
            ask(client)
            done += 1
        return done

    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        return sum(pool.map(count, range(CLIENTS))) / (time.perf_counter() - start)


def quote_rates(new_client: Callable[[], Client], seconds: float) -> list[list[str]]:
    def with_new_weights(client: Client) -> None:
        client.quote(prefer={"timeliness": random.randrange(1, 10**6), "columns": 500_000})

    kinds = {
        "Empty route (`/health`)": lambda client: client.json("/health"),
        "Quote without counts, a new bid each": Client.quote,
        "The same, with new weights each too": with_new_weights,
    }
    rounds = [[rate(new_client, ask, seconds) for ask in kinds.values()] for _ in range(ROUNDS)]
    rates = [statistics.median(column) for column in zip(*rounds, strict=True)]
    return [
        [name, f"{found:,.0f} a second" + f", {found / rates[0]:.2f} of that" * bool(place)]
        for place, (name, found) in enumerate(zip(kinds, rates, strict=True))
    ]


def quotes_during_a_sale(new_client: Callable[[], Client]) -> list[list[str]]:
    buyer, other, waits = new_client(), new_client(), []
    quote = buyer.json(QUOTES, {"bid": 0.9 * ASK, "counts": False, "min": {"timeliness": 1}})
    start = time.perf_counter()
    with ThreadPoolExecutor(1) as pool:
        sale = pool.submit(buyer.json, "/api/v1/orders", {"quote": quote["quote"]})
        while not sale.done():
            asked = time.perf_counter()
            other.quote()
            waits.append(1000 * (time.perf_counter() - asked))
            time.sleep(0.02)
    sold = f"A sale of {sale.result()['rows']:,} rows"
    answered = (
        f"{len(waits):,}: median {statistics.median(waits):.0f} ms, longest {max(waits):.0f} ms"
    )
    return [[sold, f"{time.perf_counter() - start:.1f} s"], ["Quotes answered meanwhile", answered]]


def download(server: psutil.Process, client: Client, order: str) -> list[list[str]]:
    """The first download, for which the shop also writes the file."""
    seen, done = [server.memory_info().rss], threading.Event()

    def watch() -> None:
        while not done.wait(0.01):
            seen.append(server.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start, size = time.perf_counter(), 0
    response = client.send(f"/api/v1/orders/{order}/file?format=csv")
    while chunk := response.read(2**20):
        size += len(chunk)
    done.set()
    return [
        [f"Writing and sending {size / 1e9:.2f} GB of CSV", f"{time.perf_counter() - start:.1f} s"],
        ["Server memory that it adds", f"{(max(seen) - seen[0]) / 1e6:.0f} MB"],
    ]


def measure(options: argparse.Namespace) -> str:
    rows = 500_000 if options.quick else 5_000_000
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        duckdb.sql(DATA.format(rows=rows)).write_parquet(str(folder / "prices.parquet"))
        (folder / "prices.toml").write_text(MARKET)
        added = [*COMMAND, "buyers", "add", "buyer-1", "--credit", "100000", "--json"]
        token = json.loads(subprocess.check_output(added, cwd=folder))["token"]
        with running_shop(folder, token) as (_, new_client):
            # A price list is made anew every 5 s, so a shorter round overstates what that costs.
            figures = quote_rates(new_client, 1 if options.quick else 5)
            figures += quotes_during_a_sale(new_client)
            buyer = new_client()
            quote = buyer.json(QUOTES, {"bid": ASK, "counts": False})
            order = buyer.json("/api/v1/orders", {"quote": quote["quote"]})["order"]
        # A new server, as memory left over from the sales would hide what the download needs.
        with running_shop(folder, token) as (server, new_client):
            figures += download(server, new_client(), order)
    machine = f"{os.cpu_count()} cores ({platform.machine()}), DuckDB {duckdb.__version__}"
    return table([f"{rows:,} rows, one worker, {CLIENTS} clients; {machine}", "Result"], figures)


def main(flags: list[str] | None = None) -> int:
    options = parser_with_modes(__doc__, quick="500,000 rows, to see that it works").parse_args(
        flags
    )
    publish(measure(options), "shop.md", "shop.py", update_docs=options.update_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main())
