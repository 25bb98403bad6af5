"""Each count of an offer is the delivered file's, or is marked as a bound and holds as one."""

import math
import random
import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction

import pyarrow
import pyarrow.parquet
import pytest
from shop_server import Seller

import nyop_sql
from nyop_sql import Market, NoOfferError
from nyop_sql.results.quote import Quote
from nyop_sql.service.actors import VISITOR
from nyop_sql.service.quoting import Quoting

VALUES = list("abcd")
TICKERS = list("ABCDE")


class RandomMarket:
    """No two values are alike, so a file shows which of its cells are true."""

    def __init__(self, seed, shop):
        self.draw = draw = random.Random(seed)
        self.name, self.is_safe = f"m{seed}", seed % 2 == 1
        is_series, self.has_feed = seed % 3 != 2, seed % 4 == 3
        self.key = ["ticker", "day"] if is_series else ["ticker", "site"]
        today, gaps = datetime.now(UTC).date(), draw.choice([0, 0.1, 0.6])
        self.rows = [
            {"ticker": ticker, "site": site, "day": today - timedelta(days=age)}
            for ticker in TICKERS
            for site in range(1 if is_series else 4)
            for age in draw.sample(range(1, 40), draw.randint(4, 25) if is_series else 2)
        ]
        for number, row in enumerate(self.rows):
            row |= {n: None if draw.random() < gaps else f"{n}{number}" for n in VALUES}
        file = shop.folder / f"{self.name}.parquet"
        pyarrow.parquet.write_table(pyarrow.Table.from_pylist(self.rows), file)
        names = ["timeliness", "rows", "columns", "completeness", "accuracy"] + [
            "depth"
        ] * is_series
        criteria = draw.sample(names, draw.randint(2, 4))
        (shop.folder / f"{self.name}.toml").write_text(f"""
            [providers.acme]
            ask = 100
            rules = "{"safe" if self.is_safe else "paper"}"
            key = {self.key}
            last_updated = "day"
            volatility = "20d"
            {'feed = { ask = 30, period = "30d" }' * self.has_feed}
            tables.data = {{ path = "{file.name}", exclude = {["site"] * is_series} }}
            criteria = {{ {", ".join(f"{name} = {draw.randint(1, 4)}" for name in criteria)} }}
        """)

    def wishes(self):
        draw, wishes = self.draw, {}
        if draw.random() < 0.6:
            wishes["scope"] = {"ticker": draw.sample(TICKERS, draw.randint(1, 3))}
        if draw.random() < 0.4:
            wishes["only"] = draw.sample(VALUES, draw.randint(1, 3))
        return wishes

    def source(self, offer):
        """The seller's rows in the offer's scope, by key and time."""
        tickers = re.findall(r"'(\w)'", offer["scope"]) if offer["scope"] else TICKERS
        return {self.named(row): row for row in self.rows if row["ticker"] in tickers}

    def named(self, row):
        return tuple(row[name] for name in [*self.key, "day"])


class Delivered:
    def __init__(self, market, offer, file):
        table, source = pyarrow.parquet.read_table(file), market.source(offer)
        self.columns, self.rows = table.column_names, table.to_pylist()
        values = [name for name in self.columns if name in VALUES]
        pairs = [(row[n], source[market.named(row)][n]) for row in self.rows for n in values]
        self.cells, self.nulls = len(pairs), sum(got is None for got, _ in pairs)
        self.filled_at_source = sum(true is not None for _, true in pairs)
        self.true = sum(got is not None and got == true for got, true in pairs)
        self.days = sorted({row["day"] for row in self.rows})
        self.records = len({name[:-1] for name in source})


def day_of(time):
    return date.fromisoformat(time[:10])


def check(offer, file):
    preview, rows = offer["preview"], len(file.rows)
    assert offer["columns"] == file.columns
    assert offer["records"] == file.records
    assert offer["rows"] in (None, rows)
    assert offer["nulls"] in (None, file.nulls)
    assert offer["true_values"] in (None, file.true)
    assert preview["most_rows"] is None or rows <= preview["most_rows"]
    assert preview["gaps"] in (None, file.nulls / file.cells)
    if preview["is_period_exact"]:
        assert [day_of(preview["from"]), day_of(preview["to"])] == [file.days[0], file.days[-1]]
        assert offer["newest"] == preview["to"]
    elif preview["from"]:
        assert day_of(preview["from"]) <= file.days[0] <= file.days[-1] <= day_of(preview["to"])
    if rows < file.records and not {"depth", "timeliness"} & offer["terms"].keys():
        assert preview["is_random_sample"]
    if any("every value is NULL" in text for text in offer["warnings"]):
        assert file.nulls == file.cells
    for name, term in offer["terms"].items():
        check_term(name, term["meaning"], offer, file)


