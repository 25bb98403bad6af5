"""The ticker feed in a running shop, on a clock that the test moves."""

import threading
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import time_machine
from shop_server import Caller, Seller
from ticker_feed import SECRET, TickerFeed, at

from nyop_sql.providers.editions import watching
from nyop_sql.service import watcher

TERMS = 'title = "Share prices"\nterms = "For your own use."'


class FeedShop:
    """Its market is called nyop. The shop's own worker does all that falls due."""

    def __init__(self, feed, clock, looks):
        self.feed, self.seller, self._clock, self._looks = feed, Seller(feed.folder), clock, looks
        self._serving, self._callers = ExitStack(), []

    @property
    def url(self):
        return self.seller.url

    def start(self):
        self._serving.enter_context(self.seller.serving())
        for caller in self._callers:
            caller.url = self.url

    def stop(self):
        # The worker has one pause to finish in, and must not outlive its shop.
        with patch.object(watcher, "PAUSE_SECONDS", 300):
            self._serving.close()

    def buyer(self, name="buyer-1", credit=5000):
        self._callers.append(Caller(self.url, self.feed.buyers.add(name, credit)["token"]))
        return self._callers[-1]

    def credit(self, name, money):
        self.feed.buyers.transfer(name, money, 1, None, None, "")

    def move_to(self, day):
        self._clock.move_to(at(day))

    def export(self, day, *changes):
        # A look between the new time and its data would make an update of its own.
        with self._looks.turn:
            self.move_to(day)
            self.feed.grow(day, *changes)
            self.feed.export()

    def advance(self, day, *changes):
        self.export(day, *changes)
        self.settle()

    def reprice(self, **changes):
        self.feed.price(**changes)
        self.settle()

    def settle(self):
        """Waits for a look of the worker that began after this call."""
        self._looks.wait_for(2)


class _Looks:
    def __init__(self):
        self._done, self._changed, self.failures = 0, threading.Condition(), []
        self.turn = threading.Lock()

    def counting(self, look):
        def counted(file, *arguments):
            with self.turn:
                look(file, *arguments)
            with self._changed:
                self._done += file.name == "nyop"
                self._changed.notify_all()

        return counted

    def noting_failures(self, renew_due):
        def noted(market):
            result = renew_due(market)
            self.failures += result["failed"]
            return result

        return noted

    def wait_for(self, more):
        with self._changed:
            goal = self._done + more
            assert self._changed.wait_for(lambda: self._done >= goal, 120), "The worker is stuck."
        assert self.failures == []


@contextmanager
def feed_shop(folder, monkeypatch, **options):
    looks = _Looks()
    monkeypatch.setenv("NYOP_SECRET", SECRET)
    monkeypatch.setattr(watching, "SETTLE_SECONDS", 0)
    monkeypatch.setattr(watcher, "PAUSE_SECONDS", 0.05)
    monkeypatch.setattr(watcher, "_PAUSES_PER_WORK", 0)
    monkeypatch.setattr(watcher, "renew_due", looks.noting_failures(watcher.renew_due))
    monkeypatch.setattr(watcher, "_look", looks.counting(watcher._look))
    with time_machine.travel(at(0), tick=False) as clock:
        options = {"days": 60, "tickers": 4, "top": TERMS, **options}
        shop = FeedShop(TickerFeed(folder, **options), clock, looks)
        shop.start()
        try:
            yield shop
        finally:
            shop.stop()
