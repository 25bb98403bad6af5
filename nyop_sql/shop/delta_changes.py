"""The rows by which a version of a Delta table differs from the one before."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, get_args

from sqlglot import exp

from nyop_sql.books.database import Ledger
from nyop_sql.delivery.writers import write
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.sales import orders
from nyop_sql.sales.records import OrderRow, StoredProduct
from nyop_sql.sales.stored_changes import StoredChanges, stored_changes
from nyop_sql.shop.delta_tables import SharedFile, in_delta_types, shared_file
from nyop_sql.shop.downloads import Downloads, frugal_engine
from nyop_sql.support import nodes

ChangePart = Literal["add", "remove", "cdf"]
"""The rows that came, those that went, and both with their type of change."""
CHANGE_PARTS = get_args(ChangePart)

_FACTS = "facts.json"
_CHANGE_TYPE = "_change_type"


@dataclass(frozen=True)
class VersionChanges:
    schema: str
    files: dict[ChangePart, SharedFile]
    """Only those that have rows. `cdf` is there only if rows both came and went."""
    is_whole: bool = False
    """The columns differ, so no row stays, and there are no files."""


def version_changes(
    downloads: Downloads, ledger: Ledger, before: OrderRow, order: OrderRow
) -> VersionChanges:
    name = f"{order.uuid}-feed"
    if (folder := downloads.existing(name)) is None:
        with ledger.reading() as con:
            old, new = (orders.get(con, one.number) for one in (before, order))
        if stored := stored_changes(ledger, old, new):
            fill = partial(_from_stored, stored)
        else:
            # Not in `fill`, as a job that waits for another could block the queue.
            earlier, later = (shared_file(downloads, one) for one in (before, order))
            if earlier.schema != later.schema:
                return VersionChanges(later.schema, {}, is_whole=True)
            fill = partial(_from_wholes, earlier, later, _common_key(old.product, new.product))
        folder = downloads.folder(name, fill)
    facts = json.loads((folder / _FACTS).read_text())
    schema, counts = facts["schema"], facts["rows"]
    files = {part: SharedFile(_path(folder, part), schema, counts[part]) for part in counts}
    return VersionChanges(schema, files)


def _common_key(old: StoredProduct, new: StoredProduct) -> list[str]:
    is_named = all(one.is_named_by_key and one.shape == "columns" for one in (old, new))
    return new.key if is_named and old.key == new.key else []


def _path(folder: Path, part: str) -> Path:
    return folder / f"{part}.parquet"


def _rows(file: Path) -> exp.Select:
    return nodes.select_all(nodes.parquet(file))


def _from_stored(stored: StoredChanges, folder: Path) -> None:
    stored.check()
    with frugal_engine() as engine:
        sides = []
        for rows in (stored.rows_before(), stored.rows_after()):
            cast, schema = in_delta_types(engine, rows)
            sides.append(cast or rows)
        _write(engine, sides[0], sides[1], stored.key, schema, folder)


def _from_wholes(old: SharedFile, new: SharedFile, key: list[str], folder: Path) -> None:
    with frugal_engine() as engine:
        _write(engine, _rows(old.path), _rows(new.path), key, new.schema, folder)


def _write(
    engine: DuckDBEngine,
    old: exp.Select,
    new: exp.Select,
    key: list[str],
    schema: str,
    folder: Path,
) -> None:
    counts = {}
    for part, pair in {"add": (new, old), "remove": (old, new)}.items():
        one, other = (nodes.select_all(rows.subquery("side")) for rows in pair)
        write(engine, exp.except_(one, other, distinct=False), _path(folder, part))
        if rows := len(engine.relation(_rows(_path(folder, part)))):
            counts[part] = rows
    names = {field["name"].casefold() for field in json.loads(schema)["fields"]}
    if len(counts) == 2 and _CHANGE_TYPE not in names:
        came, went = _path(folder, "add"), _path(folder, "remove")
        before = _typed(went, came, key, "delete", "update_preimage")
        after = _typed(came, went, key, "insert", "update_postimage")
        write(engine, exp.union(before, after, distinct=False), _path(folder, "cdf"))
        counts["cdf"] = sum(counts.values())
    (folder / _FACTS).write_text(json.dumps({"schema": schema, "rows": counts}))


def _typed(file: Path, other: Path, key: list[str], lone: str, paired: str) -> exp.Select:
    """The rows with their type of change, by whether the other file has their key too."""
    change = nodes.text(lone)
    if key:
        same = nodes.all_of(nodes.column(n, "own").eq(nodes.column(n, "other")) for n in key)
        match = nodes.select([nodes.number(1)], _rows(other).subquery("other"), same)
        change = nodes.when(exp.Exists(this=match), paired, lone)
    return nodes.select(
        [exp.Star(), nodes.named(change, _CHANGE_TYPE)], _rows(file).subquery("own")
    )
