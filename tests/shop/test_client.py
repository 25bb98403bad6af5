"""`nyop_sql.connect` and `--shop`, against a real shop."""

import json
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from driving import cli, records
from servers import Relay, free_port
from shop_server import price_rows, serve_command

import nyop_sql
from nyop_sql import InputError, NoOfferError, ShopError
from nyop_sql.cli.app import build_app


@pytest.fixture
def client(shop, buyer):
    return nyop_sql.connect(shop.url, buyer.token)


@pytest.fixture
def run(shop, buyer, monkeypatch, capsys):
    """A command with `--shop`, in this process."""
    monkeypatch.setenv("NYOP_TOKEN", buyer.token)

    def run(*arguments):
        capsys.readouterr()
        build_app()([*map(str, arguments), "--shop", shop.url], standalone_mode=False)
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in arguments else printed

    return run


def test_a_purchase_lands_in_the_buyers_own_duckdb(client, con):
    order = client.market("prices").quote(500, scope={"ticker": {"A", "B"}}).buy()
    order.relation(con).create("mine")
    got = records(con.sql("FROM mine ORDER BY ticker, year"))
    assert got == [row for row in price_rows() if row["ticker"] in "AB"]
    assert (len(order.df()), order.pl().height) == (50, 50)
    assert client.account().balance == 1000 - order.charged == Decimal("929.28")
    assert [one.id for one in client.orders()] == [order.id]


@pytest.mark.slow
def test_a_shops_problems_are_our_errors(shop, client):
    market = client.market("prices")
    with pytest.raises(NoOfferError) as refusal:
        market.quote(1)
    assert market.quote(refusal.value.least_bid)
    quote = market.quote(50)
    for call, said in [
        (lambda: market.quote(50, where="year = 2000"), "takes no SQL"),
        (lambda: market.quote(50, scope={"year": date(2020, 1, 1)}), "takes numbers"),
        (lambda: client.market("other").quote(50), "no market 'other'"),
        (lambda: quote.buy("missing/out.csv"), "doesn't exist"),
        (lambda: quote.buy("out.txt"), "in that format"),
        (lambda: nyop_sql.connect(shop.url, "nyop_buy_0").orders(), "doesn't know that token"),
        (lambda: nyop_sql.connect("file:///tmp"), "address is like"),
    ]:
        with pytest.raises(InputError, match=said):
            call()
    shop.market(ask=200)
    with pytest.raises(ShopError) as stale:
        quote.buy()
    assert (stale.value.status, stale.value.code) == (409, "stale_quote")
    assert client.account().balance == 1000
    with pytest.raises(ShopError, match="Can't reach the shop"):
        nyop_sql.connect(f"http://127.0.0.1:{free_port()}").markets()


@pytest.mark.slow
def test_a_download_that_breaks_off_resumes_and_a_damaged_one_is_refused(shop, buyer, client):
    shop.stock(price_rows(years=range(5000)))
    order = client.market("prices").quote(100).buy("whole.csv")
    size, relay = order.file.stat().st_size, Relay(int(shop.url.rpartition(":")[2]))
    relay.limit = size // 6
    nyop_sql.connect(f"http://127.0.0.1:{relay.port}", buyer.token).order(1).download("cut.csv")
    relay.close()
    assert Path("cut.csv").read_bytes() == order.file.read_bytes()
    assert size < relay.received < 1.5 * size
    assert nyop_sql.verify("cut.csv")
    (served,) = (shop.folder / ".nyop" / "downloads").rglob("order-1.csv")
    served.write_bytes(served.read_bytes().replace(b"1", b"2"))
    with pytest.raises(ShopError, match="doesn't match its contract"):
        order.download("damaged.csv")
    assert not list(Path().glob("*damaged*"))


@pytest.mark.slow
def test_the_client_waits_out_a_latency(shop, client):
    shop.market(criteria='latency = { worst = "2s", best = "1s" }')
    assert nyop_sql.verify(client.market("prices").quote(100).buy("late.csv").file)


