"""Orders as results: one with its terms, or all of them as a list."""

import os
from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

import duckdb
from sqlglot import exp

from nyop_sql.books.periods import Period
from nyop_sql.delivery import frames
from nyop_sql.delivery.sync.syncing import Into, Synced, sync
from nyop_sql.delivery.writers import FORMATS, write_query
from nyop_sql.display import feeds, words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError
from nyop_sql.pricing.lines import lines_data
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import products
from nyop_sql.sales.export import Destination
from nyop_sql.sales.records import OrderRecord, order_id
from nyop_sql.service.actors import OPERATOR, Actor
from nyop_sql.service.updates import MarketSource, Update
from nyop_sql.spec.offer import (
    OfferData,
    OrderData,
    licence_notice,
    sample_notice,
    unchanged_notice,
)
from nyop_sql.support.atomic import replacing
from nyop_sql.support.connections import connect, explained

if TYPE_CHECKING:
    import pyarrow


def amendment_data(order: OrderRecord) -> OfferData:
    """An order's offer, with what it builds on and the lines of its charge."""
    scope, offer = order.entitlement.wanted.where, order.offer.copy()
    if offer.get("cause") in ("update", "renewal"):  # These were copied from an earlier order.
        offer.pop("preview", None)
        offer.pop("already_held", None)
        offer.pop("unknown_values", None)
    return {
        "kind": order.kind,
        "parent": None if order.parent is None else order_id(order.parent),
        "created": order.created.isoformat(),
        "buyer": order.buyer,
        "price": str(amount(order.price_cents)),
        **offer,
        "lines": lines_data(order.lines),
        "scope": scope and str(scope),
    }


def order_data(order: OrderRecord) -> OrderData:
    name, refunded = order.id if order.number else None, str(amount(order.refunded_cents))
    return cast(OrderData, {"order": name, **amendment_data(order), "refunded": refunded})


class Versions(Protocol):
    """What an order needs of `Purchases`, which itself gives orders."""

    def latest(self, actor: Actor, name: str | int) -> OrderRecord: ...

    def update(self, actor: Actor, name: str | int, bookmark: str | None) -> Update: ...


