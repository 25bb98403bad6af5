"""Subscriptions in the terminal, on a market of this machine."""

from decimal import Decimal
from pathlib import Path

import duckdb
import pytest
from driving import run
from ticker_feed import TickerFeed, at, rows_of, tickers

SYNC = ("sync", "order-1", "--into", "mine.duckdb", "--table", "prices")


@pytest.fixture
def feed(tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "a secret for the feed's tests")
    return TickerFeed(tmp_path, days=30, tickers=4)


def on(day):
    return "--now", at(day).isoformat()


def subscribe(*words, buyer="buyer-1"):
    return run("subscribe", "--buyer", buyer, "--bid", 300, *on(0), *words)


@pytest.mark.slow
def test_a_subscription_is_renewed_paused_resumed_and_cancelled(feed):
    feed.buyers.add("buyer-1", 1600)
    assert subscribe("--dry-run", "--json")["charged"] == "1300.00"
    assert run("subscriptions", "--json") == []
    assert "nyop-sql sync order-1 --into" in subscribe().stderr
    feed.grow(30)
    feed.export()
    run("ingest", *on(30))
    assert [one["charged"] for one in run("renew", *on(30), "--json")["renewed"]] == ["300.00"]
    assert run("renew", *on(30)).stdout == "Nothing is due.\n"
    assert run(*SYNC).stderr.count("The balance lacks 300.00 USD") == 1

    feed.advance(95)
    assert [one["pause"] for one in run("renew", *on(95), "--json")["paused"]] == ["balance"]
    assert "It is paused" in run("deliver", "order-1", "--latest", "-o", "a.csv").stderr
    feed.buyers.transfer("buyer-1", 600, 1, None, None, "")
    assert run("renew", "order-1", *on(95), "--dry-run", "--json")["charged"] == "600.00"
    run("renew", "order-1", *on(95), "--max-charge", 599, status=3)
    for _ in range(2):
        run("renew", "order-1", *on(95))
    assert feed.paid() == Decimal(2200)
    run(*SYNC)
    with duckdb.connect("mine.duckdb") as con:
        assert rows_of(con.table("prices")) == rows_of(feed.con.table("truth"))
    assert run("unsubscribe", "order-1", "--json")["state"] == "cancelled"
    assert run("subscriptions", "--buyer", "buyer-2", "--json") == []


@pytest.mark.slow
def test_a_dry_run_writes_nothing_and_a_separate_order_gets_no_credit(feed):
    buy = ("buy", "--buyer", "buyer-1", "--bid", 1000, *on(0), "--json")
    run(*buy, "-o", "all.csv")
    one = (*buy, "--where", tickers(1), "--dry-run", "-o", "one.csv")
    assert run(*one)["charged"] == "0.00"
    assert run(*one, "--separate")["charged"] == str(
        feed.market.quote(1000, where=tickers(1), now=at(0)).charged
    )
    assert not Path("one.csv").exists()
    assert len(feed.market.orders()) == 1


@pytest.mark.slow
def test_renew_covers_every_market_file_and_outlasts_a_broken_one(feed):
    Path("second.toml").write_text(Path("nyop.toml").read_text())
    run("ingest", "--market", "second.toml", *on(0))
    subscribe()
    subscribe("--market", "second.toml", buyer="buyer-2")
    feed.advance(30)
    run("ingest", "--market", "second.toml", *on(30))
    Path("broken.toml").write_text("[providers.acme]\nask = ")
    done = run("renew", *on(30), "--json", status=1)
    assert [one["buyer"] for one in done["renewed"]] == ["buyer-1", "buyer-2"]
    assert [one["market"] for one in done["failed"]] == ["broken"]
    assert run("renew", *on(30), status=1).stdout.startswith("broken has to wait: ")
    feed.advance(31, "DELETE FROM truth WHERE ticker <> 'T0'")
    said = run("renew", "--market", "nyop.toml").stderr
    assert "nyop: The new data of acme is held" in said
    assert said.count("is held") == 1


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("renew", "There is no market file"),
        ("renew --market gone.toml", "gone.toml doesn't exist"),
        ("renew --dry-run", "--dry-run is for one subscription"),
        ("renew --bid 0", "--bid is for one subscription"),
        ("renew --shop http://127.0.0.1:1", "--shop is for one subscription"),
        ("subscribe --bid 10", "Missing option '--buyer'"),
        ("buy --bid 10 --buyer b", "Add -o FILE, or --dry-run"),
        ("quote --bid 10 --example ticker", "nyop-sql serve --example ticker"),
    ],
)
def test_a_wrong_call_names_its_fix(words, advice):
    assert advice in run(*words.split(), status=2).stderr
    assert not list(Path().iterdir())
