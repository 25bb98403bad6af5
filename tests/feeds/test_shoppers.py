"""Seeded buyers, judged by the cells in their products and the money in the ledger."""

import os
import random
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from ticker_feed import VALUES, WEIGHTS, TickerFeed, at, cells_of, tickers

from nyop_sql import NoOfferError
from nyop_sql.engines.duckdb import DuckDBEngine

RATE = 0.01
"""Of the price, for a day."""
SUPPORT = 'support = { weight = 5, tiers = ["Mail", "Phone"] }'
RIVAL = """
[providers.rival]
ask = 900
rules = "safe"
key = ["ticker", "day"]
[providers.rival.tables.prices]
path = "rival.parquet"
[providers.rival.criteria]
rows = 1
completeness = 1
"""
MARKETS = {
    # Each with the part of the ask that the guarantee covers.
    "values": (f"rows = 5\ncolumns = 5\ncompleteness = 5\naccuracy = 5\n{SUPPORT}", 800),
    "rows": (WEIGHTS, 583.33),
    "depth": ("timeliness = 5\ndepth = 5\ncolumns = 5\ncompleteness = 5", 750),
    "rival": (f"rows = 1\ncompleteness = 1\n{RIVAL}", 1000),
}
SEEDS = range(int(os.environ.get("NYOP_TEST_SHOPPERS", "1")))
CASES = [(name, seed) for seed in SEEDS for name in MARKETS]


def open_feed(folder, name):
    feed = TickerFeed(
        folder, days=40, tickers=6, gaps=10, criteria=MARKETS[name][0].split("\n[")[0]
    )
    if name == "rival":  # It has more records than acme until day 20, and fewer gaps.
        rows = "SELECT 'T' || i % 6 AS ticker, i // 6 AS day, 1 AS open FROM range(360) t(i)"
        feed.con.sql(rows).write_parquet(str(folder / "rival.parquet"))
        feed.price(criteria=MARKETS[name][0])
    return feed


def wishes(draw, feed):
    names = feed.market.quote(1000, provider="acme", now=at(feed.day)).levels
    scope = draw.sample(range(6), draw.choice([1, 1, 2, 3, 6]))
    return {
        "provider": "acme",
        "prefer": {name: draw.choice([1, 1, 5, 30]) for name in names},
        "columns": draw.sample(VALUES, draw.randrange(4)),
        "where": None if len(scope) == 6 else tickers(*scope),
        "separate": draw.random() < 0.2,
    }


def act(draw, feed):
    orders = feed.market.orders()
    kind = draw.choice(
        ["buy"] * 4 + ["subscribe", *["upgrade", "refresh", "cancel"] * bool(orders)]
    )
    bid = draw.choice([20, 40, 80, 120, 200, 400])
    with suppress(NoOfferError):
        if kind == "buy":
            feed.buy(bid, **wishes(draw, feed))
        elif kind == "subscribe":
            feed.subscribe(bid * 3 // 10, **wishes(draw, feed))
        elif kind == "upgrade":
            feed.upgrade(old := draw.choice(orders).latest(), old.price + bid, **wishes(draw, feed))
        elif kind == "refresh":
            feed.refresh(draw.choice(orders))
        elif subscribed := feed.market.subscriptions():
            feed.market.unsubscribe(draw.choice(subscribed)["order"])


def true_cells(order, truth):
    return {cell for cell, _ in cells_of(order.relation()).items() & truth.items()}


def days_between(earlier, later):
    first, last = (datetime.fromisoformat(one["edition_time"]) for one in (earlier, later))
    return (last - first) / timedelta(days=1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), CASES)
def test_no_orders_on_one_edition_beat_the_guarantee(tmp_path, name, seed):
    feed, draw = open_feed(tmp_path, name), random.Random(seed)
    truth, known, seen = feed.true_cells(), set(), set()
    for _ in range(40):
        if len(seen) == 8:
            break
        act(draw, feed)
        for order in (one for one in feed.market.orders() if one.id not in seen):
            seen.add(order.id)
            known |= (own := true_cells(order, truth))
            for merged in order.to_dict()["merges"]:
                # A drawn value is true by chance now and then.
                assert len(true_cells(feed.market.order(merged), truth) - own) <= 2
            assert float(order.price) >= MARKETS[name][1] * order.true_values / (6 * 40 * 4) - 0.01
        assert float(feed.paid()) >= MARKETS[name][1] * (len(known) - 2) / (6 * 40 * 4)
    assert len(seen) >= 3


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), CASES)
def test_no_orders_over_sixty_days_beat_the_guarantee_and_the_rent(tmp_path, name, seed):
    feed, draw = open_feed(tmp_path, name), random.Random(100 + seed)
    shown, rent, replaced, known = {}, 0, set(), set()
    while feed.day < 60:
        for _ in range(draw.randrange(1, 3)):
            act(draw, feed)
        feed.advance(min(60, feed.day + draw.choice([1, 3, 8, 14])))
        feed.renew()
    truth = feed.true_cells()
    for order in feed.market.orders():
        known |= true_cells(order, truth)
        shown[order.id] = own = order.to_dict()
        before = [shown[one] for one in own["merges"] or filter(None, [own["parent"]])]
        replaced |= {one["order"] for one in before}
        for old in before:
            rent += RATE * float(min(Decimal(old["price"]), order.price)) * days_between(old, own)
        if order.kind != "refresh" and own["merges"] and name != "depth":
            table = 6 * 4 * (40 + days_between({"edition_time": at(0).isoformat()}, own))
            # Updates keep a share only up to sampling noise.
            assert float(order.price) >= 0.9 * MARKETS[name][1] * order.true_values / table
    listed = sum(float(one["price"]) for name, one in shown.items() if name not in replaced)
    # A level's price moves a little with the table, as it is for whole records or time steps.
    assert float(feed.paid()) >= 0.97 * (listed + rent)
    assert rent > 0
    # The same by the delivered cells, whatever the orders say of themselves. The table ends with
    # 100 days, so a day's rent is the price of a day's cells.
    assert float(feed.paid()) >= MARKETS[name][1] * len(known) / (6 * 100 * 4)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), [case for case in CASES if case[0] != "rival"])
