"""Orders and statements for programs: whole, unless a search or a page is asked for."""

from collections.abc import Callable
from typing import Any

from nyop_sql.books.parties import Buyer
from nyop_sql.books.periods import Period
from nyop_sql.errors import InputError
from nyop_sql.sales import orders
from nyop_sql.sales.records import OrderRecord
from nyop_sql.service.actors import Actor
from nyop_sql.service.purchase_lists import find_purchases
from nyop_sql.service.purchases import Purchases
from nyop_sql.service.statement_lists import Totals, find_entries
from nyop_sql.service.statements import statement_of

Title = Callable[[str], str]
"""Of a market's name."""


def find_orders(
    purchases: Purchases,
    actor: Actor,
    period: Period,
    title: Title = str,
    *,
    search: str | None = None,
    market: str | None = None,
    after: str | int | None = None,
    limit: int | None = None,
) -> list[OrderRecord]:
    """The oldest first. A search finds all the orders of each purchase that it matches."""
    if (first := orders.number_in(str(after or 0))) is None:
        raise InputError(f"after takes an order's id, such as order-17, not {after!r}.")
    if limit is not None and limit < 1:
        raise InputError("limit must be at least 1. Leave it out for the whole list.")
    if not (search or market):
        return purchases.find(actor, period, first, limit)
    found = find_purchases(purchases, actor, search or "", period, title)
    rows = [row for one in found if market in (None, one.market) for row in one.orders]
    page = sorted((row for row in rows if row.number > first), key=lambda row: row.number)[:limit]
    return list(orders.with_details(purchases.ledger, page))


def find_statement(
    purchases: Purchases,
    buyer: Buyer,
    period: Period,
    title: Title,
    *,
    search: str | None = None,
    currency: str | None = None,
    after: int = 0,
    limit: int | None = None,
) -> dict[str, Any]:
    """The oldest entry first. `totals` are of all that match, on whichever page."""
    statement = statement_of(purchases.ledger, buyer, period)
    if not (search or currency or after or limit):
        return statement
    entries = find_entries(purchases, buyer, search or "", period, title, currency)
    page = [entry for entry in reversed(entries.found) if entry.number > after][:limit]
    totals = {unit: _totals_data(one) for unit, one in entries.totals.items()}
    return {**statement, "statement": list(map(entries.data, page)), "totals": totals}


def _totals_data(totals: Totals) -> dict[str, Any]:
    by_kind = {kind: str(money) for kind, money in totals.by_kind.items()}
    return {"change": str(totals.change), "by_kind": by_kind}