class Order(Result):
    """A recorded sale. Printed or as JSON it is fit for its buyer."""

    def __init__(
        self,
        record: OrderRecord,
        market: MarketContext,
        versions: Versions,
        delivered: Destination | None = None,
        *,
        is_new: bool = False,
    ) -> None:
        self._record, self._market, self._versions = record, market, versions
        self.dry_run: bool = not record.number
        """Nothing was ordered: this is what the order would be, and it has no `id`."""
        self.id: str = "" if self.dry_run else record.id
        self.kind: str = record.kind
        """buy, upgrade or refresh."""
        self.label: str = feeds.order_label({"kind": record.kind, **record.offer})
        """The kind, or for a feed `subscription`, `renewal` or `update`."""
        self.parent: str | None = None if record.parent is None else order_id(record.parent)
        """The order that was upgraded or refreshed."""
        self.created: datetime = record.created
        self.buyer: str = record.buyer
        self.provider: str = record.provider
        self.currency: str = record.currency
        self.bid: Decimal = Decimal(record.offer["bid"])
        self.charged: Decimal = amount(record.charged_cents)
        self.price: Decimal = amount(record.price_cents)
        """What these terms have cost in all: the first purchase and its upgrades."""
        self.refunded: Decimal = amount(record.refunded_cents)
        self.levels: dict[str, float] = dict(record.offer["levels"])
        self.rows: int | None = record.offer["rows"] if self.dry_run else record.product.rows
        """None in some dry runs of a feed, which read no data."""
        offer = record.offer
        self.rent: Decimal | None = Decimal(offer["rent"]) if "rent" in offer else None
        """Of a feed: what it costs to keep these terms current for one period."""
        self.paid_until: datetime | None = (
            datetime.fromisoformat(offer["paid_until"]) if "paid_until" in offer else None
        )
        """Of a feed: editions up to this time are paid for."""
        self.columns: list[str] = [column.name for column in record.product.columns]
        self.true_values: int | None = record.offer.get("true_values")
        """Like `share`, as in a quote. None for orders from before they were counted."""
        self.share: float | None = record.offer.get("share")
        self.warnings: list[str] = list(offer["warnings"])
        self.is_new: bool = is_new
        """Whether this call made the charge. A retry or a second delivery doesn't."""
        self.unchanged: bool = record.offer.get("unchanged", False)
        """It is a refresh that found nothing to change. So `id` is that of the order before."""
        self.file: Path | None = None if delivered is None else delivered.file
        self.contract: Path | None = None if delivered is None else delivered.contract

    def relation(self) -> duckdb.DuckDBPyRelation:
        """The cells that were sold, on the market's connection."""
        if self.dry_run:
            raise InputError("A dry run has no cells. Order it without dry_run.")
        sales = self._market.state.sales
        query = products.product_query(
            self._record.product, products.kept_folder(self._record, sales), sales
        )
        relation: duckdb.DuckDBPyRelation = self._market.engine.relation(query)
        return relation

    def df(self) -> Any:
        """The cells as a pandas frame."""
        return frames.to_pandas(self.relation())

    def pl(self) -> Any:
        """The cells as a Polars frame."""
        return frames.to_polars(self.relation())

    def latest(self) -> Order:
        """The newest version of this purchase that is paid for. This is free."""
        record = self._versions.latest(OPERATOR, self._recorded_id())
        return Order(record, self._market, self._versions)

    def sync(self, con: Into, table: str) -> Synced:
        """Make a table on your connection equal to the `latest` version. This is free."""
        find = partial(self._versions.update, OPERATOR, self._recorded_id())
        return sync(MarketSource(self._market, find), con, table)

    def _recorded_id(self) -> str:
        if self.dry_run:
            raise InputError("A dry run has no versions. Order it without dry_run.")
        return self.id

    def to_dict(self) -> OrderData:
        """The quote's fields, and the order's."""
        data = order_data(self._record)
        if self.dry_run:
            data["dry_run"] = True
        if self.file and self.contract:
            # Names only: the seller's folders are none of the buyer's business.
            data["new"] = self.is_new
            data["file"], data["contract"] = self.file.name, self.contract.name
        return data

    _data = to_dict

    def _blocks(self) -> list[Block]:
        offer = self._record.offer
        rows = [
            [name, words.figure(term["level"]), term["meaning"]]
            for name, term in offer["terms"].items()
        ]
        return [
            Heading(f"{self.id or 'Dry run'}: {self.provider} to {self.buyer}"),
            Table(["Criterion", "Level", "What you get"], rows, numeric=["Level"]),
            *self._size_text(),
            *sample_notice(offer),
            *self._worth_text(),
            self._money_text(),
            *(() if self.unchanged else feeds.charge_blocks(order_data(self._record))),
            *(f"Warning: {warning}" for warning in offer["warnings"]),
            *licence_notice(offer),
            *_example_note(self._market),
        ]

    def _size_text(self) -> list[str]:
        if self.rows is None or (nulls := self._record.offer["nulls"]) is None:
            return []
        return [f"The product has {words.size(self.rows, len(self.columns), nulls)}."]

    def _worth_text(self) -> list[str]:
        if not self.true_values or self.share is None or self.share == 1:
            return []
        share, values = (
            words.percent(Fraction(str(self.share))),
            words.counted(self.true_values, "true value"),
        )
        verb = "is" if self.true_values == 1 else "are"
        return [f"Its {values} {verb} {share} of the full product's."]

    def _money_text(self) -> str:
        offer, charged = self._record.offer, words.money(self.charged, self.currency)
        if self.unchanged:
            return unchanged_notice(self.parent)
        if not self.is_new and not self.dry_run:
            back = f" {words.money(self.refunded)} was refunded." * bool(self.refunded)
            when = f"{self.created:%Y-%m-%d}"
            return f"It was charged {charged} on {when}.{back} Nothing more is charged."
        text = f"{'Nothing was ordered. It would charge' if self.dry_run else 'Charged'} {charged}"
        if self.kind == "buy" or self.rent is not None:
            return f"{text}."
        changed = "changed_rows" in offer and (
            f"{offer['changed_rows']:,} of {words.counted(offer['valued_rows'], 'row')} "
            f"with true values are new or changed since {self.parent}"
        )
        if self.kind == "refresh":
            return f"{text} of the price of {words.money(self.price)}: {changed}."
        refresh = Decimal(offer.get("refresh_charge", 0))
        earlier = words.money(self.price - self.charged + refresh)
        text += f", on top of the {earlier} paid up to {self.parent}"
        again = sum(cents for kind, cents in self._record.lines if kind == "refunded")
        text += f", after refunds of {words.money(amount(again))}." if again else "."
        return (
            f"{text} Of that, {words.money(refresh)} is for a refresh: {changed}."
            if refresh
            else text
        )


