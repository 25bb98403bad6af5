"""Writing a product into its folder, and counting it from what was written."""

from pathlib import Path

from nyop_sql.adaptation import truth
from nyop_sql.delivery.writers import store
from nyop_sql.errors import NyopError
from nyop_sql.offers.product import Product
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.sales.null_counts import with_null_counts
from nyop_sql.sales.records import (
    PACKED,
    PACKED_COLUMNS,
    RECORDS,
    Column,
    Shape,
    StoredProduct,
)
from nyop_sql.support import types


def write_product(product: Product, folder: Path) -> StoredProduct:
    """Write the product into a new folder, and count it from what was written."""
    draft, table, snapshot = product.draft, product.table, product.draft.snapshot
    universal, by_key = snapshot.universal, is_named_by_key(product)
    folder.mkdir(mode=0o700)
    snapshot.check_unchanged()
    query = draft.runner.physical(*truth.records(table.plan, with_words=not by_key))
    store(snapshot.engine, query, folder / RECORDS)
    shape: Shape = "columns"
    if draft.plan.packed:
        store(snapshot.engine, draft.query(), folder / PACKED)
        shape = next(shape for shape, name in PACKED_COLUMNS.items() if name in draft.columns)
    snapshot.check_unchanged()
    rows, columns = _counted(table, folder / RECORDS)
    if (rows, sum(c.nulls for c in columns)) != (table.rows, table.counts.nulls(table.columns)):
        raise NyopError("The product came out differently from the offer. Nothing was charged.")
    return StoredProduct(
        rows=rows,
        columns=columns,
        shape=shape,
        key=universal.key,
        has_history=draft.plan.versions.history,
        time_columns=list(universal.clock.columns),
        timezone=universal.clock.zone,
        checksums={},
        drawn=truth.drawn_columns(table.plan),
        is_named_by_key=by_key,
        source_records=snapshot.profile.records,
        source_state=source_state(snapshot),
        keeps_types=not all(types.survives_parquet(column.type) for column in columns),
    )


def source_state(snapshot: Snapshot) -> str:
    return snapshot.identity(repr(snapshot.spec))


def is_named_by_key(product: Product) -> bool:
    universal, key = product.data.universal, product.data.universal.key
    kinds = [universal.columns[name] for name in key]
    is_exact = all(types.survives_parquet(kind) and kind not in types.FLOATS for kind in kinds)
    is_unique = not (product.data.snapshot.profile.keyless_rows or product.data.spec.history)
    return is_unique and is_exact and universal.protected >= set(key)


def _counted(table: Draft, file: Path) -> tuple[int, list[Column]]:
    protected = table.snapshot.universal.protected
    columns = [Column(name, kind, 0, 0, name in protected) for name, kind in table.columns.items()]
    return with_null_counts(columns, file, table.snapshot.engine.run)
