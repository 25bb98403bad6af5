"""An order belongs to one market, whatever happens to the files."""

from pathlib import Path

import pytest
from driving import run

from nyop_sql import InputError, Market


def rename(old, new, top=""):
    Path(f"{new}.toml").write_text(f"{top}\n{Path(f'{old}.toml').read_text()}")
    Path(f"{old}.toml").unlink()


def revenue(name):
    return Market.load(f"{name}.toml").report().to_dict()["revenue"]["total"]


@pytest.fixture
def two(seller):
    """`prices` has order-1, and `cheap` order-2."""
    seller.market("cheap", ask=1)
    Market.load("prices.toml").buy(50, "buyer-1")
    Market.load("cheap.toml").buy(1, "buyer-1")
    return seller


def test_another_market_neither_prunes_nor_counts_nor_continues_them(two):
    rename("cheap", "bargain")
    prices = Market.load("prices.toml")
    assert prices.prune("0s")["pruned"] == ["order-1"]
    assert (revenue("prices"), revenue("bargain")) == ("50.00", "0.00")
    for market in (prices, Market.load("bargain.toml")):
        with pytest.raises(InputError, match=r'formerly = \["cheap.toml"\]'):
            market.deliver("order-2", refresh=True)
    assert prices.deliver("order-2", "again.csv").rows == 100


@pytest.mark.slow
@pytest.mark.parametrize("spelling", ['["cheap"]', '["older", "cheap.toml"]', '"cheap"'])
def test_formerly_carries_orders_bids_and_keys_over(two, spelling):
    Market.load("cheap.toml").buy(1, "buyer-1", idempotency_key="k")
    rename("cheap", "bargain", f"formerly = {spelling}")
    market = Market.load("bargain.toml")
    assert (revenue("bargain"), market.report().to_dict()["bids"]["count"]) == ("2.00", 2)
    assert market.buy(1, "buyer-1", idempotency_key="k").id == "order-3"
    with pytest.raises(InputError, match=r"another market, bargain\.toml"):
        Market.load("prices.toml").deliver("order-2", refresh=True)
    assert market.deliver("order-2", refresh=True).unchanged
    two.market("cheap", ask=10_000)  # After a sale, the old name is free for another market.
    assert (revenue("bargain"), revenue("cheap")) == ("2.00", "0.00")


def test_the_only_market_adopts_the_orders_of_a_rename_and_keeps_them(seller):
    Market.load(".").buy(50, "buyer-1")
    rename("prices", "shares")
    assert Market.load(".").upgrade("order-1", 100).charged == 50
    seller.market("other")
    assert (revenue("shares"), revenue("other")) == ("100.00", "0.00")


def test_the_only_market_does_not_adopt_one_that_sold_beside_it(two):
    Path("cheap.toml").unlink()
    with pytest.raises(InputError, match="formerly"):
        Market.load(".").deliver("order-2", refresh=True)
    assert Market.load(".").prune("0s")["pruned"] == ["order-1"]


def test_two_files_cannot_continue_one_market(two):
    rename("cheap", "one", 'formerly = "cheap"')
    Path("other.toml").write_text(Path("one.toml").read_text())
    with pytest.raises(InputError, match=r"one\.toml and other\.toml each have 'cheap\.toml'"):
        Market.load("one.toml").prune("0s")


def test_ingested_versions_follow_a_rename(seller):
    seller.market(keys="ingest = true")
    Market.load(".").ingest(now="2024-01-01")
    Market.load(".").buy(100, "buyer-1")
    rename("prices", "shares", 'formerly = ["prices"]')
    assert Market.load(".").deliver("order-1", refresh=True).charged == 0
    assert Market.load(".").ingest()["acme"]["new"] == 0


def test_a_buyers_shared_table_and_links_outlast_both_renames(shop, buyer):
    buyer.buy(50)
    link = buyer.get("/orders/1/link").json()["file"]
    rename("prices", "shares")
    shop.buyers.rename("buyer-1", "Acme Research")
    assert buyer.order(buyer.follow({"order": "order-1"}, bid=100))["market"] == "shares"
    table = f"{shop.url}/delta-sharing/shares/purchases/schemas/prices/tables/order-1"
    assert buyer.http.get(f"{table}/version").headers["Delta-Table-Version"] == "1"
    assert buyer.http.get(link).status_code == 200
    with pytest.raises(InputError, match="There is a buyer Acme Research already"):
        shop.buyers.rename(shop.buyers.add("other")["buyer"], "acme  research")


def test_a_folder_with_one_market_file_means_that_one(seller):
    Path("pyproject.toml").write_text("[providers]\n")
    Path("buyers.toml").write_text('# Of all providers.\n[[segments]]\nname = "providers"\n')
    run("buy", "--buyer", "buyer-1", "--bid", 50, "-o", "out.csv")
    assert run("report", "--json")["revenue"]["total"] == "50.00"
    assert run("prune", "--older-than", "0s", "--dry-run", "--json")["pruned"] == ["order-1"]
    assert {one["provider"] for one in run("check", "--remarks", "--json")} == {"acme"}


def test_with_several_the_message_lists_them_unless_the_command_is_the_folders(two):
    for words in (["report"], ["check"], ["prune", "--older-than", "1d"], ["quote", "--bid", 9]):
        assert "cheap.toml, prices.toml" in run(*words, status=2).stderr
    assert len(run("orders", "--json")) == run("books", "--json")["transactions"] == 2
    run("deliver", "order-1", "-o", "again.csv")
    assert not Path(".nyop/example").exists()
