"""sales/format_5/ is a shop with sign-up and cards, as the first release of that format left it.

It is never made again. Its keys were made for it, and guard nothing.
"""

import json
import shutil
from pathlib import Path

import pytest
from card_shop import records_of
from mail_server import maildir, until
from shop_server import Caller, Seller


@pytest.mark.slow
def test_a_ledger_of_format_5_opens_whole_and_business_goes_on(tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "the fixture's secret")
    old = shutil.copytree(Path(__file__).parents[1] / "sales" / "format_5", tmp_path / "old")
    (old / "state").rename(old / ".nyop")
    answers = json.loads((old / "answers.json").read_text())
    with Seller(old).serving() as shop:
        for then, now in zip(answers["buyers"], shop.buyers.all(), strict=True):
            assert now.items() >= then.items()
        for then in answers["receipts"]:
            assert shop.buyers.receipt(then["receipt"]).items() >= then.items()
        buyer = Caller(shop.url, answers["token"])
        assert buyer.get("/markets/prices").json()["signer"] == answers["signer"]
        assert buyer.rows({"order": "order-1"}) == answers["rows"]
        records_of(shop).act(answers["open_session"], "pay")
        assert buyer.get("/payments/payment-2").json()["state"] == "paid"
        assert buyer.order(buyer.follow({"order": "order-1"}, bid=100))["charged"] == "20.00"
        assert buyer.balance == "45.00"
        until(lambda: len(maildir(old)) >= 2)
    assert sorted(mail["Subject"][:9] for mail in maildir(old)) == ["Receipt 5", "Receipt 6"]
