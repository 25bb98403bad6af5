"""Depth, against counts that are taken from the rows in Python."""

import itertools
import math
import random
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import duckdb
import pyarrow
import pyarrow.parquet
import pytest
from driving import SECRET, market_of, quote_at, records, run
from shop_server import Seller

import nyop_sql
from nyop_sql import InputError, Market, NoOfferError
from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Outcome
from nyop_sql.providers import time_steps

TODAY = date(2024, 6, 30)
SERIES = {"key": ["ticker", "day"], "last_updated": "day", "volatility": "24d", "rules": "safe"}
BUYERS = """
[[segments]]
count = 10
value = 2000
[[segments]]
count = 100
value = 200
enough = { depth = 0.4 }
"""
THREE = {"timeliness": 10, "columns": 4, "depth": 10}


def day(age):
    return TODAY - timedelta(days=age)


def table_of(keys, salt=0):
    """A row for each (ticker, age in days)."""
    return pyarrow.table(
        {
            "ticker": [f"T{ticker}" for ticker, _ in keys],
            "day": [None if age is None else day(age) for _, age in keys],
            **{c: [salt + t * 7 + (age or 0) + n for t, age in keys] for n, c in enumerate("abcd")},
        }
    )


def panel(tickers, ages):
    return list(itertools.product(range(tickers), ages))


def ragged(seed):
    """Tickers that start and end on different days, with holes, and some crowded days."""
    pick = random.Random(seed)
    keys = set()
    for ticker in range(5):
        first = pick.choice([0, 0, 1, 12])
        keys |= {(ticker, age) for age in range(first, pick.randint(14, 60)) if pick.random() < 0.8}
    return sorted(keys | set(panel(9, pick.sample(range(40), 2))))


def series(con, keys, criteria=THREE, **options):
    return market_of(con, table_of(keys), criteria, now=TODAY, **{**SERIES, **options})


def ages(delivered):
    return Counter((TODAY - row["day"]).days for row in records(delivered))


def write(keys):
    pyarrow.parquet.write_table(table_of(keys), "prices.parquet")


def market_file(keys, criteria="timeliness = 10\ncolumns = 4\ndepth = 10"):
    write(keys)
    Path("nyop.toml").write_text(
        '[providers.p]\nask = 1000\nrules = "safe"\ncharge = "value"\nkey = ["ticker", "day"]\n'
        'last_updated = "day"\nvolatility = "24d"\n'
        f'[providers.p.tables.t]\npath = "prices.parquet"\n[providers.p.criteria]\n{criteria}\n'
    )


def order(*arguments, age=0):
    """An order as the command gives it, and the ages of its rows."""
    made = run(*arguments, "--now", day(age), "-o", "out.parquet", "--json")
    run("verify", "out.parquet")
    return made, ages(pyarrow.parquet.read_table("out.parquet"))


def buy(bid, levels, age=0):
    least = ",".join(f"{name}=level:{level}" for name, level in levels.items())
    return order("buy", "--bid", bid, "--min", least, "--buyer", "b", age=age)


def test_a_level_buys_whole_days_up_to_the_delay_and_costs_their_share(con):
    market = series(con, panel(20, range(250)))
    newest = quote_at(market, {"timeliness": 10, "columns": 10, "depth": 1})
    assert ages(newest) == {0: 20, 1: 20, 2: 20}
    assert newest.value == Decimal("588.34")
    assert newest.terms["depth"].meaning == "the newest 3 of 250 dates, from 2024-06-28"
    delayed = quote_at(market, {"timeliness": 5, "columns": 10, "depth": 5})
    assert ages(delayed) == dict.fromkeys(range(18, 18 + 63), 20)
    assert delayed.terms["depth"].facts == {
        "kept": 1260,
        "of": 4640,
        "steps": 63,
        "start": "2024-04-11T00:00:00+00:00",
    }
    assert newest.to_dict(counts=False)["rows"] == 60


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_delay_or_scope_beats_the_guarantee(con, monkeypatch, seed):
    monkeypatch.setattr(time_steps, "MOST_RANGES", 5 if seed % 2 == 0 else 4096)
    keys = ragged(seed)
    market = series(con, keys, {"timeliness": 1, "depth": 3}, scope_discount=1)
    for tickers in (range(9), [seed % 5, 7]):
        where = f"ticker IN {tuple(f'T{ticker}' for ticker in tickers)}"
        sizes = Counter(age for ticker, age in keys if ticker in tickers)
        levels = market.levels(where=where)["p"]["depth"]
        for level, timeliness in itertools.product(levels, (10, 8, 0)):
            delay = math.ceil(24 * (1 - Fraction(timeliness, 10) ** 2))
            released = sorted(age for age in sizes if age >= delay)
            if not released:
                continue
            wanted = {"timeliness": timeliness, "depth": level["level"]}
            quote = quote_at(market, wanted, where=where)
            got = ages(quote)
            assert got == {age: sizes[age] for age in released[: len(got)]}
            assert quote.rows == quote.terms["depth"].facts["kept"] == got.total() > 0
            paid = Fraction(quote.terms["depth"].price) * len(keys) / 750
            assert got.total() <= paid
            if not delay:
                assert paid - got.total() < 0.1
                assert got.total() >= Fraction(level["level"], 10) ** 2 * sizes.total()
            for following in released[len(got) : len(got) + 1]:
                assert got.total() + sizes[following] > paid


