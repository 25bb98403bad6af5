"""`only`, quotes without a bid, wider scopes, and the warnings before a charge."""

import io
import random
from decimal import Decimal
from types import SimpleNamespace

import pyarrow
import pytest
from driving import command, market_of, records
from shop_server import Seller, price_rows
from ticker_feed import VALUES, TickerFeed, at, cells_of, tickers

from nyop_sql import InputError, Market, NoOfferError
from nyop_sql.cli import output

THREE = {"columns": 4, "completeness": 4, "support": {"weight": 2, "tiers": ["a", "b"]}}


class Tickers(TickerFeed):
    """With `feed=""`, the same table without editions."""

    def publish(self, **options):
        return super().publish(**options) if self._options["feed"] else self.export()


def table(columns="abcd", rows=40, gaps=""):
    cells = {n: [None if n in gaps and i % 2 else f"{n}{i}" for i in range(rows)] for n in columns}
    return pyarrow.table({"id": range(rows), **cells})


def safe(criteria=THREE, data=None, **keys):
    return market_of(None, data or table(), criteria, key="id", **{"rules": "safe", **keys})


def with_rival(market, data, ask, **keys):
    return market.add_provider("rival", data, ask, key="id", criteria=THREE, rules="safe", **keys)


@pytest.mark.parametrize(
    ("rules", "only", "price"),
    [
        ("safe", "c", "700.00"),
        ("safe", "d,b", "800.00"),
        ("safe", "a,b,c,d", "1000.00"),
        ("paper", "c", "604.00"),
        ("paper", "d,b", "744.00"),
    ],
)
def test_only_costs_the_level_of_its_columns(rules, only, price):
    market = safe(rules=rules)
    quote = market.quote(only=only)
    assert (quote.bid, quote.charged, quote.share) == (Decimal(price), Decimal(price), 1)
    assert market.quote(5000, only=only).charged == Decimal(price)
    wanted = ["id", *sorted(only.split(","))]
    assert records(quote.relation()) == table().select(wanted).to_pylist()
    assert market.quote(450, only=only).columns == wanted


def test_only_is_exact_where_no_level_has_that_many_columns():
    market = safe(data=table("abcdefghijklmnopqrst"))
    quote = market.quote(only="r,s,t")
    assert (quote.columns, quote.terms["columns"].price) == (["id", "r", "s", "t"], 60)
    quote.create_view()
    assert market.con.table("product").columns == quote.columns


def test_only_works_where_columns_have_no_price():
    market = safe({"rows": 1})
    order = market.buy(250, "buyer-1", only="b")
    assert (order.columns, order.rows) == (["id", "b"], 10)
    assert "all of them cost the same" in order.warnings[0]
    assert market.deliver(order, refresh=True).unchanged
    wider = market.upgrade(order, 250, only="a")
    assert (wider.columns, wider.rows, wider.charged) == (["id", "a", "b"], 10, 0)


def test_a_provider_that_lacks_a_column_makes_no_offer():
    market = with_rival(safe(), table("abce"), 100)
    assert market.quote(500, columns="d").provider == "rival"
    found = market.compare(500, only="a,d")
    assert [quote.provider for quote in found] == ["p"]
    assert "doesn't have d" in found.public_refusals["rival"]
    with pytest.raises(InputError, match=r"p doesn't have e.*\nrival doesn't have d"):
        market.quote(only="d,e")
    with pytest.raises(InputError, match="names no column"):
        market.quote(only="")


def test_a_least_completeness_counts_only_the_named_columns():
    market = safe(data=table(gaps="cd"))
    assert market.quote(only="a", min="completeness=1").nulls == 0
    with pytest.raises(NoOfferError, match="no bid reaches"):
        market.quote(only="c", min="completeness=0.6")


def test_without_a_bid_the_minimums_get_their_least_bid():
    market = with_rival(safe(), table(rows=30), 700)
    quote = market.quote(min="completeness=0.5,support=tier:1")
    assert quote.provider == "rival"
    assert (
        market.buy(quote.bid, "buyer-1", min="completeness=0.5,support=tier:1").levels
        == quote.levels
    )
    with pytest.raises(NoOfferError):
        market.quote(quote.bid - Decimal("0.01"), min="completeness=0.5,support=tier:1")
    assert [one.bid for one in market.compare()] == [700, 1000]


