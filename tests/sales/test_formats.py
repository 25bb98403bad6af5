"""Each format_*/ is a seller's folder as a release left it. None is ever made again."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from driving import run
from sales_shop import Shop

from nyop_sql import InputError, NyopError, verify


@pytest.fixture
def old(tmp_path, monkeypatch, request):
    monkeypatch.setenv("NYOP_SECRET", "the fixture's secret")
    name = getattr(request, "param", "format_1")
    shutil.copytree(Path(__file__).with_name(name), tmp_path / "old")
    (tmp_path / "old" / "state").rename(tmp_path / "old" / ".nyop")
    return Shop(tmp_path / "old")


def test_a_ledger_of_format_1_opens_whole(old):
    market = old.market
    assert [(o.id, o.kind, o.parent, o.buyer, str(o.charged)) for o in market.orders()] == [
        ("order-1", "buy", None, "buyer-1", "450.00"),
        ("order-2", "buy", None, "buyer-2", "250.50"),
        ("order-3", "upgrade", "order-1", "buyer-1", "150.00"),
        ("order-4", "refresh", "order-3", "buyer-1", "150.00"),
    ]
    for order in market.orders():
        then = old.out(f"delivered/{order.id}.csv")
        assert market.deliver(order, old.out("again.csv")).file.read_text() == then.read_text()
        assert verify(then)
    bids = market.report().to_dict()["bids"]
    assert (bids["served"]["total"], bids["refused"]["total"]) == ("700.50", "1.00")


def test_business_goes_on_in_a_ledger_of_format_1(old, monkeypatch):
    market = old.market
    wishes = {"minimum": "conciseness=tier:3", "prefer": "completeness=3,support=1"}
    retried = market.buy(450, "buyer-1", idempotency_key="invoice-1", now="2024-01-04", **wishes)
    assert retried.id == "order-1"
    assert market.ingest()["acme"] == {
        **dict.fromkeys(["new", "changed", "removed"], 0),
        "unchanged": 8,
        "versions": 11,
    }
    assert market.deliver("order-1", refresh=True).charged == 0
    assert market.upgrade("order-1", 1000).charged == 400
    monkeypatch.setenv("NYOP_SECRET", "another")
    with pytest.raises(InputError, match="is another one"):
        market.buy(500, "buyer-1")


@pytest.mark.slow
@pytest.mark.parametrize("old", ["format_2_products"], indirect=True)
def test_changes_drawn_values_and_contracts_of_format_2_open_whole(old):
    def lines(file):
        return sorted(file.read_text().splitlines())

    market = old.market
    assert [str(order.charged) for order in market.orders()] == ["700.00", "96.55", "25.00"]
    for order in market.orders():
        then = old.out(f"delivered/{order.id}.csv")
        assert lines(market.deliver(order, old.out("again.csv")).file) == lines(then)
        assert verify(then)
    assert market.deliver("order-1", old.out("same.csv"), refresh=True).charged == 0
    assert lines(old.out("same.csv")) == lines(then)
    assert market.upgrade("order-1", 1000).charged == 300


@pytest.mark.parametrize("old", ["format_2_cut_short", "format_3_products"], indirect=True)
@pytest.mark.parametrize("is_still_broken", [False, True])
@pytest.mark.mostly_slow
def test_what_an_export_lost_under_an_earlier_release_comes_back_free(old, is_still_broken):
    """Order 2 has an edit, order 3 a blank cell, and order 4 only 4 of the 20 rows."""
    market, whole = old.market, old.out("data.csv").read_text()
    for order in market.orders():
        again = market.deliver(order, old.out("again.csv")).file.read_text()
        then = old.out(f"delivered/{order.id}.csv").read_text()
        assert sorted(again.splitlines()) == sorted(then.splitlines())
    if is_still_broken:
        old.out("data.csv").write_text("".join(whole.splitlines(keepends=True)[:3]))
        assert market.deliver(1, refresh=True).charged == 0
    old.out("data.csv").write_text(whole.replace("\n19,", "\n19,1"))
    order = market.deliver(1, refresh=True)
    assert (order.rows, order.charged) == (20, 50)


def edit(ledger, sql):
    with closing(sqlite3.connect(ledger)) as con:
        con.executescript(sql)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda ledger: edit(ledger, "PRAGMA user_version = 99"), "has format 99"),
        (lambda ledger: edit(ledger, "PRAGMA application_id = 7"), "not a ledger"),
        (lambda ledger: edit(ledger, "UPDATE orders SET terms = '{'"), "damaged entry"),
        (lambda ledger: ledger.write_bytes(b"not a database" * 100), "Restore it"),
        (lambda ledger: ledger.write_bytes(b""), "missing or empty"),
        (lambda ledger: ledger.unlink(), "missing or empty"),
    ],
)
def test_a_ledger_that_cannot_be_read_is_explained_and_left_alone(old, damage, message):
    ledger = old.state / "ledger.sqlite"
    damage(ledger)
    before = ledger.exists() and ledger.read_bytes()
    for use in (old.market.orders, lambda: old.market.upgrade(1, 1000)):
        with pytest.raises(NyopError, match=message):
            use()
    assert (ledger.exists() and ledger.read_bytes()) == before


def test_a_ledger_that_cannot_be_looked_at_is_not_taken_for_none(tmp_path):
    (tmp_path / "nyop.toml").write_text('[providers.a]\nask = 1\ntables.data = "data.csv"')
    (tmp_path / ".nyop").symlink_to(".nyop")  # Unlike a missing permission, this stops root too.
    assert "symbolic links" in run("orders", status=1).stderr
