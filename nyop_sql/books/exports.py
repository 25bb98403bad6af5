"""The postings as CSV, and as a Beancount file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from datetime import date, timedelta
from itertools import groupby
from typing import IO

from nyop_sql.books.journal import Account, AccountKind, Posting
from nyop_sql.books.periods import Period
from nyop_sql.pricing.money import amount

_BEANCOUNT_ACCOUNTS: dict[AccountKind, str] = {
    "buyer": "Liabilities:Buyers",
    "provider": "Liabilities:Providers",
    "payments": "Assets:Payments",
    "outside": "Assets:Outside",
    "cards": "Assets:Cards",
    "pretend:test": "Equity:Pretend:Test",
    "pretend:rehearsal": "Equity:Pretend:Rehearsal",
}


def account_name(posting: Posting) -> str:
    """Its kind comes first, so that no spreadsheet takes a name for a formula."""
    return posting.account.kind + ("" if posting.name is None else f":{posting.name}")


def write_csv(postings: Iterable[Posting], stream: IO[str]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["transaction", "time", "kind", "account", "currency", "amount", "order"])
    for one in postings:
        currency = "'" * one.currency.startswith(("=", "+", "-", "@")) + one.currency
        order = one.order and f"order-{one.order}"
        named = one.transaction, one.created, one.kind, account_name(one)
        writer.writerow([*named, currency, amount(one.cents), order])


def write_beancount(postings: Iterable[Posting], period: Period, stream: IO[str]) -> None:
    """`postings` start with the first. Those before the period make its opening balances."""
    names: dict[Account, str] = {}
    sums = Counter[tuple[str, str]]()
    day, has_begun = "", False

    def add(posting: Posting) -> tuple[str, str, int]:
        if posting.account not in names:
            names[posting.account] = _beancount_account(posting)
            stream.write(f"\n{day} open {names[posting.account]}\n")
            stream.write("" if posting.name is None else f"  name: {_quoted(posting.name)}\n")
        place = names[posting.account], _commodity(posting.currency)
        sums[place] += posting.cents
        return *place, posting.cents

    def write(title: str, lines: Iterable[tuple[str, str, int]]) -> None:
        stream.write(f"\n{title}\n")
        stream.writelines(f"  {name}  {amount(cents)} {unit}\n" for name, unit, cents in lines)

    def begin() -> None:
        if opening := [(*place, cents) for place, cents in sums.items() if cents]:
            write(f'{period.start[:10]} * "Opening balances"', opening)

    stream.write(f'option "title" {_quoted(f"The books {period.in_words()}")}\n')
    for _, (first, *rest) in groupby(postings, lambda posting: posting.transaction):
        day = max(first.created, period.start)[:10]
        if not has_begun and (has_begun := first.created >= period.start):
            begin()
        lines = [add(posting) for posting in (first, *rest)]
        if has_begun:
            about = [first.kind, f"order-{first.order}" if first.order else "", first.note]
            title = f"{day} * {_quoted(' '.join(filter(None, about)))}"
            write(f'{title}\n  transaction: {first.transaction}\n  time: "{first.created}"', lines)
    if not has_begun:
        begin()
    stream.write("\n")
    for (name, unit), cents in sorted(sums.items()):
        next_day = date.fromisoformat(day) + timedelta(days=1)
        stream.write(f"{next_day} balance {name}  {amount(cents)} ~ 0 {unit}\n")


def _beancount_account(posting: Posting) -> str:
    """The id tells parties apart, as an account's name takes few characters."""
    group = _BEANCOUNT_ACCOUNTS[posting.account.kind]
    if posting.name is None:
        return group
    words = re.findall("[A-Za-z0-9]+", posting.name[:60])
    return f"{group}:{'-'.join([str(posting.account.party), *words])}"


def _commodity(currency: str) -> str:
    """A currency that Beancount can't spell goes by its bytes.

    >>> _commodity("USD"), _commodity("€")
    ('USD', 'X-E282AC')
    """
    if re.fullmatch("[A-Z]{2,24}", currency) and currency not in ("TRUE", "FALSE", "NULL"):
        return currency
    return f"X-{currency.encode().hex().upper() or '00'}"


def _quoted(text: str) -> str:
    one_line = " ".join(text.replace("\0", " ").split())
    return '"' + one_line.replace("\\", "\\\\").replace('"', '\\"') + '"'
