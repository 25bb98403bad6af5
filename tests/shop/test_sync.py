"""`sync`, against fresh downloads."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest
from moving_data import ADD, CORRECT, REMOVE, ROWS, MovingData, contents
from msgspec.structs import replace
from shop_server import Seller, serve_command

import nyop_sql
from nyop_sql import InputError, Market, NyopError
from nyop_sql.client import download
from nyop_sql.delivery.sync import database
from nyop_sql.delivery.sync.database import DatabaseFile
from nyop_sql.delivery.sync.table import SyncedTable
from nyop_sql.sales import orders, products
from nyop_sql.service.actors import OPERATOR
from nyop_sql.service.purchases import Purchases
from nyop_sql.shop.settings import ShopSettings
from nyop_sql.shop.shop import Shop

COMMAND = [sys.executable, "-m", "nyop_sql", "sync", "order-1", "--into", "mine.duckdb"]


def bought(shop, buyer, bid=100):
    return nyop_sql.connect(shop.url, buyer.token).market("prices").quote(bid).buy()


def synced(order, con, table="prices"):
    """What a sync did, once the table is found equal to a download."""
    result = order.sync(con, table)
    order.latest().download("fresh.parquet")
    quoted = table.replace('"', '""')
    assert contents(con.sql(f'FROM "{quoted}"')) == contents(con.read_parquet("fresh.parquet"))
    return result.action, result.inserted, result.deleted


@pytest.mark.slow
def test_only_changes_travel_however_many_versions_are_skipped(shop, buyer, con):
    data, order = MovingData(shop), bought(shop, buyer)
    local = Market.load(shop.folder).order(1)
    for table in ("each", "third", "last"):
        assert synced(order, con, table) == ("created", 200, 0)
    local.sync(con, "local")
    steps = [
        ([ADD.format(200, 203)], 3, 0),
        ([CORRECT.format(1), REMOVE.format(2)], 1, 2),
        ([ADD.format(203, 204)], 1, 0),
        ([ADD.format(2, 3)], 1, 0),
        ([REMOVE.format(200), ADD.format(204, 206)], 2, 1),
        ([CORRECT.format(204), ADD.format(206, 207)], 2, 1),
    ]
    for step, (statements, inserted, deleted) in enumerate(steps, 1):
        data.change(*statements)
        order.refresh()
        balance = buyer.balance
        assert synced(order, con, "each") == ("updated", inserted, deleted)
        if step % 3 == 0:
            assert synced(order, con, "third")[0] == local.sync(con, "local").action == "updated"
        assert buyer.balance == balance
    assert synced(order, con, "last") == ("updated", 8, 2)
    assert synced(order, con, "local") == ("unchanged", 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "market", "bid", "actions"),
    [
        ([], {"keys": "# key = none"}, 100, ["updated", "replaced"]),
        (["INSERT INTO data (price) VALUES (1), (1)"], {}, 100, ["updated", "replaced"]),
        (
            ["INSERT INTO data (id, seen) VALUES (5, '2023-01-01')"],
            {"keys": 'key = "id"\nlast_updated = "seen"\nhistory = true'},
            100,
            ["updated", "replaced"],
        ),
        ([], {"criteria": "accuracy = 1"}, 50, ["updated", "updated"]),
        ([], {"criteria": "conciseness = 1"}, 12, ["replaced", "replaced"]),
        (["ALTER TABLE data ADD tags INT[] DEFAULT [1, NULL]"], {}, 100, ["replaced", "replaced"]),
    ],
    ids=["no key", "NULL keys", "history", "wrong values", "packed", "lists"],
)
def test_every_kind_of_product_stays_equal(shop, buyer, con, first, market, bid, actions):
    data = MovingData(shop, *first, **market)
    order = bought(shop, buyer, bid)
    synced(order, con)
    add = ADD.format(200, 205).replace("data", "data BY NAME", 1)
    for statements, action in zip(
        [[add], [CORRECT.format(1), REMOVE.format(2)]], actions, strict=True
    ):
        data.change(*statements)
        new = order.refresh()
        assert synced(order, con)[0] == action
        if action == "updated":
            answer = buyer.get(f"/orders/{new.id}/file?since={new.parent}")
            Path("changes.parquet").write_bytes(answer.content)
            assert con.read_parquet("changes.parquet").columns == [*new.columns, "_is_removed"]
        else:
            buyer.get(f"/orders/{new.id}/file?since={new.parent}", 409)


@pytest.mark.slow
def test_the_whole_product_is_not_read_and_damaged_changes_are_not_sent(shop, buyer, con):
    data, order = MovingData(shop), bought(shop, buyer)
    order.sync(con, "prices")
    for statement in (ADD.format(200, 202), CORRECT.format(3)):
        data.change(statement)
        order.refresh()
    assert buyer.get("/orders/order-1/update").json()["method"] == "whole"
    for file in shop.folder.glob(".nyop/orders/*/records.parquet"):
        file.unlink()
    assert order.sync(con, "prices").action == "updated"
    assert contents(con.table("prices")) == contents(
        con.read_parquet(str(shop.folder / "data.parquet"))
    )
    for file in shop.folder.glob(".nyop/orders/*/changes.parquet"):
        file.write_bytes(file.read_bytes().replace(b"it's", b"its!"))
    buyer.get("/orders/order-2/file?since=order-1", 503)
    buyer.get("/orders/order-3/file?since=order-1&format=csv", 422)
    shop.buyer("other").get("/orders/order-3/file?since=order-1", 404)


@pytest.mark.slow
def test_upgrades_refunds_and_pruning_replace_the_table(shop, buyer, con):
    data = MovingData(shop, criteria="columns = 1")
    order = bought(shop, buyer, 50)
    synced(order, con)
    narrow = con.table("prices").columns
    order.upgrade(100)
    assert synced(order, con) == ("replaced", 200, 200)
    assert len(con.table("prices").columns) > len(narrow)
    shop.buyers.refund("order-2", None, None, "")
    assert synced(order, con) == ("replaced", 200, 200)
    assert con.table("prices").columns == narrow
    data.change(ADD.format(200, 900))
    order.refresh()
    for first in list(shop.folder.glob(".nyop/orders/*/records.parquet")):
        if len(con.read_parquet(str(first))) == 200:
            first.rename(first.with_name("pruned"))
    assert synced(order, con) == ("replaced", 900, 200)
    shop.buyers.refund("order-1", None, None, "")
    with pytest.raises(NyopError, match="refunded"):
        order.sync(con, "prices")
    assert len(con.table("prices")) == 900


@pytest.mark.slow
def test_a_holding_that_goes_on_in_another_purchase_is_followed(shop, buyer, con, monkeypatch):
    MovingData(shop, criteria="columns = 1")
    first, second = bought(shop, buyer, 50), bought(shop, buyer, 100)
    for table in ("prices", "other"):
        first.sync(con, table)
    latest = Purchases.latest
    monkeypatch.setattr(Purchases, "latest", lambda self, actor, _: latest(self, actor, 2))
    assert synced(first, con)[0] == synced(second, con, "other")[0] == "replaced"
    assert synced(first, con)[0] == synced(second, con)[0] == "unchanged"


@pytest.mark.slow
def test_it_touches_only_its_own_table_and_mends_that(shop, buyer, con, tmp_path, caplog):
    data, order, name = MovingData(shop), bought(shop, buyer), 'a.b"; DROP TABLE own; --'
    con.execute("CREATE TABLE own AS SELECT 1; CREATE VIEW seen AS SELECT 1")
    con.execute("CREATE TEMP TABLE brief AS SELECT 1")
    for taken in ("OWN", "seen", "brief"):
        with pytest.raises(InputError, match="sync didn't make it"):
            order.sync(con, taken)
    assert synced(order, con, name)[0] == synced(order, con)[0] == "created"
    other = Seller(tmp_path / "other")
    MovingData(other)
    for foreign in (bought(shop, buyer), Market.load(other.folder).buy(100, "buyer-1")):
        with pytest.raises(InputError, match="another purchase, or with another shop"):
            foreign.sync(con, "prices")
    for edit in ("DELETE FROM prices WHERE id = 7", "ALTER TABLE prices ALTER price TYPE DOUBLE"):
        con.execute(edit)
        assert synced(order, con)[0] == "replaced"
    con.execute("DELETE FROM prices WHERE id = 7")
    data.change(ADD.format(200, 201))
    order.refresh()
    assert synced(order, con) == ("replaced", 201, 199)
    assert caplog.text.count("were changed since the last sync") == 3
    con.execute("DROP TABLE prices")
    assert synced(order, con)[0] == "created"
    con.execute("CREATE OR REPLACE TABLE prices AS FROM prices LIMIT 1")
    with pytest.raises(InputError, match="sync didn't make it"):
        order.sync(con, "prices")
    assert len(con.table("prices")) == len(con.table("own")) == 1
    for into, table in [("mine.duckdb", "t"), (con, " "), (con, None)]:
        with pytest.raises(InputError, match=r"DuckDB connection|a table's name"):
            order.sync(into, table)


def test_a_restored_ledger_that_reuses_a_number_is_noticed(seller, con):
    data = MovingData(seller)
    order = Market.load(seller.folder).buy(100, "buyer-1")
    shutil.copytree(seller.folder / ".nyop", "backup")
    for corrected, action in [(1, "created"), (2, "replaced")]:
        shutil.rmtree(seller.folder / ".nyop")
        shutil.copytree("backup", seller.folder / ".nyop")
        data.change(CORRECT.format(corrected))
        new = Market.load(seller.folder).deliver(1, refresh=True)
        assert (new.id, order.sync(con, "prices").action) == ("order-2", action)
    assert con.sql("SELECT price FROM prices WHERE id = 2").fetchall() == [(3.5,)]


@pytest.mark.slow
def test_an_interrupted_update_leaves_the_version_before_and_resumes(shop, buyer, monkeypatch):
    data, order = MovingData(shop), bought(shop, buyer)
    con = duckdb.connect("prices.duckdb")
    order.sync(con, "prices")
    con.execute("CREATE UNIQUE INDEX own ON prices (id)")
    before = contents(con.table("prices"))
    data.change(CORRECT.format(1), REMOVE.format(2))
    order.refresh()
    change = SyncedTable.change

    def interrupted(*arguments):
        change(*arguments)
        raise KeyboardInterrupt

    def broken_off(response, output):
        output.write(response.read(100))
        raise KeyboardInterrupt

    for place, stand_in in [
        ((download, "_copy"), broken_off),
        ((SyncedTable, "change"), interrupted),
    ]:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(*place, stand_in)
            order.sync(con, "prices")
        assert contents(con.table("prices")) == before
        assert len(list(Path().glob(".nyop-sync-*/*"))) == 1
    assert synced(order, con) == ("updated", 1, 2)
    assert not list(Path().glob(".nyop-sync-*"))


@contextmanager
def locked(file):
    code = f"import duckdb; con = duckdb.connect({file!r}); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as holder:
        assert holder.stdout.readline()
        try:
            yield
        finally:
            holder.communicate(b"\n")


@pytest.mark.slow
def test_a_file_that_is_locked_or_no_database_gets_one_message(seller, monkeypatch):
    order = Market.load(seller.folder).buy(100, "buyer-1")
    monkeypatch.setattr(database, "_PATIENCE_SECONDS", 0)
    with locked("mine.duckdb"), pytest.raises(NyopError, match="Another program has mine"):
        order.sync(DatabaseFile(Path("mine.duckdb")), "prices")
    for path in ("new.csv", seller.folder / "prices.toml", seller.folder, "no/mine.duckdb"):
        with pytest.raises(InputError, match=r"no DuckDB database|doesn't exist"):
            DatabaseFile(Path(path))
    command = [*COMMAND, "--table", "prices", "--json", "--market", seller.folder / "prices.toml"]
    assert json.loads(subprocess.check_output(command)) == {
        "table": "prices",
        "order": "order-1",
        "action": "created",
        "rows": 100,
        "inserted": 100,
        "deleted": 0,
    }


def test_an_update_that_a_kill_left_in_the_log_reaches_the_file(seller):
    order = Market.load(seller.folder).buy(100, "buyer-1")
    with duckdb.connect("mine.duckdb") as con:
        con.execute("PRAGMA disable_checkpoint_on_shutdown")
        order.sync(con, "prices")
    assert Path("mine.duckdb.wal").exists()
    assert order.sync(DatabaseFile(Path("mine.duckdb")), "prices").action == "unchanged"
    with duckdb.connect(shutil.copy("mine.duckdb", "copy.duckdb")) as con:
        assert contents(con.table("prices")) == contents(order.relation())


@pytest.mark.slow
def test_follow_outlasts_a_restart_a_lock_and_a_kill(seller, tmp_path):
    data, log = MovingData(seller), tmp_path / "log"
    token = seller.buyers.add("buyer-1", 1000)["token"]
    Market.load(seller.folder).buy(100, "buyer-1")

    def refresh(*statements):
        data.change(*statements)
        return Market.load(seller.folder).deliver(1, refresh=True).id

    def did():
        line = json.loads(follower.stdout.readline())
        return line["action"], line["order"]

    with serve_command(seller.folder, "--port", 0, log=log) as (_, url):
        flags = ["--table", "prices", "--shop", url, "--follow", "--every", "0.1s", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    env = {**os.environ, "NYOP_TOKEN": token}
    with subprocess.Popen([*COMMAND, *flags], env=env, **pipes) as follower:
        try:
            assert "Can't reach the shop" in follower.stderr.readline()
            with serve_command(seller.folder, "--port", url.rpartition(":")[2], log=log):
                assert did() == ("created", "order-1")
                refresh(ADD.format(200, 210))
                assert did() == ("updated", "order-2")
            assert "Can't reach the shop" in follower.stderr.readline()
            with serve_command(seller.folder, "--port", url.rpartition(":")[2], log=log):
                assert did() == ("unchanged", "order-2")
                with locked("mine.duckdb"):
                    refresh(CORRECT.format(1), REMOVE.format(2))
                    assert "Another program has" in follower.stderr.readline()
                assert did() == ("updated", "order-3")
        finally:
            follower.kill()
    with duckdb.connect("mine.duckdb") as con:
        source = con.read_parquet(str(seller.folder / "data.parquet"))
        assert contents(con.table("prices")) == contents(source)


@pytest.mark.slow
def test_a_long_chain_with_gaps_in_its_steps_and_an_empty_version(shop, buyer, con):
    data, order, sales = MovingData(shop), bought(shop, buyer), shop.folder / ".nyop"
    for table in ("each", "last"):
        order.sync(con, table)
    data.change(ADD.format(200, 201))
    order.refresh()
    assert synced(order, con, "each") == ("updated", 1, 0)
    purchases, rows = Shop(ShopSettings(str(shop.folder))).purchases, 201
    for step, added in enumerate([1, 0, 2] * 4, 1):
        parent, folder = purchases.latest(OPERATOR, 1), sales / "orders" / f"step-{step}"
        folder.mkdir()
        marks = f"*, false AS {products.IS_REMOVED}, {10 * step} AS {products.STEP}"
        changes = con.sql(ROWS.format(rows, rows + added)).project(marks)
        changes.write_parquet(str(folder / products.CHANGES))
        extends = {"folder": parent.uuid, "checksums": parent.product.checksums, "step": 10 * step}
        (folder / products.EXTENDS).write_text(json.dumps(extends))
        rows += added
        product = replace(products.with_checksums(parent.product, folder), rows=rows)
        names = {"number": parent.number + 1, "parent": parent.number, "uuid": folder.name}
        with purchases.ledger.writing() as ledger:
            orders.add(ledger, replace(parent, **names, product=product, charged_cents=0), 1, 0)
        assert synced(order, con, "each") == ("updated", added, 0)
    assert synced(order, con, "last") == ("updated", 13, 0)
    feed = f"{shop.url}/delta-sharing/shares/purchases/schemas/prices/tables/order-1/changes"
    lines = buyer.http.get(f"{feed}?startingVersion=2&endingVersion=4").text.splitlines()[2:]
    assert [json.loads(line)["add"]["version"] for line in lines] == [2, 4]
