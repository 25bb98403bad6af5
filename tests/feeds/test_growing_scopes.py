"""A scope that has one day's records when it is bought, and then gains every new one."""

from decimal import Decimal

import pytest
from ticker_feed import SERIES, TickerFeed, at, rows_of, tickers

from nyop_sql.service import renewals

NEW = f"day >= '{at(0).date()}'"


@pytest.fixture
def feed(tmp_path):
    return TickerFeed(tmp_path, days=100, tickers=4, keys=f'{SERIES}\nscopes = ["ticker", "day"]')


def notices(feed):
    return " ".join(feed.market.subscriptions()[0]["notices"])


@pytest.mark.slow
def test_it_costs_what_refreshing_by_hand_does(feed):
    order, by_hand = feed.subscribe(300, where=NEW), feed.buy(1000, "buyer-2", where=NEW)
    for day in (3, 12, 30):
        feed.advance(day)
        assert len(feed.renew()["renewed"]) == 1
        assert rows_of(order.latest().relation()) == rows_of(feed.refresh(by_hand).relation())
    assert order.latest().rows == 31 * 4
    in_advance = order.latest().price * Decimal("0.3")
    assert feed.paid() - in_advance == pytest.approx(feed.paid("buyer-2"), abs=Decimal("0.05"))
    assert not any(feed.renew().values())


@pytest.mark.slow
@pytest.mark.parametrize("obstacle", ["cancelled", "bid", "balance"])
def test_nothing_is_delivered_until_the_growth_is_paid(feed, obstacle):
    feed.buyers.add("buyer-1", 140 if obstacle == "balance" else 5000)
    order = feed.subscribe(31 if obstacle == "bid" else 300, where=NEW)
    if obstacle == "cancelled":
        feed.market.unsubscribe(order)
    for day in (10, 31):
        feed.advance(day)
        assert not feed.renew()["renewed"]
        assert (order.latest().rows, feed.paid()) == (4, order.charged)
        assert "Its scope has grown" in notices(feed)
    pauses = {"cancelled": None, "bid": "price", "balance": "balance"}
    assert feed.market.subscriptions()[0]["pause"] == pauses[obstacle]
    feed.buyers.transfer("buyer-1", 5000, 1, None, None, "")
    assert feed.market.resume(order, 300, now=at(31)).charged > 500
    feed.renew()
    assert (order.latest().rows, notices(feed)) == (32 * 4, "")


@pytest.mark.slow
def test_a_steady_scope_is_not_priced_again_for_each_edition(feed, monkeypatch):
    order = feed.subscribe(300, where=tickers(1))
    monkeypatch.delattr(renewals.FeedSale, "amendment")
    for day in (1, 2):
        feed.advance(day, "DELETE FROM truth WHERE day = (SELECT min(day) FROM truth)")
        assert len(feed.renew()["updated"]) == 1
    assert (order.latest().rows, feed.paid()) == (100, order.charged)
