"""An order's Parquet file with only such types as Delta has, and its schema in Delta's words."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sqlglot import exp

from nyop_sql.delivery.writers import write
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.sales.records import OrderRow
from nyop_sql.shop.downloads import Downloads, Variant, frugal_engine
from nyop_sql.support import nodes

_CAST_FILE, _FACTS = "cast.parquet", "facts.json"
_DELTA_TYPES = {
    "boolean": "boolean",
    "tinyint": "byte",
    "smallint": "short",
    "integer": "integer",
    "bigint": "long",
    "float": "float",
    "double": "double",
    "varchar": "string",
    "blob": "binary",
    "date": "date",
    # The stock client refuses timestamp_ntz, and takes a time as it stands in the file.
    **dict.fromkeys(["timestamp", "timestamp_ns", "timestamp with time zone"], "timestamp"),
}
_WIDER = {
    "utinyint": ("SMALLINT", "short"),
    "usmallint": ("INTEGER", "integer"),
    "uinteger": ("BIGINT", "long"),
    "ubigint": ("DECIMAL(20,0)", "decimal(20,0)"),
}


@dataclass(frozen=True)
class SharedFile:
    path: Path
    schema: str
    rows: int


def shared_file(downloads: Downloads, order: OrderRow) -> SharedFile:
    download = downloads.get(order, Variant()).file
    folder = downloads.folder(f"{order.uuid}-shared", partial(_describe, download))
    facts, cast = json.loads((folder / _FACTS).read_text()), folder / _CAST_FILE
    return SharedFile(cast if cast.exists() else download, facts["schema"], facts["rows"])


def _describe(download: Path, folder: Path) -> None:
    with frugal_engine() as engine:
        rows = len(engine.relation(nodes.select_all(nodes.parquet(download))))
        cast, schema = in_delta_types(engine, nodes.select_all(nodes.parquet(download)))
        if cast:
            write(engine, cast, folder / _CAST_FILE)
    (folder / _FACTS).write_text(json.dumps({"schema": schema, "rows": rows}))


def in_delta_types(engine: DuckDBEngine, rows: exp.Select) -> tuple[exp.Select | None, str]:
    """The rows with the casts that they need, or None if they need none, and their schema."""
    table = engine.relation(rows.copy())
    kinds = dict(zip(table.columns, table.types, strict=True))
    fields = {name: _delta_type(kind) for name, kind in kinds.items()}
    cells: dict[str, nodes.Node] = {name: nodes.column(name) for name in kinds}
    lacking = [name for name, found in fields.items() if found is None]
    for name in lacking:
        wider, fields[name] = _WIDER.get(kinds[name].id, ("VARCHAR", "string"))
        cells[name] = nodes.cast(cells[name], wider)
    cast = nodes.select(cells, rows.subquery("rows")) if lacking else None
    return cast, json.dumps(_struct(fields))


def _delta_type(kind: Any) -> object:
    """None if Delta lacks the type, or any part of it."""
    if kind.id == "decimal":
        return str(kind).lower()
    if kind.id not in ("list", "struct", "map"):
        return _DELTA_TYPES.get(kind.id)
    parts = {name: _delta_type(part) for name, part in kind.children}
    if None in parts.values():
        return None
    if kind.id == "list":
        return {"type": "array", "elementType": parts["child"], "containsNull": True}
    if kind.id == "map":
        types = {"keyType": parts["key"], "valueType": parts["value"]}
        return {"type": "map", **types, "valueContainsNull": True}
    return _struct(parts)


def _struct(fields: dict[str, object]) -> object:
    listed = [{"name": n, "type": t, "nullable": True, "metadata": {}} for n, t in fields.items()]
    return {"type": "struct", "fields": listed}
