"""A buyer's statement: which entries match, and what they come to in each currency."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from nyop_sql.books import accounts
from nyop_sql.books.accounts import Entry
from nyop_sql.books.parties import Buyer
from nyop_sql.books.periods import Period
from nyop_sql.pricing.money import amount
from nyop_sql.sales import orders
from nyop_sql.service.purchases import Purchases
from nyop_sql.service.searching import Search
from nyop_sql.service.statements import entry_data


@dataclass(frozen=True)
class Totals:
    by_kind: dict[str, Decimal]
    opening: Decimal | None
    closing: Decimal | None
    """Both balances are None after a search, whose entries don't lead from one to the other."""

    @property
    def change(self) -> Decimal:
        return sum(self.by_kind.values(), amount(0))


@dataclass(frozen=True)
class Entries:
    found: list[Entry]
    """The newest first."""
    totals: dict[str, Totals]
    """By currency."""
    buyer: Buyer
    titles: dict[int | None, str]
    """By order, that of its market."""

    def data(self, entry: Entry) -> dict[str, Any]:
        """As in a whole statement, with the kind in words and the market's title."""
        title = self.titles.get(entry.order_number)
        return {**entry_data(entry, self.buyer.name), "label": label(entry.kind), "title": title}


def label(kind: str) -> str:
    """
    >>> label("card_refund")
    'Card refund'
    """
    return kind.replace("_", " ").capitalize()


def find_entries(
    purchases: Purchases,
    buyer: Buyer,
    search: str,
    period: Period,
    title: Callable[[str], str],
    currency: str | None = None,
) -> Entries:
    """`title` is of a market's name.

    The search looks at the kind, the order's id, its market's title, the note and the amount.
    """
    wanted = Search(search)
    with purchases.ledger.reading() as con:
        every = accounts.entries(con, buyer, Period(end=period.end))
        currencies = [one for one in accounts.balances(con, buyer) if currency in (None, one)]
        markets = orders.markets_of(con, buyer.id)
    names = purchases.market_names(markets.values())
    by_market = {number: title(name) for number, name in names.items()}
    titles: dict[int | None, str] = {n: by_market[one.market_id] for n, one in markets.items()}

    def matches(entry: Entry) -> bool:
        money = amount(abs(entry.cents))
        texts = label(entry.kind), titles.get(entry.order_number), entry.note, entry.currency
        return wanted.finds(f"{' '.join(filter(None, texts))} {money}", [entry.order_number])

    found, opening = [], Counter[str]()
    sums = {one: Counter[str]() for one in currencies}
    for entry in (one for one in reversed(every) if one.currency in sums):
        if entry.created < period.start:
            opening[entry.currency] += entry.cents
        elif not wanted or matches(entry):
            found.append(entry)
            sums[entry.currency][entry.kind] += entry.cents
    totals = {one: _totals(sums[one], None if wanted else opening[one]) for one in sums}
    return Entries(found, totals, buyer, titles)


def _totals(sums: Counter[str], opening: int | None) -> Totals:
    """What came in stands before what went out."""
    by_kind = {kind: amount(cents) for kind, cents in sums.most_common()}
    if opening is None:
        return Totals(by_kind, None, None)
    return Totals(by_kind, amount(opening), amount(opening + sums.total()))
