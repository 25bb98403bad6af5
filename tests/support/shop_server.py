"""A seller's folder with a real shop on loopback, in a thread or in a process of its own."""

import csv
import html
import io
import os
import random
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import requests
import uvicorn

from nyop_sql.service.buyers import Buyers
from nyop_sql.shop.settings import ShopSettings
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web.app import build_app

TICKERS = ["A", "B", "C", "O'D"]
TERMS = "For your own use. Don't pass it on."
CRITERIA = "columns = 1\ncompleteness = 1"
_MARKUP = r"(?s)<(script|template)\b.*?</\1>|<[^>]*>"


def price_rows(seed=0, years=range(2000, 2025)):
    return [
        {
            "ticker": ticker,
            "year": year,
            **{n: random.Random(f"{seed}{ticker}{year}{n}").randrange(10**6, 10**7) for n in "xyz"},
        }
        for ticker in TICKERS
        for year in years
    ]


class Seller:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)

    def stock(self, rows, name="prices"):
        draft = self.folder / "draft"
        with draft.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        draft.replace(self.folder / f"{name}.csv")
        return self

    def market(self, name="prices", *, ask=100, top="", keys="", criteria=CRITERIA, tables=None):
        """`tables` has a data file for each provider."""
        text = top or f'title = "Share prices"\nterms = "{TERMS}"'
        keys = keys if "key =" in keys else f'key = ["ticker", "year"]\n{keys}'
        for provider, path in (tables or {"acme": "prices.csv"}).items():
            text += (
                f'\n[providers.{provider}]\nask = {ask}\nrules = "safe"\n{keys}\n'
                f'[providers.{provider}.tables.data]\npath = "{path}"\n'
                f"[providers.{provider}.criteria]\n{criteria}\n"
            )
        (self.folder / f"{name}.toml").write_text(text, encoding="utf-8")
        return self

    @property
    def buyers(self):
        return Buyers(self.folder)

    @contextmanager
    def serving(self, **settings):
        with socket.socket(proto=socket.IPPROTO_TCP) as listener:
            listener.bind(("127.0.0.1", 0))
            listener.listen(128)
            self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            self.shop = Shop(ShopSettings(str(self.folder), listening_url=self.url, **settings))
            config = uvicorn.Config(build_app(self.shop), log_config=None, access_log=False)
            server = uvicorn.Server(config)
            thread = threading.Thread(target=server.run, args=[[listener]])
            thread.start()
            try:
                yield self
            finally:
                server.should_exit = True
                thread.join()

    def buyer(self, name="buyer-1", credit=1000, **options):
        return Caller(self.url, self.buyers.add(name, credit, **options)["token"])


class Caller:
    """The API by way of `requests`, which shares no code with our own client."""

    def __init__(self, url, token=None):
        self.url, self.token, self.http = url, token, requests.Session()
        self.http.trust_env = False
        self.http.headers.update({"Authorization": f"Bearer {token}"} if token else {})

    def get(self, path, status=200, **options):
        return self._checked(self.http.get(f"{self.url}/api/v1{path}", **options), status)

    def delete(self, path, status=200):
        return self._checked(self.http.delete(f"{self.url}/api/v1{path}"), status).json()

    def post(self, path, body, status=200, key=None):
        headers = {"Idempotency-Key": key} if key else {}
        answer = self.http.post(f"{self.url}/api/v1{path}", json=body, headers=headers)
        return self._checked(answer, status).json()

    def quote(self, bid, market="prices", status=200, **wants):
        return self.post(f"/markets/{market}/quotes", {"bid": bid, **wants}, status)

    def order(self, quote, status=201, key=None):
        return self.post("/orders", {"quote": quote["quote"]}, status, key)

    def buy(self, bid, market="prices", **wants):
        return self.order(self.quote(bid, market, **wants))

    def follow(self, order, status=200, **wanted):
        return self.post(f"/orders/{order['order']}/quotes", wanted, status)

    def rows(self, order):
        text = self.get(f"/orders/{order['order']}/file?format=csv").text
        return list(csv.DictReader(io.StringIO(text)))

    @property
    def balance(self):
        return self.get("/account").json()["balance"]

    def _checked(self, answer, status):
        assert answer.status_code == status, answer.text
        if status >= 400:
            assert answer.headers["content-type"] == "application/problem+json"
        return answer


class Browser:
    """The pages by way of `requests`."""

    def __init__(self, url, token=None):
        self.url, self.http = url, requests.Session()
        self.http.trust_env = False
        self.csrf = self._csrf("/sign-in")
        if token:
            assert self.post("/sign-in", token=token).status_code == 303
            self.csrf = self._csrf("/account")

    def _csrf(self, path):
        return re.search(r'name="csrf" value="(\w+)"', self.http.get(self.url + path).text)[1]

    def read(self, path):
        return words_of(self.http.get(self.url + path))

    def post(self, path, headers=None, **fields):
        """Of all redirects, only that to a new quote's page is followed."""
        form = {"csrf": self.csrf, **fields}
        answer = self.http.post(self.url + path, form, headers=headers, allow_redirects=False)
        if path.endswith("/quote") and answer.headers.get("location", "").startswith("/quotes/"):
            return self.http.get(self.url + answer.headers["location"])
        return answer


def words_of(answer):
    """What a page says, without its markup."""
    assert answer.status_code == 200, answer.text
    return " ".join(html.unescape(re.sub(_MARKUP, " ", answer.text)).split())


@contextmanager
def serve_command(*arguments, log):
    """Yields the process, which leads a group of its own, and the shop's address."""
    command = [sys.executable, "-m", "nyop_sql", "serve", *map(str, arguments)]
    with open(log, "a") as errors:
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, text=True, start_new_session=True
        )
    with process:
        try:
            opening = process.stdout.readline()
            assert "The shop is open at" in opening, log.read_text()
            yield process, opening.split()[-1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
