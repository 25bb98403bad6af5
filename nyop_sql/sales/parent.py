"""What an upgrade and a refresh share: today's data, seen by the buyer of an earlier order."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation.holdings import Holdings
from nyop_sql.display import words
from nyop_sql.errors import InputError
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.request import Request
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import products
from nyop_sql.sales.records import RECORDS, OrderRecord
from nyop_sql.support import nodes, types
from nyop_sql.support.state import secret_check
from nyop_sql.support.times import to_micros


class ParentOrder:
    def __init__(self, market: MarketContext, order: OrderRecord, scratch: Path) -> None:
        self._market, self.order = market, order
        self._check_market()
        self._snapshots = market.snapshots()
        self.snapshot = next(s for s in self._snapshots if s.spec.name == order.provider)
        self.universal = self.snapshot.universal
        self._check_records_match()
        sold = order.product.columns
        self.columns = [c.name for c in sold if c.name in self.universal.columns]
        self.lost_columns = [c.name for c in sold if c.name not in self.universal.columns]
        self.retyped = [
            c.name for c in sold if self.universal.columns.get(c.name, c.type) != c.type
        ]
        self.held = self._holdings(scratch)

    def competition(self, request: Request) -> Competition:
        """The order's provider and scope, with its columns before any others."""
        order, offered = self.order, {name.casefold() for name in self.universal.columns}
        earlier = [n for n in order.terms.wanted.columns if n.strip().casefold() in offered]
        request = replace(
            request,
            columns=tuple(dict.fromkeys([*self.columns, *request.columns, *earlier])),
            where=order.terms.wanted.where,
            provider=order.provider,
            held=self.held,
        )
        competition = Competition(self._market, request, self._snapshots)
        then = to_micros(datetime.fromisoformat(order.offer["now"]), "UTC")
        if competition.data[order.provider].now < then:
            raise InputError(
                f"{order.id} was sold as of {words.time(then)}, and an earlier time would take "
                "data away. Use a later --now."
            )
        return competition

    def impossible(self, reason: str) -> InputError:
        return InputError(
            f"{self.order.id} can't be continued: {reason}. Undo that, or make a new purchase. "
            f"`nyop-sql deliver {self.order.id}` still gives what was sold."
        )

    def _check_market(self) -> None:
        market, order = self._market, self.order
        if not market.is_named(order.market):
            raise InputError(
                f"{order.id} is of another market, {order.market}. "
                "Name that one with --market or --example."
            )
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
                raise self.impossible(f"the key {column.name} was {column.type} and is now {today}")
        if product.has_history != self.snapshot.spec.history:
            raise self.impossible("the provider's history setting has changed")

    def _holdings(self, scratch: Path) -> Holdings:
        product, sales = self.order.product, self._market.state.sales
        folder = products.kept_folder(self.order, sales)
        as_they_were = {c.name for c in product.columns if c.is_protected} - {*self.retyped}
        return Holdings(
            rows=self._retyped(products.records_query(product, folder, sales)),
            file=products.whole_folder(folder, sales) / RECORDS,
            key=product.key if product.is_named_by_key else None,
            columns=self.columns,
            naming_columns=[n for n in self.universal.key or self.columns if n in as_they_were],
            drawn=product.drawn,
            scratch=scratch,
        )

    def _retyped(self, rows: exp.Query) -> exp.Query:
        """One new value such as 1.5 can change a column's type, which is no change to the rest."""
        cells = {name: nodes.column(name) for name in products.stored_columns(self.order.product)}
        for name in self.retyped:
            cells[name] = nodes.cast(cells[name], self.universal.columns[name], or_null=True)
        return nodes.select(cells, rows.subquery("sold")) if self.retyped else rows


def _spelling(type_name: str) -> str:
    """The same for types that write a key alike, and so give a record the same ranks."""
    kind = types.kind_of(type_name)
    if kind in types.MOMENTS:
        return "microseconds"
    return "text" if kind in (types.Kind.INTEGER, types.Kind.TEXT) else type_name