def check_term(name, meaning, offer, file):
    """The words are read as a buyer would, without the offer's own figures."""
    is_bound, is_rough = name in offer["preview"]["bounds"], name in offer["preview"]["estimates"]
    if meaning.endswith("of the best on offer") or meaning.startswith("at least the history"):
        return  # No count is stated.
    assert is_bound == ("up to" in meaning)
    assert is_rough == meaning.startswith("about") or name == "depth"
    filled = file.cells - file.nulls
    counts = {"record": len(file.rows), "date": len(file.days), "value": filled}
    counts |= {"column": len(set(file.columns) & set(VALUES))}
    counts |= {"value": file.true} if name == "accuracy" else {}
    for stated, noun in re.findall(r"(?:(\d+) of|all) \d+ (\w+?)s?\b", meaning):
        stated = int(stated or re.search(r"\d+", meaning)[0])
        if is_rough:
            assert abs(counts[noun] - stated) <= 3 * math.sqrt(stated), meaning
        else:
            assert counts[noun] <= stated if is_bound else counts[noun] == stated, meaning
    if share := re.search(r"([\d.]+)% of the values", meaning):
        assert is_bound or is_rough
        stated = Fraction(share[1]) / 100 * file.filled_at_source
        assert (filled if name == "completeness" else file.true) <= stated + is_rough * 3
    if delay := re.search(r"at least (\d+) d", meaning):
        assert (day_of(offer["now"]) - file.days[-1]).days >= int(delay[1])


def local_offers(market, shop, bid, wishes, file, buyer):
    local = Market.load(shop.folder / f"{market.name}.toml")
    quote = local.quote(bid, **wishes)
    order = local.buy(bid, "buyer-2", file, separate=True, **wishes)
    yield [quote.to_dict(), quote.to_dict(counts=False), order.to_dict()]


def shop_offers(market, shop, bid, wishes, file, buyer):
    listed, visitor = buyer.market(market.name), nyop_sql.connect(shop.url).market(market.name)
    quote = listed.quote(bid, separate=True, **wishes)
    order = quote.buy(file)
    yield [one.to_dict() for one in (quote, visitor.quote(bid, **wishes), order)]
    quote = order.quote_upgrade(bid + market.draw.choice([10, 40]), **market.wishes())
    yield [quote.to_dict(), quote.buy(file).to_dict()]


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with Seller(tmp_path_factory.mktemp("shop")).serving() as shop:
        yield shop


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_every_stated_count_holds_in_the_delivered_file(seed, live, tmp_path, monkeypatch):
    monkeypatch.delenv("NYOP_TOKEN", raising=False)
    market, file, checked = RandomMarket(seed, live), tmp_path / "out.parquet", 0
    buyer = nyop_sql.connect(live.url, live.buyers.add(f"buyer-{seed + 10}", 10_000)["token"])
    for ask in (local_offers, shop_offers, shop_offers, shop_offers):
        bid = market.draw.choice([6, 15, 30, 45, 70, 85][3 * (ask is local_offers) :])
        with suppress(NoOfferError):
            for offers in ask(market, live, bid, market.wishes(), file, buyer):
                for offer in offers:
                    check(offer, Delivered(market, offer, file))
                    checked += 1
    assert checked


def test_an_offer_without_counts_says_when_it_has_no_value():
    market = Market.example("weather-market")
    auction = Quoting(market._context).public_prices(VISITOR.request(market._context, {}, bid=40))
    offer = Quote(auction, auction.best(4000)).to_dict()
    assert market.quote(40).true_values == 0
    assert offer["terms"]["completeness"]["meaning"].startswith("up to ")
    assert offer["warnings"] == ["At this bid every value is NULL. Bid more to get some."]
