"""Delta and Iceberg: only the rows of the current snapshot."""

import json
import os
import shutil
import struct
import uuid
import zlib
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow
import pyarrow.parquet
import pytest
from driving import cli
from servers import needing
from stores import items, market_at, new_iceberg, sold_from, write_delta

from nyop_sql import InputError, NyopError

SUPERSEDED = Path(__file__).with_name("superseded_parts")


def rows(ids):
    return items(ids).to_pylist()


def commit(folder, version, *actions):
    log = Path(folder, "_delta_log")
    log.mkdir(parents=True, exist_ok=True)
    (log / f"{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


def actions(folder, version):
    lines = Path(folder, "_delta_log", f"{version:020}.json").read_text().splitlines()
    return {name: action for line in lines for name, action in json.loads(line).items()}


@pytest.mark.slow
def test_deleted_and_overwritten_rows_are_not_sold():
    needing("deltalake", "delta")
    cli("query", SUPERSEDED, "--ask", 100, "--bid", 100, "-o", "out.csv")
    lines = Path("out.csv").read_text().split()
    assert [lines[0], *sorted(lines[1:])] == ["lot,price", "1,11.5", "2,20.5", "3,30.5"]


def test_delta_partitions_new_columns_and_checkpoints():
    folder = "my lake #1 100%"
    write_delta("lake", items(range(6)), partition_by="region").delete("id = 2")
    wider = items([6]).append_column("note", [["new"]])
    write_delta("lake", wider, "append", schema_mode="merge").create_checkpoint()
    Path("lake").rename(folder)
    Path(folder, "_delta_log", f"{0:020}.json").unlink()
    expected = [{**row, "note": None} for row in rows([0, 1, 3, 4, 5])] + wider.to_pylist()
    assert sold_from(folder) == expected


def test_delta_deletion_vectors():
    write_delta("lake", items(range(6)), configuration={"delta.enableDeletionVectors": "true"})
    added = actions("lake", 0)["add"]
    # A portable 64-bit Roaring bitmap with one array container, of rows 1 and 4.
    bitmap = struct.pack("<IQIIIHHIHH", 1681511377, 1, 0, 12346, 1, 0, 1, 16, 1, 4)
    file = Path("lake", f"deletion_vector_{uuid.UUID(int=0)}.bin")
    file.write_bytes(struct.pack(f">BI{len(bitmap)}sI", 1, len(bitmap), bitmap, zlib.crc32(bitmap)))
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1}
    vector |= {"sizeInBytes": len(bitmap), "cardinality": 2}
    removed = {"path": added["path"], "dataChange": True, "deletionTimestamp": 1}
    commit("lake", 1, {"remove": removed}, {"add": {**added, "deletionVector": vector}})
    assert sold_from("lake") == rows([0, 2, 3, 5])


def test_delta_columns_renamed_by_mapping_and_unknown_features():
    write_delta("lake", items(range(3)))
    metadata = actions("lake", 0)["metaData"]
    schema = json.loads(metadata["schemaString"])
    for number, field in enumerate(schema["fields"], 1):
        mapping = {"id": number, "physicalName": field["name"]}
        field["metadata"] = {f"delta.columnMapping.{name}": v for name, v in mapping.items()}
    schema["fields"][1]["name"] = "Net price"
    del schema["fields"][2]
    settings = {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "3"}
    metadata |= {"schemaString": json.dumps(schema), "configuration": settings}
    protocol = {"minReaderVersion": 2, "minWriterVersion": 5}
    commit("lake", 1, {"protocol": protocol}, {"metaData": metadata})
    assert sold_from("lake") == [{"id": n, "Net price": n * 1.5} for n in range(3)]
    features = dict.fromkeys(["readerFeatures", "writerFeatures"], ("columnMapping", "future"))
    commit("lake", 2, {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}})
    with pytest.raises(NyopError, match="future"):
        sold_from("lake")


def test_a_delta_feature_that_cannot_be_read_is_named_with_its_fix():
    write_delta("lake", items([1]))
    features = dict.fromkeys(["readerFeatures", "writerFeatures"], ("typeWidening",))
    commit("lake", 1, {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}})
    with pytest.raises(InputError, match=r"(?i)typeWidening.*DROP FEATURE"):
        sold_from("lake")


