"""The folders of sold products, so that an order outlives the files and prices it came from.

A folder holds a whole product, or only its changes since the order that it extends.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace
from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.holdings import drawn_flag, identity
from nyop_sql.books.database import ORDERS_FOLDER
from nyop_sql.delivery import type_mapping
from nyop_sql.errors import NyopError, PrunedError
from nyop_sql.sales.records import PACKED, RECORDS, OrderRecord, StoredProduct
from nyop_sql.support import nodes
from nyop_sql.support.ages import older_entries
from nyop_sql.support.atomic import flush
from nyop_sql.support.cache import sha256

CHANGES = "changes.parquet"
"""In place of `RECORDS`: the new, changed and removed rows, with `STEP` and `IS_REMOVED`."""
EXTENDS = "extends.json"
"""With changes: the folder that they apply to, its files' checksums, and their own step."""
PRUNED = "pruned"
STEP = f"{ranks.HELPER_PREFIX}step"
IS_REMOVED = f"{ranks.HELPER_PREFIX}is_removed"

_ABANDONED_SECONDS = 86_400


class StoredStep(NamedTuple):
    folder: Path
    checksums: Mapping[str, str]
    step: int
    """How many refreshes have been stored as changes, up to this one."""


@contextmanager
def scratch_folder(sales: Path) -> Iterator[Path]:
    """A private folder for work that isn't recorded yet. It clears up after killed processes."""
    pending = sales / "pending"
    pending.mkdir(mode=0o700, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=pending, ignore_cleanup_errors=True) as scratch:
        for folder in older_entries(pending, "*", _ABANDONED_SECONDS):
            shutil.rmtree(folder, ignore_errors=True)
        yield Path(scratch)


def sales_of(scratch: Path) -> Path:
    return scratch.parents[1]


def with_checksums(product: StoredProduct, folder: Path) -> StoredProduct:
    """With its checksums, once its files are on the disk."""
    files = sorted(folder.iterdir())
    for path in (*files, folder):
        flush(path)
    return replace(product, checksums={file.name: sha256(file) for file in files})


def keep(folders: Mapping[str, Path], sales: Path) -> None:
    """Move products to their lasting places, by uuid. The ledger's lock keeps `prune` away."""
    bases = (earlier for folder in folders.values() for earlier, _ in extended(folder, sales))
    if any((earlier / PRUNED).exists() for earlier in bases):
        raise PrunedError(
            "The order before was pruned meanwhile. Nothing was charged. Buy anew.", public=True
        )
    orders = sales / ORDERS_FOLDER
    orders.mkdir(mode=0o700, exist_ok=True)
    for uuid, folder in folders.items():
        os.rename(folder, orders / uuid)
    flush(orders)
    flush(sales)


def extended(folder: Path, sales: Path) -> Iterator[tuple[Path, Mapping[str, str]]]:
    """The folders that this one builds on, with their checksums. The last is a whole product."""
    while (folder / EXTENDS).exists():
        earlier = json.loads((folder / EXTENDS).read_bytes())
        folder = sales / ORDERS_FOLDER / earlier["folder"]
        yield folder, earlier["checksums"]


def stored_steps(order: OrderRecord, sales: Path) -> list[StoredStep]:
    """The order's folder, and those that it builds on."""
    own = sales / ORDERS_FOLDER / order.uuid
    *changed, whole = [(own, order.product.checksums), *extended(own, sales)]
    # Earlier releases name no step, and build each on the one before.
    steps = [
        StoredStep(folder, sums, json.loads((folder / EXTENDS).read_bytes()).get("step", place))
        for place, (folder, sums) in enumerate(reversed(changed), 1)
    ]
    return [*reversed(steps), StoredStep(*whole, 0)]


def whole_folder(folder: Path, sales: Path) -> Path:
    return [folder, *(earlier for earlier, _ in extended(folder, sales))][-1]


def check_not_pruned(order: OrderRecord, sales: Path) -> None:
    if (sales / ORDERS_FOLDER / order.uuid / PRUNED).exists():
        raise PrunedError(
            f"The product of {order.id} was pruned, so it can't be delivered, upgraded or "
            "refreshed. Make a new purchase, or restore its folder from a backup.",
            public=f"The seller no longer stores the data that {order.id} needs. "
            "Make a new purchase.",
        )


def kept_folder(order: OrderRecord, sales: Path) -> Path:
    """The order's folder, once all the files that it needs are found to be as they were sold."""
    check_not_pruned(order, sales)
    own = sales / ORDERS_FOLDER / order.uuid
    for folder, checksums in chain([(own, order.product.checksums)], extended(own, sales)):
        for name, checksum in checksums.items():
            check_file(order, folder / name, checksum)
    return own


def is_intact(folder: Path, checksums: Mapping[str, str]) -> bool:
    return all((folder / n).is_file() and sha256(folder / n) == checksums[n] for n in checksums)


def check_file(order: OrderRecord, file: Path, checksum: str) -> None:
    if not is_intact(file.parent, {file.name: checksum}):
        raise NyopError(
            f"The stored product of {order.id} is missing or damaged: {file}. "
            "Restore it from a backup."
        )


def naming(product: StoredProduct) -> Sequence[str]:
    return identity(product.key if product.is_named_by_key else None, history=product.has_history)


def stored_columns(product: StoredProduct) -> list[str]:
    names = [*(column.name for column in product.columns), *map(drawn_flag, product.drawn)]
    return [*names, *(() if product.is_named_by_key else ranks.HELPERS)]


def records_query(product: StoredProduct, folder: Path, sales: Path) -> exp.Query:
    """The `stored_columns` of every row."""
    *changed, whole = [folder, *(earlier for earlier, _ in extended(folder, sales))]

    def cells() -> Iterator[nodes.Node]:
        return map(nodes.column, stored_columns(product))

    rows = nodes.select(cells(), nodes.parquet(whole / RECORDS))
    if not changed:  # Only products of plain types are ever stored as changes.
        kinds = {column.name: column.type for column in product.columns if product.keeps_types}
        return type_mapping.restored(rows, stored_columns(product), kinds)
    files, names = [one / CHANGES for one in changed], naming(product)
    touched = nodes.select(map(nodes.column, names), nodes.parquet(*files)).subquery("touched")
    rows.join(touched, using=list(map(nodes.name, names)), join_type="anti", copy=False)
    last = last_changes(product, files).subquery("last", copy=False)
    current = nodes.select(cells(), last, nodes.column(IS_REMOVED).not_())
    return exp.union(rows, current, distinct=False, copy=False)


def last_changes(product: StoredProduct, files: Sequence[Path]) -> exp.Select:
    """Each record's latest row in these files of changes."""
    rows, names = nodes.select_all(nodes.parquet(*files)), map(nodes.column, naming(product))
    last = exp.Window(this=exp.Max(this=nodes.column(STEP)), partition_by=list(names))
    return rows if len(files) == 1 else rows.qualify(nodes.column(STEP).eq(last), copy=False)


def product_query(product: StoredProduct, folder: Path, sales: Path) -> exp.Select:
    """The cells that the buyer gets."""
    if product.shape != "columns":
        return nodes.select_all(nodes.parquet(folder / PACKED))
    columns = [nodes.column(column.name) for column in product.columns]
    return nodes.select(columns, records_query(product, folder, sales).subquery("records"))
