"""What the seller can set when starting the shop, and the limits that are fixed."""

import logging
from dataclasses import dataclass
from datetime import timedelta

LINK_LIFETIME = timedelta(hours=1)
MAX_BODY_BYTES = 256 * 2**10
RUNNING_JOBS = 2
"""In each worker: sales at once, and apart from them, files being written."""
WAITING_JOBS = 64
SAVED_FORMS = 2000, 32 * 2**20
"""How many the pages keep in all, and in how many bytes."""
SAVED_QUOTES = 200, 4 * 2**20
"""The same, for each buyer."""

log = logging.getLogger("nyop_sql.shop")


@dataclass(frozen=True)
class ShopSettings:
    folder: str
    public_url: str | None = None
    is_private: bool = False
    """Even the catalogue needs an account."""
    hidden_quotes: int = 5
    """For each account, market and UTC day, where an ask is hidden."""
    requests_per_minute: int = 6000
    """For each account and worker. An address without an account gets a tenth."""
    stored_gb: float = 50
    """A buyer whose stored products take more can't order."""
    is_demo: bool = False
    listening_url: str = ""

    @property
    def own_url(self) -> str:
        """For links that leave the shop. A request's Host header could name any other."""
        return self.public_url or self.listening_url
