import pytest
from sales_shop import Shop, records


@pytest.fixture
def shop(tmp_path):
    return Shop(tmp_path).stock(records(range(200))).price()
