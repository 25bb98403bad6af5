"""Storing a refresh as its changes."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import msgspec
from sqlglot import exp

from nyop_sql.adaptation import ranks, truth
from nyop_sql.adaptation.comparison import Comparison
from nyop_sql.books.database import ORDERS_FOLDER
from nyop_sql.delivery.writers import store
from nyop_sql.errors import NyopError
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.holdings_join import in_slices
from nyop_sql.sales import products
from nyop_sql.sales.products import CHANGES, EXTENDS, IS_REMOVED, STEP
from nyop_sql.sales.records import RECORDS, OrderRecord, StoredProduct
from nyop_sql.support import nodes

# Past this, reading through the changes would cost more than a whole product saves.
_MOST_CHANGED_SHARE = 0.5
# `prune` keeps all that a product builds on, so that must end somewhere.
_MOST_STEPS = 400
_MOST_FOLDERS = 8


def store_changes(
    table: Draft, product: StoredProduct, folder: Path, parent: OrderRecord, least_changes: int
) -> StoredProduct | None:
    """The written product, as its changes if they are few. Its whole file then leaves `folder`.

    None if it is the parent's, cell for cell.
    """
    engine, sales = table.snapshot.engine, products.sales_of(folder.parent)
    chain = products.stored_steps(parent, sales)
    step, room = (
        chain[0].step + 1,
        _MOST_CHANGED_SHARE * product.rows - parent.product.stored_changes,
    )
    is_plain = product.shape == "columns" and not product.keeps_types
    fits = is_plain and step <= _MOST_STEPS
    may_be_same = not least_changes and product.rows == parent.product.rows
    if not _are_alike(product, parent.product) or not (
        may_be_same or (fits and least_changes <= room)
    ):
        return product
    found, own = _changes(table, product, folder, parent), folder.with_name(CHANGES)
    numbered = [exp.Star(), nodes.named(nodes.number(step), STEP)]
    store(engine, nodes.select(numbered, found.subquery("changes", copy=False)), own)
    ((changes,),) = engine.run(nodes.select([nodes.count_rows()], nodes.parquet(own)))
    if not changes:
        return None
    if changes > room or not fits:
        return product
    # As in counting in binary, step 12 takes in 9 to 11. So a product is read from few files.
    below = [one for one in chain if one.step <= step - (step & -step)]
    base = below[0] if len(below) <= _MOST_FOLDERS else below[-1]
    if taken := [one.folder / CHANGES for one in chain[: chain.index(base)]]:
        store(engine, products.last_changes(product, [own, *taken]), folder / CHANGES)
    else:
        own.rename(folder / CHANGES)
    (folder / RECORDS).rename(folder.with_name(RECORDS))
    extends = {"folder": base.folder.name, "checksums": base.checksums, "step": step}
    (folder / EXTENDS).write_text(json.dumps(extends))
    rebuilt = products.records_query(product, folder, sales).subquery("rebuilt")
    if engine.run(nodes.select([nodes.count_rows()], rebuilt)) != [[product.rows]]:
        raise NyopError("The stored changes don't give the product. Nothing was charged.")
    return msgspec.structs.replace(
        product,
        stored_changes=parent.product.stored_changes + changes,
        # A changed or a removed row would count as a change without making the product longer.
        only_adds=changes == product.rows - parent.product.rows,
    )


def _are_alike(new: StoredProduct, old: StoredProduct) -> bool:
    """An old product with its words also has what one that is named by its key needs."""
    kinds = [[(column.name, column.type) for column in one.columns] for one in (new, old)]
    has_whole_key = bool(old.whole_key) and not any(
        c.nulls for c in old.columns if c.name in old.key
    )
    is_named_alike = new.is_named_by_key == old.is_named_by_key or (
        new.is_named_by_key and not old.stored_changes and has_whole_key
    )
    return is_named_alike and kinds[0] == kinds[1] and new.drawn == old.drawn


def _changes(table: Draft, product: StoredProduct, folder: Path, parent: OrderRecord) -> exp.Query:
    """The rows that are new or changed, and the names of those that are gone."""
    names, sales = products.naming(product), products.sales_of(folder.parent)

    def marked(cells: Iterable[str], rows: exp.Query, is_removed: bool) -> exp.Select:
        mark = nodes.named(nodes.node(is_removed), IS_REMOVED)
        return nodes.select([*map(nodes.column, cells), mark], rows.subquery("rows", copy=False))

    if plan := truth.changed_rows(table.plan):
        changed = table.runner.physical(
            *truth.records(plan, with_words=not product.is_named_by_key)
        )
    else:
        changed = _unlike(table, product, folder)
    parts = [marked(products.stored_columns(product), changed, False)]
    if table.counts.held_rows() < parent.product.rows:
        old = products.records_query(parent.product, sales / ORDERS_FOLDER / parent.uuid, sales)
        new = nodes.select(map(nodes.column, names), nodes.parquet(folder / RECORDS))
        parts.append(marked(names, Comparison(names, {}).removed(old, new), True))
    return nodes.union_by_name(parts)


def _unlike(table: Draft, product: StoredProduct, folder: Path) -> exp.Select:
    """The written rows that the buyer's product doesn't have as they are."""
    engine, held, sales = table.snapshot.engine, table.plan.held, products.sales_of(folder.parent)
    assert held is not None
    stored, kinds = products.stored_columns(product), dict(table.columns)
    kinds |= {n: "BIGINT" if n in ranks.HELPERS else "BOOLEAN" for n in stored if n not in kinds}
    pair = Comparison(products.naming(product), kinds)
    latest = replace(held.latest, key=product.key if product.is_named_by_key else None)

    def written() -> exp.Query:
        return products.records_query(product, folder, sales)

    files: list[Path] = []
    for part in in_slices(engine.run, replace(held, latest=latest, withdrawn=None), written, kinds):
        rows = nodes.parquet(*part.files) if part.files else written().subquery("written")
        new = nodes.select_all(rows, part.condition and part.condition.copy())
        cells = {name: nodes.column(name, pair.new) for name in stored}
        files.append(folder.with_name(f"unlike-{len(files)}.parquet"))
        store(engine, pair.changes(part.held.latest.rows, new, cells, removals=False), files[-1])
    return nodes.select_all(nodes.parquet(*files))