class Orders(Result, list[Order]):
    """Orders, the oldest first."""

    def __init__(
        self,
        records: Sequence[OrderRecord],
        market: MarketContext,
        versions: Versions,
        period: Period,
        *,
        is_filtered: bool = False,
    ) -> None:
        self._is_filtered = is_filtered
        list.__init__(self, (Order(record, market, versions) for record in records))
        self._market, self._period = market, period
        self._sources = {source for record in records for source in record.entitlement.sources}

    def relation(self) -> duckdb.DuckDBPyRelation:
        """One row for each order, on the market's connection."""
        self._market.engine.require("make a relation of orders. Use write()")
        relation: duckdb.DuckDBPyRelation = self._market.engine.connection.from_arrow(self._table())
        return relation

    def df(self) -> Any:
        """`relation()` as a pandas frame."""
        return frames.to_pandas(self.relation())

    def write(self, path: str | os.PathLike[str]) -> Path:
        """`relation()` in the format of the path's suffix. No name can run as a formula."""
        target = self._market.output(path, FORMATS, self._sources)
        with connect() as con, explained(), replacing(target) as draft:
            con.register("orders", self._table())
            write_query(con, exp.select("*").from_("orders"), draft, escape_formulas=True)
        return target

    def _table(self) -> pyarrow.Table:
        import pyarrow

        text, money = pyarrow.string(), pyarrow.decimal128(18, 2)
        fields: dict[str, pyarrow.DataType] = {
            "id": text,
            "created": pyarrow.timestamp("us", "UTC"),
            **dict.fromkeys(["kind", "parent", "buyer", "provider", "currency"], text),
            **dict.fromkeys(["bid", "charged", "price"], money),
            "rows": pyarrow.int64(),
            "levels": pyarrow.map_(text, pyarrow.float64()),
            "refunded": money,
        }
        columns = {name: [getattr(order, name) for order in self] for name in fields}
        return pyarrow.table(columns, pyarrow.schema(fields))

    def _data(self) -> object:
        return [order.to_dict() for order in self]

    def _blocks(self) -> list[Block]:
        when = f" {self._period.in_words()}" * self._period.is_bounded
        if not self and self._is_filtered:
            return [f"No orders{when} match."]
        if not self:
            return [f"No orders{when}." if when else "No orders yet. `nyop-sql buy` makes one."]
        headers = ["Order", "Time (UTC)", "Buyer", "Provider", "Kind", "Rows", "Bid", "Charged"]
        headers += ["Refunded"] * any(order.refunded for order in self)
        rows = [
            [
                order.id,
                f"{order.created:%Y-%m-%d %H:%M}",
                order.buyer,
                order.provider,
                f"{order.label} of {order.parent}" if order.parent else order.label,
                f"{order.rows:,}",
                words.money(order.bid),
                words.money(order.charged, order.currency),
                words.money(order.refunded) if order.refunded else "",
            ][: len(headers)]
            for order in self
        ]
        charged = self._total(lambda order: order.charged)
        summary = f"{words.counted(len(self), 'order')}{when}, charged {charged} in all."
        if "Refunded" in headers:
            kept = self._total(lambda order: order.charged - order.refunded)
            summary += f" After refunds, {kept} was kept."
        return [
            Table(headers, rows, numeric=headers[5:], unbroken=headers[:2]),
            summary,
            *_example_note(self._market),
        ]

    def _total(self, of: Callable[[Order], Decimal]) -> str:
        sums: dict[str, Decimal] = {}
        for order in self:
            sums[order.currency] = sums.get(order.currency, 0) + of(order)
        return " and ".join(words.money(money, currency) for currency, money in sums.items())


def _example_note(market: MarketContext) -> list[str]:
    note = "This was only the bundled example: no real data was sold, and no money is owed."
    return [note] if market.state.is_example else []
