"""Today's data on an order's terms, charged by the share of rows that are new or changed.

Today's price list plays no part: the terms are the order's own delay, columns and shares.
"""

from pathlib import Path
from typing import cast

from msgspec.structs import replace

from nyop_sql.criteria import registry
from nyop_sql.errors import NoOfferError
from nyop_sql.offers.product import Product, lowered
from nyop_sql.offers.request import Request
from nyop_sql.pricing.lines import Line
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.scope_values import unknown_values
from nyop_sql.sales.billable_changes import billable_changes
from nyop_sql.sales.entitlements import is_registered, target_today
from nyop_sql.sales.parent import ParentOrder
from nyop_sql.sales.product_changes import store_changes
from nyop_sql.sales.product_writing import write_product
from nyop_sql.sales.records import Sale
from nyop_sql.sales.scope_price import price_today
from nyop_sql.sales.shrinking import rename_hint
from nyop_sql.spec.offer import OfferData, TermData, unknown_notices


def prepare_refresh(parent: ParentOrder, request: Request, folder: Path, as_of: int | None) -> Sale:
    old, competition = parent.order, parent.competition(request, as_of)
    data = competition.data[old.provider]
    _check_terms_can_hold(parent, data)
    today = on_same_terms(parent, data)
    product = write_product(today, folder)
    changes, price = billable_changes(today, parent, folder), price_today(old, data)
    stored = store_changes(today.table, product, folder, old, changes.changed_rows)
    if stored:
        product = parent.withdrawn.carry_on(today.table, stored, folder)
    offer = _offer(parent, today)
    if late := competition.late(old.provider):
        offer["warnings"].append(str(late))
    offer["changed_rows"], offer["valued_rows"] = changes.changed_rows, changes.valued_rows
    offer["removed_rows"] = parent.removed_rows(today.table)
    lines = [Line("refresh", changes.charge(price))]
    product = replace(product, earlier=old.number)
    return Sale(offer, old.entitlement, product, lines, price, is_same_product=stored is None)


def on_same_terms(parent: ParentOrder, data: ScopedData) -> Product:
    """Raises `NoOfferError` if they leave no rows today."""
    order, promises = parent.order, parent.order.entitlement.promises
    draft = data.for_sale
    if len(parent.columns) < len(draft.columns) and "columns" not in promises:
        draft = draft.keep_columns("kept_columns", parent.columns)
    lowering = (name for name in promises if not registry.get(name).is_service)
    targets = {name: target_today(name, promises[name], data) for name in lowering}
    no_rows = f"The terms of {order.id} leave no rows now. Try again later."
    for name, target in targets.items():
        if reason := registry.get(name).why_empty(target):
            text = f"{order.id} can't be refreshed now: {reason}. Try again later."
            raise NoOfferError(text, public=no_rows)  # The reason tells a record's age.
    product = lowered(data, targets, draft)
    if not product.table.rows:
        raise NoOfferError(no_rows, public=True)
    return product


def _offer(parent: ParentOrder, product: Product) -> OfferData:
    """The order's offer, with today's counts."""
    old, terms = parent.order.offer.copy(), dict(parent.order.offer["terms"])
    for name in product.outcomes:
        if not registry.get(name).is_tiered:
            outcome = product.outcome(name)
            terms[name] = cast(
                TermData, {**terms[name], "meaning": outcome.meaning, **outcome.facts}
            )
    old.pop("refresh_charge", None)
    unknown = unknown_values(product.data)
    is_all = "only" in old or len(parent.columns) == len(parent.universal.columns)
    return {
        **old,
        **product.contents(),
        "untouched": old["untouched"] and is_all,
        "terms": terms,
        "next_bid": None,
        "warnings": unknown_notices(unknown),
        "already_held": [],
        "unknown_values": unknown,
    }


def _check_terms_can_hold(parent: ParentOrder, data: ScopedData) -> None:
    if parent.lost_columns:
        raise parent.not_refreshable(
            f"the data no longer has {', '.join(parent.lost_columns)}",
            rename_hint(parent.lost_columns, parent.order.product, data.universal),
        )
    if data.universal.protected != {c.name for c in parent.order.product.columns if c.is_protected}:
        raise parent.not_refreshable("the provider's protected columns have changed")
    for name, promise in parent.order.entitlement.promises.items():
        if not is_registered(name, promise):
            raise parent.impossible(f"the criterion {name} is not registered")
        if reason := registry.get(name).why_not_renewable(promise.amount, data):
            raise parent.not_refreshable(reason)
