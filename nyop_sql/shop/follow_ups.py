"""Upgrades and refreshes, with their failures in words for a buyer."""

import re
from datetime import datetime
from typing import Any

from nyop_sql.errors import InputError, NoOfferError, PrunedError
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales.export import Delivery
from nyop_sql.sales.ledger.accounts import Accounts, UsedReferenceError
from nyop_sql.sales.order_results import Order
from nyop_sql.sales.orders import Ledger
from nyop_sql.sales.records import OrderRecord, order_id
from nyop_sql.sales.refresh import refresh
from nyop_sql.sales.upgrade import upgrade
from nyop_sql.shop.outlines import COUNTS, Json
from nyop_sql.shop.problems import Problem, log, no_offer, pruned
from nyop_sql.shop.quotes import Asked

_TERM = ("level", "top_level", "weight", "target", "price")
_COUNTED_CRITERIA = ("completeness", "accuracy", "rows")


def follow_up(
    market: MarketContext, asked: Asked, to: Delivery, now: datetime | None = None
) -> Order:
    name = asked.order or ""
    _check_is_paid(market, name)
    wishes: Any = {**asked.wishes, "now": now}
    try:
        if asked.bid is None:
            return refresh(market, name, to, wishes)
        return upgrade(market, name, asked.bid, to, wishes)
    except NoOfferError as error:
        # The reason for an empty product names the age of the oldest record.
        error.args = (re.sub(r", as the oldest is only .* old", "", str(error)),)
        raise no_offer(error) from None
    except PrunedError:
        raise pruned(name) from None
    except UsedReferenceError:
        raise
    except InputError as error:
        log.warning("%s", error)
        raise _ended(name, "the market has changed too much since") from None


def _check_is_paid(market: MarketContext, name: str) -> None:
    """An upgrade counts the earlier price as paid, which a full refund undoes."""
    ledger = Ledger(market.state)
    order: OrderRecord | None = ledger.latest(ledger.order(name))
    refunded = Accounts(market.state).refunded(order.buyer) if order else {}
    while order and refunded:
        if order.kind != "refresh" and refunded.get(order.number) == order.charged_cents:
            raise _ended(name, f"{order.id} was refunded")
        order = None if order.parent is None else ledger.order(order_id(order.parent))


def _ended(name: str, reason: str) -> Problem:
    detail = f"{name} can't be upgraded or refreshed, as {reason}. Make a new purchase."
    return Problem(409, "ended", detail)


def without_counts(offer: Json) -> Json:
    """For a scope. Its charge still tells the share of rows with news."""
    terms = {
        name: {**{key: term[key] for key in _TERM}, "meaning": _share_text(term)}
        if name in _COUNTED_CRITERIA
        else term
        for name, term in offer["terms"].items()
    }
    hidden = (*COUNTS, "rows", "next_bid")
    kept = {key: v for key, v in offer.items() if key not in ("changed_rows", "valued_rows")}
    warnings = [text for text in offer["warnings"] if not text.startswith("At this bid")]
    return {**kept, **dict.fromkeys(hidden), "terms": terms, "warnings": warnings}


def _share_text(term: Json) -> str:
    return f"{100 * term['target']:.3g}% of the best on offer"