def test_a_delta_file_may_spell_its_columns_in_another_case():
    old = [{"id": n, "Price": 1.5, "box": [{"Wide": n, "h": 2}], "at": "a b%"} for n in (1, 2)]
    write_delta("lake", pyarrow.Table.from_pylist(old), partition_by="at")
    metadata = actions("lake", 0)["metaData"]
    schema = metadata["schemaString"].replace("Price", "price").replace("Wide", "wide")
    commit("lake", 1, {"metaData": metadata | {"schemaString": schema}})
    new = [{"id": n, "price": 1.5, "box": [{"wide": n, "h": 2}], "at": "a b%"} for n in (1, 2, 3)]
    write_delta("lake", pyarrow.Table.from_pylist(new[2:]), "append")
    assert sold_from("lake") == new


def test_a_delta_table_written_anew_is_noticed_and_a_lost_file_is_an_error():
    write_delta("lake", items(range(3)))
    market = market_at("lake")
    assert market.quote(1000).rows == 3
    shutil.rmtree("lake")
    write_delta("lake", items(range(4)))
    assert market.quote(1000).rows == 4
    write_delta("lake", items([9]), "append")
    next(Path("lake").glob("*.parquet")).unlink()
    with pytest.raises(NyopError, match="Can't read the Delta table"):
        market.quote(1000)


@pytest.mark.parametrize("kind", ["delta", "iceberg"])
def test_types_keep_their_values(kind, tmp_path):
    moment = datetime(2024, 3, 31, 1, 30, 0, 123456)
    row = {"id": 2**62 + 1, "exact": Decimal("12345678901234567890.123456789012345678")}
    row |= {"day": date(1, 1, 1), "wall": moment, "instant": moment.replace(tzinfo=UTC)}
    row |= {"bytes": b"\0\xff", "list": ["a", None], "struct": {"a": "b"}, "text": "007"}
    table = pyarrow.Table.from_pylist([row])
    if kind == "delta":
        write_delta("lake", table)
    else:
        new_iceberg(tmp_path / "lake", table.schema).append(table)
    assert sold_from("lake") == [row]


def test_iceberg_partitions_schema_changes_rollbacks_and_moves(tmp_path):
    table = new_iceberg(tmp_path / "lake", items([1]).schema)
    with table.update_spec() as spec:
        spec.add_identity("region")
    table.append(items(range(6)))
    table.delete("id = 2")
    wanted, pinned = table.current_snapshot().snapshot_id, table.metadata_location
    table.append(items([7]))
    table.manage_snapshots().rollback_to_snapshot(wanted).commit()
    with table.update_schema() as schema:
        schema.rename_column("price", "net")
        schema.add_column("note", table.schema().find_type("region"))
    Path("lake").rename("moved")
    kept = rows([0, 1, 3, 4, 5])
    assert sold_from("moved") == [
        {"id": row["id"], "net": row["price"], "region": row["region"], "note": None}
        for row in kept
    ]
    assert sold_from(f"moved/metadata/{Path(pinned).name}") == kept


def with_delete_file(table, content, deletes):
    """Commit a delete file, as engines do that merge on read. pyiceberg itself writes none."""
    from pyiceberg import manifest as manifests

    file = f"{table.location()}/data/deletes.parquet"
    pyarrow.parquet.write_table(deletes, file)
    snapshot = table.current_snapshot()
    earlier = snapshot.manifests(table.io)
    entry = earlier[0].fetch_manifest_entry(table.io)[0]
    entry.data_file = manifests.DataFile.from_args(
        content=manifests.DataFileContent(content),
        file_path=file,
        file_format=manifests.FileFormat.PARQUET,
        partition=entry.data_file.partition,
        record_count=len(deletes),
        file_size_in_bytes=Path(file).stat().st_size,
    )

    class DeleteWriter(manifests.ManifestWriterV2):
        def content(self):
            return manifests.ManifestContent.DELETES

    output = table.io.new_output(f"{table.location()}/metadata/deletes.avro")
    with DeleteWriter(table.spec(), table.schema(), output, snapshot.snapshot_id, "null") as writer:
        writer.add_entry(entry)
    Path(snapshot.manifest_list).unlink()
    output, number = table.io.new_output(snapshot.manifest_list), snapshot.sequence_number
    with manifests.write_manifest_list(2, output, snapshot.snapshot_id, None, number, "null") as to:
        to.add_manifests([*earlier, writer.to_manifest_file()])


