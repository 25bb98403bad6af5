"""What buyers keep up themselves: their tokens, and the details on their receipts."""

from dataclasses import replace

from nyop_sql.books import contacts, events, tokens
from nyop_sql.books.contacts import Contact
from nyop_sql.books.database import Ledger
from nyop_sql.books.tokens import Token
from nyop_sql.errors import InputError, not_found
from nyop_sql.service.access import issue_token
from nyop_sql.service.actors import Actor

MOST_TOKENS = 50
LONGEST_LABEL, LONGEST_DETAILS = 100, 500


class Profile:
    def __init__(self, ledger: Ledger, actor: Actor) -> None:
        self._ledger, self._actor, self._buyer = ledger, actor, actor.account

    def contact(self) -> Contact:
        with self._ledger.reading() as con:
            return contacts.of(con, self._buyer.id)

    def set_details(self, given: str) -> None:
        details = _text(given, "The details", LONGEST_DETAILS)
        with self._ledger.writing() as con:
            own = contacts.of(con, self._buyer.id)
            contacts.save(con, self._buyer, replace(own, details=details))

    def tokens(self) -> list[Token]:
        with self._ledger.reading() as con:
            return [one for one in tokens.held_by(con, self._buyer) if one.role != "mail"]

    def make_token(self, label: str, *, can_buy: bool) -> tuple[int, str]:
        """It ends with the token that this session began with, or a leaked one would live on."""
        label = " ".join(_text(label, "The name", LONGEST_LABEL).split())
        with self._ledger.writing() as con:
            if len(tokens.held_by(con, self._buyer)) >= MOST_TOKENS:
                text = f"An account can have {MOST_TOKENS} tokens. Revoke one that you don't use."
                raise InputError(text, public=True)
            return issue_token(con, self._actor, self._buyer, "buy" if can_buy else "read", label)

    def revoke(self, number: int) -> None:
        if number not in {one.number for one in self.tokens()}:
            raise not_found(f"token {number} of yours, or it is revoked already")
        with self._ledger.writing() as con:
            tokens.revoke(con, number)
            events.record(con, "token_revoked", str(self._actor), token=number)


def _text(given: str, what: str, longest: int) -> str:
    lines = ("".join(filter(str.isprintable, line)).strip() for line in given.splitlines())
    if len(text := "\n".join(filter(None, lines))) > longest:
        raise InputError(f"{what} can have {longest} characters. Shorten that.", public=True)
    return text
