"""sales/format_2_shop/ is a folder as release 4903220 left it, with what that release answered."""

import json
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from books_files import balances, beancount_transactions
from shop_server import Caller, Seller

from nyop_sql import InputError, Market, NoOfferError, verify

if sys.platform == "win32":
    pytest.skip("needs fork and SIGKILL", allow_module_level=True)

import sales_processes as processes

FROZEN = Path(__file__).parents[1] / "sales"
ANSWERS = json.loads((FROZEN / "format_2_shop" / "answers.json").read_text())
TOKENS = json.loads((FROZEN / "format_2_shop" / "tokens.json").read_text())


def thawed(folder, name="format_2_shop"):
    shutil.copytree(FROZEN / name, folder)
    (folder / "state").rename(folder / ".nyop")
    return Seller(folder)


@pytest.fixture(autouse=True)
def _secret(monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "the fixture's secret")


@pytest.fixture
def old(tmp_path):
    return thawed(tmp_path / "old")


def dump(file):
    with closing(sqlite3.connect(file)) as con:
        return [*con.execute("PRAGMA user_version"), *con.iterdump()]


def check_answers(old):
    market = Market.load(old.folder / "prices.toml")
    for then, now in zip(ANSWERS["orders"], market.orders(), strict=True):
        assert now.to_dict().items() >= then.items()
    assert {name: old.buyers.statement(name) for name in ANSWERS["statements"]} == ANSWERS[
        "statements"
    ]
    assert old.buyers.all() == [{**one, "email": None, "groups": []} for one in ANSWERS["buyers"]]
    return market


@pytest.mark.slow
def test_it_opens_whole_and_the_old_ledger_is_kept(old, caplog):
    before = dump(old.folder / ".nyop" / "ledger.sqlite")
    Market.load(old.folder / "prices.toml").quote(50).sql()
    assert dump(old.folder / ".nyop" / "ledger.sqlite") == before
    market = check_answers(old)
    assert dump(old.folder / ".nyop" / "ledger.format-2.sqlite") == before
    assert caplog.text.count("now has format 5") == 1
    for order in market.orders():
        then, now = old.folder / "delivered" / f"{order.id}.csv", market.deliver(order, "a.csv")
        assert sorted(now.file.read_text().split("\n")) == sorted(then.read_text().split("\n"))
        assert sum(float(line["amount"]) for line in order.to_dict()["lines"]) == order.charged
    assert all(verify(old.folder / "delivered" / f"order-{number}.csv") for number in (2, 7))
    for name, bids in ANSWERS["bids"].items():
        assert Market.load(old.folder / f"{name}.toml").report().to_dict()["bids"] == bids
    assert balances(market.books().write("books.csv")) == {
        ("payments", "USD"): 780,
        ("outside", "USD"): 70,
        ("buyer:buyer-1", "USD"): -410,
        ("buyer:buyer-2", "USD"): -165,
        ("provider:acme", "USD"): -275,
        ("payments", "EUR"): 100,
        ("buyer:buyer-1", "EUR"): -50,
        ("provider:acme", "EUR"): -50,
    }
    assert len(beancount_transactions(market.books().write("books.beancount"))) == 18


def test_its_tokens_keys_and_quotes_go_on(old):
    market, buyers = Market.load(old.folder / "prices.toml"), old.buyers
    with old.serving():
        one, two, reader, payments, revoked = (Caller(old.url, token) for token in TOKENS.values())
        revoked.get("/account", 401)
        assert len(reader.get("/orders").json()) == 4
        wishes = {"prefer": {"columns": 1, "completeness": 2}}
        assert one.order(one.quote(60, **wishes), 200, "first")["order"] == "order-2"
        one.order(one.quote(60), 422, "first")
        assert (
            one.order(one.follow({"order": "order-3"}, refresh=True), 200, "fresh")["order"]
            == "order-7"
        )
        assert two.order({"quote": ANSWERS["ordered_quote"]}, 200)["order"] == "order-11"
        assert two.order({"quote": ANSWERS["open_quote"]}, 409)["code"] == "stale_quote"
        one.order({"quote": ANSWERS["ordered_quote"]}, 404)
        payments.post("/buyers/buyer-1/credits", {"amount": 100, "currency": "EUR"}, 200, "pay-1")
    assert market.buy(40, "walk-in", idempotency_key="invoice-1").id == "order-1"
    assert market.upgrade("order-9", 100, idempotency_key="invoice-3").id == "order-10"
    assert market.upgrade("order-2", 90, idempotency_key="better").id == "order-3"
    assert not buyers.refund("order-4", None, "all-4", "")["new"]
    assert not buyers.refund("order-2", 15, "part-2", "")["new"]
    assert not buyers.transfer("buyer-2", 20, -1, None, "back-1", "")["new"]
    with pytest.raises(InputError, match="another refund"):
        buyers.refund("order-2", 16, "part-2", "")
    check_answers(old)