@pytest.mark.slow
def test_a_shops_quote_for_a_scope_tells_neither_its_values_nor_its_times(tmp_path):
    together, apart = panel(2, range(0, 60, 2)), [(age % 2, age) for age in range(60)]
    options = 'key = ["ticker", "day"]\nlast_updated = "day"\nvolatility = "24d"'
    offers, wanted = [], {"scope": {"ticker": ["T0", "T1"]}}
    for salt, scope in enumerate((together, apart)):
        sizes = Counter(age for _, age in scope)
        others = [(2 + n, age) for age in range(60) for n in range(5 - sizes[age])]
        seller = Seller(tmp_path / str(salt)).stock(table_of(scope + others, salt).to_pylist())
        seller.market(
            ask=1000, top=f'now = "{TODAY}"', keys=options, criteria="timeliness = 1\ndepth = 1"
        )
        with seller.serving():
            buyer = seller.buyer()
            quotes = [buyer.quote(bid, **wanted) for bid in (40, 150, 300)]
            rows = buyer.rows(buyer.order(quotes[1]))
            page = buyer.http.get(f"{seller.url}/markets/prices").text
        offers.append([{**quote, "quote": "", "expires": ""} for quote in quotes])
        paid = float(quotes[1]["terms"]["depth"]["price"]) / (500 * math.sqrt(0.2)) * 60
        assert paid - 2 < len(rows) <= paid
        assert "How far back the data goes" in page
    assert offers[0] == offers[1]
    assert "start" not in offers[0][0]["terms"]["depth"]


def test_rows_are_drawn_from_the_history_that_depth_keeps(con):
    market = series(con, panel(10, range(100)), {"depth": 1, "rows": 1})
    got = ages(quote_at(market, {"depth": 5, "rows": 3}))
    assert (got.total(), max(got) < 25) == (90, True)


def test_rows_without_a_time_come_only_with_the_whole_history(con):
    market = series(con, [*panel(1, range(4)), (1, None)], {"depth": 1, "columns": 1})
    assert quote_at(market, {"depth": 9, "columns": 5}).rows == 4
    assert quote_at(market, {"depth": 10, "columns": 5}).rows == 5


def test_a_history_whose_newest_rows_are_blank_is_not_sold(con):
    table = con.sql(
        "SELECT 'T' AS ticker, DATE '2024-06-30' - i::INT AS day, if(i > 150, i, NULL) AS a "
        "FROM range(10000) r(i)"
    )
    market = market_of(con, table, ["depth"], now=TODAY, **SERIES)
    with pytest.raises(NoOfferError, match=r"not one value is true.*40\.00"):
        market.quote(10)


