"""Removing the stored products of old orders. The ledger keeps every order."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from nyop_sql.display import words
from nyop_sql.display.blocks import Block
from nyop_sql.display.result import Result
from nyop_sql.errors import NyopError
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import products
from nyop_sql.sales.ledger import database
from nyop_sql.sales.orders import Ledger
from nyop_sql.sales.products import PRUNED
from nyop_sql.sales.records import RECORDS, OrderRecord
from nyop_sql.spec.values import parse_duration
from nyop_sql.support.atomic import flush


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


def prune(market: MarketContext, older_than: str | timedelta, dry_run: bool) -> Pruned:
    age = timedelta(microseconds=parse_duration(older_than, "--older-than"))
    ledger, result = Ledger(market.state), Pruned(pruned=[], kept=[], bytes=0, dry_run=dry_run)
    if not ledger.orders():
        return result
    # Under the ledger's lock, no refresh can come to build on an order that is being marked.
    with database.writing(ledger.folder):
        now, orders = datetime.now(UTC), ledger.orders()
        folders = {
            order.id: ledger.folder / database.ORDERS_FOLDER / order.uuid for order in orders
        }
        old = [o for o in orders if now - o.created > age and market.is_named(o.market)]
        numbers = {order.number for order in old}
        needed = _built_on([o for o in orders if o.number not in numbers], folders, ledger.folder)
        result["kept"] = [order.id for order in old if folders[order.id] in needed]
        spare = {o.id: _files(folders[o.id]) for o in old if folders[o.id] not in needed}
        result["pruned"] = [name for name, files in spare.items() if files]
        result["bytes"] = sum(file.stat().st_size for files in spare.values() for file in files)
        # The newest first, so that after a kill no unmarked order builds on a marked one.
        for name in () if dry_run else reversed(result["pruned"]):
            (folders[name] / PRUNED).touch()
            flush(folders[name])
    for file in (file for files in spare.values() for file in files if not dry_run):
        file.unlink(missing_ok=True)
    return result


def _built_on(orders: list[OrderRecord], folders: dict[str, Path], sales: Path) -> set[Path]:
    needed: set[Path] = set()
    for order in orders:
        own = folders[order.id]
        if products.EXTENDS in order.product.checksums and not (own / PRUNED).exists():
            try:
                chain = [folder for folder, _ in products.extended(own, sales)]
            except (ValueError, LookupError):
                chain = []
            if not chain or not (chain[-1] / RECORDS).exists():
                raise NyopError(
                    f"The stored product of {order.id} is damaged, so what it needs isn't known. "
                    f"Nothing was pruned. Restore {own} and those before it from a backup."
                )
            needed.update(chain)
    return needed


def _files(folder: Path) -> list[Path]:
    return [file for file in folder.glob("*") if file.name != PRUNED]
