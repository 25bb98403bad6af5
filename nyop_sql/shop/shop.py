"""The parts of one shop, put together. Each worker process has its own."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from nyop_sql.engines import open_engine
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales.ledger.accounts import Accounts
from nyop_sql.sales.ledger.database import recorded_secret_check
from nyop_sql.shop.auth import TokenCache
from nyop_sql.shop.counter import Counter
from nyop_sql.shop.downloads import Downloads
from nyop_sql.shop.limits import Queue, Rate
from nyop_sql.shop.listing import summary, window
from nyop_sql.shop.memo import Memo
from nyop_sql.shop.outlines import Json
from nyop_sql.shop.problems import Problem
from nyop_sql.shop.purchases import Purchases
from nyop_sql.shop.quotes import Notary
from nyop_sql.shop.settings import ShopSettings
from nyop_sql.shop.signing import Signer
from nyop_sql.shop.stalls import Stalls
from nyop_sql.shop.till import Till
from nyop_sql.spec.model import Settings
from nyop_sql.support.cache import Cache
from nyop_sql.support.state import State

_WINDOW_SECONDS = 60


class Shop:
    def __init__(self, settings: ShopSettings) -> None:
        self.settings, folder = settings, Path(settings.folder).absolute()
        state = State(folder / ".nyop", recorded_secret_check)
        # A market without providers: orders outlive the files that they were sold from.
        archive = MarketContext(Settings(), open_engine(None), state, Cache(), folder)
        self.accounts = Accounts(state)
        self.signer = Signer(self.accounts.signing_key())
        self.tokens = TokenCache(self.accounts)
        self.stalls = Stalls(folder)
        notary, sales = Notary(self.signer), Queue()
        self.counter = Counter(self.stalls, notary, sales, settings.hidden_quotes)
        self.till = Till(state, self.stalls, notary, sales, settings.stored_gb)
        self.purchases, self.downloads = Purchases(archive), Downloads(archive)
        self.account_rate = Rate(settings.requests_per_minute)
        self.visitor_rate = Rate(max(1, settings.requests_per_minute // 10))
        self._windows = Memo[Json](_WINDOW_SECONDS, 1000)

    def window(self, market: str) -> Json:
        stall = self.stalls.get(market)
        snapshots = stall.snapshots()
        return self._windows.get((stall, *snapshots), partial(window, stall, snapshots))

    def title(self, market: str) -> str:
        """An order outlives its market, which then has only its name."""
        with suppress(Problem):
            return self.stalls.get(market).market.settings.title or market
        return market

    def catalogue(self) -> list[Json]:
        """The markets that are open."""
        found = []
        for stall in self.stalls.all():
            with suppress(Problem):
                found.append(summary(self.window(stall.name)))
        return found