@pytest.mark.parametrize(
    ("least", "bid", "days"), [("90d", 360, 90), ("91 days", 492, 123), ("25%", 252, 63)]
)
def test_minimums(con, least, bid, days):
    market = series(con, panel(2, range(250)), ["depth"])
    assert len(ages(market.quote(bid, min={"depth": least}))) == days
    with pytest.raises(NoOfferError, match=f"{bid}.00"):
        market.quote(bid - 1, min={"depth": least})
    assert market.quote(1000, min={"depth": "250d"}).rows == 500
    with pytest.raises(NoOfferError, match="no bid reaches the minimum depth=251d"):
        market.quote(1000, min={"depth": "251d"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": "ticker"}, "its time column in key. Add 'day'"),
        ({"last_updated": None}, "a time column. Name it in last_updated"),
        ({"protect": ["ticker"]}, "its time column in protect. Add 'day'"),
        ({"ingest": True}, "Use checks = true in place of ingest"),
    ],
)
def test_it_needs_the_time_in_the_key(con, options, message):
    with pytest.raises(InputError, match=message):
        series(con, panel(1, range(3)), ["depth"], **options)


def test_rivals_are_compared_by_the_length_of_their_histories(con):
    market = Market(con, secret=SECRET, now=TODAY)
    for name, keys in (("long", panel(1, range(100))), ("wide", panel(9, range(25)))):
        market.add_provider(name, {"t": table_of(keys)}, 1000, criteria=["depth"], **SERIES)
    market.add_provider("flat", {"t": table_of(panel(3, [0]))}, 1000, key="ticker")
    scores = {name: entry["scores"]["depth"] for name, entry in market.score().items()}
    assert scores == {"long": 1, "wide": 0.25, "flat": 0}
    for name in ("long", "wide"):
        quote = market.quote(700, provider=name, prefer="depth", min="depth=level:4")
        assert len(ages(quote)) == (64 if name == "long" else 16)
    assert market.quote(1000, provider="flat").terms["depth"].meaning == "as it is"


@pytest.mark.slow
def test_a_refresh_extends_the_series_and_never_moves_its_start():
    market_file(panel(2, range(10, 110)))
    first, got = buy(601, {"timeliness": 10, "columns": 10, "depth": 2}, age=10)
    assert sorted(got) == [10, 11, 12, 13]
    write(panel(2, range(7, 900)))
    later, got = order("deliver", "order-1", "--refresh", age=7)
    assert got == dict.fromkeys(range(7, 14), 2)
    assert later["terms"]["depth"]["start"] == first["terms"]["depth"]["start"]
    assert later["charged"] == "257.15"  # 3 of 7 days are new.


@pytest.mark.slow
def test_an_upgrade_keeps_the_start_and_pays_for_the_history_that_it_makes():
    market_file(panel(2, range(100)))
    first, got = buy(171, {"timeliness": 0, "columns": 10, "depth": 1})
    assert sorted(got) == [24]
    refused = run(
        *("upgrade", "order-1", "--bid", 600, "--min", "timeliness=level:10", "--now", TODAY),
        "--dry-run",
        status=3,
    )
    assert "687.51" in refused.stderr
    later, got = order("upgrade", "order-1", "--bid", "687.51", "--min", "timeliness=level:10")
    assert (sorted(got), later["levels"]["depth"]) == (list(range(25)), 5)
    assert later["terms"]["depth"]["start"] == first["terms"]["depth"]["start"]
    _, got = order("upgrade", "order-2", "--bid", 800)
    assert sorted(got) == list(range(49))


