"""From the version that a buyer's synced table has, to their latest one."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from nyop_sql.books.database import Ledger
from nyop_sql.delivery.sync.source import UpdateData
from nyop_sql.delivery.writers import write
from nyop_sql.engines.base import Engine
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import orders
from nyop_sql.sales.contracts.contract import contract_path
from nyop_sql.sales.export import Destination, redeliver
from nyop_sql.sales.records import OrderRecord, OrderRow
from nyop_sql.sales.stored_changes import StoredChanges, stored_changes
from nyop_sql.support.atomic import replacing


def bookmark_of(purchase: OrderRow, version: OrderRow) -> str:
    """The ids alone won't do: every shop has an order-1, and a restored ledger reuses them."""
    return "/".join(f"{order.id}:{order.uuid}" for order in (purchase, version))


def bookmarked(ledger: Ledger, bookmark: str) -> tuple[OrderRecord | None, OrderRecord | None]:
    """Its purchase and its version, each None if this ledger doesn't have it."""

    def named(part: str) -> OrderRecord | None:
        name, _, uuid = part.partition(":")
        row = orders.numbered(con, orders.number_in(name))
        return orders.get(con, row.number) if row and row.uuid == uuid else None

    purchase, _, version = bookmark.partition("/")
    with ledger.reading() as con:
        return named(purchase), named(version)


def applicable_changes(ledger: Ledger, old: OrderRecord, new: OrderRecord) -> StoredChanges | None:
    """Without a key in the buyer's columns, they could only add rows."""
    changes = stored_changes(ledger, old, new)
    return changes if changes and (changes.only_adds or changes.key) else None


def write_changes(engine: Engine, changes: StoredChanges, file: Path) -> None:
    changes.check()
    write(engine, changes.marked_rows(), file)


@dataclass(frozen=True)
class Update:
    order: OrderRecord
    bookmark: str
    is_needed: bool
    changes: StoredChanges | None
    """Without them, the table is replaced whole."""

    def data(self) -> UpdateData:
        data = UpdateData(
            order=self.order.id,
            bookmark=self.bookmark,
            rows=self.order.product.rows,
            method="whole" if self.is_needed else "none",
        )
        if changes := self.changes:
            data["method"], data["since"] = "changes", changes.old.id
            data["key"] = [] if changes.only_adds else changes.key
        return data


class MarketSource:
    """Updates from a market on this machine."""

    def __init__(self, market: MarketContext, find: Callable[[str | None], Update]) -> None:
        self._market, self._find = market, find

    def update(self, bookmark: str | None) -> UpdateData:
        self._market.engine.require("sync orders. Open the market on DuckDB")
        self._found = self._find(bookmark)
        return self._found.data()

    def fetch(self, update: UpdateData, file: Path) -> None:
        assert update == self._found.data()
        if changes := self._found.changes:
            with replacing(file, durable=True) as draft:
                write_changes(self._market.engine, changes, draft)
        else:
            to = Destination(file, contract_path(file), escape_formulas=False)
            redeliver(self._market, self._found.order, to)
