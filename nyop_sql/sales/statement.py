"""An account and its entries as JSON, and that JSON in words."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.pricing.money import amount
from nyop_sql.sales.ledger.accounts import Account, Entry
from nyop_sql.sales.records import order_id


def account_data(account: Account) -> dict[str, Any]:
    return {
        "buyer": account.buyer,
        "currency": account.currency,
        "balance": str(amount(account.balances[account.currency])),
        "balances": {unit: str(amount(cents)) for unit, cents in account.balances.items()},
        "credit_limits": {unit: str(amount(c)) for unit, c in account.limits.items() if c},
    }


def entry_data(entry: Entry) -> dict[str, Any]:
    return {
        "entry": entry.number,
        "created": entry.created,
        "buyer": entry.buyer,
        "kind": entry.kind,
        "amount": str(amount(entry.cents)),
        "currency": entry.currency,
        "balance": str(amount(entry.balance_cents)),
        "order": None if entry.order_number is None else order_id(entry.order_number),
        "reference": entry.reference,
        "note": entry.note,
    }


def statement_data(account: Account, entries: Sequence[Entry]) -> dict[str, Any]:
    return {**account_data(account), "statement": list(map(entry_data, entries))}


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
            Table(headers, rows, numeric=headers[-2:]) if rows else "No entries yet.",
        ]
