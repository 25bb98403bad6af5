from decimal import ROUND_HALF_UP, Decimal

import pytest
from sales_shop import DATA_CRITERIA, cells_of, records, rows_of

from nyop_sql import InputError, NoOfferError, verify


@pytest.fixture(autouse=True)
def _one_secret(monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "a secret for refreshes")


def changed_rows(before, after):
    """From the true cells of two files: the rows with a new one, and the rows with any."""
    changed = {key for (key, name), value in after.items() if before.get((key, name)) != value}
    return len(changed), len({key for key, _ in after})


def share_of(price, changed, valued):
    return (Decimal(price) * changed / valued).quantize(Decimal("0.01"), ROUND_HALF_UP)


@pytest.mark.slow
def test_the_charge_is_the_share_of_new_and_changed_records(shop):
    market = shop.price({"columns": 1, "completeness": 1}).market
    old = market.buy(600, "buyer-1", shop.out("old.parquet"))
    shop.stock(records(range(10, 190)) + records(range(190, 260), seed=1))
    order = market.deliver(1, shop.out(), refresh=True)
    changed, valued = changed_rows(cells_of(old.file), cells_of(order.file))
    assert (order.rows, order.to_dict()["changed_rows"]) == (250, changed)
    assert 55 < changed < 85 < 200 < valued < 250
    assert (order.kind, order.charged) == ("refresh", share_of(600, changed, valued))
    assert verify(order.file)
    again = market.deliver(1, shop.out("again.parquet"), refresh=True)
    assert (again.parent, again.charged) == (order.id, 0)
    assert cells_of(again.file) == cells_of(order.file)


@pytest.mark.slow
def test_todays_prices_levels_and_new_columns_play_no_part(shop):
    old = shop.price(DATA_CRITERIA).market.buy(
        450, "buyer-1", shop.out("old.parquet"), columns="e,d"
    )
    shop.stock([{"z": 1, **row} for row in shop.rows])
    shop.price({"columns": 1}, ask=9000, top='levels = 3\nutility = "log"')
    new = shop.market.deliver(old, shop.out(), refresh=True)
    assert (new.charged, new.levels, new.columns) == (0, old.levels, old.columns)
    assert cells_of(new.file) == cells_of(old.file)


@pytest.mark.slow
@pytest.mark.parametrize("criteria", [{"columns": 1}, {"rows": 1}])
def test_a_full_product_does_not_grow_new_columns(shop, criteria):
    old = shop.price(criteria).market.buy(1000, "buyer-1")
    shop.stock([{**row, "z": 1} for row in shop.rows])
    new = shop.market.deliver(old, shop.out(), refresh=True)
    assert (list(rows_of(new.file)[0]), new.charged) == (old.columns, 0)
    assert verify(new.file)


@pytest.mark.slow
def test_growing_data_keeps_the_shares_and_the_cells_that_are_held(shop):
    old = shop.price(DATA_CRITERIA).market.buy(500, "buyer-1", shop.out("old.parquet"))
    shop.stock(records(range(400)))
    new = shop.market.deliver(old, shop.out(), refresh=True)
    assert new.rows == 2 * old.rows
    true = [dict.fromkeys(shop.true_cells(order.file), True) for order in (old, new)]
    assert new.charged == share_of(500, *changed_rows(*true))
    assert shop.true_cells(new.file) >= shop.true_cells(old.file)
    assert len(cells_of(new.file)) - 2 * len(cells_of(old.file)) in (0, 1)


def test_changes_that_the_buyer_does_not_get_are_free(shop):
    market = shop.price({"columns": 1}).market
    assert market.buy(100, "buyer-1", where="id < 100").columns == ["id", "a"]
    shop.stock([{**row, "b": 0} for row in records(range(100))] + records(range(100, 300), 1))
    assert market.deliver(1, refresh=True).charged == 0


def test_a_new_type_changes_only_the_record_that_brought_it(shop):
    market = shop.market
    market.buy(1000, "buyer-1")
    shop.stock([{**shop.rows[0], "a": 1.5}, *shop.rows[1:]])
    assert market.deliver(1, refresh=True).charged == 5


def test_without_a_key_only_rows_that_come_out_differently_are_charged(shop):
    market = shop.price(provider="").market
    market.buy(1000, "buyer-1")
    shop.stock([{**row, "z": 1} for row in shop.rows + shop.rows[:50]])
    assert market.deliver(1, refresh=True).charged == 200


def test_a_key_of_another_type_is_matched_or_refused(shop):
    market, rows = shop.market, shop.rows
    market.buy(1000, "buyer-1")
    shop.stock([*rows[1:], {**rows[0], "id": 0.5}])
    with pytest.raises(InputError, match="the key id was BIGINT and is now DOUBLE"):
        market.deliver(1, refresh=True)
    shop.stock([*rows[1:], {**rows[0], "id": "zero"}])
    assert market.deliver(1, refresh=True).charged == 5


def test_a_small_change_costs_at_least_a_cent(shop):
    market = shop.price(ask=0.5).market
    market.buy(1, "buyer-1")
    shop.stock([{**shop.rows[0], "a": 0}, *shop.rows[1:]])
    assert market.deliver(1, refresh=True).charged == Decimal("0.01")


