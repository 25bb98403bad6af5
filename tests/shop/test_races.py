"""Two workers, 32 clients on small balances, and `kill -9` at random."""

import os
import random
import signal
import socket
import sqlite3
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from decimal import Decimal

import pytest
import requests
from servers import free_port
from shop_server import Caller, serve_command

import nyop_sql

CLIENTS, BUYERS, KILLS = 32, 8, 3
OPENING, TOP_UP = 70, 25
MOST_SECONDS = 240


class Race:
    def __init__(self, url):
        self.url, self.statuses, self.confirmed = url, Counter(), {}
        self.ends = time.monotonic() + MOST_SECONDS

    def send(self, caller, path, body, key=None):
        """Again and again, as a client does that can't know whether its request arrived."""
        while time.monotonic() < self.ends:
            with suppress(requests.RequestException):
                headers = {"Idempotency-Key": key} if key else {}
                answer = caller.http.post(
                    f"{self.url}/api/v1{path}", json=body, headers=headers, timeout=90
                )
                self.statuses[path.split("/")[1], answer.status_code] += 1
                return answer
            time.sleep(0.2)
        raise TimeoutError

    def shop(self, number, tokens, seller_token):
        draw, name = random.Random(number), f"buyer-{number % BUYERS}"
        caller, payments = Caller(self.url, tokens[name]), Caller(self.url, seller_token)
        for turn in range(3):
            # A buyer's four clients share each key, and so race for one credit.
            self.send(payments, f"/buyers/{name}/credits", {"amount": TOP_UP}, f"pay-{turn}")
            bid = {"bid": draw.randrange(20, 45), "counts": False}
            quote = self.send(caller, "/markets/prices/quotes", bid).json()
            key = draw.choice([None, f"{number}-{turn}"])
            answer = self.send(caller, "/orders", {"quote": quote["quote"]}, key)
            if answer.ok:
                self.confirmed[answer.json()["order"]] = name, quote["charged"]


@pytest.mark.slow
def test_every_balance_is_its_credits_less_its_orders(seller, tmp_path):
    names, log, port = [f"buyer-{n}" for n in range(BUYERS)], tmp_path / "log", free_port()
    tokens = {name: seller.buyers.add(name, OPENING)["token"] for name in names}
    payments, draw = seller.buyers.issue(None, "seller")["token"], random.Random(1)
    race, command = (
        Race(f"http://127.0.0.1:{port}"),
        (seller.folder, "--workers", 2, "--port", port),
    )
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(race.shop, n, tokens, payments) for n in range(CLIENTS)]
        for _ in range(KILLS):
            with serve_command(*command, log=log) as (process, _):
                goal = len(race.confirmed) + draw.randrange(1, 5)
                while len(race.confirmed) < goal and not all(c.done() for c in clients):
                    time.sleep(0.01)
                time.sleep(draw.random() / 5)
                assert not all(client.done() for client in clients)
                os.killpg(process.pid, signal.SIGKILL)
            wait_until_free(race.url)
        with serve_command(*command, log=log) as (process, url):
            for client in clients:
                client.result()
            found = {}
            for name in names:
                shop = nyop_sql.connect(url, tokens[name])
                orders, account = shop.orders(), shop.account()
                assert account.balance == OPENING + 3 * TOP_UP - sum(o.charged for o in orders)
                assert min(Decimal(entry["balance"]) for entry in account["statement"]) >= 0
                for order in orders:
                    assert nyop_sql.verify(order.download("got.csv").file)
                    found[order.id] = name, str(order.charged)
            process.kill()  # Its workers must follow.
            wait_until_free(url)
    assert found == race.confirmed
    assert len(found) >= 2 * BUYERS
    assert race.statuses["orders", 402]
    assert {status for _, status in race.statuses} <= {200, 201, 402}
    with closing(sqlite3.connect(seller.folder / ".nyop" / "ledger.sqlite")) as con:
        charged, *_ = con.execute("SELECT sum(charged_cents) FROM orders").fetchone()
        left, *_ = con.execute(
            "SELECT -sum(cents) FROM postings WHERE account = 'buyer'"
        ).fetchone()
        assert left == 100 * BUYERS * (OPENING + 3 * TOP_UP) - charged
        assert con.execute("PRAGMA integrity_check").fetchone() == ("ok",)


def wait_until_free(url):
    for _ in range(300):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", int(url.rpartition(":")[2]))):
                return
        time.sleep(0.1)
    raise AssertionError("A worker still holds the port.")
