"""An account and its entries as JSON, and that JSON in words."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from nyop_sql.books import accounts
from nyop_sql.books.accounts import Entry
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.parties import Buyer
from nyop_sql.books.periods import Period
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.pricing.money import amount


def account_data(con: Connection, buyer: Buyer) -> dict[str, Any]:
    balances, limits = accounts.balances(con, buyer), accounts.limits(con, buyer)
    return {
        "buyer": buyer.name,
        "currency": buyer.currency,
        "balance": str(amount(balances[buyer.currency or ""])),
        "balances": _as_text(balances),
        "credit_limits": _as_text({unit: cents for unit, cents in limits.items() if cents}),
    }


def entry_data(entry: Entry, buyer: str) -> dict[str, Any]:
    return {
        "entry": entry.number,
        "created": entry.created,
        "buyer": buyer,
        "kind": entry.kind,
        "amount": str(amount(entry.cents)),
        "currency": entry.currency,
        "balance": str(amount(entry.balance_cents)),
        "order": entry.order_number and f"order-{entry.order_number}",
        "reference": entry.reference,
        "note": entry.note,
    }


def account_of(ledger: Ledger, buyer: Buyer) -> dict[str, Any]:
    with ledger.reading() as con:
        return account_data(con, buyer)


def funds(ledger: Ledger, buyer: Buyer, cents: int, currency: str) -> tuple[Decimal, Decimal]:
    """The balance, and the credit that it needs before it can pay that much."""
    with ledger.reading() as con:
        lacking = accounts.shortfall(con, buyer, cents, currency)
        return amount(accounts.balance(con, buyer, currency)), amount(lacking)


def statement_of(ledger: Ledger, buyer: Buyer, period: Period) -> Statement:
    """As of one moment, so that the entries add up to the balances."""
    with ledger.reading() as con:
        data, entries = account_data(con, buyer), accounts.entries(con, buyer, period)
        if period.is_bounded:
            before = (accounts.balances_before(con, buyer, t) for t in (period.start, period.end))
            opening, closing = map(_as_text, before)
            data |= {**period.as_data(), "opening": opening, "closing": closing}
    return Statement({**data, "statement": [entry_data(one, buyer.name) for one in entries]})


def _as_text(by_currency: Mapping[str, int]) -> dict[str, str]:
    return {currency: str(amount(cents)) for currency, cents in by_currency.items()}


def amounts(by_currency: Mapping[str, str]) -> str:
    return " and ".join(words.money(Decimal(text), unit) for unit, text in by_currency.items())


class Statement(Result, dict[str, Any]):
    """An account: `buyer`, `balance`, `balances` by currency, and the entries in `statement`."""

    @property
    def balance(self) -> Decimal:
        """In the account's own currency."""
        return Decimal(self["balance"])

    def _blocks(self) -> list[Block]:
        rows = [
            [
                entry["created"][:16].replace("T", " "),
                entry["kind"],
                " ".join(filter(None, [entry["order"], entry["note"]])),
                words.money(Decimal(entry["amount"]), entry["currency"]),
                words.money(Decimal(entry["balance"]), entry["currency"]),
            ]
            for entry in self["statement"]
        ]
        headers = ["Time (UTC)", "Kind", "For", "Amount", "Balance"]
        limits = self["credit_limits"]
        return [
            Heading(f"{self['buyer']} has {amounts(self['balances'])}"),
            *([f"The credit limit is {amounts(limits)}."] if limits else []),
            *self._period_text(),
            Table(headers, rows, numeric=headers[-2:]) if rows else "No entries.",
        ]

    def _period_text(self) -> list[str]:
        if "opening" not in self:
            return []
        period = Period.of(self["from"], self["to"]).in_words()
        opening, closing = amounts(self["opening"]), amounts(self["closing"])
        return [f"The statement {period} opens with {opening} and closes with {closing}."]
