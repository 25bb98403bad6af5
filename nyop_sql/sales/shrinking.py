"""Telling a seller whose export may be broken, where no checks hold it back."""

import json
import logging
from collections.abc import Sequence
from weakref import WeakKeyDictionary

from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.books.database import Ledger
from nyop_sql.display import words
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import orders
from nyop_sql.sales.ownership import owned_markets
from nyop_sql.sales.records import OrderRecord, StoredProduct

_LEAST_KEPT_SHARE = 0.8
_told: WeakKeyDictionary[MarketContext, set[str]] = WeakKeyDictionary()


def warn_of_losses(ledger: Ledger, market: MarketContext, order: OrderRecord) -> None:
    if market.providers[order.provider].spec.checks:
        return
    with ledger.reading() as con:
        last = orders.last_of(con, owned_markets(con, market), order.provider)
    # Without a market file, one name stands for whatever data is given.
    if last is None or not (market.file or last.entitlement.sources == order.entitlement.sources):
        return
    then, now = last.product.source_records, order.product.source_records or 0
    if then is None and last.entitlement.wanted.where is None:
        then = last.offer.get("records")  # An earlier release counted only those in scope.
    if then and now < _LEAST_KEPT_SHARE * then:
        tell_seller(
            market,
            f"{order.provider} has {words.counted(now, 'record')}, and had {then:,} at its last "
            "sale. They are sold as they are. If an export was cut short, restore it. To hold "
            "such data back, set checks = true for the provider.",
        )


def tell_seller(market: MarketContext, text: str) -> None:
    """Once for each cause, and in the log, which no buyer sees."""
    if text not in (told := _told.setdefault(market, set())):
        told.add(text)
        logging.getLogger("nyop_sql").warning("%s%s", f"{market.name}: " * bool(market.name), text)


def rename_hint(lost: Sequence[str], sold: StoredProduct, today: UniversalRelation) -> str:
    """With the new name, where one column has come for one that has gone."""
    added = today.columns.keys() - {column.name for column in sold.columns}
    new = added.pop() if len(added) == len(lost) == 1 else "new name"
    names = " = ".join(json.dumps(name, ensure_ascii=False) for name in (new, lost[0]))
    return f"If it was renamed, add rename = {{ {names} }} to its table"
