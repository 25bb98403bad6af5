"""The cells of stored products, as what their buyer holds."""

from collections.abc import Collection, Sequence
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.holdings import Holdings, Received
from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.books.database import ORDERS_FOLDER
from nyop_sql.delivery.writers import store, stored_rows
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.sales import products, received
from nyop_sql.sales.records import OrderRecord, StoredProduct
from nyop_sql.support import nodes
from nyop_sql.support.state import State

_PLACE = f"{ranks.HELPER_PREFIX}place"


def held_cells(
    product: StoredProduct, folder: Path, today: UniversalRelation, scratch: Path
) -> Holdings:
    """Of a product alone, without what its purchase had before."""
    latest = received.product_rows(product, folder, products.sales_of(scratch), today)
    return holdings_of(latest, None, _protected(product), today, scratch)


def held_together(snapshot: Snapshot, sold: Sequence[OrderRecord], scratch: Path) -> Holdings:
    """Each record of any of the orders, with the newest true value that they have of each cell."""
    today, sales = snapshot.universal, products.sales_of(scratch)
    newest_first = sorted(sold, key=lambda order: -order.number)
    parts = [
        received.product_rows(one.product, products.kept_folder(one, sales), sales, today)
        for one in newest_first
    ]
    kinds, names = received.shared_kinds(parts), products.naming(sold[0].product)
    carried = names if parts[0].key else ranks.HELPERS
    numbered = [
        received.true_cells(part, kinds, carried).select(
            nodes.named(nodes.number(place), _PLACE), copy=False
        )
        for place, part in enumerate(parts)
    ]
    cells = {n: nodes.call("arg_min", *map(nodes.column, (n, _PLACE))) for n in (*kinds, *carried)}
    cells |= {name: nodes.column(name) for name in names}
    rows = nodes.select(cells, nodes.union_by_name(numbered).subquery("every", copy=False))
    file = scratch / "held.parquet"
    types = store(snapshot.engine, rows.group_by(*map(nodes.column, names), copy=False), file)
    protected = set.intersection(*(_protected(one.product) for one in sold))
    together = Received(stored_rows(file, types), [file], parts[0].key, kinds)
    return holdings_of(together, None, protected, today, scratch)


def count_records(
    snapshot: Snapshot, sold: Sequence[OrderRecord], state: State
) -> tuple[int, list[int]]:
    """The records that the orders have together, and those of each. It reads no value."""

    def records(order: OrderRecord) -> exp.Select:
        folder = state.sales / ORDERS_FOLDER / order.uuid
        found = received.product_rows(order.product, folder, state.sales, snapshot.universal)
        return nodes.select(
            map(nodes.column, found.key or ranks.WORDS), found.rows.subquery("sold")
        )

    def count(orders: Sequence[OrderRecord]) -> int:
        every = nodes.union_by_name(list(map(records, orders))).subquery("every")
        distinct = nodes.select_all(every).distinct().subquery("records")
        return int(snapshot.fetch(nodes.select([nodes.count_rows()], distinct))[0][0])

    return count(sold), [
        count([one]) if one.product.has_history else one.product.rows for one in sold
    ]


def holdings_of(
    latest: Received,
    withdrawn: Received | None,
    protected: Collection[str],
    today: UniversalRelation,
    scratch: Path,
) -> Holdings:
    sides = [latest, *filter(None, [withdrawn])]
    naming = [
        name
        for name in today.key or latest.kinds
        if name in protected
        if all(list(side.kinds.get(name, ())) == [today.columns[name]] for side in sides)
    ]
    return Holdings(latest, withdrawn, naming, scratch)


def _protected(product: StoredProduct) -> set[str]:
    return {column.name for column in product.columns if column.is_protected}
