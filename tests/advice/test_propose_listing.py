"""What the shop shows of a market from `init`, and the name that its orders are tied to."""

import re
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from driving import run

from nyop_sql import Market
from nyop_sql.advice.proposal.market import propose_markets
from nyop_sql.errors import InputError


def write(name, header, hours=24, count=12):
    last = datetime.now(UTC).replace(hour=0, minute=0) - timedelta(days=1)
    times = (last - timedelta(hours=hours * n) for n in range(count))
    rows = (f"{site},{t:%Y-%m-%d %H:%M},{t.day}.5,{t.hour}.25" for t in times for site in "NS")
    Path(name).write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")


def providers():
    return list(tomllib.loads(Path("nyop.toml").read_text())["providers"])


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("name", "header", "hours", "shown"),
    [
        ("prices.csv", "ticker,day,low,high", 24, "Daily prices by ticker, sold by Prices Data"),
        (
            "TSO_gridLoad-2025 (final).csv",
            "ZoneID,time,low,high",
            1,
            "Hourly TSO grid load by zone, sold by TSO Grid Data",
        ),
        (
            "export.csv",
            "Site,Date,MinTemp,rain_mm",
            168,
            "Weekly min temp and rain mm by site, sold by Data Shop",
        ),
        ("Flüsse.csv", "Pegel,Zeit,a,b", 5, "Flüsse by pegel, sold by Flüsse Data"),
    ],
)
def test_the_title_and_the_seller_come_from_the_data(name, header, hours, shown):
    write(name, header, hours)
    (proposal,) = propose_markets([name], Path("nyop.toml"))
    assert proposal.shown == shown


def test_the_shops_lines_work_once_they_are_switched_on():
    write("tides.csv", 'port,day,"low ""m""",high')
    run("init", "tides.csv", "--provider", 'Acme "A.B" Ltd')
    file = Path("nyop.toml")
    assert (
        not {"sample", "scopes"}
        & tomllib.loads(file.read_text())["providers"][providers()[0]].keys()
    )
    text = re.sub(
        r'(?m)^# (description|terms|sample|scopes|.*(?= = ""$)) =', r"\1 =", file.read_text()
    )
    file.write_text(text)
    provider = tomllib.loads(text)["providers"]['Acme "A.B" Ltd']
    assert (provider["sample"], provider["scopes"]) == (1, ["port"])
    assert list(provider["describe"]) == ["port", "day", 'low "m"', "high"]
    with Market.load() as market:
        assert len(market.buy(1000, "buyer-1", where="port = 'N'").relation()) == 12


@pytest.mark.parametrize("since", ["kept", "broken", "deleted"])
@pytest.mark.slow
def test_a_market_keeps_its_provider_so_that_its_orders_go_on(since):
    write("tides.csv", "port,day,low,high")
    run("init", "tides.csv", "--no-feed", "--provider", "me")
    run("buy", "--buyer", "buyer-1", "--bid", 400, "-o", "first.csv")
    file = Path("nyop.toml")
    if since == "deleted":
        file.unlink()
    elif since == "broken":
        file.write_text(f"{file.read_text()}\nask = = 1")
    run("init", "tides.csv", "--no-feed", "--force")
    assert providers() == ["me"]
    run("upgrade", "order-1", "--bid", 1000, "-o", "all.csv")
    assert len(Path("all.csv").read_text().splitlines()) == 25


@pytest.mark.slow
def test_editions_keep_the_name_before_any_sale():
    write("tides.csv", "port,day,low,high", count=60)
    run("init", "tides.csv", "--provider", "Acme & Co.")
    run("ingest")
    Path("nyop.toml").unlink()
    run("init", "tides.csv")
    assert providers() == ["Acme & Co."]
    run("init", "tides.csv", "--market", "other.toml")
    assert '[providers."Tides Data"]' in Path("other.toml").read_text()


def test_of_several_providers_the_one_with_the_data_is_kept_and_a_new_name_is_warned_of():
    write("tides.csv", "port,day,low,high")
    entries = (f'[providers.{n}]\nask = 1\ntables.t.path = "{n}.csv"\n' for n in ("winds", "tides"))
    Path("nyop.toml").write_text("".join(entries))
    assert "was called" not in run("init", "tides.csv", "--force").stderr
    assert providers() == ["tides"]
    assert "was called 'tides'" in run("init", "tides.csv", "--force", "--provider", "Acme").stderr
    assert providers() == ["Acme"]


@pytest.mark.parametrize("name", [" ", "a\nb"])
def test_a_name_that_cannot_be_shown_is_refused(name):
    with pytest.raises(InputError, match="--provider"):
        propose_markets(["tides.csv"], Path("nyop.toml"), provider=name)
