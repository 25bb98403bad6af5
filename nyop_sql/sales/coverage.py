"""Which of a buyer's orders already give what an offer would."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from sqlglot import exp

from nyop_sql.adaptation.scope import scope_columns
from nyop_sql.books.database import Ledger
from nyop_sql.criteria import registry
from nyop_sql.criteria.columns import COLUMNS
from nyop_sql.errors import InputError
from nyop_sql.offers.quoter import Offer
from nyop_sql.offers.scope import Scope
from nyop_sql.providers.data import ScopedData, checked_scope
from nyop_sql.sales import feed_holdings, orders, products
from nyop_sql.sales.holdings import held_now
from nyop_sql.sales.ownership import owned_markets
from nyop_sql.sales.records import OrderRecord
from nyop_sql.spec.offer import OfferData, held_notice

MOST_PURCHASES = 200
# Each one that is written differently from the offer's is tested on the data.
_MOST_SCOPES = 12


def with_already_held(shown: OfferData, offer: Offer, buyer: int) -> OfferData:
    if shown.get("subscribed") and not offer.price_list.competition.request.is_separate:
        return shown  # It turns what is held into a subscription.
    held = [order.id for order in _covering(offer, buyer)]
    return {**shown, "already_held": held, "warnings": [*held_notice(held), *shown["warnings"]]}


def _covering(offer: Offer, buyer: int) -> list[OrderRecord]:
    """Those with its records, columns and levels, however the data has changed since."""
    prices, choice = offer.price_list, offer.choice
    columns, scope = set(prices.columns(choice)), prices.competition.request.where
    wanted = {
        name: amount
        for name, level in choice.levels.items()
        if name != COLUMNS
        if (amount := prices.entitlement(name, level, untouched=choice.untouched)) is not None
    }

    def has_levels(order: OrderRecord) -> bool:
        for name, amount in wanted.items():
            promise = order.entitlement.promises.get(name)
            if promise is None:  # Data then came as it was, and a service not at all.
                if registry.get(name).is_service:
                    return False
            elif promise.amount is None or promise.amount < amount:
                return False
        return True

    found = [
        order
        for order in _held(offer, buyer)
        if columns <= {column.name for column in order.product.columns} and has_levels(order)
    ]
    others = dict.fromkeys(one.entitlement.wanted.where for one in found)
    tested = [one for one in others if one is not None and one != scope][:_MOST_SCOPES]
    covering = {None, scope, *_containing(prices.data, tested)}
    found = [order for order in found if order.entitlement.wanted.where in covering]
    return sorted(found, key=lambda order: order.number)


def _held(offer: Offer, buyer: int) -> list[OrderRecord]:
    """The latest versions that can still be delivered, the newest purchase first."""
    market, provider = offer.price_list.competition.market, offer.price_list.spec.name
    if not buyer:
        return []
    found = []
    with Ledger(market.state).reading() as con:
        markets = owned_markets(con, market)
        purchases = feed_holdings.newest_purchases(con, buyer, markets, provider, MOST_PURCHASES)
        for number in filter(None, dict.fromkeys(held_now(con, one).order for one in purchases)):
            with suppress(InputError):
                order = orders.get(con, number)
                products.check_not_pruned(order, market.state.sales)
                found.append(order)
    # Without a market file, one name stands for whatever data is given.
    sources = offer.price_list.spec.source_paths
    return [order for order in found if market.file or order.entitlement.sources == sources]


def _containing(data: ScopedData, scopes: Sequence[Scope]) -> Iterator[Scope]:
    """Those that have every one of these records."""
    allowed, tests = scope_columns(data.spec, data.universal), {}
    for scope in scopes:
        with suppress(InputError):  # Its column may be gone.
            tests[scope] = exp.CountIf(this=checked_scope(scope.tree(), data.snapshot, allowed))
    counts = data.current.aggregate(*tests.values()) if tests else []
    return (scope for scope, count in zip(tests, counts, strict=True) if count == data.rows)
