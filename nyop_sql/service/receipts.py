"""A receipt for each entry of a buyer's account. Its number is that of the books' transaction."""

from decimal import Decimal
from typing import Any

from nyop_sql.books import accounts, contacts, journal, parties
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.display import feeds, words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.errors import not_found
from nyop_sql.pricing.lines import lines_data
from nyop_sql.pricing.money import amount
from nyop_sql.sales import orders
from nyop_sql.sales.ownership import Ownership
from nyop_sql.sales.records import OrderRecord
from nyop_sql.service.actors import Actor
from nyop_sql.spec.shop import ShopFile

NO_TAX = "No tax is computed or shown here."

_WORDS = {
    "charge": ("Receipt", "Paid from the balance"),
    "refund": ("Refund", "Refunded to the balance"),
    "credit": ("Receipt", "Added to the balance"),
    "debit": ("Debit", "Taken from the balance"),
    "payment": ("Receipt", "Paid by card, and added to the balance"),
    "repayment": ("Refund", "Taken from the balance, and refunded to the card"),
    "chargeback": ("Chargeback", "Taken from the balance"),
    "reversal": ("Reversal", "Returned to the balance"),
}


class PrintedReceipt(Result, dict[str, Any]):
    """Its `lines` sum to its `total`."""

    def _blocks(self) -> list[Block]:
        rows = [[line["text"], words.money(Decimal(line["amount"]))] for line in self["lines"]]
        total = [self["total_text"], words.money(Decimal(self["total"]))]
        headers = ["Item", self["currency"]]
        sides = (f"From: {_on_one_line(self['seller'])}", f"To: {_on_one_line(self['buyer'])}")
        return [
            Heading(f"{self['title']} {self['receipt']}, of {feeds.time_text(self['created'])}"),
            *(side for side in sides if side != "From: "),
            *filter(None, [self["subject"]]),
            Table(headers, [*rows, total], numeric=headers[1:]),
            NO_TAX,
        ]


def _on_one_line(party: dict[str, str]) -> str:
    return ", ".join(dict.fromkeys(filter(None, "\n".join(party.values()).splitlines())))


def receipt_of(ledger: Ledger, shop: ShopFile, actor: Actor, name: str | int) -> PrintedReceipt:
    """To anyone but its buyer and the operator, it doesn't exist."""
    text = str(name)
    number = int(text) if text.isascii() and text.isdigit() and len(text) < 18 else 0
    with ledger.reading() as con:
        buyer = journal.buyer_of(con, number)
        if buyer is None or not (actor.is_operator or actor.account.id == buyer):
            raise not_found(f"receipt {text[:100]!r}")
        return receipt_data(con, ledger, shop, buyer, number)


def receipt_data(
    con: Connection, ledger: Ledger, shop: ShopFile, buyer: int, number: int
) -> PrintedReceipt:
    entry, contact = accounts.entry(con, number), contacts.of(con, buyer)
    order = orders.get(con, entry.order_number) if entry.order_number else None
    title, total_text = _WORDS[entry.kind]
    total = str(amount(abs(entry.cents)))
    is_sale = order and entry.kind == "charge"
    return PrintedReceipt(
        receipt=number,
        title=title,
        kind=entry.kind,
        created=entry.created,
        seller={"name": shop.name, "details": shop.details, "contact": shop.contact},
        buyer={
            "name": parties.buyer_by_id(con, buyer).name,
            "details": contact.details,
            "contact": contact.address or "",
        },
        order=order and order.id,
        subject=" ".join(filter(None, [_subject(con, ledger, order) if order else "", entry.note])),
        currency=entry.currency,
        lines=lines_data(order.lines) if order and is_sale else [],
        total=total,
        total_text=total_text,
        balance=str(amount(entry.balance_cents)),
    )


def _subject(con: Connection, ledger: Ledger, order: OrderRecord) -> str:
    label = feeds.order_label({"kind": order.kind, **order.offer}).replace("buy", "purchase")
    market = Ownership(con, ledger.state.path.parent).title(order)
    place = f" in the market {market}" if market else ""
    until = order.offer.get("paid_until") if order.offer.get("subscribed") else None
    paid = f" It is paid until {feeds.time_text(until)}." if until else ""
    return f"{label.capitalize()} {order.id}: data from {order.provider}{place}.{paid}"
