import csv
import json
import shutil
from decimal import Decimal
from importlib.resources import files

import duckdb
import jsonschema
import pytest
import yaml
from open_data_contract_standard.model import OpenDataContractStandard
from sales_shop import DATA_CRITERIA, Shop, records, rows_of

from nyop_sql import InputError, Market, NoOfferError, NyopError, verify

SERVICES = {
    "support": '{ tiers = ["E-mail", "Phone"] }',
    "latency": '{ worst = "1h", best = "1s" }',
    "availability": '{ worst = "95%", best = "99.9%" }',
}


def test_an_order_delivers_what_the_quote_offers(shop):
    market = shop.price(DATA_CRITERIA).market
    quote = market.quote(500, now="2024-01-01")
    order = market.buy(500, "buyer-1", shop.out(), now="2024-01-01")
    quote.write(shop.out("quoted.parquet"))
    assert sorted(map(str, rows_of(order.file))) == sorted(
        map(str, rows_of(shop.out("quoted.parquet")))
    )
    assert order.to_dict().items() >= quote.to_dict().items()
    assert (order.id, order.charged, order.is_new) == ("order-1", Decimal(500), True)
    assert len(order.relation().fetchall()) == order.rows == len(rows_of(order.file))


@pytest.mark.parametrize(
    ("provider", "bid", "charged"),
    [("", 5000, 1000), ("advertised = 1500", 1200, 1200), ("advertised = false", 5000, 5000)],
)
def test_the_charge_follows_the_advertised_price(shop, provider, bid, charged):
    assert shop.price(provider=provider).market.buy(bid, "buyer-1").charged == charged


def test_the_contract_is_valid_and_has_the_terms(shop):
    order = shop.price({"completeness": 1, **SERVICES}).market.buy("612.35", "1e3", shop.out())
    document = yaml.safe_load(order.contract.read_text())
    schema = json.loads(files("open_data_contract_standard").joinpath("schema.json").read_text())
    jsonschema.validate(document, schema)
    contract = OpenDataContractStandard.from_file(str(order.contract))
    assert (contract.price.priceAmount, contract.price.priceCurrency) == (612.35, "USD")
    assert contract.schema_[0].quality[0].mustBe == len(rows_of(order.file))
    assert {term.property for term in contract.slaProperties} == set(SERVICES)
    assert contract.customProperties[0].value["buyer"] == "1e3"


def test_nothing_for_the_buyer_holds_a_hidden_price_or_the_secret(shop):
    market = shop.price(ask=987.65, provider='key = "id"\nadvertised = false').market
    quote = market.quote(500)
    first = market.buy(500, "buyer-1", shop.out("first.parquet"))
    better = market.upgrade(first, 811, shop.out("better.duckdb"))
    fresh = market.deliver(first, shop.out("fresh.arrow"), refresh=True)
    levels = market.levels(seller=True)["acme"]
    prices = {level["price"] for ladder in levels.values() for level in ladder[3:]}
    secret = (shop.state / "secret").read_text().strip()
    for order in (first, better, fresh):
        text = order.contract.read_text() + order.to_json() + repr(order) + order._repr_html_()
        text = text.replace(order.created.isoformat(), "").replace(order.to_dict()["now"], "")
        assert not [word for word in ("987.65", str(quote.value), secret, *prices) if word in text]
        assert str(shop.folder) not in text
        assert not any(w in order.file.read_bytes() for w in (secret.encode(), b"_nyop_"))


def test_a_retry_is_the_same_order(shop):
    first = shop.market.buy(500, "buyer-1", shop.out(), idempotency_key="invoice 1")
    shop.stock(records(range(50), seed=1)).price(ask=5)
    again = shop.market.buy("500.00", "buyer-1", shop.out("2.parquet"), idempotency_key="invoice 1")
    assert (again.id, again.is_new, len(shop.market.orders())) == (first.id, False, 1)
    assert rows_of(again.file) == rows_of(first.file)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("other", [{"bid": 501}, {"buyer": "buyer-2"}, {"prefer": "rows=1"}])
def test_a_key_serves_one_request_only(shop, other):
    market, request = shop.market, {"bid": 500, "buyer": "buyer-1", "idempotency_key": "k"}
    market.buy(**request)
    with pytest.raises(InputError, match="belongs to order-1"):
        market.buy(**request | other)
    assert len(market.orders()) == 1


def test_delivery_outlives_the_prices_the_files_the_cache_and_the_secret(shop, caplog):
    sold = rows_of(shop.market.buy(500, "buyer-1", shop.out()).file)
    shop.price({"rows": 1}, ask=7).out("data.csv").unlink()
    shutil.rmtree(shop.state / "cache")
    (shop.state / "secret").unlink()
    again = shop.market.deliver(1, shop.out("again.parquet"))
    assert rows_of(again.file) == sold
    assert verify(again.file)
    assert "secret is missing" in caplog.text
    assert [order.charged for order in shop.market.orders()] == [500]


