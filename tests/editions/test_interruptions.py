"""An ingest with its compaction, cut off at any point."""

import json
import shutil
import signal
import sys

import pytest
from daily_feed import CHECKED, Feed, as_set, prices

if sys.platform == "win32":
    pytest.skip("needs fork and SIGKILL", allow_module_level=True)

import sales_processes as processes

# Enough for the second edition to be compacted.
OLD, NEW = prices(range(10), range(100)), prices(range(1, 112), range(100))
PROVIDER = f"{CHECKED}\ningest = true"


@pytest.fixture
def copy(tmp_path):
    (tmp_path / "first").mkdir()
    first = Feed(tmp_path / "first").price(PROVIDER)
    first.ingest(OLD, now="2024-01-01")
    first.export(NEW)
    return lambda name: Feed(shutil.copytree(first.folder, tmp_path / str(name))).price(PROVIDER)


def recover(feed):
    """Returns whether the new edition had been stored."""
    sold = len(feed.sold())
    assert sold in (len(OLD), len(NEW))
    found = feed.ingest()
    assert (found["edition"], found["held"], found["versions"]) == (2, [], 11_300)
    assert not list(feed.store.glob(".nyop-partial-*"))
    assert [as_set(feed.edition(number)) for number in (1, 2)] == [as_set(OLD), as_set(NEW)]
    return sold == len(NEW)


@pytest.mark.parametrize("fault", ["kill", "full"])
@pytest.mark.slow
def test_the_last_edition_stays_on_sale_and_nothing_is_lost(copy, fault):
    rehearsal = copy("rehearsal")
    assert processes.together(processes.work_until, [(rehearsal.folder, "ingest", 0, fault)]) == [0]
    steps = json.loads((rehearsal.folder / "steps.json").read_text())
    assert steps.count("commit") == 2
    # From the first move of a file on. Reading, and a step's end, leave the disk as it was.
    first = steps.index("rename")
    points = [
        point
        for point, step in enumerate(steps[first:], first + 1)
        if step in ("rename", "commit", "after rename") or steps[point - 2] == "commit"
    ]
    stored = set()
    for point in {*points, len(steps)}:
        feed = copy(point)
        (code,) = processes.together(processes.work_until, [(feed.folder, "ingest", point, fault)])
        assert code in ([-signal.SIGKILL] if fault == "kill" else [0, processes.EXPLAINED])
        stored.add(recover(feed))
    assert stored == {False, True}


@pytest.mark.slow
def test_files_that_cannot_grow(copy):
    outcomes = []
    for limit in (0, 20_000, 100_000, 10**8):
        feed = copy(limit)
        work = [(feed.folder, limit, "ingest")]
        outcomes.append((*processes.together(processes.work_with_file_limit, work), recover(feed)))
    assert outcomes == [(processes.EXPLAINED, False)] * 3 + [(0, True)]


@pytest.mark.slow
def test_ingests_at_once_make_one_edition(copy):
    feed = copy("race")
    work = [(feed.folder, "ingest", 0, "kill")] * 3
    assert processes.together(processes.work_until, work) == [0] * 3
    assert recover(feed)
