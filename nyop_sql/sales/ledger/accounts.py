"""Buyers' money. Every credit, charge and refund is an entry that is never changed.

An entry holds the balance after it, and is added only by the ledger's one writer, so no race takes
a balance below its limit. Each currency has a balance of its own.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import Literal

from nyop_sql.display import words
from nyop_sql.errors import InputError, NyopError, unknown
from nyop_sql.pricing.money import amount
from nyop_sql.sales.ledger import database
from nyop_sql.sales.records import OrderRecord
from nyop_sql.spec.model import spelled_currency
from nyop_sql.spec.values import MAX_CENTS
from nyop_sql.support.cache import digest
from nyop_sql.support.state import State

EntryKind = Literal["credit", "debit", "charge", "refund"]


class BalanceError(NyopError):
    """The account can't pay."""


class UsedReferenceError(InputError):
    """An entry of that buyer and kind has the reference already."""


@dataclass(frozen=True)
class Reference:
    """A caller's name for a payment or an order, and a digest of what a retry must repeat."""

    key: str
    request: str


@dataclass(frozen=True)
class Entry:
    buyer: str
    kind: EntryKind
    currency: str
    cents: int
    """Negative for a charge or a debit."""
    order_number: int | None = None
    reference: str | None = None
    request_digest: str | None = None
    note: str = ""
    number: int = 0
    created: str = ""
    balance_cents: int = 0


@dataclass(frozen=True)
class Account:
    buyer: str
    currency: str
    """That of a credit which names none."""
    balances: dict[str, int]
    limits: dict[str, int]
    """How far each balance may fall below zero."""

    def check_can_pay(self, cents: int, currency: str) -> None:
        balance, limit = self.balances.get(currency, 0), self.limits.get(currency, 0)
        if not cents or cents <= balance + limit:
            return
        due, held, lacking = (
            words.money(amount(money), currency)
            for money in (cents, balance, cents - balance - limit)
        )
        raise BalanceError(
            f"The balance of {self.buyer} is {held}, which is too low for {due}. "
            f"Nothing was charged. The account needs a credit of {lacking}."
        )


class Accounts:
    def __init__(self, state: State) -> None:
        self._state, self._folder = state, state.sales

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection | None]:
        """None if the ledger has no accounts yet."""
        with database.reading(self._folder) as con:
            yield con if con and database.has_accounts(con) else None

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        self._state.folder()
        self._folder.mkdir(mode=0o700, exist_ok=True)
        with database.writing(self._folder) as con:
            database.add_account_tables(con)
            yield con

    def stamp(self) -> int:
        """Changes with each write to the ledger."""
        return (self._folder / database.LEDGER_FILE).stat().st_mtime_ns

    def signing_key(self) -> bytes:
        with self.writing() as con:
            return bytes(con.execute("SELECT key FROM signing_keys").fetchone()[0])

    def all(self) -> list[Account]:
        with self.reading() as con:
            return [account(con, name) for name in _names(con)]

    def get(self, buyer: str) -> Account:
        with self.reading() as con:
            return account(con, buyer)

    def statement(self, buyer: str) -> tuple[Account, list[Entry]]:
        """As of one moment, so that the entries add up to the balances."""
        with self.reading() as con:
            return account(con, buyer), _entries(con, "buyer = ?", buyer)

    def referenced(self, buyer: str, kind: EntryKind, key: str) -> Entry | None:
        with self.reading() as con:
            return _referenced(con, buyer, kind, key)

    def transfer(
        self, buyer: str, cents: int, currency: str | None, key: str | None = None, note: str = ""
    ) -> tuple[Entry, bool]:
        """A credit, or a debit if `cents` is negative, and whether this call added it."""
        if not cents:
            raise InputError("The amount is 0. Use at least 0.01.")
        with self.writing() as con:
            own = account(con, buyer).currency
            entry = Entry(buyer, "credit" if cents > 0 else "debit", currency or own, cents)
            return _add_once(con, replace(entry, note=note), key, (cents, entry.currency))

    def refund(
        self, order: OrderRecord, cents: int | None, key: str | None = None, note: str = ""
    ) -> tuple[Entry, bool]:
        """Without `cents`, all of the charge that isn't refunded yet."""
        with self.writing() as con:
            entries = _entries(con, "buyer = ? AND order_number = ?", order.buyer, order.number)
            if not entries:
                raise InputError(
                    f"{order.id} wasn't paid from an account, so there is nothing to refund. "
                    "Use `nyop-sql buyers credit`."
                )
            left = -sum(entry.cents for entry in entries)
            due = left if cents is None else cents
            is_retry = key is not None and _referenced(con, order.buyer, "refund", key)
            if not is_retry and not 0 < due <= left:
                fix = "Refund from 0.01 to that" if left else "For more, credit the account"
                money = words.money(amount(left), order.currency)
                raise InputError(f"{order.id} has {money} left to refund. {fix}.")
            entry = Entry(order.buyer, "refund", order.currency, due, order.number, note=note)
            return _add_once(con, entry, key, (order.number, cents))

    def refunded(self, buyer: str) -> dict[int, int]:
        """The cents paid back, by order."""
        totals: dict[int, int] = {}
        with self.reading() as con:
            for entry in _entries(con, "buyer = ? AND kind = 'refund'", buyer):
                number = entry.order_number or 0
                totals[number] = totals.get(number, 0) + entry.cents
        return totals