@pytest.mark.slow
def test_the_buyers_commands(shop, run):
    assert "Share prices" in run("markets")
    assert "ticker" in run("markets", "prices")
    scope = "--scope", "ticker=A,O'D", "--scope", "year=2020.."
    assert run("quote", "--market", "prices", "--bid", 20, *scope, "--json")["records"] == 10
    assert "acme" in run("compare", "--bid", 50, "--prefer", "columns=3,completeness=1")
    assert run("curve", "--json", "-o", "curve.svg")[-1]["bid"] == "100.00"
    buying = "buy", "--bid", 40, "-o", "a.csv", "--idempotency-key", "one", "--json"
    assert [run(*buying)["new"] for _ in range(2)] == [True, False]
    assert run("upgrade", "order-1", "--bid", 100, "--dry-run", "--json")["charged"] == "60.00"
    upgrading = "upgrade", "order-1", "--bid", 100, "-o", "b.xlsx", "--idempotency-key", "two"
    assert [run(*upgrading, "--json")["order"] for _ in range(2)] == ["order-2"] * 2
    shop.stock(price_rows(years=range(2000, 2050)))
    assert "would pay 50.00 USD" in run("deliver", "order-1", "--refresh", "--dry-run")
    assert "Charged 50.00" in run("deliver", "order-1", "--refresh", "--changes", "-o", "c.csv")
    assert len(Path("c.csv").read_text().splitlines()) == 101
    assert "Nothing more" in run("deliver", "order-3", "-o", "d.parquet")
    assert all(map(nyop_sql.verify, ["a.csv", "b.xlsx", "c.csv", "d.parquet"]))
    assert len(run("orders", "-o", "orders.csv", "--json")) == 3
    assert len(Path("orders.csv").read_text().splitlines()) == 4
    assert "buyer-1 has 850.00 USD" in run("account")
    shop.buyers.refund("order-3", 5, None, "")
    assert "5.00 was refunded. Nothing more" in run("deliver", "order-3", "-o", "d.parquet")
    run("account", "--profile", "shop.share")
    assert json.loads(Path("shop.share").read_text())["bearerToken"].startswith("nyop_read_")
    for extra in (["--where", "year = 1"], ["--now", "2030-01-01"], ["--example", "weather"]):
        with pytest.raises(InputError, match=r"[Ss]hop"):
            run("quote", "--bid", 50, *extra)


@pytest.mark.slow
def test_a_pruned_order_is_gone_but_stays_on_the_statement(shop, buyer):
    order = buyer.buy(50)
    cli("prune", "--market", shop.folder / "prices.toml", "--older-than", "0s")
    buyer.get("/orders/order-1/file", 410)
    buyer.follow(order, 410, refresh=True)
    assert (len(buyer.get("/orders").json()), buyer.balance) == (1, "950.00")


@pytest.mark.slow
def test_the_example_runs_at_once_and_says_how_to_sign_in(tmp_path):
    log = tmp_path / "log"
    with serve_command("--example", "weather-market", "--port", 0, log=log) as (process, url):
        assert f"Sign in at {url}/sign-in" in process.stdout.readline()
        token = process.stdout.readline().strip()
        process.stdout.readline()
        assert process.stdout.readline().split() == ["export", f"NYOP_TOKEN={token}"]
        cli(*process.stdout.readline().split()[1:], env={"NYOP_TOKEN": token})
        assert nyop_sql.verify("weather.csv")
        taken = cli("serve", "--example", "weather", "--port", url.rpartition(":")[2], status=1)
        assert "Use another --host or --port" in taken.stderr
        process.terminate()
        process.wait(30)
    assert "the paper's rules are in force for A, B" in log.read_text()
    assert token not in log.read_text()
    assert "Traceback" not in log.read_text()
    assert "no market file" in cli("serve", status=2).stderr
