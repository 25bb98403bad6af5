"""Storing a refresh as its changes."""

import json
from pathlib import Path

from msgspec.structs import replace
from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.delivery.writers import write
from nyop_sql.engines.base import Engine
from nyop_sql.errors import NyopError
from nyop_sql.sales.ledger import products
from nyop_sql.sales.ledger.database import ORDERS_FOLDER
from nyop_sql.sales.ledger.products import CHANGES, EXTENDS, IS_REMOVED, STEP
from nyop_sql.sales.ledger.records import RECORDS, OrderRecord, StoredProduct
from nyop_sql.support import nodes, types

# Past these, reading through the changes would cost more than a whole product saves.
_MOST_CHANGED_SHARE = 0.5
_MOST_STEPS = 400
_HASH = f"{ranks.HELPER_PREFIX}hash"


def compacted(
    engine: Engine, product: StoredProduct, folder: Path, parent: OrderRecord, least_changes: int
) -> StoredProduct:
    """The written product, as its changes if they are few. Its whole file then leaves `folder`."""
    sales = products.sales_of(folder.parent)
    earlier = sales / ORDERS_FOLDER / parent.uuid
    step = 1 + len(list(products.extended(earlier, sales)))
    room = _MOST_CHANGED_SHARE * product.rows - parent.product.stored_changes
    if least_changes > room or step > _MOST_STEPS or not _are_alike(product, parent.product):
        return product
    old = products.records_query(product, earlier, sales)
    write(engine, _changes(product, nodes.parquet(folder / RECORDS), old, step), folder / CHANGES)
    ((changes,),) = engine.run(nodes.select([nodes.count_rows()], nodes.parquet(folder / CHANGES)))
    if changes > room:
        (folder / CHANGES).unlink()
        return product
    (folder / RECORDS).rename(folder.with_name(RECORDS))
    extends = {"folder": parent.uuid, "checksums": parent.product.checksums}
    (folder / EXTENDS).write_text(json.dumps(extends))
    rebuilt = products.records_query(product, folder, sales).subquery("rebuilt")
    if engine.run(nodes.select([nodes.count_rows()], rebuilt)) != [[product.rows]]:
        raise NyopError("The stored changes don't give the product. Nothing was charged.")
    return replace(product, stored_changes=parent.product.stored_changes + changes)


def _are_alike(new: StoredProduct, old: StoredProduct) -> bool:
    """An old product with its words also has what one that is named by its key needs."""
    kinds = [[(column.name, column.type) for column in one.columns] for one in (new, old)]
    is_plain = new.shape == "columns" and all(types.survives_parquet(k) for _, k in kinds[0])
    is_named_alike = new.is_named_by_key == old.is_named_by_key or (
        new.is_named_by_key and not old.stored_changes and _has_whole_key(old)
    )
    return is_plain and is_named_alike and kinds[0] == kinds[1] and new.drawn == old.drawn


def _has_whole_key(product: StoredProduct) -> bool:
    return all(c.is_protected and not c.nulls for c in product.columns if c.name in product.key)


def _changes(product: StoredProduct, new: exp.Table, old: exp.Query, step: int) -> exp.Query:
    """Rows are compared by a hash, so that the join holds little. It isn't kept."""
    names, stored = products.naming(product), products.stored_columns(product)
    using = tuple(map(nodes.name, names))

    def row_hash() -> nodes.Node:
        return nodes.call("hash", *map(nodes.column, stored))

    def marked(cells: list[str], source: nodes.Node, is_removed: bool) -> exp.Select:
        marks = {STEP: nodes.number(step), IS_REMOVED: nodes.node(is_removed)}
        return nodes.select({name: nodes.column(name) for name in cells} | marks, source)

    hashes = {**{name: nodes.column(name) for name in names}, _HASH: row_hash()}
    before = nodes.select(hashes, old.subquery("old")).subquery("before")
    changed = marked(stored, new.copy(), False).join(before, using=using, join_type="left")
    changed.where(exp.NullSafeNEQ(this=nodes.column(_HASH), expression=row_hash()), copy=False)
    removed = marked(list(names), old.subquery("old"), True)
    return nodes.union_by_name([changed, removed.join(new.copy(), using=using, join_type="anti")])
