"""sales/format_3/ is a shop as the first release of that format left it. It is never made again.

Its market was old.toml and its account first-name, and both were renamed.
"""

import json
import shutil
from pathlib import Path

from books_files import postings
from shop_server import Caller, Seller

from nyop_sql import Market, verify


def test_a_ledger_of_format_3_opens_whole_and_business_goes_on(tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "the fixture's secret")
    old = shutil.copytree(Path(__file__).parents[1] / "sales" / "format_3", tmp_path / "old")
    (old / "state").rename(old / ".nyop")
    answers, market = (
        json.loads((old / "answers.json").read_text()),
        Market.load(old / "prices.toml"),
    )
    for then, order in zip(answers["orders"], market.orders(), strict=True):
        assert order.to_dict().items() >= then.items()
        again, sold = market.deliver(order, "again.csv").file, old / "delivered" / f"{order.id}.csv"
        assert sorted(again.read_text().split()) == sorted(sold.read_text().split())
    assert verify(old / "delivered" / "order-2.csv")
    assert postings(market.books().write("books.csv")) == postings(old / "books.csv")
    assert market.buy(40, "walk-in", idempotency_key="invoice-1").id == "order-5"
    with Seller(old).serving() as shop:
        assert not shop.buyers.refund("order-1", 10, "part-1", "late")["new"]
        assert shop.buyers.statement("buyer-1").items() >= answers["statement"].items()
        buyer = Caller(shop.url, answers["token"])
        assert buyer.order(buyer.quote(60), 200, "first")["order"] == "order-1"
        # The refunded order-4 is undone, and order-2 has collected order-1's refund already.
        better = buyer.order(buyer.follow({"order": "order-1"}, bid=100))
        assert (better["parent"], better["charged"]) == ("order-3", "20.00")
        assert buyer.balance == "174.74"
