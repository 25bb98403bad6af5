"""A buyer's daily job against a shop."""

from pathlib import Path

import pytest
from shop_server import price_rows

import nyop_sql


@pytest.mark.parametrize("suffix", ["csv", "duckdb"])
@pytest.mark.slow
def test_a_job_that_runs_twice_keeps_its_changes(shop, buyer, suffix):
    order = nyop_sql.connect(shop.url, buyer.token).order(buyer.buy(100)["order"])

    def job(name):
        file = order.refresh(f"{name}.{suffix}", changes=True).file
        found = nyop_sql.verify(file)
        assert found
        return found.checks[1].detail

    assert job("changes") == "0 rows"
    shop.stock(price_rows(years=range(2000, 2026)))
    assert [job("changes"), job("changes"), job("next-day")] == ["4 rows", "4 rows", "0 rows"]
    assert len(buyer.get("/orders").json()) == 2


@pytest.mark.slow
def test_a_limit_gives_its_numbers_and_lets_a_retry_through(shop, buyer):
    first = buyer.buy(100)
    order = nyop_sql.connect(shop.url, buyer.token).order(first["order"])
    shop.stock(price_rows(years=range(2000, 2050)))
    refusal = buyer.follow(first, 422, refresh=True, max_charge="49.99")
    assert [refusal[n] for n in ("code", "charge", "max_charge")] == ["no_offer", "50.00", "49.99"]
    made = order.refresh(max_charge=50, idempotency_key="monday")
    shop.stock(price_rows(seed=1))
    assert order.refresh("again.csv", max_charge=50, idempotency_key="monday").id == made.id
    assert (buyer.balance, Path("again.csv").exists()) == ("850.00", True)


@pytest.mark.slow
def test_only_the_log_tells_of_far_fewer_records_and_only_once(shop, buyer, caplog):
    order = buyer.buy(100)
    shop.stock(price_rows()[:7])
    answers = [buyer.follow(order, refresh=True) for _ in range(2)]
    answers.append(buyer.order(answers[0]))
    assert caplog.text.count("prices.toml: acme has 7 records, and had 100") == 1
    assert "last sale" not in str(answers)
