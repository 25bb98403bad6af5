"""sales/format_2/ is a shop's folder as its first release left it. It is never made again."""

import json
import shutil
from pathlib import Path

from shop_server import Caller, Seller


def test_a_ledger_of_format_2_opens_whole_and_business_goes_on(tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "the fixture's secret")
    old = shutil.copytree(Path(__file__).parents[1] / "sales" / "format_2", tmp_path / "old")
    (old / "state").rename(old / ".nyop")
    tokens = json.loads((old / "tokens.json").read_text())
    with Seller(old).serving() as shop:
        buyer, reader, payments, revoked = (Caller(shop.url, token) for token in tokens.values())
        revoked.get("/account", 401)
        account = reader.get("/account").json()
        assert [(e["kind"], e["amount"], e["order"]) for e in account["statement"]] == [
            ("credit", "200.00", None),
            ("credit", "7.50", None),
            ("charge", "-60.00", "order-1"),
            ("charge", "-40.00", "order-2"),
            ("charge", "-25.00", "order-3"),
            ("refund", "5.00", "order-3"),
        ]
        assert account["credit_limits"] == {"USD": "50.00"}
        for file in (old / "delivered").iterdir():
            again = reader.get(f"/orders/{file.stem}/file?format=csv").text
            assert sorted(again.split()) == sorted(file.read_text().split())
        payments.post("/buyers/buyer-1/credits", {"amount": 7.5, "currency": "EUR"}, 200, "pay-1")
        assert buyer.order(buyer.quote(60), 200, "first")["order"] == "order-1"
        assert buyer.buy(100)["order"] == "order-4"
        assert buyer.get("/account").json()["balances"] == {"USD": "-20.00", "EUR": "7.50"}