def test_steps_cost_no_more_than_the_last_product_and_its_rent(tmp_path, name, seed):
    feed, draw = open_feed(tmp_path, name), random.Random(200 + seed)
    levels = dict.fromkeys(feed.market.quote(1000, now=at(0)).levels, 3)
    scope, columns, is_moving = set(), draw.sample(VALUES, 4), seed % 2
    for step in range(5):
        scope |= {draw.randrange(6)}
        for criterion in draw.sample(sorted(levels), 2):
            levels[criterion] = min(10, levels[criterion] + draw.randrange(4))
        if is_moving:
            feed.advance(feed.day + 3)
            levels |= {"depth": 10} if step == 4 and "depth" in levels else {}
        wanted = {"where": tickers(*sorted(scope)), "columns": columns}
        last = feed.order_levels(feed.buy, levels, **wanted)
        # The least charge may buy more than was asked for, which the next step has to cover.
        levels = {name: max(own, last.levels[name]) for name, own in levels.items()}
    at_once = feed.order_levels(feed.buy, levels, buyer="buyer-2", **wanted)
    assert last.price == at_once.charged
    assert last.true_values >= at_once.true_values * 0.9
    paid = feed.paid() - Decimal(last.to_dict()["spare_credit"])
    assert at_once.charged <= paid <= at_once.charged * (100 + feed.day) / 100 + Decimal("0.03")


@pytest.mark.slow
def test_rows_bought_apart_get_no_further_values_for_nothing(tmp_path):
    """One sample is built from scopes of a few records, so that it isn't the other's."""
    feed = TickerFeed(tmp_path, days=4, criteria="rows = 9\ncompleteness = 1")
    half = {"rows": 7, "completeness": 3}
    for count in range(1, 21):
        pieced = feed.order_levels(feed.buy, half, where=tickers(*range(count)))
    whole = feed.order_levels(feed.buy, half, where=tickers(*range(20)), separate=True)
    records = {row[:2] for order in (pieced, whole) for row in order.relation().fetchall()}
    assert len(records) > whole.rows
    merged = feed.order_levels(feed.buy, {"rows": 7}, where=tickers(*range(20)))
    assert len(merged.to_dict()["merges"]) == 2
    assert merged.price >= 900 * len(records) / 80


@pytest.mark.slow
def test_a_held_start_raises_the_depth_of_whatever_is_added(tmp_path):
    feed = TickerFeed(tmp_path, days=60, criteria="depth = 9\ncompleteness = 1")
    first = feed.order_levels(feed.buy, {"depth": 3, "completeness": 3})
    start = min(row[1] for row in first.relation().fetchall())
    feed.advance(20)
    assert feed.refresh(first).levels["depth"] == 3
    better = feed.upgrade(first, 1000 * Decimal("0.5"), prefer="completeness", min="depth=level:3")
    assert min(row[1] for row in better.relation().fetchall()) <= start
    assert better.price >= 900 * better.rows / (80 * 20)
    feed.advance(200)
    assert min(row[1] for row in feed.refresh(first).relation().fetchall()) > start


@pytest.mark.slow
def test_rent_below_half_a_cent_adds_up(tmp_path):
    feed = TickerFeed(tmp_path, days=40)
    order = feed.buy(12, where=tickers(0))
    for hour in range(1, 7):
        feed.day = hour / 24
        feed.con.execute(
            "UPDATE truth SET close = close + 1 WHERE ticker = 'T1' AND day = '2025-01-01'"
        )
        feed.publish()
        feed.refresh(order)
    assert feed.paid() - order.charged >= Decimal("0.02")


@pytest.mark.slow
def test_quotes_tell_nothing_of_the_values_and_a_refresh_quote_reads_no_row(tmp_path, monkeypatch):
    criteria = "timeliness = 1\nrows = 1\ncolumns = 1\ncompleteness = 1\naccuracy = 1"
    feeds = [
        TickerFeed(tmp_path / str(n), days=30, salt=n, gaps=5, criteria=criteria) for n in (1, 2)
    ]
    orders = [[feed.buy(400, where=tickers(1)), feed.buy(300, "buyer-2")] for feed in feeds]
    for day in (1, 2, 9):
        quotes = []
        for feed, own in zip(feeds, orders, strict=True):
            revised = "UPDATE truth SET close = close + 1 WHERE ticker = 'T1'"
            feed.advance(day, *[revised] * (feed is feeds[0]), accept=True)
            drafts = [feed.refresh(order, dry_run=True) for order in own]
            drafts += [feed.buy(500, dry_run=True), feed.subscribe(90, "buyer-2", dry_run=True)]
            quotes.append([{**draft.to_dict(), "created": None} for draft in drafts])
        assert quotes[0] == quotes[1]
        assert not any("changed_rows" in quote for quote in quotes[0])
    queries, fetch = [], DuckDBEngine.fetch
    monkeypatch.setattr(
        DuckDBEngine, "fetch", lambda own, sql: queries.append(sql) or fetch(own, sql)
    )
    for order in orders[0]:
        assert feeds[0].refresh(order, dry_run=True, now=at(9.3)).charged > 0
    assert queries == []
