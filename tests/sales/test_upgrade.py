import math
import random
from decimal import Decimal

import pytest
from sales_shop import DATA_CRITERIA, VALUES, cells_of, records, rows_of

from nyop_sql import InputError, NoOfferError, verify

RIVAL = """
[providers.rival]
ask = 10
key = "id"
tables = { data = "rival.csv" }
criteria = { columns = 1, rows = 1, completeness = 1 }
"""
TIMED = 'key = "id"\nlast_updated = "at"\nvolatility = "10d"'


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_upgrades_add_up_to_the_last_bid_and_take_nothing_away(shop, monkeypatch, seed):
    monkeypatch.setenv("NYOP_SECRET", f"secret {seed}")
    draw, market = random.Random(seed), shop.price(DATA_CRITERIA).market
    rows = records(range(60))
    for row in draw.sample(rows, 20):
        row[draw.choice(VALUES)] = None
    shop.stock(rows)

    def wishes():
        prefer = {name: draw.randint(1, 9) for name in DATA_CRITERIA}
        return {"prefer": prefer, "columns": draw.sample(VALUES, 3)}

    orders = [market.buy(250, "buyer-1", shop.out("0.parquet"), **wishes())]
    for step, bid in enumerate((450, 700, 1000), 1):
        old = orders[-1]
        new = market.upgrade(orders[0], bid, shop.out(f"{step}.parquet"), **wishes())
        orders.append(new)
        assert (new.parent, new.charged) == (old.id, bid - old.bid)
        assert all(new.levels[name] >= level for name, level in old.levels.items())
        assert shop.true_cells(new.file) >= shop.true_cells(old.file)
        assert {row["id"] for row in rows_of(new.file)} >= {row["id"] for row in rows_of(old.file)}
        assert set(new.columns) >= set(old.columns)
        completeness = new.to_dict()["terms"]["completeness"]
        assert len(cells_of(new.file)) == completeness["kept"]
        assert completeness["kept"] == max(
            math.floor(Decimal(str(completeness["target"])) * completeness["of"]),
            len(shop.true_cells(old.file)),
        )
        assert verify(new.file)
    assert sum(order.charged for order in market.orders()) == 1000


def test_a_bid_that_betters_nothing_is_refused_with_the_lowest_that_does(shop):
    market = shop.market
    market.buy(400, "buyer-1")
    for bid in (100, 400):
        with pytest.raises(NoOfferError, match="buys no upgrade") as refusal:
            market.upgrade(1, bid)
    least = refusal.value.least_bid
    with pytest.raises(NoOfferError):
        market.upgrade(1, least - Decimal("0.01"))
    assert market.upgrade(1, least).charged == least - 400
    with pytest.raises(NoOfferError, match="order-2"):
        market.upgrade(1, least)
    assert market.upgrade(1, 9999).charged == 1000 - least
    with pytest.raises(NoOfferError, match="nothing better"):
        market.upgrade(1, 9999)


def test_a_refusal_keeps_a_hidden_price(shop):
    market = shop.price(provider='key = "id"\nadvertised = false').market
    market.buy(400, "buyer-1")
    with pytest.raises(NoOfferError, match="A higher bid buys one") as refusal:
        market.upgrade(1, 400)
    assert refusal.value.least_bid is None


def test_only_what_was_charged_is_credited(shop):
    market = shop.price(provider='key = "id"\ncharge = "value"').market
    first = market.buy(401, "buyer-1")
    better = market.upgrade(first, 801)
    assert first.charged < 401
    assert first.charged + better.charged == Decimal(better.to_dict()["value"])


def test_a_retried_upgrade_is_charged_once(shop):
    market = shop.market
    market.buy(300, "buyer-1")
    ids = {market.upgrade(1, 600, idempotency_key="k").id for _ in range(2)}
    assert (ids, [order.charged for order in market.orders()]) == ({"order-2"}, [300, 300])