@pytest.mark.slow
def test_a_better_service_needs_no_more_depth():
    market_file(panel(1, range(10, 110)), 'depth = 9\nsupport = { tiers = ["mail", "phone"] }')
    buy(9, {"depth": 1}, age=10)
    write(panel(1, range(110)))
    later, got = order("upgrade", "order-1", "--bid", 120, "--prefer", "support")
    assert (later["levels"], sorted(got)) == ({"depth": 1, "support": 9}, list(range(11)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_chain_of_upgrades_loses_a_row_or_beats_the_guarantee(seed):
    pick, keys = random.Random(seed), ragged(seed)
    market_file(keys, "timeliness = 1\ncolumns = 1\ndepth = 8")
    market = Market.load("nyop.toml")
    held = market.buy(pick.randint(90, 200), "b", prefer="depth", now=TODAY)
    paid, before = held.charged, set()
    while True:
        rows = records(held.relation())
        cells = {(row["ticker"], row["day"], name) for row in rows for name in list(row)[2:]}
        assert cells > before
        assert paid >= 900 * Fraction(len(cells), 4 * len(keys))
        if (least := held.to_dict()["next_bid"]) is None:
            break
        prefer = {name: pick.randint(1, 9) for name in THREE}
        try:
            held = market.upgrade(held.id, Decimal(least) + 90, prefer=prefer, now=TODAY)
        except NoOfferError as refusal:
            held = market.upgrade(held.id, refusal.least_bid, prefer=prefer, now=TODAY)
        paid, before = paid + held.charged, cells
    assert (paid, len(cells)) == (1000, 4 * len(keys))


@pytest.mark.slow
def test_a_contract_catches_a_file_with_another_history():
    market_file(panel(2, range(100)), "depth = 1")
    buy(40, {"depth": 2})
    assert "8 records in 4 time steps" in run("verify", "out.parquet").stdout
    for keys, found in ((panel(2, [0, 1, 2, 9]), "a row from 2024-06-21"), (panel(4, [0, 1]), "")):
        pyarrow.parquet.write_table(table_of(keys), "out.parquet")
        assert f"found {found or '8 records in 2'}" in run("verify", "out.parquet", status=1).stdout


def test_a_compiled_view_keeps_its_start_while_the_table_grows():
    behind = (TODAY - datetime.now(UTC).date()).days
    market_file(panel(2, range(behind + 2, behind + 102)), "depth = 1")
    run("compile", "--bid", 40, "-o", "view.sql")
    write([*panel(2, range(behind - 5, behind + 200)), (1, None)])
    with duckdb.connect() as con:
        con.execute(Path("view.sql").read_text())
        assert ages(con.table("product")) == dict.fromkeys(range(behind, behind + 6), 2)


def test_check_counts_depth_in_the_guarantee():
    market_file(panel(2, range(100)))
    assert "all 800 values cost at least 583.33 USD" in (said := run("check").stdout)
    assert "guarded only by the price of depth" in said
    market_file(panel(2, range(100)), f"depth = {{ prices = {[1] * 9 + [1000]} }}")
    assert "depth breaks the ladder rule: level 9" in run("check", status=2).stderr


@pytest.mark.slow
def test_tuned_prices_keep_the_ladder_rule_and_bids_are_replayed():
    market_file(panel(2, range(30)), "columns = 1\ndepth = 2")
    Path("buyers.toml").write_text(BUYERS)
    made, _ = buy(400, {"depth": 5})
    assert made["charged"] in run("report").stdout.partition("As today")[2].splitlines()[0]
    run("tune", "--write")
    depth = Market.load("nyop.toml").levels()["p"]["depth"]
    rates = [
        Fraction(level["price"]) / math.ceil(Fraction(level["level"], 10) ** 2 * 30)
        for level in depth
    ]
    assert "prices = [" in Path("nyop.toml").read_text()
    assert all(lower + Fraction(1, 100) >= higher for lower, higher in itertools.pairwise(rates))


def test_the_widget_has_a_slider_for_it(con):
    widget = series(con, panel(2, range(100)), ["depth", "columns"]).widget(505)
    widget.weights["columns"].value = 0
    assert len(ages(widget.quote)) == 64


class Decimals(nyop_sql.Criterion):
    """A seller's own, under the name that is now built in."""

    name = "depth"

    def outcome(self, draft, target):
        return Outcome("some bits", {"start": [1], "steps": "few"})

    def lower(self, draft, target):
        return draft.keep_columns("shallow", ["a"])


@pytest.mark.slow
def test_a_sellers_own_depth_wins_and_its_orders_are_never_taken_for_ours(monkeypatch):
    built_in = dict(registry._CRITERIA)
    monkeypatch.setattr(registry, "_CRITERIA", dict(built_in))
    nyop_sql.register_criterion(Decimals())
    market_file(panel(1, range(1, 50)), "depth = 1")
    assert len(buy(250, {"depth": 5}, age=1)[1]) == 49
    assert "no price is guaranteed" in run("check").stdout
    write(panel(1, range(50)))
    made, got = order("deliver", "order-1", "--refresh")
    assert (made["columns"], len(got)) == (["ticker", "day", "a"], 50)
    monkeypatch.setattr(registry, "_CRITERIA", built_in)
    run("deliver", "order-2", "-o", "again.parquet")
    run("verify", "again.parquet")
    for command, reason in (
        (("deliver", "order-2", "--refresh"), "depth is not registered"),
        (("upgrade", "order-2", "--bid", 900), "no longer offers its depth"),
    ):
        assert reason in run(*command, "--dry-run", status=2).stderr
