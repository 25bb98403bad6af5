"""Refreshes over exports that break and mend, and refreshes that run unattended."""

import random
from decimal import ROUND_HALF_UP, Decimal

import pytest
from driving import SECRET, command
from sales_shop import DATA_CRITERIA, VALUES, age, cells_of, records, rows_of

from nyop_sql import InputError, Market, NoOfferError, NyopError, verify
from nyop_sql.adaptation import prepared
from nyop_sql.providers import slices
from nyop_sql.sales import products
from nyop_sql.service.buyers import Buyers

KEYED, SAFE = 'key = "id"', 'key = "id"\nrules = "safe"'
NAMINGS = {
    "keyed": KEYED,
    "safe": SAFE,
    "no key": "",
    "key not protected": f"{KEYED}\nprotect = []",
    "history": f"{KEYED}\nhistory = true",
}


@pytest.fixture(autouse=True)
def _one_secret(monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", SECRET)


def blank(rows, name):
    return [{**row, name: None} for row in rows]


def charges(shop, *states):
    return [shop.stock(rows).market.deliver(1, refresh=True).charged for rows in states]


@pytest.mark.parametrize("naming", NAMINGS)
@pytest.mark.slow
def test_several_broken_exports_in_a_row_cost_nothing(shop, naming):
    rows = shop.rows
    shop.price(provider=NAMINGS[naming]).market.buy(1000, "buyer-1")
    assert charges(shop, blank(rows, "a"), rows[:100], rows[:2], rows) == [0] * 4
    assert charges(shop, [{**rows[0], "a": 0}, *rows[1:]]) == [5]


@pytest.mark.slow
def test_a_value_that_returns_is_new_if_another_came_between(shop):
    rows = shop.rows
    shop.market.buy(1000, "buyer-1")
    edited = [{**rows[0], "a": 0}, *rows[1:]]
    assert charges(shop, edited, rows[1:], rows, rows[1:], edited) == [5, 0, 5, 0, 5]


@pytest.mark.parametrize("provider", [KEYED, SAFE])
@pytest.mark.slow
def test_a_lowered_product_gets_its_own_cells_back(shop, provider):
    rows, market = shop.rows, shop.price(DATA_CRITERIA, provider=provider).market
    market.buy(400, "buyer-1")
    first = shop.true_cells(market.upgrade(1, 600, shop.out()).file)
    shop.stock(rows[:20])
    second = shop.true_cells(market.deliver(1, shop.out(), refresh=True).file)
    shop.stock(rows)
    order = market.deliver(1, shop.out(), refresh=True)
    assert order.charged == 0
    assert first <= shop.true_cells(order.file)
    assert len(shop.true_cells(order.file) - first - second) <= 3  # Drawn, and true by chance.


@pytest.mark.parametrize("how", ["at once", "from a copy", "in slices"])
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.slow
def test_each_charge_is_for_the_rows_that_differ_from_the_last_values_received(
    shop, monkeypatch, seed, how
):
    if how != "at once":
        monkeypatch.setattr(prepared, "WORTH_PREPARING_ROWS", 1)
        monkeypatch.setattr(slices, "slices_needed", lambda *_: 2 if how == "in slices" else 1)
    draw, table = random.Random(f"{seed} {how}"), records(range(40))
    market = shop.stock(table).price({"completeness": 1}).market
    price = market.buy([640, 1000][seed], "buyer-1", shop.out()).price
    received, files = cells_of(shop.out()), {"order-1": cells_of(shop.out())}
    for day in range(8 + 12 * seed):
        table = [{**r, "b": draw.randrange(2)} if draw.random() < 0.1 else r for r in table]
        table += records([100 + day])
        exports = [
            table,
            table[2:],
            draw.sample(table, draw.choice([3, 25])),
            blank(table, draw.choice(VALUES)),
            [{**row, "c": None} if draw.random() < 0.1 else row for row in table],
            [{**table[0], "b": "halted"}, *table[1:]],
            [*table, {**table[0], "id": None, **dict.fromkeys(VALUES)}],
        ]
        shop.stock(draw.choice(exports))
        order = market.deliver(1, shop.out(), refresh=True)
        today = files[order.id] = cells_of(order.file)
        changed = {key for (key, n), v in today.items() if str(received.get((key, n))) != str(v)}
        share = price * len(changed) / len({key for key, _ in today})
        assert order.charged == share.quantize(Decimal("0.01"), ROUND_HALF_UP), day
        received |= today
    for name, cells in files.items():
        assert cells_of(market.deliver(name, shop.out()).file) == cells


@pytest.mark.slow
def test_an_upgrade_under_the_safe_rules_pays_no_refresh_for_what_comes_back(shop):
    rows, market = shop.rows, shop.price({"columns": 1}, provider=SAFE).market
    market.buy(400, "buyer-1")
    assert charges(shop, rows[:2]) == [0]
    shop.stock(rows)
    assert market.upgrade(1, 600).charged == 200
    shop.stock(rows[:2])
    assert market.upgrade(1, 1000).charged == 400
    # Two columns of the rows that return were never received.
    assert charges(shop, rows) == [990]


@pytest.mark.parametrize(
    "value",
    [
        "DATE '2020-01-01' + i::INT",
        "to_months(i::INT)",
        "[i, 2]::INTEGER[2]",
        "{'a': i::HUGEINT, 'b': [i]}",
        "union_value(n := i)::UNION(n BIGINT, t VARCHAR)",
        "if(i % 2, 'x', 'y')::ENUM('x', 'y')",
    ],
)
@pytest.mark.slow
def test_values_of_any_type_come_back_free_also_in_a_column_from_an_upgrade(con, value):
    def refreshed(where):
        con.execute(f"CREATE OR REPLACE TABLE t AS FROM whole WHERE {where}")
        return market.deliver(1, refresh=True).to_dict()["changed_rows"]

    con.execute(f"CREATE TABLE whole AS SELECT i AS id, i, {value} AS v FROM range(20) r(i)")
    con.execute("CREATE TABLE t AS FROM whole")
    market = Market(con).add_provider("p", "t", 1000, key="id", criteria=["columns"])
    assert market.buy(300, "buyer-1").columns == ["id", "i"]
    assert refreshed("id >= 2") == 0
    market.upgrade(1, 1000)
    assert [refreshed(where) for where in ("id >= 3", "id >= 9", "true")] == [0, 0, 2]


@pytest.mark.parametrize("criterion", ["accuracy", "completeness"])
@pytest.mark.slow
def test_a_cell_that_is_no_longer_selected_keeps_its_last_true_value(shop, criterion):
    """Cells that fill up a short table are above the threshold, so they go when they change."""

    def true_cells(rows):
        shop.stock(rows)
        return shop.true_cells(market.deliver(1, shop.out(), refresh=True).file)

    rows = [{"id": n, **{name: f"{name} {n}" for name in VALUES}} for n in range(300)]
    market = shop.stock(rows).price({criterion: 1}, provider=SAFE).market
    served = {key for key, _ in shop.true_cells(market.buy(490, "buyer-1", shop.out()).file)}
    first = true_cells([row for row in rows if row["id"] not in served])
    edited = [{**row, **{name: f"{row[name]}!" for name in VALUES}} for row in rows]
    lost = (first & true_cells(rows)) - true_cells(edited)
    assert lost and lost <= true_cells(rows)


def test_what_a_refunded_upgrade_brought_is_not_received(shop):
    rows, market, buyers = shop.rows, shop.price({"columns": 1}).market, Buyers(shop.folder)
    buyers.add("buyer-1", 5000)
    shop.stock(rows[:100])
    market.buy(400, "buyer-1")
    shop.stock(rows)
    market.upgrade(1, 1000)
    assert charges(shop, rows[:2]) == [0]
    buyers.refund("order-2", None, None, "")
    assert charges(shop, rows) == [200]


@pytest.mark.slow
def test_prune_and_backup_keep_the_withdrawn_values(shop):
    rows, market = shop.rows, shop.market
    market.buy(1000, "buyer-1")
    assert charges(shop, rows[:4], rows[:2]) == [0, 0]
    age(shop, 1, 2, 3)
    assert market.prune("90d", dry_run=True)["pruned"] == ["order-1", "order-2", "order-3"]
    assert market.deliver(1, refresh=True).unchanged  # So order-3 is still in use.
    pruned = market.prune("90d")
    assert (pruned["pruned"], pruned["kept"]) == (["order-1"], ["order-2"])
    market.backup(shop.folder / "backup")
    shop.state.rename(shop.folder / "lost")
    (shop.folder / "backup").rename(shop.state)
    largest = max(shop.state.glob("orders/*/withdrawn.parquet"), key=lambda f: f.stat().st_size)
    largest.rename(shop.out("aside"))
    with pytest.raises(NyopError, match="order-3 is missing or damaged"):
        charges(shop, rows)
    shop.out("aside").rename(largest)
    assert charges(shop, rows) == [0]


@pytest.mark.slow
def test_a_long_chain_is_read_from_few_files(shop):
    market, rows = shop.market, shop.rows
    market.buy(1000, "buyer-1")
    assert charges(shop, *(rows[day:] for day in range(1, 13))) == [0] * 12
    last = max(shop.state.glob("orders/*"), key=lambda folder: folder.stat().st_mtime_ns)
    assert len(list(products.extended(last, shop.state))) == 2
    assert (last / "withdrawn.json").read_text().count("checksum") <= 3
    assert charges(shop, rows) == [0]


@pytest.mark.slow
def test_records_that_are_long_gone_are_forgotten(shop):
    days = [records(range(10 * day, 10 * day + 10)) for day in range(6)]
    shop.stock(days[0]).market.buy(1000, "buyer-1")
    assert charges(shop, *days[1:], days[2], days[0]) == [1000] * 5 + [0, 1000]


SPELLINGS = {
    "decimals": lambda n: f"{n}.50",
    "thousands": lambda n: f"{1000 * n + 1000:,}.25",
    "dates": lambda n: f"{n + 9:02}/02/2024",
    "with gaps": lambda n: f"{n}.50" if n % 5 != 4 else "-",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("provider", [KEYED, SAFE])
@pytest.mark.slow
def test_a_stray_word_costs_its_own_row(shop, provider, spelling):
    rows = [{"id": n, "price": SPELLINGS[spelling](n), "size": n} for n in range(20)]
    stray = [{**rows[0], "price": "halted"}, *rows[1:]]
    market = shop.stock(rows).price(ask=500, provider=provider).market
    assert market.buy(500, "buyer-1").relation().types[1] != "VARCHAR"
    assert charges(shop, stray, rows, stray[:2], stray) == [25, 25, 250, 0]


@pytest.mark.slow
def test_a_stray_word_in_the_changes_an_upgrade_and_a_table_without_a_key(shop):
    rows = [{"id": n, "price": f"{n}.50", "size": n} for n in range(20)]
    stray = [{**rows[0], "price": "halted"}, *rows[1:]]
    market = shop.stock(rows).price({"columns": 1}, provider=SAFE).market
    first, second = (market.buy(500, name) for name in ("buyer-1", "buyer-2"))
    shop.stock(stray)
    changes = rows_of(market.deliver(first, shop.out(), refresh=True, changes=True).file)
    assert changes == [{"change": "changed", "id": 0, "price": "halted"}]
    assert market.upgrade(second, 1000).charged == 500 + 25
    keyless = shop.stock(rows).price(provider="").market.buy(1000, "buyer-3")
    assert shop.stock(stray).market.deliver(keyless, refresh=True).charged == 50


def test_a_value_that_a_cast_would_round_to_the_new_one_is_charged(shop):
    rows = shop.rows
    shop.stock([{**rows[0], "a": 1.5}, *rows[1:]]).market.buy(1000, "buyer-1")
    assert charges(shop, [{**rows[0], "a": 2}, *rows[1:]]) == [5]


@pytest.mark.parametrize("rules", ["paper", "safe"])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.mostly_slow
def test_values_with_equal_hashes_are_stored_and_charged_once(con, monkeypatch, rules, count):
    monkeypatch.setattr(slices, "slices_needed", lambda *_: count)
    con.execute("CREATE TABLE t AS SELECT i AS id, (i % 2)::DECIMAL(38,2) AS v FROM range(60) r(i)")
    market = Market(con).add_provider("p", "t", 1000, key="id", criteria=["accuracy"], rules=rules)
    market.buy(700, "buyer-1")
    con.execute("UPDATE t SET v = -0.01 WHERE id % 10 = 0")
    order = market.deliver(1, "sold.parquet", refresh=True)
    assert order.charged > 0
    assert sorted(order.relation().fetchall()) == sorted(con.sql("FROM 'sold.parquet'").fetchall())
    assert market.deliver(1, refresh=True).unchanged


def test_a_connected_table_is_seen_to_change_from_null_to_an_empty_list(con):
    con.execute("CREATE TABLE t AS SELECT i AS id, i, NULL::INTEGER[] AS v FROM range(10) r(i)")
    market = Market(con).add_provider("p", "t", 1000, key="id")
    market.buy(1000, "buyer-1")
    assert market.deliver(1, refresh=True).unchanged
    con.execute("UPDATE t SET v = [] WHERE id = 0")
    assert market.deliver(1, refresh=True).charged == 100


@pytest.mark.slow
def test_a_daily_job_that_runs_twice_keeps_its_changes(shop):
    def job(name="changes.csv"):
        done = command("deliver", "order-1", "--refresh", "--changes", "-o", name)
        assert done.returncode == 0 and verify(name)
        return done.stdout, shop.out(name).read_text().splitlines()[1:]

    shop.market.buy(1000, "buyer-1")
    assert job()[1] == []
    shop.stock(records(range(202)))
    (_, first), (text, second) = job(), job()
    assert len(first) == 2 and second == first
    assert "Nothing has changed since order-2" in text
    assert job("next-day.csv")[1] == []
    assert len(shop.market.orders()) == 2


@pytest.mark.slow
def test_the_contract_keeps_its_licence_and_the_buyer_is_told(shop):
    shop.price(top='terms = "Any use."').market.buy(1000, "buyer-1")
    market = shop.stock(records(range(201))).price(top='terms = "No resale."').market
    kept = market.deliver(1, shop.out(), refresh=True)
    assert "limitations: Any use." in kept.contract.read_text()
    assert "No resale." in str(kept) and "--accept-terms" in str(kept)
    taken = market.deliver(1, shop.out(), refresh=True, accept_terms=True)
    assert "limitations: No resale." in taken.contract.read_text()
    assert "--accept-terms" not in str(taken)


@pytest.mark.slow
def test_a_renamed_column_is_explained_to_both_sides(shop, caplog):
    shop.market.buy(1000, "buyer-1")
    shop.stock([{"z" if name == "a" else name: row[name] for name in row} for row in shop.rows])
    with pytest.raises(InputError, match=r'rename = \{ "z" = "a" }') as refusal:
        shop.market.deliver(1, refresh=True)
    assert "no longer has a. An upgrade still works" in refusal.value.public
    shop.market.upgrade(1, 1000, dry_run=True)
    assert 'rename = { "z" = "a" }' in caplog.text
    file = shop.out("nyop.toml")
    file.write_text(file.read_text().replace('.csv"', '.csv"\nrename = { "z" = "a" }'))
    assert shop.market.deliver(1, refresh=True).unchanged


@pytest.mark.slow
def test_the_limit_holds_for_the_charge_that_is_committed(shop, monkeypatch):
    """Another refresh comes in between, and makes this one dearer."""
    rows, market, checksums = shop.rows, shop.market, products.with_checksums
    market.buy(1000, "buyer-1")

    def overtake(*arguments):
        monkeypatch.setattr(products, "with_checksums", checksums)
        charges(shop, records(range(200), seed=1))
        shop.stock(rows)
        return checksums(*arguments)

    monkeypatch.setattr(products, "with_checksums", overtake)
    shop.stock([{**rows[0], "a": 0}, *rows[1:]])
    with pytest.raises(NoOfferError, match=r"1,000.00 USD, which is above your limit of 5.00"):
        market.deliver(1, shop.out(), refresh=True, max_charge=5)
    assert (len(market.orders()), shop.out().exists()) == (2, False)
    with pytest.raises(InputError, match="go with --refresh"):
        market.deliver(1, shop.out(), max_charge=5)


@pytest.mark.slow
def test_the_seller_is_warned_once_of_far_fewer_records(shop, caplog):
    rows, market = shop.rows, shop.market
    market.buy(1000, "buyer-1")
    market.buy(1000, "buyer-1", where="id < 5")
    shop.stock(rows[:170])
    market.buy(500, "buyer-1", where="id < 9")
    assert not caplog.text
    shop.stock(rows[:20])
    market.deliver(1, refresh=True, dry_run=True)
    order = market.deliver(1, refresh=True)
    assert caplog.text.count("acme has 20 records, and had 170 at its last sale") == 1
    assert "170" not in str(order) + str(order.to_dict()["warnings"])
