"""Buyers' balances, and what moves them. Each currency has a balance of its own.

Only the ledger's one writer posts, so no race takes a balance below its limit. Only money that
goes back to a card can.
"""

from collections import Counter
from dataclasses import dataclass

from nyop_sql.books import journal
from nyop_sql.books.database import Connection
from nyop_sql.books.journal import OUTSIDE, PAYMENTS, Account, Kind
from nyop_sql.books.parties import Buyer
from nyop_sql.books.periods import Period
from nyop_sql.display import words
from nyop_sql.errors import InputError, NyopError
from nyop_sql.pricing.money import amount
from nyop_sql.spec.values import MAX_CENTS
from nyop_sql.support.times import timestamp

_ENTRIES = """
    SELECT number, created, kind, postings.currency, -cents, -running_cents, order_number,
        reference, note
    FROM postings JOIN transactions ON number = transaction_number WHERE account = 'buyer'
"""


@dataclass(frozen=True)
class Entry:
    """A transaction as its buyer sees it."""

    number: int
    created: str
    kind: Kind
    currency: str
    cents: int
    """Negative for a charge or a debit."""
    balance_cents: int
    order_number: int | None
    reference: str | None
    note: str


def balances(con: Connection, buyer: Buyer) -> dict[str, int]:
    sql = "SELECT DISTINCT currency FROM postings WHERE account = 'buyer' AND party = ?"
    used = [currency for (currency,) in con.execute(sql, (buyer.id,))]
    every = dict.fromkeys([buyer.currency or "", *limits(con, buyer), *used])
    return {currency: balance(con, buyer, currency) for currency in every}


def balance(con: Connection, buyer: Buyer, currency: str) -> int:
    return -journal.running_sum(con, Account("buyer", buyer.id), currency)


def limits(con: Connection, buyer: Buyer) -> dict[str, int]:
    """How far each balance may fall below zero."""
    # Beside max(), SQLite takes the other columns from that same row.
    sql = "SELECT currency, cents, max(number) FROM credit_limits WHERE buyer_id = ? GROUP BY 1"
    return {currency: cents for currency, cents, _ in con.execute(sql, (buyer.id,))}


def set_limit(con: Connection, buyer: Buyer, cents: int, currency: str) -> None:
    values = timestamp(), buyer.id, currency, cents
    con.execute("INSERT INTO credit_limits VALUES (NULL, ?, ?, ?, ?)", values)


def has_paid(con: Connection, buyer: Buyer) -> bool:
    """Whether money has come in, by card or as the seller's credit, and not all gone back."""
    sql = """
        SELECT 1 FROM postings JOIN transactions ON number = transaction_number
        WHERE account = 'buyer' AND party = ? AND kind NOT IN ('charge', 'refund')
        GROUP BY postings.currency HAVING sum(cents) < 0
    """
    return con.execute(sql, (buyer.id,)).fetchone() is not None


def unsettled(con: Connection, buyer: Buyer) -> dict[str, int]:
    """What chargebacks took that neither the balance nor any later credit has covered."""
    (first,) = con.execute(
        "SELECT min(taken.transaction_number) FROM card_payments JOIN card_withdrawals AS taken "
        "ON payment = number WHERE buyer_id = ? AND kind = 'dispute'",
        (buyer.id,),
    ).fetchone()
    if first is None:
        return {}
    owed = Counter[str]()
    rows = con.execute(f"{_ENTRIES} AND party = ? AND number >= ? ORDER BY 1", (buyer.id, first))
    for one in (Entry(*row) for row in rows):
        if one.kind == "chargeback" or one.cents > 0:
            owed[one.currency] = max(0, min(owed[one.currency] - one.cents, -one.balance_cents))
    return dict(+owed)


def shortfall(con: Connection, buyer: Buyer, cents: int, currency: str) -> int:
    """The credit that the account needs before it can pay that much."""
    if not cents:
        return 0
    spendable = balance(con, buyer, currency) + limits(con, buyer).get(currency, 0)
    return max(cents - spendable, unsettled(con, buyer).get(currency, 0))


