from decimal import Decimal

import pytest
from ticker_feed import OVERWRITTEN, TickerFeed, at, rows_of, tickers

DEAR = 'feed = { ask = 6000, period = "30d" }'


@pytest.fixture
def feed(tmp_path):
    return TickerFeed(tmp_path)


def charges(*orders):
    return [str(order.charged) for order in orders]


@pytest.mark.slow
def test_widening_costs_the_list_price_in_all(feed):
    scopes = tickers(0, 1, 2), tickers(0, 1, 2, 3, 4), None, None, tickers(7)
    orders = [feed.buy(1000, where=scope) for scope in scopes]
    assert charges(*orders) == ["387.32", "112.69", "499.99", "0.00", "0.00"]
    assert [order.rows for order in orders] == [750, 1250, 5000, 5000, 5000]
    assert [order.unchanged for order in orders] == [False] * 3 + [True] * 2
    assert orders[0].latest().id == orders[2].id


@pytest.mark.slow
def test_holdings_that_overlap_merge_once_an_order_covers_them(feed):
    thin = feed.buy("145.84", prefer="rows", min="rows=level:5")
    assert thin.levels == {"timeliness": 0, "columns": 5, "rows": 5}
    one, everything = feed.buy(1000, where=tickers(3)), feed.buy(1000)
    assert charges(thin, one, everything) == ["145.84", "223.62", "630.54"]
    assert everything.to_dict()["merges"] == [thin.id, one.id]
    assert thin.latest().id == one.latest().id == everything.id
    assert rows_of(everything.relation()) == rows_of(feed.con.table("truth"))


@pytest.mark.slow
def test_a_subscription_is_the_price_and_then_the_rent(feed):
    first = feed.subscribe(300)
    assert (first.rent, first.paid_until) == (300, at(30))
    assert [(line["kind"], line["amount"]) for line in first.to_dict()["lines"]] == [
        ("price", "1000.00"),
        ("rent", "300.00"),
    ]
    feed.advance(10)
    assert charges(first, feed.refresh(first)) == ["1300.00", "0.00"]
    feed.advance(30)
    assert [one["charged"] for one in feed.renew()["renewed"]] == ["300.00"]
    assert rows_of(first.latest().relation()) == rows_of(feed.con.table("truth"))
    assert not any(feed.renew().values())


@pytest.mark.slow
@pytest.mark.parametrize("every", [30, 60, 6, 1])
def test_refreshing_costs_the_same_however_often(feed, every):
    first = feed.buy(1000)
    for day in range(every, 61, every):
        feed.advance(day)
        feed.refresh(first)
    assert feed.paid() == 1600


def test_a_refresh_never_costs_more_than_buying_anew(feed):
    first = feed.buy(1000)
    feed.advance(150)
    later = feed.refresh(first)
    assert charges(first, later) == ["1000.00", "1000.00"]
    assert later.to_dict()["has_lapsed"]
    assert first.latest().rows == 20 * 400


@pytest.mark.slow
def test_a_bid_for_each_period_buys_levels(feed):
    first = feed.subscribe(150)
    assert first.levels == {"timeliness": 6, "columns": 10, "rows": 6}
    assert feed.subscribe(first.rent, "buyer-2", dry_run=True).levels == first.levels
    for day in (30, 60):
        feed.advance(day)
        feed.renew()
    paid = [order.charged for order in feed.market.orders() if order.charged]
    assert paid == [Decimal("606.67"), 140, 140]


def test_a_feed_that_stalls_costs_nothing(feed):
    feed.subscribe(300)
    feed.advance(20)
    for day in (20, 31, 179):
        feed.renew(day)
    assert feed.paid() == 1300


@pytest.mark.slow
@pytest.mark.parametrize(("age", "charge"), [(0, "918.97"), (5, "79.17")])
def test_a_shorter_delay_of_an_overwritten_table_is_another_table(tmp_path, age, charge):
    feed = TickerFeed(tmp_path, days=1, keys=OVERWRITTEN, feed=DEAR)
    for day in (5, 10):
        feed.advance(day)
    now = at(10 + age)
    delayed = feed.buy("920.83", prefer="rows,columns", now=now)
    assert delayed.levels == {"timeliness": 9, "columns": 10, "rows": 10}
    assert delayed.columns == feed.con.table("truth").columns
    assert [row[1] for row in delayed.relation().fetchall()] == [at(10 if age else 5).date()] * 20
    assert charges(delayed, feed.buy(1000, now=now)) == ["920.83", charge]
