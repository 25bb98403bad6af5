import duckdb
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = set()
    for item in (one for one in items if one.get_closest_marker("mostly_slow")):
        if (test := item.nodeid.partition("[")[0]) in seen:
            item.add_marker(pytest.mark.slow)
        seen.add(test)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """No test sees the developer's secret or leaves state in the checkout."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NYOP_SECRET", raising=False)


@pytest.fixture
def con():
    with duckdb.connect(config={"threads": 2}) as connection:
        yield connection