@pytest.mark.slow
def test_its_refunds_and_versions_count_from_now_on(old):
    market = Market.load(old.folder / "prices.toml")
    assert market.ingest()["acme"]["unchanged"] == 18
    assert market.deliver("order-2", refresh=True).charged == 0
    assert market.upgrade("order-2", 100).charged == 10 + 15
    assert market.deliver("order-10", refresh=True).parent == "order-9"
    with pytest.raises(InputError, match="order-4 was refunded"):
        market.upgrade("order-4", 100)
    with pytest.raises(NoOfferError):
        Market.load(old.folder / "duel.toml").upgrade("order-5", 20)
    assert market.upgrade("order-8", 100).buyer == "buyer-1"


@pytest.mark.slow
def test_a_migration_that_is_killed_leaves_the_old_format_or_the_new(tmp_path):
    def migrate(name, point):
        copy = thawed(tmp_path / name)
        return copy, processes.together(
            processes.work_until, [(copy.folder, "migrate", point, "kill")]
        )

    before = dump(thawed(tmp_path / "untouched").folder / ".nyop" / "ledger.sqlite")
    rehearsal, _ = migrate("rehearsal", 0)
    steps, formats = json.loads((rehearsal.folder / "steps.json").read_text()), set()
    commit = steps.index("commit") + 1
    # Just after a statement, the disk is as it is just before the next.
    points = [point for point in range(1, commit) if steps[point - 1] != "after execute"]
    for point in [*points, commit, commit + 1]:
        copy, codes = migrate(str(point), point)
        assert codes == [-signal.SIGKILL]
        left = dump(copy.folder / ".nyop" / "ledger.sqlite")
        assert left == before or left[0] == (5,)
        formats.add(left[0])
        check_answers(copy)
        assert dump(copy.folder / ".nyop" / "ledger.format-2.sqlite") == before
    assert formats == {(2,), (5,)}


def test_processes_that_start_at_once_migrate_once(old):
    work = [(old.folder, "migrate", 0, "kill")] * 4
    assert processes.together(processes.work_until, work) == [0] * 4
    check_answers(old)
    assert dump(old.folder / ".nyop" / "ledger.format-2.sqlite")[0] == (2,)


@pytest.mark.slow
def test_a_migration_without_room_changes_nothing(old):
    before = dump(old.folder / ".nyop" / "ledger.sqlite")
    for limit in (0, 60_000, 140_000):
        work = [(old.folder, limit, "migrate")]
        assert processes.together(processes.work_with_file_limit, work) == [processes.EXPLAINED]
        assert dump(old.folder / ".nyop" / "ledger.sqlite") == before
    check_answers(old)


def test_format_1_gains_accounts_on_the_way(tmp_path):
    old = thawed(tmp_path / "old", "format_1")
    assert "3 earlier orders" in repr(old.buyers.add("buyer-1", 500))
    assert Market.load(old.folder).upgrade("order-1", 1000).charged == 400
    assert old.buyers.statement("buyer-1")["balance"] == "100.00"
    with closing(sqlite3.connect(old.folder / ".nyop" / "ledger.sqlite")) as con:
        names = [name for (name,) in con.execute("SELECT name FROM migrations ORDER BY rowid")]
    assert (names[:2], len(names)) == (["orders", "accounts"], 12)
    assert dump(old.folder / ".nyop" / "ledger.format-1.sqlite")[0] == (1,)