def test_iceberg_position_deletes_apply_and_equality_deletes_are_refused(tmp_path):
    tables = [new_iceberg(tmp_path / name, items([1]).schema, catalog=name) for name in "ab"]
    for table in tables:
        table.append(items(range(5)))
    (file,) = (str(file) for file in (tmp_path / "a/data").iterdir())
    with_delete_file(tables[0], 1, pyarrow.table({"file_path": [file] * 2, "pos": [1, 3]}))
    assert sold_from("a") == rows([0, 2, 4])
    with_delete_file(tables[1], 2, pyarrow.table({"id": [1]}))
    with pytest.raises(InputError, match="equality deletes"):
        sold_from("b")


def with_moved_metadata(tmp_path, folder):
    table = new_iceberg(tmp_path / "lake", items([1]).schema)
    table.append(items([1, 2]))
    moved = {"write.metadata.path": str(tmp_path / folder)}
    table = table.transaction().set_properties(moved).commit_transaction()
    table.delete("id = 1")
    return table


def test_iceberg_metadata_that_moved_within_the_tables_folder(tmp_path):
    with_moved_metadata(tmp_path, "lake/other/versions")
    assert sold_from("lake") == rows([2])


def test_iceberg_metadata_that_left_the_tables_folder(tmp_path, caplog):
    table = with_moved_metadata(tmp_path, "versions")
    assert sold_from(table.metadata_location) == rows([2])
    sold_from("lake")
    assert "write.metadata.path" in caplog.text  # So far it looks like a write under way.
    for file in Path("lake").rglob("*"):
        os.utime(file, (0, file.stat().st_mtime - 7_200))
    with pytest.raises(InputError, match=r"write\.metadata\.path"):
        sold_from("lake")
    shutil.rmtree("lake/metadata")
    with pytest.raises(InputError, match="metadata is elsewhere"):
        sold_from("lake")


def test_a_copy_of_an_iceberg_table_may_have_its_files_in_any_order(tmp_path, caplog):
    new_iceberg(tmp_path / "lake", items([1]).schema).append(items([1]))
    for file in Path("lake").rglob("*"):
        os.utime(file, (0, 1 + (file.suffix == ".parquet")))
    assert sold_from("lake") == rows([1]) and not caplog.text


def test_an_iceberg_folder_with_two_histories_is_refused(tmp_path):
    dropped = new_iceberg(tmp_path / "lake", items([1]).schema)
    for number in range(3):
        dropped.append(items([number]))
    table = new_iceberg(tmp_path / "lake", items([1]).schema, catalog="other")
    table.append(items([9]))
    with pytest.raises(InputError, match="file that your catalog names"):
        sold_from("lake")
    assert sold_from(table.metadata_location) == rows([9])


@pytest.mark.parametrize(
    "mark",
    [
        "_delta_log/0.json",
        "metadata/v3.metadata.json",
        "metadata/snap-1.avro",
        ".hoodie/hoodie.properties",
    ],
)
@pytest.mark.parametrize(
    "path",
    ["all", "all/**/*.parquet", "all/lake/k=1", "all/lake/k=1/a.parquet", "link", "all/l*/*/*"],
)
def test_no_path_leads_into_a_lake(mark, path):
    for file in (Path("all/lake", mark), Path("all/lake/k=1/a.parquet")):
        file.parent.mkdir(parents=True)
        pyarrow.parquet.write_table(items([1]), file)
    Path("link").symlink_to("all/lake/k=1")
    with pytest.raises(InputError, match="deleted and overwritten rows"):
        sold_from(path)


def test_files_beside_other_metadata_are_no_lake():
    Path("data/metadata").mkdir(parents=True)
    Path("data/metadata/items.metadata.json").write_text("{}")
    pyarrow.parquet.write_table(items([1]), "data/a.parquet")
    assert sold_from("data") == rows([1])


@pytest.mark.parametrize(
    "path", ["", "all/", "all/lake/*/*", "**/*.parquet", "all/lake/region=east"]
)
@pytest.mark.mostly_slow
def test_no_key_leads_into_a_lake(bucket, path):
    write_delta(f"{bucket.address}/all/lake", items(range(4)), partition_by="region")
    with pytest.raises(InputError, match=f"the Delta table {bucket.address}/all/lake,"):
        sold_from(f"{bucket.address}/{path}")
