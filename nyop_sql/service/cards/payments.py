"""Starting a payment, and finding out what became of it.

A buyer's return, an event and a due job all do the same: they ask the processor, outside any
transaction, and book its answer.
"""

import logging
import re
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from nyop_sql.books import accounts, cards, jobs
from nyop_sql.books.cards import Payment
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.jobs import Job
from nyop_sql.display import words
from nyop_sql.errors import InputError, NyopError, not_found, public_errors
from nyop_sql.market_file.finding import market_files, settings_of
from nyop_sql.pricing.money import amount
from nyop_sql.service.actors import Actor
from nyop_sql.service.cards.processor import Processor, ProcessorError, Session
from nyop_sql.service.worker import Handler, run_due
from nyop_sql.spec.model import spelled_currency
from nyop_sql.spec.values import parse_cents

UNPAID_PER_HOUR = 20
_FIRST_PAUSE = timedelta(minutes=1)
_LONGEST_PAUSE_IF_PENDING, _LONGEST_PAUSE = timedelta(hours=6), timedelta(days=7)
_WATCHED_FOR = timedelta(days=180)

_log = logging.getLogger("nyop_sql.shop")


@dataclass(frozen=True)
class Standing:
    """A payment, as far as it is known."""

    payment: Payment
    url: str | None = None
    is_current: bool = True
    """False if the processor didn't answer."""

    def as_data(self) -> dict[str, Any]:
        one = self.payment
        return {
            "payment": one.id,
            "created": one.created,
            "amount": str(amount(one.cents)),
            "currency": one.currency,
            "state": one.state,
            "mode": one.mode,
            "url": self.url if one.state == "open" else None,
        }


