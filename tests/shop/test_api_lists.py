"""What the API and the terminal give without a token, and a page at a time."""

import json

import pytest
from driving import command

import nyop_sql
from nyop_sql import Market


def test_anyone_may_ask_a_public_price_but_not_a_hidden_one(shop, monkeypatch):
    monkeypatch.delenv("NYOP_TOKEN", raising=False)
    shop.market("secret", keys="advertised = 150")
    place = ["--shop", shop.url, "--market"]
    offer = json.loads(command("quote", *place, "prices", "--only", "x", "--json").stdout)
    assert (offer["charged"], "quote" in offer) == ("66.67", False)
    assert "100.00" in command("curve", *place, "prices").stdout
    assert "150.00" in command("quote", *place, "secret").stdout
    for words in (["quote", *place, "secret"], ["buy", *place, "prices", "-o", "out.csv"]):
        done = command(*words, "--bid", 120)
        assert (done.returncode, "needs a token" in done.stderr) == (2, True)


def test_a_quote_without_a_bid_uses_no_try_and_can_be_ordered(seller):
    with seller.market(keys="advertised = 150").serving(hidden_quotes=0) as shop:
        buyer = shop.buyer()
        buyer.quote(120, status=429)
        order = buyer.order(buyer.quote(None))
        assert (order["charged"], order["untouched"], order["value"]) == ("150.00", True, None)


def test_lists_are_whole_unless_a_search_or_a_page_is_asked_for(shop, buyer):
    for ticker in "ABAA":
        buyer.buy(50, scope={"ticker": [ticker]})
    client = nyop_sql.connect(shop.url, buyer.token)
    for orders in (client.orders, Market.load(shop.folder).orders):
        assert len(orders()) == 4
        assert [one.id for one in orders(search="a", limit=2)] == ["order-1", "order-3"]
        assert [one.id for one in orders(search="a", after="order-3")] == ["order-4"]
        assert str(orders(search="nothing")).strip() == "No orders match."
        with pytest.raises(nyop_sql.InputError):
            orders(limit=0)
    assert (len(client.orders("prices", limit=3)), len(client.orders("other"))) == (3, 0)
    whole, entries, path = client.account(), [], "/account?limit=2"
    while path:
        answer = buyer.get(path)
        entries += [entry["entry"] for entry in answer.json()["statement"]]
        assert answer.json()["totals"]["USD"]["change"] == whole["balance"] == "800.00"
        path = answer.links.get("next", {}).get("url", "").removeprefix("/api/v1")
    assert entries == [entry["entry"] for entry in whole["statement"]]
    assert ("totals" in whole, len(entries)) == (False, 5)
    assert client.account(search="order-2")["totals"]["USD"]["change"] == "-50.00"
