"""Signing up and in by a link that is mailed.

Accounts are looked at only when a link is used, so no earlier answer can tell who has one.
"""

import logging
import secrets
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count

from nyop_sql.books import contacts, events, jobs, parties, sign_in_links, tokens
from nyop_sql.books.contacts import Contact
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.jobs import Job
from nyop_sql.books.parties import Buyer
from nyop_sql.books.sign_in_links import Link, State
from nyop_sql.errors import InputError, NyopError
from nyop_sql.service.access import SESSION_LIFETIME
from nyop_sql.service.mail.sending import Mail, UndeliverableError, send
from nyop_sql.service.worker import run_due
from nyop_sql.spec.mail_addresses import parse_address
from nyop_sql.spec.shop import ShopFile

LINK_PATH = "/sign-in/link"
LINK_MINUTES = 30
FOR_ADDRESS_AN_HOUR, BY_VISITOR_AN_HOUR = 5, 20
_KEPT = timedelta(days=1)
_KIND = "sign_in_link"


class SignIn:
    def __init__(
        self, ledger: Ledger, shop: ShopFile, url: str, currency: Callable[[], str]
    ) -> None:
        """`url` is the shop's own address, and `currency` gives that of a new account."""
        self._ledger, self._shop, self._url, self._currency = ledger, shop, url, currency

    def ask(self, given: str, visitor: str, after: str) -> int:
        """Puts a link in the outbox, and returns its number."""
        address, now = parse_address(given), datetime.now(UTC)
        with self._ledger.writing() as con:
            hour_ago = now - timedelta(hours=1)
            for_address, by_visitor = sign_in_links.asked_since(con, address, visitor, hour_ago)
            if for_address >= FOR_ADDRESS_AN_HOUR or by_visitor >= BY_VISITOR_AN_HOUR:
                raise NyopError(
                    "Too many links were asked for. Use one that you have got, or ask again in "
                    "an hour.",
                    code="too_many_requests",
                    public=True,
                    retry_after=3600,
                )
            sign_in_links.forget_before(con, now - _KEPT)
            jobs.forget_finished(con, _KIND)
            number = sign_in_links.add(con, address, visitor, after)
            jobs.add(con, _KIND, str(number), {"link": number}, now)
        return number

    def asked(self, number: int) -> Link | None:
        with self._ledger.reading() as con:
            return sign_in_links.numbered(con, number)

    def look_at(self, secret: str) -> tuple[Link | None, bool]:
        """The link and whether it works. Nothing is used up, as mail scanners follow links."""
        with self._ledger.reading() as con:
            return sign_in_links.find(con, secret)

    def use(self, secret: str) -> tuple[str, str] | None:
        """A session's text, and where its visitor was. None if the link doesn't work."""
        currency = self._currency()
        with self._ledger.writing() as con:
            link, works = sign_in_links.find(con, secret)
            if link is None or not works:
                return None
            sign_in_links.set_state(con, link.number, "used")
            buyer = contacts.holder(con, link.address) or self._sign_up(con, link.address, currency)
            contacts.save(con, buyer, replace(contacts.of(con, buyer.id), is_verified=True))
            own = [token.number for token in tokens.held_by(con, buyer) if token.role == "mail"]
            parent = own[0] if own else tokens.issue(con, buyer, "mail")[0]
            return tokens.issue(con, buyer, "session", parent, SESSION_LIFETIME)[1], link.next

    def send_due(self) -> int:
        return run_due(self._ledger, {_KIND: self._send})

    def _sign_up(self, con: Connection, address: str, currency: str) -> Buyer:
        if not self._shop.signup:
            raise InputError(
                f"No account has the address {address}. Ask {self._shop.contact} for one.",
                code="forbidden",
                public=True,
            )
        # Orders that were sold under such a name stay with whoever bought them.
        names = (f"{address} ({number})" if number > 1 else address for number in count(1))
        free = next(name for name in names if not parties.buyers_called(con, name))
        buyer = parties.open_account(con, free, currency)
        contacts.save(con, buyer, Contact(address, is_self_made=True))
        events.record(con, "account_opened", "visitor", buyer=buyer.id)
        return buyer

    def _send(self, job: Job) -> Callable[[Connection], None] | None:
        expires = datetime.now(UTC) + timedelta(minutes=LINK_MINUTES)
        with self._ledger.writing() as con:
            link = sign_in_links.numbered(con, job.payload["link"])
            if link is None or link.state == "used":
                return None
            secret = sign_in_links.new_secret(con, link.number, expires)
        state: State = "sent"
        try:
            send(self._mail(link, secret), secrets.token_hex(16), self._shop, self._ledger.state)
        except UndeliverableError as error:
            logging.getLogger("nyop_sql").warning("%s", error)
            state = "undeliverable"
        except NyopError, OSError:
            with self._ledger.writing() as con:
                sign_in_links.set_state(con, link.number, "delayed")
            raise
        return partial(sign_in_links.set_state, number=link.number, state=state)

    def _mail(self, link: Link, secret: str) -> Mail:
        name = self._shop.name
        paragraphs = [
            f"Open this link to sign in to {name}:",
            f"{self._url}{LINK_PATH}?code={secret}",
            f"It works once, within {LINK_MINUTES} minutes. Whoever has it can use your account, "
            "so don't pass it on.",
            "If you didn't ask for it, ignore this mail. Nothing happens unless the link is used.",
        ]
        return Mail(link.address, f"Sign in to {name}", paragraphs)
