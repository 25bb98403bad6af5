"""Files on S3."""

import gzip
import io
import os
from pathlib import Path

import openpyxl
import pyarrow.parquet
import pytest
from stores import items, market_at, sold_from

from nyop_sql import InputError, NyopError
from nyop_sql.sources.stores.bucket import Bucket


def parquet(table):
    pyarrow.parquet.write_table(table, content := io.BytesIO())
    return content.getvalue()


@pytest.mark.slow
def test_any_format_with_its_options(bucket, caplog):
    book = openpyxl.Workbook()
    for row in (["id", "x"], [1, 1.5]):
        book.active.append(row)
    book.save(workbook := io.BytesIO())
    files = {
        "a b/[1] ü+%.csv.gz": gzip.compress(b"id;x\n1;1,5\n"),
        "a.jsonl": b'{"id": 1, "x": 1.5}\n',
        "a.xlsx": workbook.getvalue(),
        "bare": parquet(pyarrow.table({"id": [1], "x": [1.5]})),
    }
    for key, content in files.items():
        bucket.put(key, content)
        assert sold_from(f"{bucket.address}/{key}") == [{"id": 1, "x": 1.5}]
    assert "decimal commas" in caplog.text
    assert sold_from(f"{bucket.address}/bare", null_values=1.5) == [{"id": 1, "x": None}]


@pytest.mark.parametrize(
    ("path", "ids"),
    [
        ("d", [1, 2, 3]),
        ("d/", [1, 2, 3]),
        ("d/*.csv", [1, 2]),
        ("**/[13].csv", [1, 3]),
        ("d?/*", [4]),
    ],
)
@pytest.mark.mostly_slow
def test_globs_and_prefixes(bucket, path, ids):
    for key in ("d/1.csv", "d/2.csv", "d/deeper/3.csv", "dx/4.csv", "d/.5.csv"):
        bucket.put(key, f"id,x\n{key[-5]},a\n".encode())
    bucket.put("d/", b"")
    bucket.put("d/_SUCCESS", b"")
    assert [row["id"] for row in sold_from(f"{bucket.address}/{path}")] == ids


@pytest.mark.slow
def test_partitions_come_from_the_keys(bucket):
    for number, region in enumerate(["east", "west"]):
        bucket.put(f"t/region={region}/0.parquet", parquet(items([number]).drop_columns("region")))
    bucket.put("t/README.txt", b"Not data")
    assert sold_from(f"{bucket.address}/t") == items([0, 1]).to_pylist()


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".parquet", ""])
def test_parts_without_a_suffix_and_partitions_with_an_underscore(bucket, suffix):
    files = {f"_day=1/a{suffix}": parquet(items([1])), "_day=2/b": parquet(items([2]))}
    files |= {"_temporary/c.parquet": parquet(items([3])), "LICENSE": b"Not data"}
    for key, content in files.items():
        bucket.put(f"t/{key}", content)
        Path("t", key).parent.mkdir(parents=True, exist_ok=True)
        Path("t", key).write_bytes(content)
    wanted = [row | {"_day": row["id"]} for row in items([1, 2]).to_pylist()]
    assert sold_from(f"{bucket.address}/t") == sold_from("t") == wanted


def test_the_names_of_files_are_their_keys_below_the_prefix(bucket):
    for number, key in enumerate(["a.csv", "b/c.csv"]):
        bucket.put(f"t/{key}", f"id,x\n{number},1\n".encode())
    sold = sold_from(f"{bucket.address}/t", filename="name")
    assert [row["name"] for row in sold] == ["a", "b/c"]


@pytest.mark.slow
def test_only_changed_files_are_downloaded_again(bucket):
    bucket.put("t/large.parquet", parquet(pyarrow.table({"id": [0], "x": [os.urandom(10**6)]})))
    market = market_at(f"{bucket.address}/t")
    market.quote(1000)
    before = bucket.relay.received
    for content in (b"a", b"b"):  # The same size, in the same second.
        bucket.put("t/small.parquet", parquet(pyarrow.table({"id": [1], "x": [content]})))
        assert market.quote(1000).relation().filter("id = 1").fetchall() == [(1, content)]
    bucket.delete("t/small.parquet")
    assert market.quote(1000).rows == 1 and bucket.relay.received - before < 200_000


@pytest.mark.parametrize("replaced", ["t/1.csv", "t/2.csv", "t/3.csv"])
@pytest.mark.mostly_slow
def test_a_change_during_the_download_gives_no_mix(bucket, monkeypatch, replaced):
    for number in (1, 2):
        bucket.put(f"t/{number}.csv", f"id,x\n{number},old\n".encode())
    download = Bucket.download

    def download_and_change(self, *arguments):
        download(self, *arguments)
        bucket.put(replaced, b"id,x\n9,new\n")

    monkeypatch.setattr(Bucket, "download", download_and_change)
    with pytest.raises(NyopError, match="changed while it was read"):
        sold_from(f"{bucket.address}/t")


def test_refusals_name_the_address(bucket):
    bucket.put("bad.parquet", b"a,b\n")
    bucket.put("odd/../x.csv", b"id\n1\n")
    refusals = {
        f"{bucket.address}/none.csv": "No file is at s3://",
        f"{bucket.address}/bad.parquet": f"^{bucket.address}/bad.parquet: It is not a real",
        f"{bucket.address}/odd/../*.csv/": "No file is at",
        "s3://no-such-bucket/a.csv": "no bucket s3://no-such-bucket",
        "s3:///a.csv": "bucket's name",
    }
    for path, message in refusals.items():
        with pytest.raises(InputError, match=message):
            sold_from(path)
