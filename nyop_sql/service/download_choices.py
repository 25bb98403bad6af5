"""Which files of an order can be had, and why not the others."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import duckdb
from sqlglot import exp

from nyop_sql.books.database import ORDERS_FOLDER
from nyop_sql.delivery.workbook import MAX_ROWS, MAX_TEXT
from nyop_sql.engines.duckdb import to_sql
from nyop_sql.errors import InputError, PrunedError
from nyop_sql.sales import products
from nyop_sql.sales.records import PACKED_COLUMNS, OrderRecord
from nyop_sql.service.actors import OPERATOR
from nyop_sql.service.purchases import Purchases
from nyop_sql.support import nodes, types
from nyop_sql.support.connections import connect
from nyop_sql.support.ttl import SharedTTLCache

_LONGEST_TEXTS = SharedTTLCache[int](86_400, 10_000)
_LONG_KINDS = (types.Kind.TEXT, types.Kind.BINARY, types.Kind.NESTED)


@dataclass(frozen=True)
class DownloadChoices:
    unfit: dict[str, str]
    """By format, why it can't hold the product."""
    has_changes: bool
    """What it changed can be had apart."""
    lost_base: str | None
    """The order that those changes would be from, if it is pruned."""


def download_choices(purchases: Purchases, order: OrderRecord) -> DownloadChoices:
    lost, reason = _lost_base(purchases, order), _why_no_workbook(purchases, order)
    is_refresh = order.kind == "refresh" and order.offer.get("cause") != "renewal"
    is_refresh = is_refresh and order.product.earlier is not None
    return DownloadChoices({"xlsx": reason} if reason else {}, is_refresh and not lost, lost)


def check_download(purchases: Purchases, order: OrderRecord, format: str, *, changes: bool) -> None:
    """Before the work of writing a file that would fail."""
    products.check_not_pruned(order, purchases.ledger.folder)
    if changes and order.kind != "refresh":
        text = f"{order.id} is no refresh, so it has no changes. Download all of it."
        raise InputError(text, public=True)
    if changes and (lost := _lost_base(purchases, order)):
        text = f"The changes of {order.id} are from {lost}, which the seller no longer stores."
        raise PrunedError(f"{text} Download all of it.", public=True)
    if format == "xlsx" and not changes and (reason := _why_no_workbook(purchases, order)):
        raise InputError(f"{reason} Download it as csv or parquet.", public=True)


def _lost_base(purchases: Purchases, order: OrderRecord) -> str | None:
    if order.kind != "refresh" or order.product.earlier is None:
        return None
    base = purchases.get(OPERATOR, order.product.earlier)
    return base.id if purchases.is_pruned(base) else None


def _why_no_workbook(purchases: Purchases, order: OrderRecord) -> str | None:
    if (rows := order.product.rows) > MAX_ROWS:
        return f"An Excel sheet holds at most {MAX_ROWS:,} rows, and {order.id} has {rows:,}."
    with suppress(duckdb.Error, OSError):  # Damage is for the download itself to report.
        longest = _LONGEST_TEXTS.get(order.uuid, partial(_longest_text, purchases, order))
        if longest > MAX_TEXT:
            limit = f"An Excel cell holds at most {MAX_TEXT:,} characters"
            return f"{limit}, and {order.id} has one of {longest:,}."
    return None


def _longest_text(purchases: Purchases, order: OrderRecord) -> int:
    product, sales = order.product, purchases.ledger.folder
    names = [one.name for one in product.columns if types.kind_of(one.type) in _LONG_KINDS]
    if product.shape != "columns":
        names = [PACKED_COLUMNS[product.shape]]
    if not names:
        return 0
    rows = products.product_query(product, sales / ORDERS_FOLDER / order.uuid, sales)
    texts = (nodes.cast(nodes.column(name), types.TEXT) for name in names)
    lengths = [exp.Max(this=nodes.call("length", text)) for text in texts]
    with connect(threads=1) as con:
        (found,) = con.execute(to_sql(nodes.select(lengths, rows.subquery("rows")))).fetchall()
    return max(length or 0 for length in found)
