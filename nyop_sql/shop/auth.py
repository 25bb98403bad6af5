"""Looking tokens up, without opening the ledger for each request."""

from collections.abc import Hashable
from functools import partial

from nyop_sql.sales.ledger import tokens
from nyop_sql.sales.ledger.accounts import Accounts
from nyop_sql.sales.ledger.tokens import Token
from nyop_sql.shop.memo import Memo

# A revocation changes the ledger's stamp. This is for file systems with coarse times.
_LONGEST_SECONDS = 1


class TokenCache:
    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._known = Memo[Token | None](_LONGEST_SECONDS, 200)

    def remembered(self, text: str) -> Token | None:
        """It never waits for the ledger."""
        return self._known.peek(self._key(text))

    def find(self, text: str) -> Token | None:
        return self._known.get(self._key(text), partial(self._look_up, text))

    def _key(self, text: str) -> Hashable:
        return text, self._accounts.stamp()

    def _look_up(self, text: str) -> Token | None:
        with self._accounts.reading() as con:
            return tokens.find(con, text)
