"""Payments by card, and booking what the processor reports of them.

A payment, a refund and a dispute each only move forward. So a report that is repeated, or that a
newer one has overtaken, changes nothing.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, get_args

from nyop_sql.books import accounts, events, journal, parties
from nyop_sql.books.database import Connection
from nyop_sql.books.journal import Account, Kind
from nyop_sql.books.parties import Buyer
from nyop_sql.display import words
from nyop_sql.errors import InputError
from nyop_sql.pricing.money import amount
from nyop_sql.support.times import timestamp

Mode = Literal["live", "test", "rehearsal"]
PaymentState = Literal["open", "processing", "expired", "failed", "paid"]
WithdrawalState = Literal["inquiry", "open", "closed", "failed", "lost", "won"]
"""Like a payment's states, these are in the order in which they can follow one another."""

_ACCOUNTS: dict[Mode, Account] = {
    "live": Account("cards"),
    "test": Account("pretend:test"),
    "rehearsal": Account("pretend:rehearsal"),
}
_PAYMENTS = """
    SELECT number, created, buyer_id, mode, currency, cents, session, return_key, next_path, state,
        transaction_number
    FROM card_payments
"""
_ACTOR = "processor"


@dataclass(frozen=True)
class Payment:
    number: int
    created: str
    buyer_id: int
    mode: Mode
    currency: str
    cents: int
    session: str
    return_key: str
    """Random. It names the payment in the address that the buyer comes back to."""
    next_path: str
    state: PaymentState
    transaction: int | None

    @property
    def id(self) -> str:
        return f"payment-{self.number}"

    @property
    def is_pending(self) -> bool:
        return self.state in ("open", "processing")


@dataclass(frozen=True)
class Withdrawal:
    """A refund or a dispute, as the processor reports it."""

    id: str
    kind: Literal["refund", "dispute"]
    state: WithdrawalState
    cents: int
    taken_cents: int
    """What is now gone from the seller's money because of it."""
    movements: int
    """How often it has moved money, either way."""

    @property
    def is_undecided(self) -> bool:
        return self.kind == "dispute" and self.state in ("inquiry", "open")


def add(
    con: Connection,
    buyer: Buyer,
    mode: Mode,
    cents: int,
    currency: str,
    *,
    session: str,
    return_key: str,
    next_path: str,
) -> Payment:
    values = timestamp(), buyer.id, mode, currency, cents, session, return_key, next_path
    sql = "INSERT INTO card_payments VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, 'open', NULL)"
    return get(con, con.execute(sql, values).lastrowid or 0)


def get(con: Connection, number: int) -> Payment:
    return Payment(*con.execute(f"{_PAYMENTS} WHERE number = ?", (number,)).fetchone())


def find(
    con: Connection, mode: Mode, by: Literal["number", "session", "return_key"], value: str | int
) -> Payment | None:
    row = con.execute(f"{_PAYMENTS} WHERE {by} = ? AND mode = ?", (value, mode)).fetchone()
    return Payment(*row) if row else None


def made_since(con: Connection, buyer: Buyer, mode: Mode, since: datetime) -> list[Payment]:
    sql = f"{_PAYMENTS} WHERE buyer_id = ? AND created >= ? AND mode = ? ORDER BY number"
    return [Payment(*row) for row in con.execute(sql, (buyer.id, timestamp(since), mode))]


def book(
    con: Connection, number: int, state: PaymentState, withdrawals: Sequence[Withdrawal]
) -> Payment:
    """Post whatever is new in a report."""
    payment, order = get(con, number), get_args(PaymentState)
    if payment.mode != "live":
        check_mode(con, payment.mode)
    if order.index(state) > order.index(payment.state):
        posted = None
        if state == "paid":
            posted = _post(con, payment, "payment", payment.cents, "by card", payment.session, None)
            _record(con, "card_payment", payment, posted, payment.cents)
        elif state == "failed":
            _record(con, "card_payment_failed", payment, None, payment.cents)
        sql = "UPDATE card_payments SET state = ?, transaction_number = ? WHERE number = ?"
        con.execute(sql, (state, posted, number))
        payment = get(con, number)
    for one in withdrawals:
        _book_withdrawal(con, payment, one)
    return payment