def test_the_delay_stays_although_the_volatility_changed(shop):
    def price(volatility):
        provider = f'key = "id"\nlast_updated = "at"\nvolatility = "{volatility}"'
        return shop.price({"timeliness": 1}, provider=provider).market

    shop.stock([{"id": day, "a": day, "at": f"2024-01-{day:02}"} for day in range(1, 31)])
    old = price("4d").buy(250, "buyer-1", now="2024-01-13")
    assert old.to_dict()["terms"]["timeliness"]["delay_seconds"] == 3 * 86_400
    new = price("1h").deliver(old, shop.out(), refresh=True, now="2024-01-23")
    assert sorted(row["id"] for row in rows_of(new.file)) == list(range(1, 21))
    assert new.charged == 125
    assert verify(new.file)


def test_a_time_in_the_future_is_noted_as_it_shortens_the_delay(shop, caplog):
    provider = 'key = "id"\nlast_updated = "at"\nvolatility = "1d"'
    shop.stock([{"id": 1, "a": 1, "at": "2024-01-01"}]).price({"timeliness": 1}, provider=provider)
    shop.market.buy(100, "buyer-1")
    assert "in the future" not in caplog.text
    shop.market.deliver(1, refresh=True, now="2999-01-01")
    assert "in the future" in caplog.text


@pytest.mark.slow
def test_a_refresh_follows_an_upgrade_and_is_no_credit_for_the_next(shop):
    market = shop.price({"completeness": 1}).market
    market.buy(250, "buyer-1")
    old = market.upgrade(1, 640, shop.out("old.parquet"))
    shop.stock(records(range(400)))
    fresh = market.deliver(1, shop.out(), refresh=True, idempotency_key="k")
    assert fresh.levels == {"completeness": 8}
    assert fresh.charged == share_of(640, *changed_rows(cells_of(old.file), cells_of(fresh.file)))
    assert market.deliver(1, refresh=True, idempotency_key="k").id == fresh.id
    assert market.upgrade(1, 1000).charged == 360


def test_terms_that_cannot_be_kept_cost_nothing(shop):
    shop.market.buy(1000, "buyer-1")
    shop.stock([{name: row[name] for name in ("id", "a", "b")} for row in shop.rows])
    with pytest.raises(InputError, match="no longer has c, d, e"):
        shop.market.deliver(1, refresh=True)
    assert len(shop.market.orders()) == 1


RULES = ['rules = "paper"', 'rules = "safe"']


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("naming", ['key = "id"', 'key = "id"\nhistory = true', ""])
@pytest.mark.mostly_slow
def test_a_new_time_alone_is_free(shop, rules, naming):
    def stock(time):
        shop.stock([{**row, "at": time} for row in records(range(200))])

    stock("2024-01-01")
    market = shop.price(provider=f'{rules}\n{naming}\nlast_updated = "at"').market
    market.buy(1000, "buyer-1")
    stock("2024-01-02")
    assert market.deliver(1, refresh=True).charged == 0


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("criterion", ["completeness", "accuracy"])
@pytest.mark.slow
def test_changes_to_cells_that_are_not_delivered_true_are_free(shop, rules, criterion):
    market = shop.price({criterion: 1}, provider=f'key = "id"\n{rules}').market
    true = shop.true_cells(market.buy(250, "buyer-1", shop.out()).file)
    shop.stock([{**r, "a": r["a"] + ((r["id"], "a") not in true)} for r in shop.rows])
    assert market.deliver(1, refresh=True).charged == 0
    (key, _), rows = min(cell for cell in true if cell[1] == "b"), len({key for key, _ in true})
    shop.stock([{**r, "b": r["b"] + (r["id"] == key)} for r in shop.rows])
    # A drawn value may be true by chance, and then looks like one more row with a true value.
    assert abs(market.deliver(1, refresh=True).charged - share_of(250, 1, rows)) <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("rules", RULES)
def test_without_a_key_one_more_row_costs_about_one_row(shop, rules):
    market = shop.stock(records(range(600))).price({"accuracy": 1}, provider=rules).market
    market.buy(490, "buyer-1")
    shop.stock(records(range(601)))
    order = market.deliver(1, refresh=True)
    assert 1 <= order.to_dict()["changed_rows"] <= 4
    assert order.charged < 4


@pytest.mark.slow
def test_a_dry_run_gives_the_charge_and_leaves_nothing(shop):
    market = shop.price({"completeness": 1}).market
    market.buy(250, "buyer-1")
    shop.stock(records(range(230)))
    before = sorted(shop.state.glob("orders/*")), market.report().to_dict()["bids"]
    refresh = market.deliver(1, shop.out(), refresh=True, dry_run=True)
    upgrade = market.upgrade(1, 640, dry_run=True)
    with pytest.raises(NoOfferError):
        market.upgrade(1, 251, dry_run=True)
    assert (sorted(shop.state.glob("orders/*")), market.report().to_dict()["bids"]) == before
    assert not shop.out().exists()
    assert (refresh.to_dict()["order"], refresh.to_dict()["dry_run"]) == (None, True)
    assert f"Nothing was ordered. It would charge {refresh.charged} USD" in str(refresh)
    assert market.deliver(1, refresh=True).charged == refresh.charged > 0
    assert market.upgrade(1, 640).charged == upgrade.charged == 390
