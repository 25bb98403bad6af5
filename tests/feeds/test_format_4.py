"""sales/format_4/ is a feed's shop as the first release of that format left it.

It is never made again. delivered/next.csv is what its first subscriber then got of next.csv.
"""

import json
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from nyop_sql import Market
from nyop_sql.service.buyers import Buyers


def lines(file):
    return sorted(Path(file).read_text().splitlines())


@pytest.mark.slow
def test_a_ledger_of_format_4_opens_whole_and_its_subscriptions_go_on(tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "the fixture's secret")
    old = shutil.copytree(Path(__file__).parents[1] / "sales" / "format_4", tmp_path / "old")
    (old / "state").rename(old / ".nyop")
    answers, market = (
        json.loads((old / "answers.json").read_text()),
        Market.load(old / "prices.toml"),
    )
    for then, order in zip(answers["orders"], market.orders(), strict=True):
        assert order.to_dict().items() >= then.items()
        again = market.deliver(order, "again.csv").file
        assert lines(again) == lines(old / "delivered" / f"{order.id}.csv")
    for then, now in zip(answers["subscriptions"], market.subscriptions(), strict=True):
        assert {**now, "notices": None}.items() >= {**then, "notices": None}.items()
    shutil.copy(old / "next.csv", old / "prices.csv")
    market.ingest(now="2026-01-16", accept=True)
    # The rent of 49.50, and the 5.00 that were refunded.
    assert [one["charged"] for one in market.renew(now="2026-01-16")["renewed"]] == ["54.50"]
    latest = market.deliver(market.order("order-1").latest(), "next.csv")
    assert lines(latest.file) == lines(old / "delivered" / "next.csv")
    assert market.order("order-3").latest().id == "order-12"
    Buyers(old).refund("order-12", None, None, "")
    assert market.order("order-3").latest().id == "order-3"
    assert market.deliver(
        "order-3", refresh=True, now="2026-01-16", dry_run=True
    ).charged > Decimal(0)
