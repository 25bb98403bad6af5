"""Removing the stored products of old orders. The ledger keeps every order."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from nyop_sql.books import events
from nyop_sql.books.database import ORDERS_FOLDER, Ledger
from nyop_sql.display import words
from nyop_sql.display.blocks import Block
from nyop_sql.display.result import Result
from nyop_sql.errors import NyopError
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import feed_holdings, orders
from nyop_sql.sales.ownership import owned_markets
from nyop_sql.sales.products import EXTENDS, PRUNED
from nyop_sql.sales.records import RECORDS, OrderRow
from nyop_sql.sales.withdrawn import listed_layers
from nyop_sql.service.actors import Actor
from nyop_sql.spec.values import parse_duration
from nyop_sql.support.atomic import flush
from nyop_sql.support.times import to_micros

_MARKED_AT_ONCE = 200
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Pruned(Result, dict[str, Any]):
    """The orders that were `pruned`, the old ones `kept` for newer ones, and the `bytes` freed."""

    def _blocks(self) -> list[Block]:
        verb = "Would remove" if self["dry_run"] else "Removed"
        count, size = words.counted(len(self["pruned"]), "order"), self["bytes"] / 2**20
        blocks: list[Block] = [f"{verb} the products of {count}: {size:,.1f} MB."]
        if self["pruned"]:
            blocks.append("Those orders stay in the ledger, but can't be delivered or continued.")
        if self["kept"]:
            kept = words.counted(len(self["kept"]), "old order")
            blocks.append(f"Kept {kept}, on which newer refreshes build.")
        return blocks


def prune(
    actor: Actor, market: MarketContext, older_than: str | timedelta, dry_run: bool
) -> Pruned:
    age = timedelta(microseconds=parse_duration(older_than, "--older-than"))
    ledger, now = Ledger(market.state), datetime.now(UTC)
    with ledger.reading() as con:
        own = set(owned_markets(con, market))
        in_use = events.orders_found_unchanged(con, now - min(age, now - _EPOCH))
        for one in feed_holdings.subscriptions(con):
            if one.order and (one.is_renewing or one.paid_until >= to_micros(now, "UTC")):
                in_use.add(one.order)
    products = _Products(ledger)
    found = products.read_new()
    old = [order for order in found if now - order.created > age and order.market_id in own]
    old = [order for order in old if order.number not in in_use]
    products.keep(set(products.by_number) - {order.number for order in old})
    result = Pruned(pruned=[], kept=[], bytes=0, dry_run=dry_run)
    # The newest first, so that after a kill no unmarked order builds on a marked one.
    spare = [o for o in reversed(old) if o.number not in products.needed and products.files(o)]
    for start in range(0, len(spare), _MARKED_AT_ONCE):
        batch = spare[start : start + _MARKED_AT_ONCE]
        for order in batch if dry_run else _mark(actor, ledger, products, batch):
            result["pruned"].append(order.id)
            result["bytes"] += products.remove(order, dry_run)
    result["pruned"].reverse()
    result["kept"] = [order.id for order in old if order.number in products.needed]
    return result


class _Products:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.by_number: dict[int, OrderRow] = {}
        self._by_uuid: dict[str, OrderRow] = {}
        self.needed: set[int] = set()
        """The orders on whose products those that stay are built."""
        self._last = 0

    def read_new(self) -> list[OrderRow]:
        found = list(orders.rows(self._ledger, after=self._last))
        self.by_number |= {order.number: order for order in found}
        self._by_uuid |= {order.uuid: order for order in found}
        self._last = found[-1].number if found else self._last
        return found

    def keep(self, numbers: Iterable[int]) -> None:
        for order in (self.by_number[number] for number in numbers):
            if order.parent is None or (self.folder(order) / PRUNED).exists():
                continue
            self._keep_bases(order)
            for layer in listed_layers(self.folder(order)):
                holder = self._by_uuid[layer.folder]
                if holder is not order and not (self.folder(holder) / PRUNED).exists():
                    self._keep_bases(holder)
                    self.needed.add(holder.number)

    def _keep_bases(self, order: OrderRow) -> None:
        if not order.extends_parent:
            return
        step = order
        while step.extends_parent and step.parent not in self.needed:
            self._check(order, step)
            step = self.by_number[step.parent or 0]
            self.needed.add(step.number)
        self._check(order, step)

    def _check(self, order: OrderRow, step: OrderRow) -> None:
        if not (self.folder(step) / (EXTENDS if step.extends_parent else RECORDS)).exists():
            raise NyopError(
                f"The stored product of {order.id} is damaged. Nothing was pruned. "
                f"Restore {self.folder(step)} from a backup."
            )

    def folder(self, order: OrderRow) -> Path:
        return self._ledger.folder / ORDERS_FOLDER / order.uuid

    def files(self, order: OrderRow) -> list[Path]:
        return [file for file in self.folder(order).glob("*") if file.name != PRUNED]

    def remove(self, order: OrderRow, dry_run: bool) -> int:
        """Returns the bytes that it frees."""
        size = 0
        if not dry_run:
            flush(self.folder(order))  # Its mark must outlast a power cut.
        for file in self.files(order):
            with suppress(FileNotFoundError):
                size += file.stat().st_size
                if not dry_run:
                    file.unlink()
        return size


def _mark(
    actor: Actor, ledger: Ledger, products: _Products, batch: list[OrderRow]
) -> list[OrderRow]:
    """Under the ledger's lock, no refresh can come to build on an order that is being marked."""
    with ledger.writing() as con:
        products.keep(order.number for order in products.read_new())
        marked = [order for order in batch if order.number not in products.needed]
        for order in marked:
            (products.folder(order) / PRUNED).touch()
            orders.clear_stored_bytes(con, order)
        events.record(con, "products_pruned", str(actor), orders=[one.number for one in marked])
    return marked
