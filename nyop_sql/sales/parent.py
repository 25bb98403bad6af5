"""What an upgrade and a refresh share: today's data, seen by the buyer of an earlier order."""

from collections.abc import Iterator
from pathlib import Path

from nyop_sql.adaptation.holdings import Holdings
from nyop_sql.books.database import ORDERS_FOLDER, Ledger
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.draft import Draft
from nyop_sql.sales import orders, products
from nyop_sql.sales.continuation import Continuation
from nyop_sql.sales.held_cells import holdings_of
from nyop_sql.sales.received import gathered, product_rows
from nyop_sql.sales.records import OrderRecord, StoredProduct
from nyop_sql.sales.withdrawn import Withdrawn

_MOST_RECOVERED_PRODUCTS = 8


class ParentOrder(Continuation):
    held: Holdings

    def __init__(self, market: MarketContext, order: OrderRecord, scratch: Path) -> None:
        super().__init__(market, order)
        folder = products.kept_folder(order, market.state.sales)
        latest = product_rows(order.product, folder, market.state.sales, self.universal)
        engine = self.snapshot.engine
        if order.extends_parent:
            latest = gathered(engine, latest, order.product.rows, scratch / "latest.parquet")
        self.withdrawn = Withdrawn(order, latest, engine, self.universal, scratch)
        if order.parent is not None and order.product.most_rows is None:
            self.withdrawn.recover(list(self._earlier_products()))
        self.held = holdings_of(
            latest, self.withdrawn.values, self.withdrawn.protected, self.universal, scratch
        )

    def removed_rows(self, table: Draft) -> int:
        """Those of the order's product that a new one lacks."""
        return max(0, self.order.product.rows - table.counts.held_rows())

    def _earlier_products(self) -> Iterator[tuple[StoredProduct, Path]]:
        """Those that the order follows and that are still as they were sold, the newest first."""
        ledger, order, line = Ledger(self._market.state), self.order, []
        with ledger.reading() as con:
            while order.parent is not None:
                order = orders.get(con, order.parent)
                line.append(order)
        room = _MOST_RECOVERED_PRODUCTS * max(one.product.rows for one in line)
        for one in line:
            folder = ledger.folder / ORDERS_FOLDER / one.uuid
            room -= 0 if one.extends_parent else one.product.rows
            if room >= 0 and products.is_intact(folder, one.product.checksums):
                yield one.product, folder
