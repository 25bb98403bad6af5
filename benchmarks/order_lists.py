"""Measure a buyer's pages with few orders and with many, through a real shop."""

import argparse
import http.cookiejar
import re
import statistics
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from msgspec.structs import replace
from processes import machine
from reporting import table
from shop import running_shop

import nyop_sql
from nyop_sql.books import accounts, parties
from nyop_sql.books.database import ORDERS_FOLDER, Ledger
from nyop_sql.sales import orders
from nyop_sql.service.buyers import Buyers
from nyop_sql.support.times import timestamp

FEW, ROUNDS = 50, 7
PAGES = [
    *("/orders", "/orders?search=T1", "/orders.csv"),
    *("/account", "/account?search=prices", "/account/statement.csv"),
]
MARKET = """
[providers.acme]
ask = 100
rules = "safe"
key = ["ticker"]
tables.prices.path = "prices.csv"
"""


def repeat_order(ledger: Ledger, number: int, times: int) -> None:
    """As further purchases of the same buyer, far quicker than selling them."""
    products = ledger.folder / ORDERS_FOLDER
    with ledger.writing() as con:
        order = orders.get(con, number)
        buyer = parties.buyer_by_id(con, order.buyer_id)
        provider, first = parties.add_provider(con, order.provider), orders.last_number(con) + 1
        for new in range(first, first + times):
            copy = replace(order, number=new, purchase=new, uuid=str(uuid.uuid4()))
            (products / copy.uuid).symlink_to(order.uuid)
            orders.add(con, copy, provider, 0)
            money = order.charged_cents, order.currency
            created = timestamp(order.created)
            accounts.charge(
                con, buyer, provider, *money, order=new, created=created, reference=None
            )


def signed_in(url: str, token: str) -> Callable[[str], float]:
    """A function that times a page."""
    opener = build_opener(ProxyHandler({}), HTTPCookieProcessor(http.cookiejar.CookieJar()))
    (csrf,) = re.findall(
        r'name="csrf" value="(\w+)"', opener.open(f"{url}/sign-in").read().decode()
    )
    opener.open(f"{url}/sign-in", urlencode({"csrf": csrf, "token": token}).encode()).read()

    def seconds(page: str) -> float:
        start = time.perf_counter()
        assert b"order-" in opener.open(url + page).read()
        return time.perf_counter() - start

    return seconds


def measure(folder: Path, many: int) -> str:
    (folder / "prices.csv").write_text("ticker,close\nT1,1\nT2,2\n")
    (folder / "prices.toml").write_text(MARKET)
    buyers, timers = Buyers(folder), []
    with running_shop(folder, "") as (_, new_client):
        url = f"http://{new_client().address}"
        for count in (FEW, many):
            token = buyers.add(f"buyer-{count}", 100 * count)["token"]
            market = nyop_sql.connect(url, token).market("prices")
            order = market.quote(100, scope={"ticker": "T1"}).buy()
            repeat_order(buyers.ledger, orders.number_in(order.id) or 0, count - 1)
            timers.append(signed_in(url, token))
        lines = []
        for page in PAGES:
            runs = [[timer(page) for timer in timers] for _ in range(ROUNDS)]
            few, all_of = map(statistics.median, zip(*runs, strict=True))
            lines.append([f"`{page}`", f"{few:.3f}", f"{all_of:.3f}", f"{all_of / few:.1f}"])
    headers = ["Page", f"Seconds with {FEW} orders", f"With {many:,}", "Ratio"]
    return f"Medians of {ROUNDS} rounds. {machine('duckdb')}.\n\n{table(headers, lines)}"


def main(flags: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=5000)
    with tempfile.TemporaryDirectory() as folder:
        print(measure(Path(folder), parser.parse_args(flags).orders))
    return 0


if __name__ == "__main__":
    sys.exit(main())