@pytest.mark.slow
@pytest.mark.parametrize(
    "wishes", [{}, {"min": "completeness=0.5"}, {"only": "a"}, {"where": "id < 7"}]
)
def test_without_a_bid_nothing_depends_on_a_hidden_ask(wishes):
    def shown(ask):
        market = with_rival(safe(now="2024-01-01"), table(), ask, advertised=1200)
        return market.compare(**wishes).to_json()

    assert shown(100) == shown("333.33") == shown(1199)
    with pytest.raises(NoOfferError, match="shows no price") as refusal:
        safe(advertised=False).quote(**wishes)
    assert refusal.value.least_bid is None


def test_a_key_tells_orders_with_other_columns_apart():
    market = safe()
    first = market.buy(500, "buyer-1", only="a", idempotency_key="k")
    assert market.buy(500, "buyer-1", only="a", idempotency_key="k").id == first.id
    for other in ({"only": "b"}, {}):
        with pytest.raises(InputError, match="another request"):
            market.buy(500, "buyer-1", idempotency_key="k", **other)


def test_a_wider_scope_pays_for_a_refresh_under_the_papers_rules_too(tmp_path):
    feed = Tickers(tmp_path, days=10, tickers=4, feed="", criteria="rows = 1")
    (tmp_path / "nyop.toml").write_text(
        (tmp_path / "nyop.toml").read_text().replace("safe", "paper")
    )
    market = Market.load(tmp_path)
    order = market.buy(1000, "buyer-1", where=tickers(0))
    feed.grow(10)
    feed.export()
    wider = market.upgrade(order, 1000, where=tickers(1))
    assert (wider.rows, wider.charged) == (40, 500)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_no_selections_gather_cells_below_the_guarantee(seed, tmp_path):
    """Each order is the cheapest that adds a column or a ticker, or that has some levels."""
    draw = random.Random(seed)
    names = ["columns", *draw.sample(["rows", "completeness", "depth"], 2)][seed % 4 == 3 :]
    keys = 'key = ["ticker", "day"]\nlast_updated = "day"\nscope_discount = 1\ncharge = "value"'
    options = {"criteria": "\n".join(f"{name} = 1" for name in names), "keys": keys}
    feed = Tickers(tmp_path, days=20, tickers=4, **options | ({} if seed % 2 else {"feed": ""}))
    truth, held, order = feed.true_cells(), {}, None
    for _ in range(6):
        wishes = {"only": draw.sample(VALUES, draw.randint(1, 2)), "now": at(0)}
        wishes["where"] = tickers(*draw.sample(range(4), draw.randint(1, 2)))
        wishes["min"] = {n: f"level:{draw.choice([1, 5, 10])}" for n in names if n != "columns"}
        if order and draw.random() < 0.6:
            before, least = cells_of(order.latest().relation()), None
            with pytest.raises(NoOfferError) as refusal:
                feed.market.upgrade(order, 0, **wishes)
            if least := refusal.value.least_bid:
                order = feed.market.upgrade(order, least, **wishes)
                assert before.items() <= cells_of(order.relation()).items()
                assert set(wishes["only"]) <= set(order.columns)
        else:
            order = feed.market.buy(feed.market.quote(**wishes).bid, "buyer-1", **wishes)
        held |= cells_of(order.relation())
        assert held.items() <= truth.items()
        assert feed.paid() >= Decimal(1000) * len(held) / len(truth)


def test_a_feed_merges_and_updates_exactly_the_named_columns(tmp_path):
    feed = TickerFeed(tmp_path, days=30, tickers=4)
    rent = feed.market.quote(only="close", subscribe=True, now=at(0))
    first = feed.subscribe(rent.bid, only="close")
    assert (first.price, first.rent, first.charged) == (Decimal("875.00"), rent.bid, rent.charged)
    both = feed.subscribe(rent.bid, only="open")
    assert both.columns == ["ticker", "day", "open", "close"]
    assert feed.paid() == feed.market.quote(only="open,close", subscribe=True, now=at(0)).charged
    feed.advance(1)
    feed.renew()
    latest = both.latest()
    assert "preview" not in latest.to_dict()
    wanted = {cell: v for cell, v in feed.true_cells().items() if cell[2] in ("open", "close")}
    assert cells_of(latest.relation()) == wanted


