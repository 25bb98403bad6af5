"""Accounts in the ledger, and the `buyers` commands."""

import json

import pytest
from driving import cli
from sales_shop import Shop, records

from nyop_sql import InputError, NyopError
from nyop_sql.service.buyers import Buyers


@pytest.fixture
def seller(tmp_path):
    return Shop(tmp_path).stock(records(range(20))).price(ask=100)


@pytest.mark.slow
def test_the_buyers_commands(seller):
    def run(*arguments):
        return json.loads(cli("buyers", *arguments, "--json").stdout)

    added = run("add", "buyer-1", "--credit", 500)
    assert (added["buyer"], added["balance"], added["token"][:9]) == (
        "buyer-1",
        "500.00",
        "nyop_buy_",
    )
    assert run("credit", "buyer-1", "20.5", "--note", "[b]paid[/b]")["balance"] == "520.50"
    seller.market.buy(60, "buyer-1")
    assert run("refund", "order-1", "--amount", 10)["balance"] == "470.50"
    assert run("token", "buyer-1", "--read-only")["role"] == "read"
    assert run("revoke", "buyer-1", "--id", 1)["revoked"] == [1]
    assert [token["id"] for token in run("list")[0]["tokens"]] == [2]
    statement = cli("buyers", "statement", "buyer-1").stdout
    assert all(text in statement for text in ("470.50 USD", "[b]paid[/b]", "-60.00 USD"))
    assert "Did you mean 'buyer-1'" in cli("buyers", "credit", "buyer1", 5, status=2).stderr


def test_a_sale_in_the_terminal_is_paid_from_an_account_if_there_is_one(seller):
    buyers = Buyers(seller.folder)
    buyers.add("buyer-1", 50, limit=10)
    with pytest.raises(NyopError, match=r"needs a credit of 0\.01 USD"):
        seller.market.buy("60.01", "buyer-1", seller.out())
    assert not seller.out().exists()
    assert not list(seller.state.glob("orders/*"))
    assert seller.market.buy(60, "buyer-1").id == "order-1"
    assert seller.market.buy(100, "invoiced").id == "order-2"
    buyers.set_limit("buyer-1", 0, None)
    assert seller.market.deliver(1, refresh=True).charged == 0
    assert buyers.statement("buyer-1")["balance"] == "-10.00"


def test_what_would_make_money_from_nothing_is_refused(seller):
    buyers = Buyers(seller.folder)
    seller.market.buy(30, "buyer-1")
    buyers.add("buyer-1", 100)
    seller.market.buy(60, "buyer-1")
    assert [buyers.refund("order-2", 45, "r", "")["new"] for _ in range(2)] == [True, False]
    assert [buyers.transfer("buyer-1", 5, 1, None, "c", "")["new"] for _ in range(2)] == [
        True,
        False,
    ]
    for call, said in [
        (lambda: buyers.refund("order-1", None, None, ""), "wasn't paid from an account"),
        (lambda: buyers.refund("order-2", "15.01", None, ""), r"15\.00 USD left"),
        (lambda: buyers.transfer("buyer-1", 5, 1, "EUR", "c", ""), "another credit"),
        (lambda: buyers.transfer("buyer-1", "90.01", -1, None, None, ""), "too low"),
        (lambda: buyers.add("Buyer-1", 100), "has an account already"),
    ]:
        with pytest.raises(NyopError, match=said):
            call()
    assert buyers.refund("order-2", None, None, "")["balance"] == "105.00"
    text = (seller.folder / "nyop.toml").read_text()
    (seller.folder / "euro.toml").write_text(f'currency = "EUR"\n{text}')
    with pytest.raises(InputError, match="sell in EUR and USD"):
        Buyers(seller.folder).add("buyer-2", 100)
    assert Buyers(seller.folder / "euro.toml").add("buyer-2", 100)["balances"] == {"EUR": "100.00"}