@pytest.mark.slow
def test_a_market_can_move_to_a_folder_with_any_name(shop, tmp_path_factory):
    sold = rows_of(shop.market.buy(500, "buyer-1", shop.out()).file)
    moved = Shop(tmp_path_factory.mktemp("moved") / "it's 50% [a] #b" / "year=2024")
    shutil.copytree(shop.folder, moved.folder)
    again = moved.market.deliver("order-1", moved.out("again.parquet"))
    assert rows_of(again.file) == sold
    assert verify(again.file)
    assert verify(moved.market.upgrade("order-1", 800, moved.out("better.csv")).file)


def test_a_damaged_stored_product_is_not_delivered(shop):
    shop.market.buy(500, "buyer-1")
    (stored,) = shop.state.glob("orders/*/records.parquet")
    stored.write_bytes(stored.read_bytes().replace(b"PAR1", b"PAR2", 1))
    with pytest.raises(NyopError, match="missing or damaged"):
        shop.market.deliver("order-1", shop.out())
    assert not shop.out().exists()


@pytest.mark.parametrize("target", ["data.csv", ".nyop/x.csv", "none/x.csv", "x.txt", "taken.csv"])
def test_a_bad_target_costs_nothing(shop, target):
    shop.out("taken.csv.contract.yaml").mkdir()
    before = shop.out("data.csv").read_bytes()
    with pytest.raises(InputError):
        shop.market.buy(500, "buyer-1", shop.out(target))
    assert (list(shop.market.orders()), shop.out("data.csv").read_bytes()) == ([], before)


def test_a_format_that_cannot_hold_the_product_costs_nothing(shop):
    shop.stock([{"id": 1, "a": "x" * 40_000, "b": 2}, {"id": 2, "a": "y", "b": 3}])
    with pytest.raises(InputError, match="A cell holds at most"):
        shop.market.buy(1000, "buyer-1", shop.out("out.xlsx"))
    assert not shop.market.orders()
    assert not list(shop.state.glob("pending/*")) + list(shop.folder.glob("out*"))


@pytest.mark.parametrize("buyer", ["", "  ", None, "a\0b", "\udcff", "x" * 1001])
def test_a_buyer_needs_a_name(shop, buyer):
    with pytest.raises(InputError, match="--buyer"):
        shop.market.buy(500, buyer)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("order", ["order-2", "", "1; DROP TABLE orders", "9" * 30])
def test_an_unknown_order_is_named(shop, order):
    shop.market.buy(500, "buyer-1")
    with pytest.raises(InputError, match="There is no order"):
        shop.market.deliver(order)


def test_a_refused_bid_makes_no_order(shop):
    with pytest.raises(NoOfferError):
        shop.market.buy(1, "buyer-1", shop.out())
    assert not shop.market.orders()
    assert not shop.out().exists()


def test_orders_are_a_relation_and_a_file_in_which_names_stay_text(shop):
    market, name = shop.market, "=cmd|'); DROP TABLE orders; --<b>\x1b[31m"
    assert market.orders().relation().fetchall() == []
    for bid, buyer in ((100, name), ("200.50", "buyer-2"), (300, name)):
        market.buy(bid, buyer)
    sums = market.orders().relation().aggregate("buyer, sum(charged)").fetchall()
    assert dict(sums) == {name: Decimal(400), "buyer-2": Decimal("200.50")}
    assert [order.id for order in market.orders(name)] == ["order-1", "order-3"]
    with market.orders().write(shop.out("orders.csv")).open() as file:
        assert next(csv.DictReader(file))["buyer"] == f"'{name}"
    assert "\x1b" not in repr(market.orders())
    assert "<b>" not in market.orders()._repr_html_()


def test_looking_writes_no_ledger(shop):
    market = shop.market
    market.quote(500).write(shop.out())
    assert (list(market.orders()), market.report().to_dict()["bids"]["count"]) == ([], 0)
    assert not list(shop.state.rglob("*.sqlite"))


def test_tables_of_a_connection_can_be_sold(tmp_path):
    con = duckdb.connect()
    con.execute("CREATE TABLE t AS SELECT i AS id, i * 2 AS a, i * 3 AS b FROM range(50) r(i)")
    market = Market(con, state=tmp_path / "state").add_provider("acme", ["t"], 100, key="id")
    order = market.buy(100, "buyer-1")
    con.execute("UPDATE t SET a = -1 WHERE id < 5")
    assert order.relation().aggregate("min(a)").fetchall() == [(0,)]
    assert market.deliver(order, refresh=True).charged == 10