def test_an_order_whose_only_column_is_gone_goes_on_by_naming_another(tmp_path):
    shop = Seller(tmp_path).stock(price_rows()).market()
    order = Market.load(tmp_path).buy(100, "buyer-1", only="x")
    shop.stock([{"w" if n == "x" else n: row[n] for n in row} for row in price_rows()])
    market = Market.load(tmp_path)
    with pytest.raises(InputError, match="no longer has x"):
        market.upgrade(order, 100)
    assert market.upgrade(order, 100, only="w").columns == ["ticker", "year", "w"]


@pytest.mark.slow
def test_a_quote_for_further_records_doesnt_tell_whether_they_have_values(tmp_path):
    blank = [r | dict.fromkeys("xyz") if r["ticker"] == "B" else r for r in price_rows()]
    with Seller(tmp_path).stock(blank).market().serving() as shop:
        buyer = shop.buyer()
        order = buyer.buy(100, scope={"ticker": ["A"]})
        quotes = [buyer.follow(order, bid=100, scope={"ticker": [name]}) for name in "BC"]
        own = ("scope", "quote", "expires", "now", "created")
        assert len({repr({n: one[n] for n in one if n not in own}) for one in quotes}) == 1
        assert "nothing was charged" in buyer.order(quotes[0], 422)["detail"]
        assert buyer.balance == "950.00"


@pytest.mark.parametrize(
    ("where", "unknown"),
    [
        ("id IN (1, 99, 1.0, -3)", {"id": ["99", "-3"]}),
        ("id = 1 OR 77 = id", {"id": ["77"]}),
        ("id NOT IN (99) AND id <> 98", {}),
        ("id IN (1, 2) AND id < 2", {}),
    ],
)
def test_the_values_that_no_record_has_are_named(where, unknown):
    offer = safe().quote(where=where).to_dict()
    assert offer["unknown_values"] == unknown
    assert len(offer["warnings"]) == len(unknown)


@pytest.mark.slow
def test_only_orders_that_cover_an_offer_count_as_held(tmp_path):
    shop = Seller(tmp_path).stock(price_rows()).market()
    market = Market.load(tmp_path)
    shop.buyers.add("buyer-1", 1000)

    def held(bid=100, buyer="buyer-1", **wishes):
        return market.buy(bid, buyer, dry_run=True, **wishes).to_dict()["already_held"]

    market.buy(100, "buyer-1", scope={"year": {"from": 2010}}, only="x,y")
    assert held(scope={"year": [2011], "ticker": ["A"]}, only="y") == ["order-1"]
    assert held(scope={"year": [2009, 2011]}, only="y") == held(scope={"year": [2011]}) == []
    market.buy(40, "buyer-1")
    assert (held(40), held(90), held(40, "buyer-2")) == (["order-2"], [], [])
    shop.buyers.refund("order-2", None, None, "")
    assert held(40) == []


@pytest.mark.parametrize(("answer", "orders"), [("\n", 0), ("y\n", 1)])
def test_a_person_is_asked_before_paying_for_a_likely_mistake(
    answer, orders, tmp_path, monkeypatch
):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    Seller(tmp_path).stock(price_rows()).market()
    streams = SimpleNamespace(stdin=Terminal(answer), stdout=io.StringIO(), stderr=Terminal())
    monkeypatch.setattr(output, "sys", streams)
    words = ["--buyer", "buyer-1", "--bid", 50, "--scope", "ticker=A,a", "-o", "out.csv"]
    done = command("buy", *words, "--market", tmp_path / "prices.toml")
    said = output.sys.stderr.getvalue()
    assert said.index("No record has the ticker 'a'") < said.index("Pay 50.00 USD all the same?")
    assert (done.returncode, len(Market.load(tmp_path).orders())) == (1 - orders, orders)
