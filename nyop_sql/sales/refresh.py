"""Today's data on an order's terms, charged by the share of rows that are new or changed.

Today's price list plays no part: the terms are the order's own delay, columns and shares.
"""

from datetime import date, datetime
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sqlglot import exp

from nyop_sql.compiler import nodes, ranks
from nyop_sql.compiler.draft import Draft
from nyop_sql.compiler.holdings import CONTENT
from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Target
from nyop_sql.data.dataset import Dataset
from nyop_sql.errors import NoOfferError
from nyop_sql.offers.request import parse_request
from nyop_sql.pricing.money import round_half_up
from nyop_sql.sales.counter import Counter, Deal
from nyop_sql.sales.handover import Output, destination
from nyop_sql.sales.ledger import products
from nyop_sql.sales.ledger.book import Ledger
from nyop_sql.sales.ledger.records import Promise
from nyop_sql.sales.order import Order
from nyop_sql.sales.promises import as_wanted, delay_micros
from nyop_sql.sales.sequel import Sequel
from nyop_sql.sources.nodes import parquet
from nyop_sql.spec.model import Terms
from nyop_sql.spec.values import from_micros

if TYPE_CHECKING:
    from nyop_sql.market import Market


def refresh(
    market: "Market",
    order: str,
    output: Output | None,
    idempotency_key: str | None,
    escape_formulas: bool,
    now: datetime | date | str | None,
) -> Order:
    request = parse_request({"now": now})
    named = Ledger(market._state).order(order)
    to = destination(market, output, escape_formulas, named.terms.sources)
    counter = Counter(market, to, idempotency_key, ("refresh", named.number, as_wanted(request)))

    def prepare(folder: Path) -> Deal:
        sequel = Sequel(market, counter.ledger.latest(named), folder.parent)
        parent = sequel.order
        draft, offer = _on_same_terms(sequel, sequel.catalog(request).datasets[parent.provider])
        product = products.store(draft, folder)
        changed = _changed_rows(sequel, folder / products.RECORDS)
        share = round_half_up(Fraction(parent.price_cents * changed, product.rows))
        return Deal(
            kind="refresh",
            buyer=parent.buyer,
            offer={**offer, "changed_rows": changed},
            terms=parent.terms,
            product=product,
            # At least a cent, or frequent small refreshes would all be free.
            charged=max(share, min(1, changed, parent.price_cents)),
            price=parent.price_cents,
            parent=parent,
        )

    return counter.sell(prepare)


def _on_same_terms(sequel: Sequel, data: Dataset) -> tuple[Draft, dict[str, Any]]:
    """The product, and the order's offer with today's counts."""
    order, promises = sequel.order, sequel.order.terms.promises
    _check_terms_can_hold(sequel)
    draft = data.for_sale
    if len(sequel.columns) < len(draft.columns) and "columns" not in promises:
        draft = draft.keep_columns("kept_columns", sequel.columns)
    terms = dict(order.offer["terms"])
    for name in sorted(promises, key=lambda name: registry.get(name).order):
        criterion = registry.get(name)
        if criterion.is_service:
            continue
        target = _target(name, promises[name], data, sequel)
        if reason := criterion.why_empty(target):
            raise NoOfferError(f"{order.id} can't be refreshed now: {reason}. Try again later.")
        if not criterion.is_tiered:
            outcome = criterion.outcome(draft, target)
            terms[name] = {**terms[name], "meaning": outcome.meaning, **outcome.facts}
        if not target.is_whole:
            draft = criterion.lower(draft, target)
    table = draft.unshaped
    if not table.rows:
        raise NoOfferError(f"The terms of {order.id} leave no rows now. Try again later.")
    return draft, {
        **order.offer,
        "untouched": order.offer["untouched"] and len(table.columns) == len(data.stock.columns),
        "terms": terms,
        "rows": table.rows,
        "columns": list(table.columns),
        "nulls": table.nulls,
        "newest": None if table.newest is None else from_micros(table.newest).isoformat(),
        "now": from_micros(data.now).isoformat(),
        "next_bid": None,
        "warnings": [],
    }


def _check_terms_can_hold(sequel: Sequel) -> None:
    stock, promises = sequel.stock, sequel.order.terms.promises
    if sequel.lost_columns:
        raise sequel.impossible(f"the data no longer has {', '.join(sequel.lost_columns)}")
    if stock.protected != {c.name for c in sequel.order.product.columns if c.is_protected}:
        raise sequel.impossible("the provider's protected columns have changed")
    if unknown := [name for name in promises if name not in registry.names()]:
        raise sequel.impossible(f"the criterion {unknown[0]} is not registered")
    is_delayed = "timeliness" in promises and delay_micros(promises["timeliness"])
    if is_delayed and not (stock.clock.columns and stock.spec.volatility):
        raise sequel.impossible("it has a delay, but last_updated or volatility is gone")


def _target(name: str, promise: Promise, data: Dataset, sequel: Sequel) -> Target:
    """The promise as a target on the provider's own scale, where no competitor counts."""
    criterion = registry.get(name)
    share, is_whole = Fraction(promise.target), promise.is_whole
    if name == "timeliness" and data.spec.volatility:
        share = 1 - Fraction(delay_micros(promise), data.spec.volatility)
    elif name == "columns" and data.stock.values:
        sold = set(sequel.columns) & set(data.stock.values)
        share, is_whole = Fraction(len(sold), len(data.stock.values)), False
    elif name in ("rows", "completeness"):
        share = Fraction(promise.measure or 1)
    terms = data.spec.criteria.get(name) or Terms(tiers=criterion.default_tiers)
    own_score = partial(criterion.score, data)
    return Target(share, promise.tier, terms, data, Fraction(1), own_score, is_whole)


def _changed_rows(sequel: Sequel, today: Path) -> int:
    """The rows of today's product that the buyer doesn't hold with the same true values."""
    # A new type changes the digest, and without a key any new column changes every record's
    # name. Neither is news to the buyer, so then the delivered cells are compared.
    by_cells = sequel.retyped or not sequel.stock.key
    compared = sequel.columns if by_cells else [*ranks.WORDS, CONTENT]
    held, new = (
        exp.select(*map(nodes.column, compared)).from_(parquet(file))
        for file in (sequel.held.file, today)
    )
    unseen = exp.Except(this=new, expression=held, distinct=False)
    engine = sequel.stock.workshop.engine
    query = exp.select(nodes.count_rows()).from_(unseen.subquery("unseen"))
    return int(engine.fetch(engine.sql(query))[0][0])
