import errno
import os
import time
from datetime import UTC, datetime

import pytest
from daily_feed import CHECKED, FIRST_DAY, SERIES, day, prices
from driving import run
from shop_server import Caller, Seller

from nyop_sql.providers.editions.rhythm import rhythm_of
from nyop_sql.providers.editions.store import Store
from nyop_sql.service import watcher
from nyop_sql.shop import shop as shop_module
from nyop_sql.support.times import from_micros, to_micros

TODAY = (datetime.now(UTC).date() - FIRST_DAY).days
TIMELY = {"provider": f'{SERIES}\nvolatility = "24d"', "criteria": "timeliness = 1"}


def times(days, hours, minutes=(0,), weekdays=range(5), zone="UTC"):
    return [
        to_micros(datetime.fromisoformat(f"{day(n)}T{hour:02}:{minute:02}"), zone)
        for n in days
        if day(n).weekday() in weekdays
        for hour in hours
        for minute in minutes
    ]


@pytest.mark.parametrize(
    ("updates", "late_after"),
    [
        (times(range(16), [18]), "Fri 06:00"),
        (times(range(19), [18]), "Wed 06:00"),
        (times(range(19), [18], weekdays=range(7)), "Mon 06:00"),
        (times(range(16), range(9, 17))[:-4], "Tue 14:30"),
        (times(range(16), range(9, 17)), "Wed 10:30"),
        (times(range(19), range(9, 17), range(60)), "Mon 09:14"),
        (times(range(0, 70, 7), [6]), "Thu 18:00"),
        (times(range(2), [18]), None),
    ],
)
def test_nights_and_weekends_are_allowed_for(updates, late_after):
    found = rhythm_of(updates, "UTC")
    assert (found and f"{from_micros(found.late_after):%a %H:%M}") == late_after


@pytest.mark.slow
def test_a_feed_that_stalls_is_late_for_its_seller_and_its_buyers(feed):
    feed.price(f"{CHECKED}\ningest = true")
    for today in range(5):
        feed.ingest(prices(range(today + 1)), now=f"{day(today)}T18:00")
    assert [feed.market.status(now=f"{day(n)}T20:00").ok for n in (7, 8, 9)] == [True, True, False]
    assert feed.market.quote(1000, now=day(8)).warnings == []
    late = "is from 2024-01-05 18:00:00 UTC, 5 d 6 h ago, and one usually comes every 1 d."
    assert late in feed.market.quote(1000, now=day(10)).warnings[0]
    assert late in run("status", "--now", day(10), status=1).stdout
    order = feed.market.buy(1000, "buyer-1", now=day(8))
    assert late in repr(feed.market.deliver(order, refresh=True, dry_run=True, now=day(10)))
    feed.price(f'{SERIES}\ningest = true\nchecks = {{ expect_every = "36h" }}')
    assert [feed.market.status(now=f"{day(6)}T0{hour}:00").ok for hour in (5, 7)] == [True, False]


def test_stale_rows_are_not_sold_as_the_newest_without_a_word(feed):
    feed.price(**TIMELY).export(prices(range(TODAY - 99, TODAY - 2)))
    assert (feed.market.quote(1000).warnings, feed.market.status().ok) == ([], True)
    feed.export(prices(range(TODAY - 99, TODAY - 18)))
    assert "This data is late" in feed.market.quote(1000).warnings[0]
    assert feed.market.status()["providers"][0]["state"] == "late"
    found = feed.market.check()
    assert "late_data" in [remark.kind for remark in found.remarks]
    assert found and not any("volatility" in finding.fix for finding in found)
    assert feed.price(SERIES).market.status().ok


def test_the_command_covers_the_folder_and_names_what_closes_a_market(feed):
    feed.export(prices(range(3)))
    (feed.folder / "broken.toml").write_text("[providers.acme]\nask = ")
    text = (feed.folder / "nyop.toml").read_text()
    (feed.folder / "lost.toml").write_text(text.replace("prices.csv", "lost.csv"))
    found = run("status", "--json", status=1)["providers"]
    states = [(one["market"], one["state"], one["records"]) for one in found]
    assert states == [("broken", "closed", None), ("lost", "closed", None), ("nyop", "ok", 36)]
    assert "lost.csv" in found[1]["reasons"][0]
    run("status", "--market", "nyop.toml")
    (feed.folder / "empty").mkdir()
    assert "no market file" in run("status", "--folder", "empty", status=2).stderr


@pytest.mark.slow
def test_a_shop_makes_editions_by_itself_and_tells_only_the_seller_why(feed, monkeypatch):
    def status_once(is_so):
        for _ in range(600):
            answer = seller.http.get(f"{shop.url}/status")
            if is_so(one := answer.json()["providers"][0]):
                return answer.status_code, one
            time.sleep(0.05)
        raise AssertionError(one)

    monkeypatch.setattr(watcher, "PAUSE_SECONDS", 0.1)
    monkeypatch.setattr(shop_module, "_STATUS_SECONDS", 0)
    feed.price(f"{TIMELY['provider']}\nchecks = true", criteria="timeliness = 1")
    feed.export(prices(range(TODAY - 50, TODAY)))
    with Seller(feed.folder).serving() as shop:
        buyer, seller = (
            shop.buyer(credit=2000),
            Caller(shop.url, shop.buyers.issue(None, "seller")["token"]),
        )
        order = buyer.buy(1000, "nyop")
        feed.export(prices(range(TODAY - 50, TODAY - 45)))
        code, held = status_once(lambda one: one["state"] == "held")
        assert code == 503 and "540 of 600 records are gone" in held["reasons"][0]
        for caller in (buyer, Caller(shop.url), Caller(shop.url, "wrong")):
            answer = caller.http.get(f"{shop.url}/status")
            assert (answer.status_code, answer.json()) == (503, {"ok": False})
        assert buyer.follow(order, refresh=True)["charged"] == "0.00"
        newcomer = shop.buyer("buyer-2")
        assert newcomer.quote(1000, "nyop")["warnings"] == []
        feed.export(prices(range(TODAY - 50, TODAY + 1)))
        assert status_once(lambda one: one["edition"] == 2)[0] == 200
        assert buyer.follow(order, refresh=True)["rows"] == 612
        feed.price(**TIMELY).export(prices(range(TODAY - 50, TODAY - 18)))
        assert "is late" in buyer.get("/markets").json()[0]["providers"][0]["late"]
        assert "is late" in newcomer.quote(1000, "nyop")["warnings"][0]
        for page in ("/", "/markets/nyop"):
            assert "is late" in buyer.http.get(shop.url + page).text


@pytest.mark.slow
def test_an_edition_that_cannot_be_stored_leaves_the_last_on_sale_and_shows(feed, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    feed.ingest(prices(range(5)))
    feed.export(prices(range(6)))
    with monkeypatch.context() as patch:
        patch.setattr(Store, "add", full)
        assert len(feed.sold()) == 60
        told = run("status", status=1)
        assert "No space left on device. The last one stays on sale" in told.stdout
        assert told.stderr == ""
    assert (len(feed.sold()), feed.market.status().ok) == (72, True)
