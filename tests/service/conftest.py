import pytest
from shop_server import Seller, price_rows


@pytest.fixture
def seller(tmp_path):
    """Its folder is the current one, and its only market is prices.toml."""
    return Seller(tmp_path).stock(price_rows()).market()


@pytest.fixture
def shop(seller):
    with seller.serving():
        yield seller


@pytest.fixture
def buyer(shop):
    return shop.buyer()
