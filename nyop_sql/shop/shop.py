"""The parts of one shop, put together. Each worker process has its own."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from nyop_sql.engines import open_engine
from nyop_sql.errors import NyopError
from nyop_sql.market_file.finding import usual_currency
from nyop_sql.market_file.shop_file import read_shop_file
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales.contracts.signing_key import fingerprint
from nyop_sql.service.access import Access
from nyop_sql.service.actors import OPERATOR, Actor, Quotas
from nyop_sql.service.background import Repeated
from nyop_sql.service.binding import BindingSales
from nyop_sql.service.loading import folder_state
from nyop_sql.service.mail.mailer import Mailer
from nyop_sql.service.markets import MarketFile, Markets
from nyop_sql.service.purchases import Purchases
from nyop_sql.service.quote_signer import QuoteSigner
from nyop_sql.service.quote_status import QuoteStates
from nyop_sql.service.sign_in import SignIn
from nyop_sql.service.signing import Signer
from nyop_sql.service.status import Status, status
from nyop_sql.service.watcher import watching
from nyop_sql.shop.auth import TokenCache
from nyop_sql.shop.downloads import Downloads
from nyop_sql.shop.limits import Queue, Rate
from nyop_sql.shop.listing import Json, listing_of, summary, values_of
from nyop_sql.shop.payment_setup import open_payments, taking_payments
from nyop_sql.shop.saved import Saved, SavedForm, SavedQuote
from nyop_sql.shop.settings import SAVED_FORMS, SAVED_QUOTES, ShopSettings
from nyop_sql.shop.values import Values
from nyop_sql.spec.model import Settings
from nyop_sql.support.cache import Cache
from nyop_sql.support.ttl import SharedTTLCache

_LISTING_SECONDS = 60
_SEARCHED_COLUMNS = 16
_STATUS_SECONDS = 1
_MAIL_SECONDS, _NEWS_SECONDS = 2, 60


class Shop:
    def __init__(self, settings: ShopSettings) -> None:
        self.settings, self.folder = settings, Path(settings.folder).absolute()
        self.file, state = read_shop_file(self.folder), folder_state(self.folder)
        # A market without providers: orders outlive the files that they were sold from.
        archive = MarketContext(Settings(), open_engine(None), state, Cache(), self.folder)
        self.purchases, self.downloads = Purchases(archive), Downloads(archive)
        self.ledger, self.markets = self.purchases.ledger, Markets(self.folder)
        self.access = Access(self.ledger, Quotas(settings.hidden_quotes, settings.stored_gb))
        self.signer = Signer(self.access.signing_key())
        self.fingerprint = fingerprint(self.ledger)
        self.tokens = TokenCache(self.ledger, self.access)
        quote_signer = QuoteSigner(self.signer)
        self.sales = BindingSales(self.markets, self.purchases, quote_signer, Queue())
        self.quote_states = QuoteStates(self.markets, self.purchases, quote_signer)
        self.payments, self.stand_in = open_payments(self.file.payments, self.ledger, self.folder)
        self.account_rate = Rate(settings.requests_per_minute)
        self.visitor_rate = Rate(max(1, settings.requests_per_minute // 10))
        self._saved = state.folder() / "pages"
        self.forms = Saved(self._saved / "forms", SavedForm, *SAVED_FORMS)
        self._listings = SharedTTLCache[Json](_LISTING_SECONDS, 1000)
        self._values = SharedTTLCache[Values](_LISTING_SECONDS, _SEARCHED_COLUMNS)
        self._statuses = SharedTTLCache[Status](_STATUS_SECONDS, 1)
        url, currency = settings.own_url, partial(usual_currency, self.folder)
        self.sign_in = SignIn(self.ledger, self.file, url, lambda: self.file.currency or currency())
        self.link_sender = Repeated("sign-in links", self.sign_in.send_due, _MAIL_SECONDS)
        self.mailer = Mailer(self.ledger, self.file, url, self.status)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Does the work that no request asks for."""
        repeated = [self.link_sender] * self.file.has_sign_in_links
        if self.file.sends_mail:
            self.mailer.start_reading()
            repeated.append(Repeated("mail", self.mailer.send, _MAIL_SECONDS))
            repeated.append(Repeated("alerts", self.mailer.look_for_news, _NEWS_SECONDS))
        with watching(self.markets, self.ledger), ExitStack() as stack:
            stack.enter_context(taking_payments(self.payments, self.stand_in))
            for work in repeated:
                stack.enter_context(work.running())
            yield

    def quotes(self, buyer: Actor) -> Saved[SavedQuote]:
        """Those that the pages have made for this buyer."""
        return Saved(self._saved / "quotes" / str(buyer.account.id), SavedQuote, *SAVED_QUOTES)

    def save_form(self, form: SavedForm) -> str:
        """Its key, which nobody can guess from its content."""
        key = self.signer.signature("form", repr(form))[:24]
        self.forms.put(key, form)
        return key

    def status(self) -> Status:
        files = self.markets.all()
        markets = {file.name: file.unguarded for file in files}
        return self._statuses.get(tuple(files), partial(status, markets))

    def listing(self, market: str, actor: Actor) -> Json:
        return self._listing(self.markets.get(market, actor))

    def _listing(self, file: MarketFile) -> Json:
        snapshots = file.snapshots()
        return self._listings.get((file, *snapshots), partial(listing_of, file, snapshots))

    def values(self, market: str, column: str, actor: Actor) -> Values:
        """Those of a scope's text column, from all providers."""
        file = self.markets.get(market, actor)
        snapshots = file.snapshots()
        find = partial(values_of, file, snapshots, column)
        return self._values.get((file, *snapshots, column), find)

    def title(self, market: str) -> str:
        """An order outlives its market, which then has only its name."""
        with suppress(NyopError):
            return self.markets.get(market, OPERATOR).market.settings.title or market
        return market

    def catalogue(self, actor: Actor) -> list[Json]:
        return [summary(market) for market in self.listings(actor)]

    def listings(self, actor: Actor) -> list[Json]:
        """Of the markets that are open."""
        found = []
        for file in self.markets.visible(actor):
            with suppress(NyopError):
                found.append(self._listing(file))
        return found
