import random
from datetime import timedelta

import pytest
from ticker_feed import OVERWRITTEN, SERIES, TickerFeed, at, cells_of, rows_of, tickers

import nyop_sql

EVERYTHING = "timeliness = 1\ndepth = 1\nrows = 1\ncolumns = 1\naccuracy = 1\ncompleteness = 1"


def subscribe(feed, buyer, where=None, **levels):
    return feed.order_levels(feed.subscribe, levels, buyer=buyer, where=where)


def disturb(draw, day):
    """Corrections, a blank, a removal, and a row that comes late."""

    def record():
        when = at(day - draw.randrange(1, 25)).date()
        return f"ticker = 'T{draw.randrange(20)}' AND day = '{when}'"

    late = at(day - draw.randrange(1, 25)).date()
    return [
        *(f"UPDATE truth SET close = close + 1, low = 99 WHERE {record()}" for _ in range(8)),
        f"UPDATE truth SET open = NULL WHERE {record()}",
        *(f"DELETE FROM truth WHERE {record()}" for _ in range(3)),
        f"INSERT INTO truth VALUES ('L{day}', '{late}', 100, 101, 102, 103)",
    ]


def check_contract(feed, order):
    file = feed.folder / "latest.parquet"
    latest = feed.market.deliver(order.latest(), file)
    verification = nyop_sql.verify(file)
    assert verification.ok, verification
    assert latest.rows == len(latest.relation().fetchall())
    return latest


@pytest.mark.slow
def test_updates_keep_what_is_held_and_follow_the_table(tmp_path):
    feed, draw = TickerFeed(tmp_path, days=60, gaps=5, criteria=EVERYTHING), random.Random(1)
    terms = {
        "full": {},
        "delayed": {"timeliness": 9},
        "short": {"depth": 4},
        "scoped": {"where": tickers(1, 2, 3), "columns": 7},
        "thin": {"rows": 7, "completeness": 8},
        "noisy": {"accuracy": 7},
    }
    orders = {name: subscribe(feed, name, **own) for name, own in terms.items()}
    first = {name: cells_of(order.relation()) for name, order in orders.items()}
    start = min(day for _, day, _ in first["short"])
    truth = feed.true_cells()
    held = {name: {cell for cell, _ in own.items() & truth.items()} for name, own in first.items()}
    for day in range(1, 7):
        feed.advance(day, *disturb(draw, day))
        feed.renew()
        truth, cutoff = feed.true_cells(), (at(day) - timedelta(days=4.56)).date()
        got = {name: cells_of(order.latest().relation()) for name, order in orders.items()}
        assert got["full"] == truth
        assert got["delayed"] == {cell: v for cell, v in truth.items() if cell[1] <= cutoff}
        assert got["short"] == {cell: v for cell, v in truth.items() if cell[1] >= start}
        assert got["scoped"] == {
            cell: value
            for cell, value in truth.items()
            if cell[0] in ("T1", "T2", "T3") and cell[2] in ("open", "high")
        }
        assert got["thin"].items() <= truth.items()
        assert got["noisy"].keys() == truth.keys()
        for name in ("thin", "noisy"):
            held[name] &= truth.keys()
            assert {cell for cell in held[name] if got[name].get(cell) != truth[cell]} == set()
    new = [cell for cell in truth if cell[1] > at(0).date()]
    for name, share in (("thin", 0.49 * 0.64), ("noisy", 0.49)):
        kept = sum(got[name].get(cell) == truth[cell] for cell in new)
        assert kept / len(new) == pytest.approx(share, abs=0.1)
    for name, order in orders.items():
        latest = check_contract(feed, order)
        by_chance = len(got[name].items() & truth.items()) - latest.true_values
        assert 0 <= by_chance <= 5 * (name == "noisy")
        assert feed.paid(name) == order.charged


@pytest.mark.slow
def test_subscribers_on_the_same_terms_share_one_file_whenever_they_joined(tmp_path):
    feed, orders = TickerFeed(tmp_path, days=60, criteria=EVERYTHING), []
    for day in (1, 2, 3):
        orders.append(subscribe(feed, f"buyer-{day}", rows=7, depth=5, timeliness=9))
        feed.advance(day)
        known = set(tmp_path.glob(".nyop/orders/*"))
        assert len(feed.renew()["updated"]) == day
    folders = set(tmp_path.glob(".nyop/orders/*")) - known
    assert len({(folder / "changes.parquet").stat().st_ino for folder in folders}) == 1


def test_a_correction_reaches_only_those_who_hold_the_cell(tmp_path):
    feed = TickerFeed(tmp_path, days=30)
    thin, narrow = subscribe(feed, "thin", rows=5), subscribe(feed, "narrow", columns=5)
    ticker, day, _ = min(feed.true_cells().keys() - cells_of(thin.relation()).keys())
    feed.day = 0.5
    feed.con.execute("UPDATE truth SET close = 101 WHERE ticker = ? AND day = ?", [ticker, day])
    assert feed.publish()["changed"] == 1
    assert not feed.renew()["updated"]
    assert (thin.latest().id, narrow.latest().id) == (thin.id, narrow.id)


