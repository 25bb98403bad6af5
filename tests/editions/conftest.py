import pytest
from daily_feed import Feed

from nyop_sql.providers.editions import compaction, watching


@pytest.fixture
def feed(tmp_path, monkeypatch):
    """Its files are at rest at once, and its small store is compacted as a large one would be."""
    monkeypatch.setattr(watching, "SETTLE_SECONDS", 0)
    monkeypatch.setattr(compaction, "LEAST_CHANGED_ROWS", 50)
    monkeypatch.setattr(compaction, "MOST_FILES", 3)
    return Feed(tmp_path).price()
