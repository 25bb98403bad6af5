"""Who is told what by mail, once for each cause. `renew` sends it, into a Maildir."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
import time_machine
from driving import run
from mail_server import SELLER, maildir, text_of, write_shop_file
from ticker_feed import SECRET, TickerFeed, at

ADDRESS = "buyer-1@example.com"


class Mailed:
    def __init__(self, feed):
        self.feed, self._seen = feed, set()

    def __call__(self, day=None, status=0):
        """What two looks bring, by address."""
        for _ in range(2):
            now = at(self.feed.day if day is None else day)
            run("renew", "--market", self.feed.folder, "--now", now, status=status)
        new = [one for one in maildir(self.feed.folder) if one["Message-ID"] not in self._seen]
        self._seen |= {one["Message-ID"] for one in new}
        self.last = new
        return sorted((one["To"], one["Subject"]) for one in new)


@pytest.fixture
def feed(tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", SECRET)
    feed = TickerFeed(tmp_path / "shop", days=30, tickers=4)
    write_shop_file(feed.folder, 'public_url = "https://shop.example.com"', 'details = "1 Main St"')
    feed.buyers.add("buyer-1", 1400, email=ADDRESS)
    return feed


@pytest.fixture
def mailed(feed):
    mailed = Mailed(feed)
    assert mailed() == []
    feed.subscribe(300)
    assert mailed() == [(ADDRESS, "Receipt 2 from Acme Data: 1,300.00 USD")]
    return mailed


def about(subject):
    return ADDRESS, f"Your subscription order-1: {subject}"


@pytest.mark.slow
def test_a_receipt_has_the_shops_details_and_lines_that_sum_to_the_charge(feed, mailed):
    text = text_of(mailed.last[0])
    assert "Price: 1,000.00 USD Rent in advance: 300.00 USD Paid from the balance: 1,300.00" in text
    assert all(part in text for part in ("1 Main St", "https://shop.example.com/receipts/2"))
    receipt = run("buyers", "receipt", 2, "--market", feed.folder, "--json")
    assert sum(Decimal(line["amount"]) for line in receipt["lines"]) == Decimal(receipt["total"])
    assert "No tax is computed" in run("buyers", "receipt", 2, "--market", feed.folder).stdout
    assert "no receipt '9'" in run("buyers", "receipt", 9, "--market", feed.folder, status=2).stderr
    feed.refund("order-1", 10)
    assert mailed() == [(ADDRESS, "Refund 3 from Acme Data: 10.00 USD")]


@pytest.mark.slow
def test_a_short_balance_is_told_as_the_renewal_nears_and_again_when_it_pauses(feed, mailed):
    found = {}
    for day in (10, 20, 23, 26, 30, 33):
        feed.advance(day)
        found[day] = mailed()
    assert {day: mails for day, mails in found.items() if mails} == {
        23: [about("your balance won't cover its renewal")],
        30: [about("it is paused")],
    }


@pytest.mark.slow
def test_a_new_price_and_a_new_licence_are_each_told_once(feed, mailed):
    feed.price(feed='feed = { ask = 450, period = "30d" }')
    assert mailed() == [about("the rent changes to 450.00 USD")]
    assert "in place of 300.00 USD" in text_of(mailed.last[0])
    feed.price(top='terms = "No resale."')
    assert mailed() == [about("the terms of use have changed")]
    assert "No resale." in text_of(mailed.last[0])
    feed.advance(1)
    assert mailed() == []
    feed.price(feed='feed = { ask = 200, period = "30d" }')
    assert mailed() == [about("the rent changes to 200.00 USD")]


@pytest.mark.slow
def test_each_spell_of_late_or_held_data_is_told_once(feed, mailed):
    feed.price(feed='feed = { ask = 300, period = "30d" }\nchecks = { expect_every = "1d" }')
    late = [about("its data is late"), (SELLER, "The data of acme in the market nyop is late")]
    assert (mailed(2), mailed(3)) == (late, [])
    feed.advance(4)
    assert (mailed(), mailed(6)) == ([], late)
    feed.advance(7)
    feed.advance(7.5, "DELETE FROM truth WHERE ticker != 'T0'")
    assert mailed() == [(SELLER, "New data of acme in the market nyop is held")]
    assert "ingest --accept" in text_of(mailed.last[0])
    assert mailed(9) == late
    (feed.folder / "nyop.toml").rename(feed.folder / "renamed.toml")
    assert mailed(9) == []


@pytest.mark.slow
def test_a_market_that_stays_closed_is_told_but_not_one_that_mends_at_once(feed):
    mailed, other = Mailed(feed), feed.folder / "other.toml"
    for day, is_broken, told in [(1, 1, 0), (2, 0, 0), (3, 1, 0), (4, 1, 1), (5, 1, 0)]:
        other.write_text("[providers.x]\nask = " if is_broken else "")
        assert mailed(day, status=is_broken) == [(SELLER, "The market other is closed")] * told


def test_no_name_adds_a_header(feed):
    hostile = "x\\r\\nBcc: other@example.com\\u2028=?utf-8?q?=0D=0ACc:_other@example.com?=, ü"
    write_shop_file(feed.folder, name=hostile)
    mailed = Mailed(feed)
    mailed()
    feed.buyers.transfer("buyer-1", 1, 1, None, None, "Bcc: other@example.com\n\n.\n")
    with time_machine.travel(datetime.now(UTC) + timedelta(seconds=1)):
        mailed()
    (mail,) = mailed.last
    assert {*mail} == {
        *("From", "To", "Reply-To", "Subject", "Date", "Message-ID", "Auto-Submitted"),
        *("Content-Type", "Content-Transfer-Encoding", "MIME-Version"),
    }
    assert [one.addr_spec for one in mail["From"].addresses] == [SELLER]
    assert "\n" not in mail["Subject"]
