"""Looking tokens up, without opening the ledger for each request."""

from collections.abc import Hashable
from functools import partial

from nyop_sql.books.database import Ledger
from nyop_sql.books.tokens import Token
from nyop_sql.service.access import Access
from nyop_sql.support.ttl import SharedTTLCache

# A revocation changes the ledger's stamp. This is for file systems with coarse times.
_LONGEST_SECONDS = 1


class TokenCache:
    def __init__(self, ledger: Ledger, access: Access) -> None:
        self._ledger, self._access = ledger, access
        self._known = SharedTTLCache[Token | None](_LONGEST_SECONDS, 200)

    def remembered(self, text: str) -> Token | None:
        """It never waits for the ledger."""
        return self._known.peek(self._key(text))

    def find(self, text: str) -> Token | None:
        return self._known.get(self._key(text), partial(self._access.find, text))

    def _key(self, text: str) -> Hashable:
        return text, self._ledger.stamp()
