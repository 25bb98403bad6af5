import pytest
from feed_shop import feed_shop
from shop_server import Seller, price_rows


@pytest.fixture
def seller(tmp_path):
    return Seller(tmp_path / "seller").stock(price_rows()).market()


@pytest.fixture
def shop(seller):
    with seller.serving():
        yield seller


@pytest.fixture
def feeding(tmp_path, monkeypatch):
    with feed_shop(tmp_path / "feed", monkeypatch) as shop:
        yield shop


@pytest.fixture
def buyer(shop):
    return shop.buyer()