def test_a_delay_releases_rows_between_editions(tmp_path):
    feed = TickerFeed(tmp_path, days=30)
    order = subscribe(feed, "buyer-1", timeliness=9)
    for now, newest, count in ((0.5, -5, 0), (0.6, -4, 1), (0.7, -4, 0), (9, 0, 1), (50, 0, 0)):
        assert len(feed.renew(now)["updated"]) == count
        assert max(day for _, day, _ in cells_of(order.latest().relation())) == at(newest).date()
    assert feed.paid() == order.charged


@pytest.mark.slow
@pytest.mark.parametrize("keys", [OVERWRITTEN, 'key = ["ticker"]'])
def test_a_delayed_subscriber_gets_an_overwritten_table_as_it_was(tmp_path, keys):
    feed = TickerFeed(tmp_path, days=1, keys=keys)
    tables = {0: feed.true_cells()}
    for day in range(1, 9):
        feed.advance(day)
        tables[day] = feed.true_cells()
        if day == 5:
            full, delayed = subscribe(feed, "full"), subscribe(feed, "delayed", timeliness=9)
        feed.renew()
        if day >= 5:
            assert cells_of(full.latest().relation()) == tables[day]
            assert cells_of(delayed.latest().relation()) == tables[day - 5]
    assert ("version_time" in check_contract(feed, delayed).columns) == ("day" not in keys)
    view = feed.market.quote("920.83", prefer="rows,columns", now=at(8))
    assert cells_of(feed.con.sql(view.sql())) == tables[3]


@pytest.mark.slow
@pytest.mark.parametrize(
    "market",
    [
        {"keys": f'{SERIES}\nprotect = ["day"]'},
        {"keys": f"{SERIES}\nhistory = true"},
        {"criteria": "rows = 1\nconciseness = 1"},
        {},
    ],
)
def test_a_cancelled_subscriber_gets_each_paid_edition_even_if_nobody_looked(tmp_path, market):
    feed = TickerFeed(tmp_path, days=20, **market)
    packed = {"conciseness": 6} if "criteria" in market else {}
    order = subscribe(feed, "buyer-1", **packed)
    feed.advance(1)
    assert feed.renew()["updated"] == [order.latest().id]
    assert feed.market.unsubscribe(order)["state"] == "cancelled"
    feed.advance(30)
    paid_for = rows_of(feed.con.table("truth"))
    feed.advance(31, "UPDATE truth SET close = 101 WHERE ticker = 'T1'", accept=True)
    assert [len(done) for done in feed.renew().values()] == [0, 1, 0, 0]
    assert check_contract(feed, order).rows == len(paid_for)
    assert packed or rows_of(order.latest().relation()) == paid_for
    feed.advance(32)
    assert not any(feed.renew().values())
    assert feed.paid() == order.charged


@pytest.mark.slow
def test_a_long_chain_is_read_from_few_files_and_stored_whole_now_and_then(tmp_path, con):
    feed, draw = TickerFeed(tmp_path, days=40), random.Random(2)
    order = subscribe(feed, "buyer-1")
    for day in range(1, 71):
        feed.advance(day, *disturb(draw, day) * (day % 7 == 0))
        feed.renew()
        order.sync(con, "prices")
        assert rows_of(con.table("prices")) == rows_of(feed.con.table("truth"))
        assert order.latest().relation().sql_query().count("changes.parquet") <= 2 * 9
    assert 2 <= len(list(tmp_path.glob(".nyop/orders/*/records.parquet"))) <= 3
    assert feed.paid() == 1900
    feed.market.prune("0s")
    assert rows_of(check_contract(feed, order).relation()) == rows_of(feed.con.table("truth"))


@pytest.mark.slow
def test_a_new_type_or_a_new_store_takes_a_whole_refresh(tmp_path):
    feed = TickerFeed(tmp_path, days=20)
    order = subscribe(feed, "buyer-1")
    feed.advance(1, "ALTER TABLE truth ALTER close TYPE DOUBLE")
    feed.renew()
    assert rows_of(order.latest().relation()) == rows_of(feed.con.table("truth"))
    (tmp_path / ".nyop/editions").rename(tmp_path / "lost")
    feed.advance(2, "DELETE FROM truth WHERE ticker = 'T1'")
    feed.renew()
    assert rows_of(order.latest().relation()) == rows_of(feed.con.table("truth"))
    assert feed.paid() == 1300


def test_one_damaged_product_holds_up_no_other(tmp_path):
    feed = TickerFeed(tmp_path, days=20)
    broken = subscribe(feed, "buyer-1")
    (file,) = tmp_path.glob(".nyop/orders/*/records.parquet")
    sound, content = subscribe(feed, "buyer-2"), file.read_bytes()
    file.write_bytes(b"")
    feed.advance(1, "UPDATE truth SET close = 101 WHERE ticker = 'T1' AND day = '2025-01-01'")
    done = feed.market.renew(now=at(1))
    assert [one["order"] for one in done["failed"]] == [broken.id]
    assert done["updated"] == [sound.latest().id]
    file.write_bytes(content)
    feed.renew()
    assert rows_of(broken.latest().relation()) == rows_of(feed.con.table("truth"))