class Payments:
    def __init__(self, ledger: Ledger, folder: Path, processor: Processor) -> None:
        self._ledger, self._folder, self._processor = ledger, folder, processor
        self.mode = processor.mode
        self._job = f"{self.mode}_card_payment"
        self.handlers: Mapping[str, Handler] = {self._job: self._look}
        """For `run_due`. They find what no event and no return has told."""
        with ledger.reading() as con:
            cards.check_mode(con, self.mode)

    def least_covering(self, lacking: Decimal, currency: str) -> Decimal | None:
        """The smallest payment of at least that much, if a card can make one."""
        if (limits := self._processor.limits(currency)) is None:
            return None
        cents = max(limits.least, -(-int(lacking * 100) // limits.step) * limits.step)
        return amount(cents) if cents <= limits.most else None

    def start(
        self, actor: Actor, money: object, currency: str | None, return_url: str, next_path: str
    ) -> Standing:
        """The payment's `return_key` is appended to `return_url`."""
        buyer, key = actor.account, secrets.token_urlsafe(18)
        unit = spelled_currency(currency or "") or buyer.currency or ""
        with public_errors():
            cents = parse_cents(money, "The amount")
            self._check_amount(actor, cents, unit)
        with self._ledger.reading() as con:
            cards.check_mode(con, self.mode)
            recent = cards.made_since(con, buyer, self.mode, datetime.now(UTC) - timedelta(hours=1))
        if sum(one.state != "paid" for one in recent) >= UNPAID_PER_HOUR:
            text = f"You have left {UNPAID_PER_HOUR} payments unpaid within an hour. Try later."
            raise NyopError(text, code="too_many_requests", public=True, retry_after=3600)
        try:
            session = self._processor.open_session(cents, unit, buyer.name, return_url + key)
        except ProcessorError as error:
            _log.error("A payment couldn't start. %s", error)
            text = "Card payments aren't working just now. Nothing was charged. Try again later."
            raise NyopError(text, code="cards_unavailable", public=True, retry_after=60) from None
        # Nobody learns the page's address before this commits, so every paid session has its row.
        with self._ledger.writing() as con:
            payment = cards.add(
                con,
                buyer,
                self.mode,
                cents,
                unit,
                session=session.id,
                return_key=key,
                next_path=next_path,
            )
            self._look_again(con, payment, timedelta())
        return Standing(payment, session.url)

    def returned(self, return_key: str) -> Standing:
        """It needs no actor, as the buyer's visit may have ended while they paid."""
        with self._ledger.reading() as con:
            found = cards.find(con, self.mode, "return_key", return_key)
        return self._standing(found)

    def get(self, actor: Actor, id: str) -> Standing:
        named = re.fullmatch(r"(?:payment-)?([0-9]{1,15})", id)
        with self._ledger.reading() as con:
            found = cards.find(con, self.mode, "number", int(named[1])) if named else None
        return self._standing(found if found and found.buyer_id == actor.account.id else None)

    def under_way(self, actor: Actor) -> list[Standing]:
        """Payments that the buyer has made, and whose money is yet to arrive."""
        with self._ledger.reading() as con:
            made = cards.made_since(con, actor.account, self.mode, datetime.now(UTC) - _WATCHED_FOR)
        return [Standing(one) for one in made if one.state == "processing"]

    def owed(self, actor: Actor) -> dict[str, Decimal]:
        """After disputes. Until it is paid, the account can't buy."""
        with self._ledger.reading() as con:
            debts = accounts.unsettled(con, actor.account)
        return {currency: amount(cents) for currency, cents in debts.items()}

    def notify(self, event: bytes, signature: str) -> None:
        """An event only says where to look. It may be about another program's payment."""
        if session := self._processor.session_named_in(event, signature):
            with self._ledger.reading() as con:
                payment = cards.find(con, self.mode, "session", session)
            if payment:
                self._settle(payment)

    def run_due(self) -> int:
        return run_due(self._ledger, self.handlers)

    def _check_amount(self, actor: Actor, cents: int, currency: str) -> None:
        with self._ledger.reading() as con:
            held = accounts.balances(con, actor.account)
        markets = map(settings_of, market_files(self._folder))
        if currency not in held and not any(one and one.currency == currency for one in markets):
            raise InputError(
                f"Nothing is sold here in {currency[:40]!r}. Pay in {actor.account.currency}."
            )
        if (limits := self._processor.limits(currency)) is None:
            raise InputError(f"Cards can't pay in {currency} here. Ask the seller for a credit.")
        least, most = (words.money(amount(end), currency) for end in (limits.least, limits.most))
        if not limits.least <= cents <= limits.most:
            raise InputError(f"A card payment is from {least} to {most}. Pay an amount in between.")
        if cents % limits.step:
            raise InputError(f"A card pays only whole {currency}. Leave out the decimals.")

    def _standing(self, payment: Payment | None) -> Standing:
        if payment is None:
            raise not_found("such payment")
        try:
            return self._settle(payment) if payment.is_pending else Standing(payment)
        except ProcessorError as error:
            _log.error("%s couldn't be looked up. %s", payment.id, error)
            return Standing(payment, is_current=False)

    def _settle(self, payment: Payment) -> Standing:
        session = self._ask(payment)
        with self._ledger.writing() as con:
            booked = cards.book(con, payment.number, session.state, session.withdrawals)
        return Standing(booked, session.url)

    def _ask(self, payment: Payment) -> Session:
        session = self._processor.session(payment.session)
        if (session.cents, session.currency) != (payment.cents, payment.currency):
            raise ProcessorError(
                f"The session {session.id} is for {amount(session.cents)} {session.currency}, "
                f"which isn't what {payment.id} asked for. Nothing was credited. Refund it."
            )
        return session

    def _look(self, job: Job) -> Callable[[Connection], None]:
        with self._ledger.reading() as con:
            payment = cards.get(con, job.payload["payment"])
        session = self._ask(payment)
        since = datetime.now(UTC) - datetime.fromisoformat(payment.created)
        age = max(since, timedelta(seconds=job.payload["age"]))
        may_change = age < _WATCHED_FOR or any(one.is_undecided for one in session.withdrawals)

        def commit(con: Connection) -> None:
            booked = cards.book(con, payment.number, session.state, session.withdrawals)
            if booked.is_pending or (booked.state == "paid" and may_change):
                self._look_again(con, booked, age)

        return commit

    def _look_again(self, con: Connection, payment: Payment, age: timedelta) -> None:
        """Ever less often, as the payment grows older."""
        longest = _LONGEST_PAUSE_IF_PENDING if payment.is_pending else _LONGEST_PAUSE
        then = age + min(longest, max(_FIRST_PAUSE, age / 2))
        seconds, due = int(then.total_seconds()), datetime.fromisoformat(payment.created) + then
        payload = {"payment": payment.number, "age": seconds}
        jobs.add(con, self._job, f"{payment.id} after {seconds} s", payload, due)
