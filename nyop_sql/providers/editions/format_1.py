"""A store of format 1: one file with every version, which counts as the first edition."""

import json
from pathlib import Path
from typing import Any

import msgspec

from nyop_sql.engines.duckdb import to_sql
from nyop_sql.errors import InputError
from nyop_sql.providers.editions.records import (
    REMOVED,
    TIME,
    Edition,
    Head,
    SoldColumns,
    StoredFile,
)
from nyop_sql.support import nodes
from nyop_sql.support.cache import Cache, fingerprint
from nyop_sql.support.connections import column_types, connect, explained

FILE = "format-1.parquet"


def head(folder: Path, cache: Cache) -> Head | None:
    if not (file := folder / FILE).exists():
        return None
    state = fingerprint([file])
    return msgspec.convert(cache.result((FILE, state), lambda: _read(file, state)), Head)


def _read(file: Path, state: str) -> Any:
    with connect() as con, explained():
        entries = "SELECT key, value FROM parquet_kv_metadata(?)"
        metadata = dict(con.execute(entries, nodes.exact_paths([file])).fetchall())
        if b"nyop" not in metadata:
            raise InputError(f"{file} wasn't written by ingest. Restore it from a backup.")
        stamp = json.loads(metadata[b"nyop"])
        found = column_types(con.sql(to_sql(nodes.select_all(nodes.parquet(file)))))
        columns = {name: kind for name, kind in found.items() if name not in (TIME, REMOVED)}
        key = [name for name in columns if name.casefold() in stamp["key"]]
        is_gone = nodes.call("arg_max", nodes.column(REMOVED), nodes.column(TIME))
        keys = nodes.select({"gone": is_gone, "rows": nodes.count_rows()}, nodes.parquet(file))
        sums = [
            nodes.call("sum", nodes.column("rows")),
            nodes.call("count_if", ~nodes.column("gone")),
        ]
        counts = nodes.select(sums, keys.group_by(*map(nodes.column, key)).subquery("keys"))
        ((rows, records),) = con.execute(to_sql(counts)).fetchall()
    sold = SoldColumns(**json.loads(metadata.get(b"nyop_part", "{}")))
    present = {name: kind for name, kind in columns.items() if name not in sold.unsold}
    edition = Edition(1, stamp["ingested"], present, records, new=records)
    files = [StoredFile(FILE, "changes", rows, list(columns))]
    return msgspec.to_builtins(Head(state, key, [], columns, sold, files, edition))