def check_can_pay(con: Connection, buyer: Buyer, cents: int, currency: str) -> None:
    if cents and (owed := unsettled(con, buyer)):
        debt = " and ".join(words.money(amount(owed[unit]), unit) for unit in owed)
        raise NyopError(
            f"A card payment of {buyer.name} was disputed, and {debt} of it is still owed. "
            "Nothing was charged. The account can buy again once that is paid.",
            code="balance_too_low",
            public=True,
        )
    _check_covers(con, buyer, cents, currency)


def _check_covers(con: Connection, buyer: Buyer, cents: int, currency: str) -> None:
    if lacking := shortfall(con, buyer, cents, currency):
        due, held, needed = (
            words.money(amount(money), currency)
            for money in (cents, balance(con, buyer, currency), lacking)
        )
        raise NyopError(
            f"The balance of {buyer.name} is {held}, which is too low for {due}. "
            f"Nothing was charged. The account needs a credit of {needed}.",
            code="balance_too_low",
            public=True,
        )


def transfer(
    con: Connection, buyer: Buyer, cents: int, currency: str, reference: str | None, note: str
) -> int:
    """A credit, or a debit if `cents` is negative."""
    if not cents:
        raise InputError("The amount is 0. Use at least 0.01.", public=True)
    _check_covers(con, buyer, max(0, -cents), currency)
    if balance(con, buyer, currency) + cents > MAX_CENTS:
        raise InputError(f"A balance holds at most {MAX_CENTS // 100:,}. Credit less.", public=True)
    amounts = {PAYMENTS: cents, Account("buyer", buyer.id): -cents}
    kind: Kind = "credit" if cents > 0 else "debit"
    return journal.post(con, kind, currency, amounts, reference=reference, note=note)


def charge(
    con: Connection,
    buyer: Buyer,
    provider: int,
    cents: int,
    currency: str,
    *,
    order: int,
    created: str,
    reference: str | None,
) -> int:
    """A buyer without an account pays in some other way."""
    payer = OUTSIDE
    if buyer.currency is not None:
        check_can_pay(con, buyer, cents, currency)
        payer = Account("buyer", buyer.id)
    amounts = {payer: cents, Account("provider", provider): -cents}
    return journal.post(
        con, "charge", currency, amounts, order=order, created=created, reference=reference
    )


def refund(
    con: Connection, order: int, cents: int | None, currency: str, reference: str | None, note: str
) -> int:
    """Reverse a sale, in part or, without `cents`, as far as it isn't reversed yet."""
    sale, amounts = journal.sale_of(con, order)
    if OUTSIDE in amounts:
        raise InputError(
            f"order-{order} wasn't paid from an account, so there is nothing to refund. "
            "Use `nyop-sql buyers credit`."
        )
    left = max(amounts.values(), default=0)
    due = left if cents is None else cents
    if not 0 < due <= left:
        fix = "Refund from 0.01 to that" if left else "For more, credit the account"
        money = words.money(amount(left), currency)
        raise InputError(f"order-{order} has {money} left to refund. {fix}.")
    back = {account: -due if account.kind == "buyer" else due for account in amounts}
    return journal.post(
        con, "refund", currency, back, order=order, reverses=sale, reference=reference, note=note
    )


def entry(con: Connection, number: int) -> Entry:
    return Entry(*con.execute(f"{_ENTRIES} AND number = ?", (number,)).fetchone())


def entries(con: Connection, buyer: Buyer, period: Period) -> list[Entry]:
    sql = f"{_ENTRIES} AND party = ? AND created >= ? AND created < ? ORDER BY number"
    return [Entry(*row) for row in con.execute(sql, (buyer.id, period.start, period.end))]


def balances_before(con: Connection, buyer: Buyer, time: str) -> dict[str, int]:
    found = dict.fromkeys(balances(con, buyer), 0)
    for earlier in entries(con, buyer, Period(end=time)):
        found[earlier.currency] += earlier.cents
    return found
