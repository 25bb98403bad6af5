"""Double entry. `post` is the only way that money moves, and nothing posted is ever changed.

A debit is positive. So what a buyer has paid in, and what a provider has earned, are negative.
"""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.periods import Period
from nyop_sql.support.times import timestamp

Kind = Literal[
    "credit", "debit", "charge", "refund", "payment", "repayment", "chargeback", "reversal"
]
"""The last four are a card's: paid, refunded, disputed, and either of those two undone."""
AccountKind = Literal[
    "buyer", "provider", "payments", "outside", "cards", "pretend:test", "pretend:rehearsal"
]

_BATCH = 5000


class Account(NamedTuple):
    kind: AccountKind
    party: int = 0
    """The id of its buyer or provider."""


PAYMENTS = Account("payments")
"""What the seller has received for buyers' balances, less what was paid back."""
OUTSIDE = Account("outside")
"""Sales to buyers without an account, which are settled outside the shop."""


class Posting(NamedTuple):
    """With what its transaction says, and today's name of its party."""

    transaction: int
    created: str
    kind: Kind
    account: Account
    name: str | None
    currency: str
    cents: int
    order: int | None
    note: str


def post(
    con: Connection,
    kind: Kind,
    currency: str,
    amounts: Mapping[Account, int],
    *,
    created: str | None = None,
    order: int | None = None,
    reverses: int | None = None,
    reference: str | None = None,
    note: str = "",
) -> int:
    """Add a transaction, and return its number."""
    if len(amounts) < 2 or sum(amounts.values()) != 0:
        raise ValueError(f"A transaction must sum to zero over two or more accounts: {amounts}")
    added = con.execute(
        "INSERT INTO transactions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
        (created or timestamp(), kind, currency, order, reverses, reference, note),
    )
    number = added.lastrowid or 0
    for account, cents in amounts.items():
        running = running_sum(con, account, currency) + cents if account.kind == "buyer" else None
        values = number, *account, currency, cents, running
        con.execute("INSERT INTO postings VALUES (?, ?, ?, ?, ?, ?)", values)
    return number


def running_sum(con: Connection, account: Account, currency: str) -> int:
    """Of a buyer's account, whose postings each have the sum so far."""
    last = con.execute(
        "SELECT running_cents FROM postings WHERE account = ? AND party = ? AND currency = ? "
        "ORDER BY transaction_number DESC LIMIT 1",
        (*account, currency),
    ).fetchone()
    return last[0] if last else 0


def sale_of(con: Connection, order: int) -> tuple[int, dict[Account, int]]:
    """The transaction that charged an order, and what refunds have left of its amounts.

    An update of a subscription has none.
    """
    rows = con.execute(
        "SELECT min(number), account, party, sum(cents) FROM transactions "
        "JOIN postings ON transaction_number = number WHERE order_number = ? GROUP BY 2, 3",
        (order,),
    ).fetchall()
    return rows[0][0] if rows else 0, {
        Account(kind, party): cents for _, kind, party, cents in rows
    }


def buyer_of(con: Connection, transaction: int) -> int | None:
    sql = "SELECT party FROM postings WHERE transaction_number = ? AND account = 'buyer'"
    row = con.execute(sql, (transaction,)).fetchone()
    return row[0] if row else None


def postings(ledger: Ledger, period: Period) -> Iterator[Posting]:
    """By time, as of the moment of the call."""
    sql = """
        SELECT number, batch.created, kind, account, party, coalesce(buyers.name, providers.name),
            batch.currency, cents, order_number, note
        FROM (
            SELECT * FROM transactions
            WHERE (created, number) > (?, ?) AND created < ? AND +number <= ?
            ORDER BY created, number LIMIT ?
        ) AS batch JOIN postings ON transaction_number = number
        LEFT JOIN buyers ON account = 'buyer' AND buyers.id = party
        LEFT JOIN providers ON account = 'provider' AND providers.id = party
        ORDER BY batch.created, number, cents DESC
    """
    with ledger.reading() as con:
        (last,) = con.execute("SELECT max(number) FROM transactions").fetchone()
    after = period.start, 0
    while last:
        with ledger.reading() as con:
            rows = con.execute(sql, (*after, period.end, last, _BATCH)).fetchall()
        if not rows:
            return
        for number, created, kind, account, party, *rest in rows:
            yield Posting(number, created, kind, Account(account, party), *rest)
        after = rows[-1][1], rows[-1][0]
