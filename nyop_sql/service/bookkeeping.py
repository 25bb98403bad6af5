"""The books of a period, as a result."""

from collections import Counter
from decimal import Decimal
from pathlib import Path
from typing import Any

from nyop_sql.books import exports, journal
from nyop_sql.books.database import Ledger
from nyop_sql.books.periods import Period
from nyop_sql.delivery.target import Output
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import orders
from nyop_sql.support.atomic import replacing
from nyop_sql.support.lazy import lazy

_SUMS = ("opening", "change", "closing")


class Books(Result):
    """Every account of the market's folder. A debit is positive, so what you owe is negative."""

    def __init__(self, market: MarketContext, period: Period) -> None:
        self._market, self._ledger, self._period = market, Ledger(market.state), period

    def write(self, path: Output) -> Path:
        """The postings, as .csv or .beancount."""
        with self._ledger.reading() as con:
            sources = orders.source_paths(con)
        target, period = self._market.output(path, (".csv", ".beancount"), sources), self._period
        with replacing(target) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
            if target.suffix.lower() == ".csv":
                exports.write_csv(journal.postings(self._ledger, period), stream)
            else:
                since_ever = journal.postings(self._ledger, Period(end=period.end))
                exports.write_beancount(since_ever, period, stream)
        return target

    def to_dict(self) -> dict[str, Any]:
        return self._summary

    _data = to_dict

    @lazy
    def _summary(self) -> dict[str, Any]:
        opening, closing = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
        transactions = set()
        for posting in journal.postings(self._ledger, Period(end=self._period.end)):
            place = posting.currency, exports.account_name(posting)
            closing[place] += posting.cents
            if posting.created < self._period.start:
                opening[place] += posting.cents
            else:
                transactions.add(posting.transaction)
        accounts = []
        for place, cents in sorted(closing.items()):
            sums = (str(amount(one)) for one in (opening[place], cents - opening[place], cents))
            named = {"account": place[1], "currency": place[0]}
            accounts.append(named | dict(zip(_SUMS, sums, strict=True)))
        return {**self._period.as_data(), "transactions": len(transactions), "accounts": accounts}

    def _blocks(self) -> list[Block]:
        shown = _SUMS if self._period.first else _SUMS[-1:]
        rows = [
            [one["account"], one["currency"], *(words.money(Decimal(one[key])) for key in shown)]
            for one in self._summary["accounts"]
        ]
        count = words.counted(self._summary["transactions"], "transaction")
        heading = Heading(f"The books {self._period.in_words()}: {count}")
        if not rows:
            return [heading]
        headers = ["Account", "Currency", *map(str.capitalize, shown)]
        return [
            heading,
            Table(headers, rows, numeric=headers[2:]),
            "What buyers have left to spend, and what providers have earned, is negative.",
        ]
