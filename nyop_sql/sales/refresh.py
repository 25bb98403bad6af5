"""Today's data on an order's terms, charged by the share of rows that hold news.

Today's price list plays no part: the terms are the order's own delay, columns and shares.
"""

from dataclasses import asdict
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Target
from nyop_sql.errors import NoOfferError
from nyop_sql.offers.product import Product, lowered
from nyop_sql.offers.request import Wishes, parse_request
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.data import ScopedData
from nyop_sql.sales.billable_changes import billable_changes
from nyop_sql.sales.entitlements import as_wanted, delay_micros
from nyop_sql.sales.export import Delivery
from nyop_sql.sales.order_results import Order
from nyop_sql.sales.orders import Ledger
from nyop_sql.sales.parent import ParentOrder
from nyop_sql.sales.product_changes import store_changes
from nyop_sql.sales.product_writing import write_product
from nyop_sql.sales.records import OrderRecord, Promise
from nyop_sql.sales.sale import Sale
from nyop_sql.sales.scope_price import price_today
from nyop_sql.spec.model import CriterionSettings


def refresh(market: MarketContext, name: str, delivery: Delivery, wishes: Wishes) -> Order:
    request, named = parse_request(wishes), Ledger(market.state).order(name)
    sale = Sale(market, delivery, named.terms.sources, "refresh", named.number, as_wanted(request))

    def prepare(folder: Path) -> OrderRecord:
        parent = ParentOrder(market, sale.ledger.latest(named), folder.parent)
        old, data = parent.order, parent.competition(request).data[parent.order.provider]
        _check_terms_can_hold(parent)
        today = on_same_terms(parent, data)
        product = write_product(today, folder)
        news, price = billable_changes(today, parent, folder), price_today(old, data)
        product = store_changes(today.table, product, folder, old, news.changed_rows)
        product = replace(product, earlier=old.number)
        offer, due = {**_offer(parent, today), **asdict(news)}, news.charge(price)
        return sale.order(
            old.buyer, offer, old.terms, product, charged=due, price=price, parent=old
        )

    return sale.sell(prepare)


def on_same_terms(parent: ParentOrder, data: ScopedData) -> Product:
    """Raises `NoOfferError` if they leave no rows today."""
    order, promises = parent.order, parent.order.terms.promises
    draft = data.for_sale
    if len(parent.columns) < len(draft.columns) and "columns" not in promises:
        draft = draft.keep_columns("kept_columns", parent.columns)
    lowering = (name for name in promises if not registry.get(name).is_service)
    targets = {name: _target(name, promises[name], data, parent) for name in lowering}
    for name, target in targets.items():
        if reason := registry.get(name).why_empty(target):
            raise NoOfferError(f"{order.id} can't be refreshed now: {reason}. Try again later.")
    product = lowered(data, targets, draft)
    if not product.table.rows:
        raise NoOfferError(f"The terms of {order.id} leave no rows now. Try again later.")
    return product


def _offer(parent: ParentOrder, product: Product) -> dict[str, Any]:
    """The order's offer, with today's counts."""
    old, terms = parent.order.offer, dict(parent.order.offer["terms"])
    for name in product.outcomes:
        if not registry.get(name).is_tiered:
            outcome = product.outcome(name)
            terms[name] = {**terms[name], "meaning": outcome.meaning, **outcome.facts}
    is_whole = old["untouched"] and len(parent.columns) == len(parent.universal.columns)
    today: dict[str, Any] = {
        "untouched": is_whole,
        "terms": terms,
        "next_bid": None,
        "warnings": [],
    }
    kept = {key: value for key, value in old.items() if key != "refresh_charge"}
    return {**kept, **product.contents(), **today}


def _check_terms_can_hold(parent: ParentOrder) -> None:
    universal, promises = parent.universal, parent.order.terms.promises
    if parent.lost_columns:
        raise parent.impossible(f"the data no longer has {', '.join(parent.lost_columns)}")
    if universal.protected != {c.name for c in parent.order.product.columns if c.is_protected}:
        raise parent.impossible("the provider's protected columns have changed")
    if unknown := [name for name in promises if name not in registry.names()]:
        raise parent.impossible(f"the criterion {unknown[0]} is not registered")
    is_delayed = "timeliness" in promises and delay_micros(promises["timeliness"])
    if is_delayed and not (universal.clock.columns and parent.snapshot.spec.volatility):
        raise parent.impossible("it has a delay, but last_updated or volatility is gone")


def _target(name: str, promise: Promise, data: ScopedData, parent: ParentOrder) -> Target:
    """The promise as a target on the provider's own scale, where no competitor counts."""
    criterion = registry.get(name)
    share, is_whole = Fraction(promise.target), promise.is_whole
    if name == "timeliness" and data.spec.volatility:
        share = 1 - Fraction(delay_micros(promise), data.spec.volatility)
    elif name == "columns" and data.universal.values:
        sold = set(parent.columns) & set(data.universal.values)
        share, is_whole = Fraction(len(sold), len(data.universal.values)), False
    elif name in ("rows", "completeness"):
        share = Fraction(promise.measure or 1)
    terms = data.spec.criteria.get(name) or CriterionSettings(tiers=criterion.default_tiers)
    own_score = partial(criterion.score, data)
    return Target(share, promise.tier, terms, data, Fraction(1), own_score, is_whole)
