"""Backups of a shop that is selling, and going on from one."""

import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from books_files import balances
from driving import run
from shop_server import Caller, Seller, price_rows

from nyop_sql import InputError, Market, NyopError, verify
from nyop_sql.service import backup


def restored(copy, name):
    """A new machine, set up as the manual says."""
    folder = Path(name).absolute()
    shutil.copytree(copy, folder / ".nyop")
    shutil.copytree(Path(copy, "markets"), folder, dirs_exist_ok=True)
    shutil.copy("prices.csv", folder)
    return folder


@pytest.mark.slow
def test_each_backup_of_a_selling_shop_is_whole(shop):
    buyer, is_done, sold = shop.buyer(credit=10**6), threading.Event(), threading.Semaphore(0)

    def keep_buying():
        for _ in range(200):
            buyer.order(buyer.follow(buyer.buy(50), bid=100))
            sold.release()
            if is_done.is_set():
                break

    with ThreadPoolExecutor(1) as pool:
        buying, copies = pool.submit(keep_buying), []
        try:
            for turn in range(3):
                assert sold.acquire(timeout=120)
                made = run("backup", "copy", "--json")
                copies.append((made["orders"], restored("copy", f"machine-{turn}")))
        finally:
            is_done.set()
        buying.result()
    for count, folder in copies:
        market = Market.load(folder)
        assert len(orders := market.orders()) == count >= 2
        assert all(verify(market.deliver(order, "again.csv").file) for order in orders)
        owed = balances(market.books().write("books.csv"))["provider:acme", "USD"]
        assert -owed == sum(order.charged for order in orders)
    assert Path("copy").stat().st_mode & 0o077 == 0


@pytest.mark.slow
def test_a_restored_shop_goes_on_with_its_secret_tokens_and_versions(seller):
    seller.market(keys="ingest = true")
    token, market = seller.buyers.add("buyer-1", 100)["token"], Market.load(".")
    market.ingest(now="2024-01-01")
    market.buy(40, "buyer-1")
    assert market.backup("copy")["has_secret"]
    with Seller(restored("copy", "machine")).serving() as shop:
        buyer = Caller(shop.url, token)
        assert buyer.order(buyer.follow({"order": "order-1"}, bid=100))["charged"] == "60.00"


def test_a_prune_during_a_backup_leaves_no_half_product(seller, monkeypatch):
    market, copy = Market.load("."), shutil.copy
    market.buy(100, "buyer-1")
    seller.stock(price_rows(years=range(2000, 2026)))
    market.deliver(1, refresh=True)
    monkeypatch.setattr(backup.shutil, "copy", lambda *a: (market.prune("0s"), copy(*a))[1])
    assert market.backup("copy")["damaged"] == []
    monkeypatch.undo()
    for order in (1, 2):
        with pytest.raises(InputError, match="was pruned"):
            Market(state=seller.folder / "copy").deliver(order)


def test_a_damaged_product_is_named_and_does_not_replace_a_good_copy(seller):
    market = Market.load(".")
    market.buy(50, "buyer-1")
    run("backup", "copy")
    market.buy(60, "buyer-1")
    for file in Path(".nyop/orders").glob("*/*"):
        file.write_bytes(b"damaged")
    assert run("backup", "copy", "--json", status=1)["damaged"] == ["order-2"]
    assert Market(state="copy").deliver(1).rows == 100


def test_a_full_disk_leaves_the_earlier_backup_whole(seller, monkeypatch):
    market = Market.load(".")
    market.buy(50, "buyer-1")
    market.backup("copy")
    market.buy(60, "buyer-1")

    def full(*_):
        raise OSError(28, os.strerror(28))

    with monkeypatch.context() as patch, pytest.raises(NyopError, match="No space left"):
        patch.setattr(backup.shutil, "copy", full)
        market.backup("copy")
    assert len(Market(state="copy").orders()) == 1
    assert market.backup("copy")["orders"] == len(Market(state="copy").orders()) == 2


@pytest.mark.slow
def test_no_other_folder_and_no_newer_backup_is_overwritten(seller):
    assert "no ledger" in run("backup", "copy", status=2).stderr
    Market.load(".").buy(50, "buyer-1")
    run("backup", "old")
    Market.load(".").buy(60, "buyer-1")
    run("backup", "new")
    for folder, said in [
        (".", "no backup"),
        ("prices.csv", "no backup"),
        (".nyop/b", "Name another"),
    ]:
        assert said in run("backup", folder, status=2).stderr
    folder = restored("old", "machine")
    assert "newer" in run("backup", "new", "--market", folder, status=2).stderr
    assert "no backup" in run("backup", folder / ".nyop", status=2).stderr
