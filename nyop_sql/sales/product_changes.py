"""Storing a refresh as its changes."""

import json
from collections.abc import Iterable
from pathlib import Path

from msgspec.structs import replace
from sqlglot import exp

from nyop_sql.adaptation import ranks, truth
from nyop_sql.books.database import ORDERS_FOLDER
from nyop_sql.delivery.writers import write
from nyop_sql.errors import NyopError
from nyop_sql.providers.draft import Draft
from nyop_sql.sales import products
from nyop_sql.sales.products import CHANGES, EXTENDS, IS_REMOVED, STEP
from nyop_sql.sales.records import RECORDS, OrderRecord, StoredProduct
from nyop_sql.support import nodes, types

# Past these, reading through the changes would cost more than a whole product saves.
_MOST_CHANGED_SHARE = 0.5
_MOST_STEPS = 400
_HASH = f"{ranks.HELPER_PREFIX}hash"


def store_changes(
    table: Draft, product: StoredProduct, folder: Path, parent: OrderRecord, least_changes: int
) -> StoredProduct:
    """The written product, as its changes if they are few. Its whole file then leaves `folder`."""
    engine, sales = table.snapshot.engine, products.sales_of(folder.parent)
    earlier = sales / ORDERS_FOLDER / parent.uuid
    step = 1 + len(list(products.extended(earlier, sales)))
    room = _MOST_CHANGED_SHARE * product.rows - parent.product.stored_changes
    if least_changes > room or step > _MOST_STEPS or not _are_alike(product, parent.product):
        return product
    old = products.records_query(product, earlier, sales)
    found = _changes(table, product, folder / RECORDS, old, parent.product.rows)
    numbered = [exp.Star(), nodes.named(nodes.number(step), STEP)]
    write(engine, nodes.select(numbered, found.subquery("changes")), folder / CHANGES)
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


def _changes(
    table: Draft, product: StoredProduct, new: Path, old: exp.Query, old_rows: int
) -> exp.Query:
    """The rows that are new or changed, and the names of those that are gone."""
    names, stored = products.naming(product), products.stored_columns(product)

    def marked(cells: Iterable[str], rows: exp.Query, is_removed: bool) -> exp.Select:
        mark = nodes.named(nodes.node(is_removed), IS_REMOVED)
        return nodes.select([*map(nodes.column, cells), mark], rows.subquery("rows"))

    if plan := truth.changed_rows(table.plan):
        changed = table.runner.physical(
            *truth.records(plan, with_words=not product.is_named_by_key)
        )
    else:
        changed = _unlike(product, new, old)
    parts = [marked(stored, changed, False)]
    if table.counts.held_rows() < old_rows:
        gone = marked(names, old, True)
        parts.append(
            gone.join(nodes.parquet(new), using=list(map(nodes.name, names)), join_type="anti")
        )
    return nodes.union_by_name(parts)


def _unlike(product: StoredProduct, new: Path, old: exp.Query) -> exp.Select:
    """Rows are compared by a hash, so that the join holds little. It isn't kept."""
    names, stored = products.naming(product), products.stored_columns(product)

    def row_hash() -> nodes.Node:
        return nodes.call("hash", *map(nodes.column, stored))

    hashes = {**{name: nodes.column(name) for name in names}, _HASH: row_hash()}
    before = nodes.select(hashes, old.subquery("old")).subquery("before")
    differs = exp.NullSafeNEQ(this=nodes.column(_HASH), expression=row_hash())
    rows = nodes.select(map(nodes.column, stored), nodes.parquet(new), differs)
    return rows.join(before, using=list(map(nodes.name, names)), join_type="left", copy=False)
