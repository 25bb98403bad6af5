import json
import logging
import signal
import sys
from types import SimpleNamespace

import pytest

from nyop_sql.cli import main


@pytest.fixture
def run(shop, monkeypatch, capsys):
    """The command's own entry point, in this process: starting one takes longer than a sale."""
    monkeypatch.chdir(shop.folder)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def command(*arguments, status=0):
        monkeypatch.setattr(logging.getLogger("nyop_sql"), "handlers", [])
        monkeypatch.setattr(sys, "argv", ["nyop-sql", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        stdout, stderr = capsys.readouterr()
        assert ended.value.code == status, stderr
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    return command


@pytest.mark.slow
def test_a_sellers_day_in_the_terminal(shop, run):
    quoted = json.loads(run("quote", "--bid", 500, "--json").stdout)
    sale = ("buy", "--buyer", "buyer-1", "-o", "first.csv", "--json", "--bid")
    run(*sale, 1, status=3)
    bought = json.loads(run(*sale, 500).stdout)
    assert bought.items() >= {k: v for k, v in quoted.items() if k != "now"}.items()
    assert "Charged 300.00 USD" in run("upgrade", "1", "--bid", 800, "-o", "up.csv").stdout
    run("deliver", bought["order"], "-o", "again.csv")
    assert shop.out("again.csv").read_bytes() == shop.out("first.csv").read_bytes()
    run("deliver", bought["order"], "--refresh", "-o", "fresh.csv")
    listed = json.loads(run("orders", "--json").stdout)
    assert [order["charged"] for order in listed] == ["500.00", "300.00"]
    report = json.loads(run("report", "-o", "report.html", "--json").stdout)
    assert (report["revenue"]["total"], report["bids"]["count"]) == ("800.00", 2)
    assert "800.00" in shop.out("report.html").read_text()
    assert json.loads(run("check", "--strict", "--json", status=1).stdout)

    assert json.loads(run("verify", "up.csv", "--json").stdout)["ok"]
    assert "failed" in run("verify", "up.csv", "first.csv.contract.yaml", status=1).stdout

    (shop.state / "secret").unlink()
    assert "rekey" in run("query", "--bid", 500, status=2).stderr
    assert "--yes" in run("rekey", status=2).stderr
    assert "new secret" in run("rekey", "--yes").stderr


def test_a_file_can_be_sold_without_a_market_file(shop, run):
    shop.out("nyop.toml").unlink()
    data = ("data.csv", "--ask", 500, "--key", "id")
    run("buy", *data, "--bid", 200, "--buyer", "buyer-1", "-o", "first.csv")
    assert "a source" in run("deliver", "1", "-o", "data.csv", status=2).stderr
    assert "Name its data" in run("upgrade", "1", "--bid", 500, "-o", "up.csv", status=2).stderr
    run("upgrade", "1", *data, "--bid", 500, "-o", "up.csv")
    assert "2 orders, charged 500.00 USD" in run("orders").stdout


def test_ingest_prints_its_counts(shop, run):
    shop.price(provider='key = "id"\ningest = true')
    assert json.loads(run("ingest", "--json").stdout)["acme"]["new"] == 200
