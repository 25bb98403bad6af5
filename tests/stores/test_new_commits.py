"""An edition of a lake reads only the files that its new commits have added."""

import os
from pathlib import Path

import pyarrow
import pytest
from stores import by_id, items, market_at, new_iceberg, sold_from, write_delta

PROVIDER = 'key = "id"\nchecks = true'


def oddly_named(ids):
    table = items(ids)
    return table.set_column(2, "region", pyarrow.array([f"a b/{n % 2}%" for n in ids]))


class Delta:
    def __init__(self, address):
        self.address = address

    def append(self, ids):
        self.table = write_delta(self.address, oddly_named(ids), "append", partition_by="region")

    def delete(self, condition):
        self.table.delete(condition)


class Iceberg:
    def __init__(self, address):
        environment = os.environ if "://" in address else None
        self.address, self.table = address, new_iceberg(address, items([0]).schema, environment)

    def append(self, ids):
        self.table.append(oddly_named(ids))

    def delete(self, condition):
        self.table.delete(condition)


@pytest.mark.parametrize("kind", [Delta, Iceberg])
@pytest.mark.parametrize("place", ["local", "s3"])
@pytest.mark.slow
def test_appends_are_read_alone_and_anything_else_is_compared_whole(request, kind, place):
    folder = request.getfixturevalue("bucket").address if place == "s3" else Path.cwd()
    lake = kind(f"{folder}/lake")
    lake.append(range(20))
    market = market_at(lake.address, PROVIDER)
    market.ingest()

    def copies():
        return {*Path(".nyop/cache").glob("*/nyop-copy")}

    before = copies()
    for start in (20, 24):
        lake.append(range(start, start + 2))
        lake.append(range(start + 2, start + 4))
        found = market.ingest()["p"]
        assert (found["new"], found["unchanged"], found["held"]) == (4, start, [])
    assert market.ingest()["p"]["new"] == 0
    assert by_id(market.quote(1000).relation()) == oddly_named(range(28)).to_pylist()
    assert copies() == before
    lake.delete("id = 3")
    lake.append([28])
    found = market.ingest()["p"]
    assert (found["new"], found["removed"]) == (1, 1)
    assert by_id(market.quote(1000).relation()) == sold_from(lake.address)


@pytest.mark.slow
def test_a_file_on_s3_that_is_cut_short_is_held(bucket):
    rows = b"id,price\n" + b"".join(b"%d,12.5\n" % number for number in range(30))
    market = market_at(f"{bucket.address}/prices.csv", PROVIDER)
    for content, held in ((rows, 0), (rows[:-2], 1), (rows + b"30,1.5\n", 0)):
        bucket.put("prices.csv", content)
        assert len(market.ingest()["p"]["held"]) == held


@pytest.mark.slow
def test_a_database_that_loses_its_rows_is_held(database):
    market = market_at(database.address, PROVIDER, table="items")
    for ids, sold in ((range(20), 20), (range(2), 20), (range(21), 21)):
        database.store("items", items(ids))
        assert market.quote(1000).rows == sold
