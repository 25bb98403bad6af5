"""Looking orders and bids up, and adding to them. No row is ever changed or deleted."""

import json
import re
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from nyop_sql.errors import InputError, NyopError
from nyop_sql.sales.ledger import accounts, database
from nyop_sql.sales.records import BidRecord, OrderRecord
from nyop_sql.support.state import State

R = TypeVar("R", OrderRecord, BidRecord)

_JSON_FIELDS = ("offer", "terms", "product", "wishes")
_LATEST = """
    WITH RECURSIVE chain(number) AS (
        SELECT ? UNION SELECT orders.number FROM orders JOIN chain ON orders.parent = chain.number
    )
    SELECT * FROM orders WHERE number = (SELECT max(number) FROM chain)
"""
_BIDS = """
    SELECT * FROM bids
    WHERE attempt IS NULL OR attempt NOT LIKE ? OR NOT EXISTS (
        SELECT 1 FROM orders WHERE idempotency_key = attempt
    )
    ORDER BY number
"""
_QUOTE = "shop-quote:"


class OvertakenError(Exception):
    """Another process used the idempotency key, or built on the same order, first."""


def quote_key(quote_id: str) -> str:
    """The idempotency key of a quote's one order, and the `attempt` of its bid."""
    return _QUOTE + quote_id


class Ledger:
    def __init__(self, state: State) -> None:
        self._state = state
        self.folder = state.sales

    def orders(self, buyer: str | None = None) -> list[OrderRecord]:
        if buyer is not None:
            sql = "SELECT * FROM orders WHERE buyer = ? ORDER BY number"
            return self._select(OrderRecord, sql, buyer)
        return self._select(OrderRecord, "SELECT * FROM orders ORDER BY number")

    def bids(self) -> list[BidRecord]:
        """A quote that was ordered counts once, as its order's bid."""
        return self._select(BidRecord, _BIDS, f"{_QUOTE}%")

    def order(self, name: str) -> OrderRecord:
        number = re.fullmatch(r"(?i)\s*(?:order[- _]?|#)?([0-9]{1,18})\s*", name)
        sql = "SELECT * FROM orders WHERE number = ?"
        if found := number and self._select(OrderRecord, sql, int(number[1])):
            return found[0]
        raise InputError(
            f"There is no order {name!r} in {self.folder}. `nyop-sql orders` lists them."
        )

    def latest(self, order: OrderRecord) -> OrderRecord:
        """The last upgrade or refresh that goes back to `order`, or else itself."""
        return self._select(OrderRecord, _LATEST, order.number)[0]

    def keyed(self, idempotency_key: str) -> OrderRecord | None:
        sql = "SELECT * FROM orders WHERE idempotency_key = ?"
        return next(iter(self._select(OrderRecord, sql, idempotency_key)), None)

    def add_order(
        self,
        order: OrderRecord,
        bid: BidRecord | None,
        keep_product: Callable[[], None],
        reference: accounts.Reference | None = None,
    ) -> OrderRecord:
        """Record the charge, and only once `keep_product` has made it deliverable."""
        self.prepare()
        with database.writing(self.folder) as con:
            rival = "SELECT 1 FROM orders WHERE idempotency_key = ? OR parent = ?"
            if con.execute(rival, (order.idempotency_key, order.parent)).fetchone():
                raise OvertakenError
            expected = database.latest_secret_check(con)
            if expected is None:
                _add_secret(con, order.secret_check)
            elif expected != order.secret_check:
                raise self._state.wrong_secret("this sale was prepared with another one")
            order = replace(order, created=datetime.now(UTC))
            order = replace(order, number=_insert(con, "orders", order))
            accounts.charge(con, order, reference)
            if bid is not None:
                _insert(con, "bids", replace(bid, order_number=order.number))
            keep_product()
        return order

    def add_quoted_bid(self, bid: BidRecord, most_a_day: int) -> bool:
        """Record a quote's bid, unless its buyer has had that many in the market that UTC day."""
        sql = (
            "SELECT count(*) FROM bids "
            "WHERE buyer = ? AND created >= ? AND market = ? AND attempt LIKE ?"
        )
        values = bid.buyer, bid.created.date().isoformat(), bid.market, f"{_QUOTE}%"
        with database.writing(self.folder) as con:
            if con.execute(sql, values).fetchone()[0] >= most_a_day:
                return False
            _insert(con, "bids", bid)
        return True

    def stored_bytes(self, buyer: str) -> int:
        """What a buyer's products take on the disk now."""
        with database.reading(self.folder) as con:
            sql = "SELECT uuid FROM orders WHERE buyer = ?"
            found = [] if con is None else con.execute(sql, (buyer,)).fetchall()
        size = 0
        for (uuid,) in found:
            with suppress(FileNotFoundError):
                files = (self.folder / database.ORDERS_FOLDER / uuid).iterdir()
                size += sum(file.stat().st_size for file in files)
        return size

    def add_refusal(self, bid: BidRecord) -> None:
        self.prepare()
        with database.writing(self.folder) as con:
            if not con.execute("SELECT 1 FROM bids WHERE attempt = ?", (bid.attempt,)).fetchone():
                _insert(con, "bids", bid)

    def accept_secret(self, check: str) -> bool:
        """Expect this secret from now on. Returns whether another was expected so far."""
        if database.recorded_secret_check(self.folder) in (None, check):
            return False
        with database.writing(self.folder) as con:
            _add_secret(con, check)
        return True

    def prepare(self) -> None:
        self._state.folder()
        self.folder.mkdir(mode=0o700, exist_ok=True)

    def _select(self, shape: type[R], sql: str, *values: object) -> list[R]:
        with database.reading(self.folder) as con:
            rows = [] if con is None else con.execute(sql, values).fetchall()
        try:
            return [
                msgspec.convert(
                    {n: json.loads(v) if n in _JSON_FIELDS else v for n, v in dict(row).items()},
                    shape,
                )
                for row in rows
            ]
        except (ValueError, TypeError) as error:
            raise NyopError(
                f"The ledger {self.folder / database.LEDGER_FILE} has a damaged entry: {error}. "
                "Restore it from a backup."
            ) from None


def _insert(con: sqlite3.Connection, table: str, record: OrderRecord | BidRecord) -> int:
    fields = msgspec.to_builtins(record)
    fields.pop("number", None)
    values = [json.dumps(v) if name in _JSON_FIELDS else v for name, v in fields.items()]
    marks = ", ".join("?" * len(values))
    added = con.execute(f"INSERT INTO {table} ({', '.join(fields)}) VALUES ({marks})", values)
    return added.lastrowid or 0


def _add_secret(con: sqlite3.Connection, check: str) -> None:
    created = msgspec.to_builtins(datetime.now(UTC))
    con.execute("INSERT INTO secrets (created, secret_check) VALUES (?, ?)", (created, check))
