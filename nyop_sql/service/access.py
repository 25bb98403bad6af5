"""From a token to an actor, and the tokens that an actor can make."""

from datetime import timedelta

from nyop_sql.books import events, tokens
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.parties import Buyer
from nyop_sql.books.tokens import Role, Token
from nyop_sql.errors import InputError
from nyop_sql.service.actors import Actor, Quotas

SESSION_LIFETIME = timedelta(hours=12)

_LIMITS = {"read": "can only read", "buy": "is a buyer's", "seller": "can only credit"}


class Access:
    def __init__(self, ledger: Ledger, quotas: Quotas) -> None:
        self._ledger, self._quotas = ledger, quotas

    def signing_key(self) -> bytes:
        with self._ledger.writing() as con:
            return tokens.signing_key(con)

    def find(self, text: str) -> Token | None:
        with self._ledger.reading() as con:
            return tokens.find(con, text)

    def bearer(self, token: Token | None, *roles: Role, is_given: bool = True) -> Actor:
        """The holder of a token that has one of the roles."""
        if token is None or token.role == "session":
            problem = "That token is unknown or revoked" if is_given else "This needs a token"
            text = f"{problem}. Get one from the seller, and send it as Authorization: Bearer."
            raise InputError(text, code="unauthorized", public=True)
        if token.role not in roles:
            fix = "a seller's" if roles == ("seller",) else "a buyer's own"
            text = f"That token {_LIMITS[token.role]}. Use {fix}."
            raise InputError(text, code="forbidden", public=True)
        return Actor(buyer=token.buyer, token=token.number, quotas=self._quotas)

    def is_seller(self, token: Token | None) -> bool:
        return token is not None and token.role == "seller"

    def signed_in(self, session: Token | None) -> Actor | None:
        if session is None or session.role != "session":
            return None
        return Actor(buyer=session.buyer, token=session.parent, quotas=self._quotas)

    def link_holder(self, number: int) -> Actor | None:
        """Who a link was made for, as long as their token lasts."""
        with self._ledger.reading() as con:
            token = tokens.numbered(con, number)
        return self.bearer(token, "buy", "read", "mail") if token else None

    def sign_in(self, token: Token | None) -> str | None:
        """A session's text, if the token may spend."""
        if token is None or token.role != "buy":
            return None
        with self._ledger.writing() as con:
            return tokens.issue(con, token.buyer, "session", token.number, SESSION_LIFETIME)[1]

    def sign_out(self, session: int) -> None:
        with self._ledger.writing() as con:
            tokens.revoke(con, session)

    def reading_token(self, actor: Actor) -> str:
        with self._ledger.writing() as con:
            return issue_token(con, actor, actor.account, "read")[1]


def issue_token(
    con: Connection, actor: Actor, buyer: Buyer | None, role: Role, label: str = ""
) -> tuple[int, str]:
    number, text = tokens.issue(con, buyer, role, actor.token, label=label)
    events.record(con, "token_issued", str(actor), token=number)
    return number, text
