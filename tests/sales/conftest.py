import pytest
from sales_shop import Shop, records


@pytest.fixture(autouse=True)
def no_outside_secret(monkeypatch):
    monkeypatch.delenv("NYOP_SECRET", raising=False)


@pytest.fixture
def shop(tmp_path):
    return Shop(tmp_path).stock(records(range(200))).price()
