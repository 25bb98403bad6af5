"""Delta Sharing's changes, checked by applying them to the version before."""

import json
import os
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from moving_data import ADD, CORRECT, REMOVE, MovingData, contents

import nyop_sql

TABLE = "/delta-sharing/shares/purchases/schemas/prices/tables/order-1"
STEPS = [
    [ADD.format(200, 203)],
    [CORRECT.format(1), REMOVE.format(2), ADD.format(203, 204)],
    [REMOVE.format(3)],
    [CORRECT.format(4), ADD.format(300, 900)],  # Too many to be stored as changes.
]
KEYED = [
    {"insert": 3},
    {"insert": 1, "delete": 1, "update_preimage": 1, "update_postimage": 1},
    {"delete": 1},
    {"insert": 600, "update_preimage": 1, "update_postimage": 1},
]
KEYLESS = [{"insert": 3}, {"insert": 2, "delete": 2}, {"delete": 1}, {"insert": 601, "delete": 1}]
STOCK_CLIENT = """
import json, delta_sharing as sharing
from collections import Counter

table = "mine.share#purchases.prices.order-1"
changes = sharing.load_table_changes_as_pandas(table, starting_version=0)
held, seen = Counter(), []
for version, part in changes.groupby("_commit_version"):
    whole = sharing.load_as_pandas(table, version=int(version))
    for kind, row in zip(part["_change_type"], part[whole.columns].itertuples(index=False)):
        held[tuple(row)] += 1 if kind in ("insert", "update_postimage") else -1
    assert held == Counter(map(tuple, whole.itertuples(index=False))), version
    seen.append(part["_change_type"].value_counts().to_dict())
print(json.dumps(seen))
"""


def refreshed(shop, buyer, **market):
    data, client = MovingData(shop, **market), nyop_sql.connect(shop.url, buyer.token)
    order = client.market("prices").quote(100).buy("0.parquet")
    for version, statements in enumerate(STEPS, 1):
        data.change(*statements)
        order.refresh(f"{version}.parquet")
    return client


def actions(answer):
    assert answer.status_code == 200, answer.text
    return [json.loads(line).popitem() for line in answer.text.splitlines()]


def applied(buyer, con, answer, held):
    """Applies the answer's files to `held`, and counts their rows by the type of change."""
    counts = Counter()
    for action, file in actions(answer)[2:]:
        content = buyer.http.get(file["url"]).content
        assert len(content) == file["size"]
        Path(file["id"]).write_bytes(content)
        for row, times in contents(con.read_parquet(file["id"]))[1].items():
            kind = {"add": "insert", "remove": "delete"}.get(action) or row[-1]
            sign = 1 if kind in ("insert", "update_postimage") else -1
            held[row[:-1] if action == "cdf" else row] += sign * times
            counts[kind] += times
    return counts


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "expected"), [('key = "id"', KEYED), ("# key = none", KEYLESS)])
def test_each_version_has_only_the_rows_that_differ(shop, buyer, con, keys, expected):
    refreshed(shop, buyer, keys=keys)
    for version in range(1, len(STEPS) + 1):
        span = {"startingVersion": version, "endingVersion": version}
        feed = buyer.http.get(f"{shop.url}{TABLE}/changes", params=span)
        stream = buyer.http.post(f"{shop.url}{TABLE}/query", json=span)
        for answer, counts in [(feed, expected), (stream, KEYLESS)]:
            before, after = (con.read_parquet(f"{v}.parquet") for v in (version - 1, version))
            held = contents(before)[1]
            assert applied(buyer, con, answer, held) == counts[version - 1]
            assert held == contents(after)[1]
            assert answer.headers["Delta-Table-Version"] == str(version)
        assert "cdf" not in dict(actions(stream))


@pytest.mark.slow
def test_other_columns_replace_every_row_and_are_announced(shop, buyer):
    MovingData(shop, criteria="columns = 1")
    buyer.order(buyer.follow(buyer.buy(50), bid=100))
    feed = actions(buyer.http.get(f"{shop.url}{TABLE}/changes"))
    stream = actions(buyer.http.post(f"{shop.url}{TABLE}/query", json={"startingVersion": 0}))
    listed = [[(action, line["version"]) for action, line in one[1:]] for one in (feed, stream)]
    assert listed == [
        [("metaData", 1), ("add", 0), ("remove", 1), ("add", 1)],
        [("metaData", 0), ("add", 0), ("metaData", 1), ("remove", 1), ("add", 1)],
    ]
    assert feed[1] == stream[3]
    assert stream[1][1]["schemaString"] != stream[3][1]["schemaString"]


@pytest.mark.slow
def test_the_stock_client_rebuilds_each_version_from_the_feed(shop, buyer):
    python = os.environ.get("NYOP_TEST_SHARING_PYTHON")
    if not python and not os.environ.get("CI"):
        pytest.skip("needs NYOP_TEST_SHARING_PYTHON, a Python with delta-sharing")
    refreshed(shop, buyer).save_profile("mine.share")
    env = {**os.environ, "PYTHONPATH": "", "no_proxy": "127.0.0.1"}
    output = subprocess.check_output([python, "-c", STOCK_CLIENT], env=env, timeout=300)
    assert json.loads(output) == [{"insert": 200}, *KEYED]
