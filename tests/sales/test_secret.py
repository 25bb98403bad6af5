import pytest
from sales_shop import rows_of

from nyop_sql import InputError, Market, NoOfferError

USES = {
    "query": lambda shop: shop.market.quote(500).write(shop.out()),
    "sql": lambda shop: shop.market.quote(500).sql(),
    "buy": lambda shop: shop.market.buy(1000, "buyer-2"),
    "upgrade": lambda shop: shop.market.upgrade(1, 900),
    "refresh": lambda shop: shop.market.deliver(1, refresh=True),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.mostly_slow
def test_a_lost_or_changed_secret_is_explained_and_never_replaced(shop, monkeypatch, use):
    shop.market.buy(500, "buyer-1")
    file = shop.state / "secret"
    secret = file.read_text()
    file.unlink()
    with pytest.raises(InputError, match=r"secret is missing.*rekey"):
        USES[use](shop)
    assert not file.exists()
    file.write_text("another")
    with pytest.raises(InputError, match="secret is another one"):
        USES[use](shop)
    monkeypatch.setenv("NYOP_SECRET", "a third")
    with pytest.raises(InputError, match="NYOP_SECRET is another one"):
        USES[use](shop)
    monkeypatch.setenv("NYOP_SECRET", secret)
    assert USES[use](shop)


def test_the_secret_can_change_until_the_first_order(shop, monkeypatch):
    for secret in ("first", "second"):
        monkeypatch.setenv("NYOP_SECRET", secret)
        shop.market.quote(500).sql()
        with pytest.raises(NoOfferError):
            shop.market.buy(0, "buyer-1")
    shop.market.buy(500, "buyer-1")
    monkeypatch.delenv("NYOP_SECRET")
    with pytest.raises(InputError, match="NYOP_SECRET is not set"):
        shop.market.buy(500, "buyer-1")
    assert b"second" not in (shop.state / "ledger.sqlite").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("lose", [lambda file: file.unlink(), lambda file: file.write_text("\n")])
def test_rekey_lets_a_seller_go_on(shop, lose):
    sold = rows_of(shop.market.buy(500, "buyer-1", shop.out()).file)
    assert not shop.market.rekey()
    lose(shop.state / "secret")
    assert shop.market.rekey()
    assert shop.market.buy(500, "buyer-2").id == "order-2"
    assert rows_of(shop.market.deliver(1, shop.out("again.parquet")).file) == sold
    with pytest.raises(InputError, match="secret has been replaced"):
        shop.market.upgrade(1, 900)


@pytest.mark.slow
def test_the_example_keeps_clear_of_a_real_market(shop, monkeypatch):
    monkeypatch.chdir(shop.folder)
    assert Market.example().buy(1000, "buyer-1").id == "order-1"
    assert shop.market.buy(500, "buyer-2").id == "order-1"
    assert [order.buyer for order in Market.example().orders()] == ["buyer-1"]
    assert Market.example("weather-market").quote(1000).nulls == 20
