"""What `check` says of a feed's rent, and of changing data without one, against real orders."""

import itertools
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest
import tomlkit
from driving import records

from nyop_sql import Market

TODAY = date(2024, 6, 30)
SERIES = {"key": ["ticker", "day"], "last_updated": "day", "volatility": "24d"}
OVERWRITTEN = {"key": "ticker", "last_updated": "day", "volatility": "10d"}
FEED = {"ask": 300, "period": "30d"}


@pytest.fixture(autouse=True)
def _no_wait_for_a_file_to_rest(monkeypatch):
    monkeypatch.setattr("nyop_sql.providers.editions.watching.SETTLE_SECONDS", 0)


def stock(ages, tickers=20):
    lines = (
        f"T{t},{TODAY - timedelta(age)},{t + age},{t * age},{t - age},{(t + age // 2) % 2 == 0}\n"
        for t, age in itertools.product(range(tickers), ages)
    )
    Path("data.csv").write_text("ticker,day,a,b,c,halted\n" + "".join(lines))


def priced(criteria, now=TODAY, **options):
    provider = {"ask": 1000, "rules": "safe", "min_charge": 10, "charge": "value", **options}
    provider |= {"tables": {"data": {"path": "data.csv"}}, "criteria": criteria}
    Path("nyop.toml").write_text(tomlkit.dumps({"now": str(now), "providers": {"p": provider}}))
    return Market.load()


def said(market):
    findings = market.check()
    return {one.kind: one for one in (*findings, *findings.remarks)}


def pasted(finding):
    document = tomlkit.parse(Path("nyop.toml").read_text()).unwrap()
    for entry in finding.facts["paste"]:
        table = document
        for name in entry["table"]:
            table = table[name]
        table.update(tomlkit.parse(entry["line"]).unwrap())
    Path("nyop.toml").write_text(tomlkit.dumps(document))
    return Market.load()


def test_the_least_rent_buys_the_newest_rows_in_full():
    stock(range(250))
    market = priced({"timeliness": 10, "columns": 4, "depth": 10}, feed=FEED, **SERIES)
    found = said(market)
    assert found["least_rent"].facts["least_rent"] == "176.50"
    assert not {"cheap_rent", "rare_editions", "feed"} & found.keys()
    least = {name: f"level:{level}" for name, level in found["least_rent"].facts["levels"].items()}
    quote = market.quote(589, min=least)
    assert round(quote.value * Decimal("0.3"), 2) == Decimal("176.50")
    assert (quote.newest.date(), quote.rows, len(quote.columns)) == (TODAY, 60, 6)


@pytest.mark.parametrize(
    ("options", "fix", "mended"),
    [
        (SERIES, "timeliness = { weight = 10 }", "151.80"),
        ({"key": ["ticker", "day"], "last_updated": "day"}, "min_charge = 333.34", "100.00"),
    ],
)
def test_depth_alone_leaves_the_rent_unguarded_until_the_fix_is_pasted(options, fix, mended):
    stock(range(250), tickers=2)
    found = said(priced({"depth": 10}, feed=FEED, **options))["cheap_rent"]
    assert "is 3.60 USD for 30 d, of the feed's 300.00 USD" in found.problem
    assert found.fix.startswith(fix)
    assert said(pasted(found))["least_rent"].facts["least_rent"] == mended


@pytest.mark.parametrize(("days", "is_rare"), [(100, False), (125, True)])
def test_editions_that_are_too_rare_for_the_rent(days, is_rare):
    stock(range(0, 10 * days, days), tickers=2)
    found = said(priced({"columns": 1}, feed=FEED, **SERIES))
    assert ("rare_editions" in found) == is_rare
    if is_rare:
        assert "the rent for that time is 1,250.00 USD" in found["rare_editions"].problem
        feed = {**FEED, "ask": found["rare_editions"].facts["highest_feed_ask"]}
        assert feed["ask"] == "240.00"
        assert "rare_editions" not in said(priced({"columns": 1}, feed=feed, **SERIES))


@pytest.mark.slow
def test_stepwise_upgrades_cost_what_is_said():
    stock(range(12), tickers=2)
    market = priced({"timeliness": 9, "columns": 1}, **OVERWRITTEN)
    found = said(market)["stepwise_upgrades"]
    order, paid, listed = None, 0, {}
    for level in market.levels()["p"]["timeliness"]:
        bid = Decimal(level["price"]) + 100
        least = {"timeliness": f"level:{level['level']}", "columns": 1}
        day = market.quote(bid, min=least).newest
        if day not in listed:
            listed[day] = bid
            order = market.upgrade(order.id, bid) if order else market.buy(bid, "b", min=least)
            assert {row["day"] for row in records(order.relation())} == {day.date()}
            paid += order.charged
    facts = {name: found.facts[name] for name in ("tables", "cost", "listed")}
    assert facts == {"tables": len(listed), "cost": str(paid), "listed": str(sum(listed.values()))}


def test_a_refresh_quote_tells_a_column_and_the_proposed_feed_ends_both_remarks():
    criteria = {"timeliness": 9, "columns": 1}
    stock(range(12))
    market = priced(criteria, **OVERWRITTEN)
    found = said(market)
    assert found["telling_quotes"].facts["columns"] == ["halted"]
    one = market.quote(1000, where="ticker = 'T1'")
    assert found["telling_quotes"].facts["cost"] == str(one.charged)
    assert found["stepwise_upgrades"].facts["cost"] == "1000.00"
    assert not any(found[kind].fix for kind in ("telling_quotes", "stepwise_upgrades", "feed"))
    line = tomlkit.parse(found["feed"].facts["line"]).unwrap()
    assert line == {"feed": {"ask": 2700, "period": "30d"}}
    with_feed = said(priced(criteria, **OVERWRITTEN, **line))
    assert not {"telling_quotes", "stepwise_upgrades", "feed"} & with_feed.keys()


@pytest.mark.parametrize("options", [SERIES, {**OVERWRITTEN, "history": True, "scopes": []}])
def test_neither_is_said_where_it_cant_be_done(options):
    stock(range(30), tickers=2)
    found = said(priced({"timeliness": 9, "columns": 1}, **options))
    assert "guarantee" in found
    assert not {"telling_quotes", "stepwise_upgrades", "feed"} & found.keys()