def _book_withdrawal(con: Connection, payment: Payment, new: Withdrawal) -> None:
    known = con.execute(
        "SELECT state, movements, taken_cents, transaction_number FROM card_withdrawals "
        "WHERE payment = ? AND id = ?",
        (payment.number, new.id),
    ).fetchone()
    state, movements, taken, first = known or (None, 0, 0, None)
    place = get_args(WithdrawalState).index
    if known and (new.movements, place(new.state)) <= (movements, place(state)):
        return
    posted, back, is_refund = None, taken - new.taken_cents, new.kind == "refund"
    if back < 0:
        kind: Kind = "repayment" if is_refund else "chargeback"
        why = "refunded to the card" if is_refund else "disputed"
        posted = _post(con, payment, kind, back, why, new.id, payment.transaction)
    elif back:
        why = "whose refund failed" if is_refund else "whose dispute has ended"
        posted = _post(con, payment, "reversal", back, why, new.id, first)
    values = new.id, new.kind, new.state, new.movements, new.taken_cents, first or posted
    sql = "INSERT OR REPLACE INTO card_withdrawals VALUES (?, ?, ?, ?, ?, ?, ?)"
    con.execute(sql, (payment.number, *values))
    if is_refund:
        if posted:
            _record(
                con, "card_refund_failed" if back > 0 else "card_refund", payment, posted, new.cents
            )
    elif new.state != state:
        # One that is first heard of when it is over has opened too.
        opening = posted if back < 0 else None
        if new.is_undecided or not known:
            _record(con, "dispute_opened", payment, opening, new.cents, dispute=new.id)
        if not new.is_undecided:
            facts = {"dispute": new.id, "outcome": new.state}
            _record(con, "dispute_closed", payment, posted, new.cents, **facts)


def _post(
    con: Connection,
    payment: Payment,
    kind: Kind,
    cents: int,
    why: str,
    reference: str,
    reverses: int | None,
) -> int:
    """No limit applies, as the money has moved already."""
    amounts = {_ACCOUNTS[payment.mode]: cents, Account("buyer", payment.buyer_id): -cents}
    mark = "" if payment.mode == "live" else f" ({payment.mode}, not real money)"
    note = f"{payment.id}, {why}{mark}"
    return journal.post(
        con, kind, payment.currency, amounts, reverses=reverses, reference=reference, note=note
    )


def _record(
    con: Connection,
    kind: events.EventKind,
    payment: Payment,
    transaction: int | None,
    cents: int,
    **more: str,
) -> None:
    facts = {"buyer": payment.buyer_id, "transaction": transaction, "cents": cents}
    about = {"currency": payment.currency, "payment": payment.id, "mode": payment.mode}
    events.record(con, kind, _ACTOR, **facts, **about, **more)


def check_mode(con: Connection, mode: Mode) -> None:
    """Real and pretend card money are never in one ledger at once."""
    if mode == "live":
        if pretend := _pretend_money(con):
            raise InputError(
                f"This ledger has {_in_words(pretend)} of pretend money, from a rehearsal or test "
                "keys, so it can't take real payments. If it has nothing real, move the folder "
                ".nyop away. Otherwise go back to that mode, and refund each pretend payment."
            )
    elif con.execute(
        "SELECT 1 FROM card_payments WHERE mode = 'live' AND state NOT IN ('expired', 'failed')"
    ).fetchone():
        raise InputError(
            "This ledger has real card payments, so it takes no pretend ones. Rehearse, or use "
            "test keys, in a copy of the shop's folder without .nyop."
        )


def _pretend_money(con: Connection) -> Counter[str]:
    sql = """
        SELECT currency, cents - (
            SELECT coalesce(sum(taken_cents), 0) FROM card_withdrawals WHERE payment = number
        ) FROM card_payments WHERE mode != 'live' AND state = 'paid'
    """
    left = Counter[str]()
    for currency, cents in con.execute(sql):
        left[currency] += max(0, cents)
    return +left


def revenue_notes(con: Connection) -> list[str]:
    """What a reader of the revenue must know, as it counts every sale that a balance paid."""
    notes, owed = [], Counter[str]()
    if con.execute(
        "SELECT 1 FROM card_payments WHERE mode != 'live' AND state = 'paid'"
    ).fetchone():
        notes.append("Some balances came from a rehearsal or test keys, and weren't real money.")
    disputing = con.execute(
        "SELECT DISTINCT buyer_id FROM card_withdrawals JOIN card_payments ON number = payment "
        "WHERE kind = 'dispute'"
    )
    for (buyer,) in disputing.fetchall():
        owed.update(accounts.unsettled(con, parties.buyer_by_id(con, buyer)))
    if owed:
        notes.append(
            f"Buyers owe {_in_words(owed)} after disputed card payments, in all markets. What they "
            "bought counts as revenue until you refund those orders."
        )
    return notes


def _in_words(sums: Counter[str]) -> str:
    return " and ".join(words.money(amount(cents), unit) for unit, cents in sorted(sums.items()))
