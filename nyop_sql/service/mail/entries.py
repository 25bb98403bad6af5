"""Mail about money that moved: a receipt for the buyer, and word of a dispute for the seller."""

from decimal import Decimal

from nyop_sql.books import contacts, events, journal, parties
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.events import Event
from nyop_sql.display import words
from nyop_sql.pricing.money import amount
from nyop_sql.service.mail import outbox
from nyop_sql.service.mail.sending import Mail
from nyop_sql.service.receipts import NO_TAX, receipt_data
from nyop_sql.spec.shop import ShopFile


def tell_of_entries(ledger: Ledger, shop: ShopFile, url: str) -> None:
    """Each event is read in the transaction that adds its mail, so none is lost or doubled."""
    while True:
        with ledger.writing() as con:
            found = events.take_unread(con, "mail")
            for event in found:
                if number := _transaction(con, event):
                    _mail_receipt(con, ledger, shop, url, number)
                if event.kind == "card_payment_failed":
                    _mail_failure(con, url, event)
                if event.kind in ("dispute_opened", "dispute_closed") and shop.contact:
                    outbox.add(con, f"event {event.number}", _dispute(con, shop, event))
        if not found:
            return


def _transaction(con: Connection, event: Event) -> int | None:
    if event.kind == "order":
        return journal.sale_of(con, event.facts["order"])[0]
    return event.facts.get("transaction")


def _mail_receipt(con: Connection, ledger: Ledger, shop: ShopFile, url: str, number: int) -> None:
    buyer = journal.buyer_of(con, number)
    if buyer is None or not (address := contacts.of(con, buyer).address):
        return
    receipt = receipt_data(con, ledger, shop, buyer, number)

    def money(text: str) -> str:
        return words.money(Decimal(text), receipt["currency"])

    if not Decimal(receipt["total"]):
        return
    lines = [f"{line['text']}: {money(line['amount'])}" for line in receipt["lines"]]
    paragraphs = [
        receipt["subject"],
        "\n".join([*lines, f"{receipt['total_text']}: {money(receipt['total'])}"]),
        f"That left your balance at {money(receipt['balance'])}. {NO_TAX}",
        url and receipt["order"] and f"Your order:\n{url}/orders/{receipt['order']}",
        url and f"To print:\n{url}/receipts/{number}",
        shop.details,
    ]
    subject = f"{receipt['title']} {number} from {shop.name}: {money(receipt['total'])}"
    outbox.add(con, f"receipt {number}", Mail(address, subject, list(filter(None, paragraphs))))


def _mail_failure(con: Connection, url: str, event: Event) -> None:
    """A bank debit fails days after its buyer has left the page."""
    if address := contacts.of(con, event.facts["buyer"]).address:
        paragraphs = [
            "Nothing was added to your balance.",
            *[f"To try again:\n{url}/account/top-up"] * bool(url),
        ]
        mail = Mail(address, f"Your payment of {_money(event)} has failed", paragraphs)
        outbox.add(con, f"event {event.number}", mail)


def _money(event: Event) -> str:
    money = words.money(amount(abs(event.facts["cents"])), event.facts["currency"])
    return money if event.facts["mode"] == "live" else f"{money} in pretend money"


def _dispute(con: Connection, shop: ShopFile, event: Event) -> Mail:
    facts = event.facts
    name = parties.buyer_by_id(con, facts["buyer"]).name
    money = _money(event)
    if event.kind == "dispute_closed":
        outcome = facts["outcome"].replace("_", " ")
        text = f"The outcome for {money}: {outcome}. That account's statement has what was booked."
        return Mail(shop.contact, f"The dispute of {name} is closed", [text])
    paragraphs = [
        f"{name} has disputed {money} of a card payment. Whatever the bank withdraws is taken "
        "from that account's balance.",
        "Answer it in Stripe's dashboard before its deadline. The signed contracts of that buyer's "
        "orders show what was sold.",
    ]
    return Mail(shop.contact, f"{name} disputes a card payment of {money}", paragraphs)
