"""Whether an order can be continued in its market as that is today. It reads no product."""

import time
from datetime import datetime

from msgspec.structs import replace

from nyop_sql.adaptation.holdings import Holdings
from nyop_sql.display import words
from nyop_sql.errors import InputError
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.request import Request
from nyop_sql.offers.scope import widened
from nyop_sql.providers.context import MarketContext, Snapshots
from nyop_sql.sales.records import OrderRecord
from nyop_sql.spec.offer import fact
from nyop_sql.support import types
from nyop_sql.support.state import secret_check
from nyop_sql.support.times import SECOND, to_micros

LONGEST_CLOCK_STEP = 86_400 * SECOND


class Continuation:
    held: Holdings | None = None

    def __init__(
        self, market: MarketContext, order: OrderRecord, snapshots: Snapshots | None = None
    ) -> None:
        self._market, self.order = market, order
        self._check_market()
        self.snapshots = snapshots or market.snapshots(partly=True)
        if order.provider in self.snapshots.broken:
            raise self.snapshots.broken[order.provider]
        self.snapshot = next(s for s in self.snapshots if s.spec.name == order.provider)
        self.universal = self.snapshot.universal
        self._check_records_match()
        sold = [column.name for column in order.product.columns]
        self.columns = [name for name in sold if name in self.universal.columns]
        self.lost_columns = [name for name in sold if name not in self.columns]

    def competition(self, request: Request, as_of: int | None) -> Competition:
        """The order's provider, ranked as then, with its columns before any others.

        The request's records are added to the order's.
        """
        order, offered = self.order, {name.casefold() for name in self.universal.columns}
        wanted = order.entitlement.wanted
        earlier = [name for name in wanted.columns if name.strip().casefold() in offered]
        scope = widened(wanted.where, request.where) if request.names_records else wanted.where
        request = replace(
            request,
            columns=tuple(dict.fromkeys([*self.columns, *request.columns, *earlier])),
            only=self._only(request),
            where=scope,
            all_records=False,
            provider=order.provider,
            reads_scope=wanted.reads_scope and (request.reads_scope or scope == wanted.where),
        )
        then, is_fixed = sold_as_of(order), request.now or self._market.settings.now
        if as_of is None and not is_fixed:
            as_of = self._in_place_of_the_clock(then)
        competition = Competition(
            self._market,
            request,
            self.snapshots,
            held=self.held,
            latest_start=order.entitlement.start,
            as_of=as_of,
        )
        if is_fixed and competition.data[order.provider].now < then:
            raise InputError(
                f"{order.id} was sold as of {words.time(then)}, and an earlier time would take "
                "data away. Use a later --now."
            )
        return competition

    def _only(self, request: Request) -> tuple[str, ...]:
        """An order with fixed columns keeps them, and gains none but those that are named."""
        if not (request.only or self.order.entitlement.wanted.only):
            return ()
        protected = self.universal.protected
        named = {name.strip().casefold() for name in request.only}
        if self.lost_columns and {*self.columns} <= protected:
            lost = ", ".join(self.lost_columns)
            if named <= {name.casefold() for name in protected}:
                raise InputError(
                    f"{self.order.id} can't be continued as it is: the data no longer has {lost}. "
                    "An upgrade that names other columns in only counts what is paid.",
                    code="ended",
                    public=True,
                    lost_columns=lost,
                )
        return tuple(dict.fromkeys([*self.columns, *request.only]))

    def _in_place_of_the_clock(self, then: int) -> int | None:
        """Where the clock is behind the order: a time that takes nothing away.

        The order's own will do after a small step. One that is far ahead would defeat the delay.
        """
        clock, offer = time.time_ns() // 1000, self.order.offer
        if then - clock > LONGEST_CLOCK_STEP:
            delay = max(fact(term, "delay_seconds") or 0 for term in offer["terms"].values())
            newest = offer["newest"]
            then = min(then, _micros(newest) + round(delay * SECOND)) if newest else clock
        return then if then > clock else None

    def impossible(self, reason: str) -> InputError:
        name = self.order.id
        return InputError(
            f"{name} can't be continued: {reason}. Undo that, or make a new purchase. "
            f"`nyop-sql deliver {name}` still gives what was sold.",
            code="ended",
            public=f"{name} can't be upgraded or refreshed, as the market has changed too much "
            "since. Make a new purchase.",
        )

    def not_refreshable(self, reason: str, fix: str = "Undo that") -> InputError:
        """For what doesn't stand in the way of an upgrade. Its buyer may read the reason."""
        text = f"{self.order.id} can't be refreshed: {reason}."
        upgrade = "An upgrade still works if there is more to buy, and counts what is paid."
        public = f"{text} {upgrade} Otherwise ask the seller."
        return InputError(f"{text} {fix}. {upgrade}", code="ended", public=public)

    def not_upgradable(self, reason: str) -> InputError:
        """Likewise, for what doesn't stand in the way of a refresh."""
        text = f"{self.order.id} can't be upgraded: {reason}."
        other = "A refresh still works. For a better product, make a new purchase."
        return InputError(f"{text} {other}", code="ended", public=f"{text} {other}")

    def _check_market(self) -> None:
        market, order = self._market, self.order
        if not market.providers:
            raise InputError(
                f"{order.id} was sold without a market file. Name its data again, as for `buy`."
            )
        if order.provider not in market.providers:
            raise self.impossible(f"the market no longer has the provider {order.provider!r}")
        if order.secret_check != secret_check(market.state.secret()):
            raise self.impossible("the secret has been replaced since")

    def _check_records_match(self) -> None:
        product = self.order.product
        if {name.casefold() for name in product.key} != {n.casefold() for n in self.universal.key}:
            raise self.impossible("the provider's key has changed, so its records can't be matched")
        for column in (c for c in product.columns if c.name in self.universal.key):
            if _spelling(column.type) != _spelling(today := self.universal.columns[column.name]):
                change = f"the key {column.name} was {column.type} and is now {today}"
                raise self.impossible(f"{change}, which the table's types can set back")
        if product.has_history != self.snapshot.spec.history:
            raise self.impossible("the provider's history setting has changed")


def sold_as_of(order: OrderRecord) -> int:
    return _micros(order.offer["now"])


def _micros(text: str) -> int:
    return to_micros(datetime.fromisoformat(text), "UTC")


def _spelling(type_name: str) -> str:
    """The same for types that write a key alike, and so give a record the same ranks."""
    kind = types.kind_of(type_name)
    if kind in types.MOMENTS:
        return "microseconds"
    return "text" if kind in (types.Kind.INTEGER, types.Kind.TEXT) else type_name