SHARES = {"columns": 1, "completeness": 1, "rows": 1}
CHANGES = {
    "more levels": lambda shop: shop.price(SHARES, top="levels = 100"),
    "other utility": lambda shop: shop.price(SHARES, top='utility = "root:3"'),
    "other weights": lambda shop: shop.price({**SHARES, "rows": 5}),
    "fewer criteria": lambda shop: shop.price({"columns": 1, "completeness": 1}),
    "a rival": lambda shop: shop.stock(records(range(300)), "rival.csv").price(SHARES, more=RIVAL),
    "more rows": lambda shop: shop.stock(records(range(400))),
    "new first column": lambda shop: shop.stock([{"z": r["a"] + 1, **r} for r in shop.rows]),
    "new type": lambda shop: shop.stock([*shop.rows, {**records([999])[0], "a": 1.5, "b": 2.5}]),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.mostly_slow
def test_nothing_is_lowered_after_the_market_changed(shop, change):
    old = shop.price(SHARES).market.buy(450, "buyer-1", shop.out("old.parquet"))
    held = shop.true_cells(old.file)
    CHANGES[change](shop)
    with pytest.raises(NoOfferError) as refusal:
        shop.market.upgrade(old, 1)
    bid = refusal.value.least_bid
    new = shop.market.upgrade(old, bid, shop.out(), prefer="rows=1", columns="e")
    assert (new.provider, new.charged) == ("acme", bid - 450)
    assert shop.true_cells(new.file) >= held
    assert set(new.columns) >= set(old.columns)
    for name in ("rows", "completeness"):
        before, after = (order.to_dict()["terms"].get(name, {}) for order in (old, new))
        share = after.get("kept", 1) / after.get("of", 1)
        assert share >= before["target"] - 1 / after.get("of", 1000)


def test_a_price_cut_is_no_refund(shop):
    shop.market.buy(500, "buyer-1")
    order = shop.price(ask=300).market.upgrade(1, 500)
    assert (order.charged, order.price, order.rows) == (0, 500, 200)


def test_a_criterion_that_had_no_price_stays_whole(shop):
    shop.price({"columns": 1}).market.buy(200, "buyer-1")
    order = shop.price({"columns": 9, "accuracy": 1}).market.upgrade(1, 600, shop.out())
    assert shop.true_cells(order.file) == set(cells_of(order.file))


def test_a_service_is_kept_by_its_words_or_the_upgrade_is_refused(shop):
    shop.price({"columns": 1, "support": '{ tiers = ["Phone", "Visits"] }'})
    shop.market.buy(150, "buyer-1", minimum="support=tier:1")
    shop.price({"columns": 1})
    with pytest.raises(InputError, match="no longer offers its support"):
        shop.market.upgrade(1, 900)
    shop.price({"columns": 1, "support": '{ tiers = ["Forum", "Phone", "Visits"] }'})
    order = shop.market.upgrade(1, 500, prefer="columns=1")
    assert order.to_dict()["terms"]["support"]["meaning"] == "Phone"


@pytest.mark.slow
@pytest.mark.parametrize("history", [False, True])
def test_a_shorter_delay_replaces_only_records_with_a_newer_version(shop, history):
    rows = [{**row, "at": "2024-01-01"} for row in records(range(100))]
    rows += [{**row, "at": "2024-01-19"} for row in records(range(30), seed=1)]
    shop.stock(rows).price(
        {"timeliness": 1, "completeness": 1},
        provider=f"{TIMED}\nhistory = {str(history).lower()}",
        top='now = "2024-01-20"',
    )
    old = shop.market.buy(200, "buyer-1", shop.out("old.parquet"), prefer="completeness=1")
    new = shop.market.upgrade(old, 700, shop.out(), prefer="timeliness=1")
    before, after = (
        {(r["id"], r["at"].day, n, r[n]) for r in rows_of(o.file) for n in VALUES if r[n]}
        for o in (old, new)
    )
    assert {day for _, day, *_ in before} == {1}
    assert {day for number, day, *_ in after if number < 30} == ({1, 19} if history else {19})
    assert after >= {cell for cell in before if history or cell[0] >= 30}
    with pytest.raises(InputError, match="later --now"):
        shop.market.upgrade(old, 1000, now="2024-01-19")


@pytest.mark.slow
def test_rows_without_a_key_and_packed_products_keep_their_cells(shop):
    shop.stock(records(range(40)) * 2)
    shop.price({"rows": 1, "completeness": 1, "conciseness": 1}, provider="protect = ['id']")
    old = shop.market.buy(300, "buyer-1", shop.out("old.parquet"), prefer="rows=1,completeness=1")
    new = shop.market.upgrade(old, 800, shop.out(), minimum="conciseness=tier:3")
    header, *lines = (line.split(",") for line in rows_of(old.file)[0]["text"].splitlines())
    held = {(int(line[0]), n) for line in lines for n, v in zip(header, line, strict=True) if v}
    assert set(cells_of(new.file)) >= {cell for cell in held if cell[1] != "id"} != set()


def test_the_scope_stays_unless_records_are_added(shop):
    shop.market.buy(300, "buyer-1", where="id < 50")
    order = shop.market.upgrade(1, 1000, shop.out())
    assert sorted(row["id"] for row in rows_of(order.file)) == list(range(50))
    order = shop.market.upgrade(1, 1000, shop.out(), where="id BETWEEN 40 AND 59")
    assert sorted(row["id"] for row in rows_of(order.file)) == list(range(60))


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"provider": 'key = "a"'}, "key has changed"), ({"top": 'currency = "EUR"'}, "paid in USD")],
)
def test_an_order_that_no_longer_fits_is_refused(shop, settings, reason):
    shop.market.buy(300, "buyer-1")
    with pytest.raises(InputError, match=reason):
        shop.price(**settings).market.upgrade(1, 900)


def test_an_order_of_another_market_file_is_refused(shop):
    shop.market.buy(300, "buyer-1")
    other = shop.out("other.toml")
    other.write_text(shop.out("nyop.toml").read_text())
    with pytest.raises(InputError, match="of another market"):
        type(shop.market).load(other).upgrade(1, 900)
