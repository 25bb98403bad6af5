"""What holds for a table in any store."""

import io
import os
import random
import shutil
import sys
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import duckdb
import pyarrow
import pyarrow.csv
import pytest
from sales_shop import rows_of
from servers import PASSWORD, SECRET_KEY
from stores import by_id, items, market_at, new_iceberg, write_delta

from nyop_sql import InputError, NyopError, verify

pytestmark = pytest.mark.filterwarnings("ignore:Delete operation did not match")
REMOTE = ["postgres", "s3", "delta on s3", "iceberg on s3"]
MODULES = {
    "delta": "deltalake",
    "iceberg": "pyiceberg.table",
    "postgres": "adbc_driver_postgresql.dbapi",
    "s3": "boto3",
}


@dataclass
class Store:
    kind: str
    path: str
    write: object
    relay: object = None

    def market(self, **options):
        return market_at(self.path, **options, **({"table": "t"} if "postg" in self.path else {}))


@pytest.fixture(params=["delta", "iceberg", *REMOTE])
def store(request, tmp_path):
    kind, folder, relay = request.param.split()[0], tmp_path, None
    if kind == "postgres":
        database = request.getfixturevalue("database")
        return Store(kind, database.address, lambda rows: database.store("t", rows), database.relay)
    if "s3" in request.param:
        bucket = request.getfixturevalue("bucket")
        folder, relay = bucket.address, bucket.relay
    path = f"{folder}/items"
    if kind == "delta":
        return Store(kind, path, lambda rows: write_delta(path, rows), relay)
    if kind == "iceberg":
        return Store(kind, path, new_iceberg(path, items([1]).schema, os.environ).overwrite, relay)

    def upload(rows):
        pyarrow.csv.write_csv(rows, text := io.BytesIO())
        bucket.put("items.csv", text.getvalue())

    return Store(kind, f"{path}.csv", upload, relay)


def copies():
    return sorted(Path(".nyop").rglob("nyop-copy"))


@pytest.mark.mostly_slow
def test_sold_changed_and_refreshed(store):
    store.write(items(range(100)))
    market = store.market()
    first = market.buy(1000, "b", "first.parquet")
    assert by_id(rows_of(first.file)) == items(range(100)).to_pylist()
    assert store.market().deliver(first, "same.parquet", refresh=True).charged == 0
    assert len(copies()) == 1
    # 10 rows go, 20 change and 35 are new.
    changed = pyarrow.concat_tables([items(range(10, 80)), items(range(80, 135), markup=1)])
    store.write(changed)
    second = market.deliver(first, "second.parquet", refresh=True)
    assert by_id(rows_of(second.file)) == changed.to_pylist()
    assert second.charged == Decimal(1000) * 55 / 125 and verify(second.file)
    market.quote(1000).script(output="view.sql")
    for file in filter(Path.is_file, Path().rglob("*")):
        kept = os.fsencode(file) + file.read_bytes()
        assert PASSWORD.encode() not in kept and SECRET_KEY.encode() not in kept


@pytest.mark.slow
def test_a_part_is_ingested_and_scripted_and_outlives_the_cache(store):
    store.write(items(range(6)))
    part = {"exclude": "region", "where": "region = 'east'"}
    expected = items([0, 2, 4]).drop_columns("region").to_pylist()
    market = store.market(**part)
    script = market.quote(1000).script()
    next(copies()[0].iterdir()).unlink()
    assert by_id(market.quote(1000).relation()) == expected
    shutil.rmtree(copies()[0].parents[1])
    with duckdb.connect() as con:
        assert by_id(con.execute(script).sql("FROM product")) == expected
    assert store.market(provider='key = "id"\ningest = true', **part).ingest()["p"]["new"] == 3


@pytest.mark.slow
def test_a_quote_keeps_its_version_whole(store):
    store.write(items(range(3)))
    market = store.market()
    quote = market.quote(1000)
    store.write(items(range(5), markup=1))
    assert market.quote(1000).rows == 5
    assert by_id(quote.relation()) == items(range(3)).to_pylist()


@pytest.mark.parametrize("store", REMOTE, indirect=True)
@pytest.mark.slow
def test_an_unchanged_table_is_not_sent_again_and_a_lost_one_is_not_sold(store):
    noise = random.Random(0)
    store.write(
        items(range(2000)).set_column(
            2, "region", [[noise.randbytes(500).hex() for _ in range(2000)]]
        )
    )
    store.relay.limit = 500_000  # Past PostgreSQL's greeting, and amid the rows.
    with pytest.raises(NyopError, match=r"^Can't read .*(s3://|postgresql://.*Nothing of it)"):
        store.market().buy(1000, "b", "out.parquet")
    assert not copies() and not Path("out.parquet").exists()
    store.relay.limit, before = None, store.relay.received
    market = store.market()
    assert market.buy(1000, "b").rows == 2000
    sent, before = store.relay.received - before, store.relay.received
    assert store.market().quote(1000).rows == 2000
    assert store.relay.received - before < 250_000 < 1_000_000 < sent
    store.relay.limit = 1
    store.relay.close()
    with pytest.raises(NyopError, match=r"^Can't read") as caught:
        market.deliver(1, "out.parquet", refresh=True)
    assert "\n" not in str(caught.value) and len(market.orders()) == 1
    assert len(rows_of(market.deliver(1, "out.parquet").file)) == 2000


def test_a_missing_extra_is_named(store, monkeypatch):
    store.write(items(range(3)))
    monkeypatch.setitem(sys.modules, MODULES[store.kind], None)
    with pytest.raises(InputError, match=rf"pip install 'nyop-sql\[{store.kind}\]'"):
        store.market().quote(1000)
