"""Sold products, one folder each, so that an order outlives the files and prices it came from."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import truth
from nyop_sql.delivery.writers import write
from nyop_sql.errors import NyopError
from nyop_sql.offers.product import Product
from nyop_sql.sales.ledger.database import ORDERS_FOLDER
from nyop_sql.sales.ledger.records import Column, OrderRecord, Shape, StoredProduct
from nyop_sql.support import nodes, types
from nyop_sql.support.atomic import flush
from nyop_sql.support.cache import sha256

RECORDS = "records.parquet"
"""`truth.records`: the table, with secret helper columns that no buyer may see."""
PACKED = "packed.parquet"
"""Only where conciseness packs the table into text."""
PACKED_COLUMNS: dict[Shape, str] = {"documents": "document", "text": "text"}

_ABANDONED_SECONDS = 86_400


@contextmanager
def scratch_folder(sales: Path) -> Iterator[Path]:
    """A private folder for work that isn't recorded yet. It clears up after killed processes."""
    pending = sales / "pending"
    pending.mkdir(mode=0o700, exist_ok=True)
    for folder in pending.iterdir():
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(folder)
    with tempfile.TemporaryDirectory(dir=pending, ignore_cleanup_errors=True) as scratch:
        yield Path(scratch)


def store(product: Product, folder: Path) -> StoredProduct:
    """Write the product into a new folder, and count it from what was written."""
    draft, table, snapshot = product.draft, product.table, product.draft.snapshot
    engine = snapshot.engine
    folder.mkdir(mode=0o700)
    snapshot.check_unchanged()
    write(
        engine,
        draft.runner.physical(table.plan.with_ranks(), truth.records(table.plan)),
        folder / RECORDS,
    )
    shape: Shape = "columns"
    if draft.plan.packed:
        write(engine, draft.query(), folder / PACKED)
        shape = next(shape for shape, name in PACKED_COLUMNS.items() if name in draft.columns)
    snapshot.check_unchanged()
    counts = [count for name, kind in table.columns.items() for count in _gaps(name, kind)]
    query = exp.select(nodes.count_rows(), *counts).from_(nodes.parquet(folder / RECORDS))
    ((rows, *gaps),) = engine.run(query)
    columns = [
        Column(name, kind, nulls or 0, empty or 0, name in snapshot.universal.protected)
        for (name, kind), nulls, empty in zip(
            table.columns.items(), gaps[::2], gaps[1::2], strict=True
        )
    ]
    if (rows, sum(column.nulls for column in columns)) != (
        table.rows,
        table.counts.nulls(table.columns),
    ):
        raise NyopError("The product came out differently from the offer. Nothing was charged.")
    files = sorted(folder.iterdir())
    for path in (*files, folder):
        flush(path)
    return StoredProduct(
        rows=rows,
        columns=columns,
        shape=shape,
        key=snapshot.universal.key,
        has_history=draft.plan.versions.history,
        time_columns=list(snapshot.universal.clock.columns),
        timezone=snapshot.universal.clock.zone,
        checksums={file.name: sha256(file) for file in files},
        drawn=truth.drawn_columns(table.plan),
    )


def _gaps(name: str, type_name: str) -> list[nodes.Node]:
    """Counts of NULLs and of empty texts, which some formats can't tell apart."""
    column = nodes.column(name)
    empty: nodes.Node = nodes.number(0)
    if types.kind_of(type_name) in (types.Kind.TEXT, types.Kind.BINARY):
        text = nodes.cast(column.copy(), "VARCHAR")
        empty = exp.CountIf(this=exp.EQ(this=text, expression=nodes.text("")))
    return [exp.CountIf(this=nodes.is_null(column)), empty]


def keep(folder: Path, sales: Path, uuid: str) -> None:
    """Move a stored product to its lasting place."""
    orders = sales / ORDERS_FOLDER
    orders.mkdir(mode=0o700, exist_ok=True)
    os.rename(folder, orders / uuid)
    flush(orders)
    flush(sales)


def kept_folder(order: OrderRecord, sales: Path) -> Path:
    """The order's folder, once its files are found to be as they were sold."""
    folder = sales / ORDERS_FOLDER / order.uuid
    for name, checksum in order.product.checksums.items():
        if not (folder / name).is_file() or sha256(folder / name) != checksum:
            raise NyopError(
                f"The stored product of {order.id} is missing or damaged: {folder / name}. "
                "Restore it from a backup."
            )
    return folder


def product_query(product: StoredProduct, folder: Path) -> exp.Select:
    """The cells that the buyer gets."""
    if product.shape != "columns":
        return nodes.select_all(nodes.parquet(folder / PACKED))
    columns = [nodes.column(column.name) for column in product.columns]
    return nodes.select(columns, nodes.parquet(folder / RECORDS))