def as_currency(given: str | None) -> str | None:
    """As a market file's is spelled. None stands for the account's own."""
    return spelled_currency(given or "") or None


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def account(con: sqlite3.Connection | None, buyer: str) -> Account:
    sql = "SELECT currency FROM buyers WHERE name = ?"
    row = None if con is None else con.execute(sql, (buyer,)).fetchone()
    if con is None or row is None:
        raise unknown("buyer", buyer, _names(con))
    # Beside max(), SQLite takes the other columns from that same row.
    balances, limits = (
        {currency: cents for currency, cents, _ in con.execute(sql, (buyer,))}
        for sql in (
            "SELECT currency, balance_cents, max(number) FROM entries WHERE buyer = ? GROUP BY 1",
            "SELECT currency, cents, max(number) FROM credit_limits WHERE buyer = ? GROUP BY 1",
        )
    )
    return Account(buyer, row[0], {row[0]: 0, **dict.fromkeys(limits, 0), **balances}, limits)


def open_account(con: sqlite3.Connection, buyer: str, currency: str) -> None:
    for name in _names(con):
        if name.casefold() == buyer.casefold():
            raise InputError(
                f"{name} has an account already. Choose another name, or get a new token with "
                "`nyop-sql buyers token`."
            )
    con.execute("INSERT INTO buyers VALUES (?, ?, ?)", (buyer, timestamp(), currency))


def set_limit(con: sqlite3.Connection, buyer: str, cents: int, currency: str | None) -> None:
    own = account(con, buyer).currency
    sql = "INSERT INTO credit_limits (created, buyer, currency, cents) VALUES (?, ?, ?, ?)"
    con.execute(sql, (timestamp(), buyer, currency or own, cents))


def charge(con: sqlite3.Connection, order: OrderRecord, reference: Reference | None) -> None:
    """In the order's own transaction. A buyer without an account pays in some other way."""
    sql = "SELECT 1 FROM buyers WHERE name = ?"
    if not database.has_accounts(con) or not con.execute(sql, (order.buyer,)).fetchone():
        return
    entry = Entry(order.buyer, "charge", order.currency, -order.charged_cents, order.number)
    if reference:
        if _referenced(con, order.buyer, "charge", reference.key):
            raise UsedReferenceError(f"The idempotency key {reference.key!r} has an order already.")
        entry = replace(entry, reference=reference.key, request_digest=reference.request)
    add_entry(con, entry)


def add_entry(con: sqlite3.Connection, entry: Entry) -> Entry:
    before = account(con, entry.buyer)
    before.check_can_pay(max(0, -entry.cents), entry.currency)
    balance = before.balances.get(entry.currency, 0) + entry.cents
    if entry.kind == "credit" and balance > MAX_CENTS:
        raise InputError(f"A balance holds at most {MAX_CENTS // 100:,}. Credit less.")
    entry = replace(entry, created=timestamp(), balance_cents=balance)
    fields = {name: value for name, value in asdict(entry).items() if name != "number"}
    sql = f"INSERT INTO entries ({', '.join(fields)}) VALUES ({', '.join('?' * len(fields))})"
    return replace(entry, number=con.execute(sql, list(fields.values())).lastrowid or 0)


def _add_once(
    con: sqlite3.Connection, entry: Entry, key: str | None, request: object
) -> tuple[Entry, bool]:
    earlier = None if key is None else _referenced(con, entry.buyer, entry.kind, key)
    if earlier is None:
        return add_entry(con, replace(entry, reference=key, request_digest=digest(request))), True
    if earlier.request_digest != digest(request):
        money = words.money(amount(abs(earlier.cents)), earlier.currency)
        raise UsedReferenceError(
            f"The idempotency key {key!r} belongs to another {entry.kind}, of {money}. "
            "Repeat that one exactly, or use a new key."
        )
    return earlier, False


def _names(con: sqlite3.Connection | None) -> list[str]:
    return [name for (name,) in con.execute("SELECT name FROM buyers ORDER BY 1")] if con else []


def _referenced(
    con: sqlite3.Connection | None, buyer: str, kind: EntryKind, key: str
) -> Entry | None:
    return next(
        iter(_entries(con, "buyer = ? AND kind = ? AND reference = ?", buyer, kind, key)), None
    )


def _entries(con: sqlite3.Connection | None, condition: str, *values: object) -> list[Entry]:
    sql = f"SELECT * FROM entries WHERE {condition} ORDER BY number"
    return [Entry(**row) for row in con.execute(sql, values)] if con else []
