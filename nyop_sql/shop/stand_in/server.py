"""The stand-in's socket, which is always on loopback, and its pages."""

import json
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import parse_qsl, urlsplit

from jinja2 import Environment, PackageLoader, StrictUndefined

from nyop_sql.display import words
from nyop_sql.errors import InputError, NyopError
from nyop_sql.pricing.money import amount
from nyop_sql.service.cards.stripe_amounts import to_cents, to_units
from nyop_sql.shop.settings import MAX_BODY_BYTES, log
from nyop_sql.shop.stand_in import api
from nyop_sql.shop.stand_in.records import Json, Records, actions, refundable, stage
from nyop_sql.spec.values import parse_cents

_STYLE = Path(__file__).parents[1] / "web" / "static" / "shop.css"
_POLICY = "default-src 'none'; style-src 'self'; base-uri 'none'; frame-ancestors 'none'"
_TEMPLATES = Environment(
    loader=PackageLoader("nyop_sql.shop.stand_in", ""), autoescape=True, undefined=StrictUndefined
)


class Answer(NamedTuple):
    status: int
    body: str
    media_type: str = "text/html"
    location: str | None = None


class StandIn:
    """It has its address at once, and answers within a `with` block."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self.deliver: Callable[[bytes, str], object] = lambda event, signature: None
        """Gets each event with its signature."""
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self.address = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        log.warning("Payments are a rehearsal, with no real money. They are at %s", self.address)
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def act(self, session: str, action: str, units: int | None = None) -> None:
        for event in self.records.act(session, action, units):
            try:
                self.deliver(event, self.records.signature(event))
            except NyopError as error:
                log.error("The shop didn't take an event of the rehearsal. %s", error)

    def answer(self, method: str, path: str, fields: Mapping[str, str], key: str) -> Answer:
        if path.startswith("/v1/"):
            status, data = api.refusal(401, "Invalid API key.")
            if key == self.records.key:
                status, data = api.answer(self.records, self.address, method, path, fields)
            return Answer(status, json.dumps(data), "application/json")
        if path == "/shop.css":
            return Answer(200, _STYLE.read_text(encoding="utf-8"), "text/css")
        if path == "/":
            return _page(200, None, payments=self.records.all())
        try:
            record = self.records.get(path.removeprefix("/pay/"))
        except InputError as error:
            return _page(404, None, str(error), self.records.all())
        return self._submit(record, fields) if method == "POST" else _page(200, record)

    def _submit(self, record: Json, fields: Mapping[str, str]) -> Answer:
        session, action, units = record["session"], fields.get("action", ""), None
        try:
            if action == "refund" and fields.get("amount"):
                cents = parse_cents(fields["amount"], "The amount")
                units = to_units(cents, session["currency"].upper())
            self.act(session["id"], action, units)
        except InputError as error:
            return _page(422, record, str(error))
        if action == "decline":
            return _page(402, record, "The card was declined. You can try again.")
        is_done = action in ("pay", "pay_later")
        return Answer(303, "", location=session["success_url"] if is_done else session["id"])


def _page(
    status: int, record: Json | None, problem: str = "", payments: list[Json] | None = None
) -> Answer:
    def money(units: int, currency: str) -> str:
        return words.money(amount(to_cents(units, currency.upper())), currency.upper())

    helpers = {"money": money, "stage": stage, "actions": actions, "refundable": refundable}
    template = _TEMPLATES.get_template("page.html")
    return Answer(
        status, template.render(helpers, record=record, problem=problem, payments=payments)
    )


class _Server(ThreadingHTTPServer):
    stand_in: StandIn
    request_queue_size = 128


class _Handler(BaseHTTPRequestHandler):
    server: _Server

    def do_GET(self) -> None:
        self._respond(urlsplit(self.path).query)

    def do_POST(self) -> None:
        size = self.headers.get("Content-Length", "")
        body = self.rfile.read(min(int(size), MAX_BODY_BYTES) if size.isdecimal() else 0)
        self._respond(body.decode(errors="replace"))

    def log_message(self, format: str, *args: Any) -> None:
        """The shop's own log has what matters."""

    def _respond(self, query: str) -> None:
        stand_in = self.server.stand_in
        # Or a site whose name was pointed at this machine could read the pages.
        if self.headers.get("Host", "").rpartition(":")[0] in ("127.0.0.1", "localhost"):
            key = self.headers.get("Authorization", "").removeprefix("Bearer ")
            path, fields = urlsplit(self.path).path, dict(parse_qsl(query))
            answer = stand_in.answer(self.command, path, fields, key)
        else:
            answer = Answer(403, f"Use the address {stand_in.address}.", "text/plain")
        body = answer.body.encode()
        self.send_response(answer.status)
        self.send_header("Content-Type", f"{answer.media_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("Cache-Control", "no-store")
        if answer.location:
            self.send_header("Location", answer.location)
        with suppress(ConnectionError):  # The caller has given up.
            self.end_headers()
            self.wfile.write(body)
