"""A shop's quotes and orders: each leads to the other."""

import atexit
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, Self, Unpack

import duckdb

from nyop_sql.client import wording
from nyop_sql.client.download import checked_output, download
from nyop_sql.client.subscriptions import ShopSubscription, if_found
from nyop_sql.client.transport import ShopError, Transport, segment
from nyop_sql.client.updates import ShopSource
from nyop_sql.client.wishes import as_body
from nyop_sql.delivery.frames import to_pandas, to_polars
from nyop_sql.delivery.sync.notices import Notices
from nyop_sql.delivery.sync.syncing import Into, Synced, sync
from nyop_sql.delivery.target import Output
from nyop_sql.display import feeds
from nyop_sql.display.blocks import Block, Heading
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, NoOfferError, NyopError
from nyop_sql.offers.request import Amount, Wishes
from nyop_sql.pricing.money import amount
from nyop_sql.sales.contracts.claims import holds_changes_of
from nyop_sql.sales.contracts.contract import contract_path
from nyop_sql.spec.offer import BeforeCharge, licence_notice, unchanged_notice
from nyop_sql.spec.values import parse_cents
from nyop_sql.support import nodes
from nyop_sql.support.connections import connect


class _Offer(Result):
    def __init__(self, shop: Transport, data: dict[str, Any]) -> None:
        self._shop, self._json = shop, data
        self.market: str = data["market"]
        self.provider: str = data["provider"]
        self.currency: str = data["currency"]
        self.bid, self.charged = Decimal(data["bid"]), Decimal(data["charged"])
        self.levels: dict[str, float] = data["levels"]
        self.terms: dict[str, dict[str, Any]] = data["terms"]
        self.columns: list[str] = data["columns"]
        self.only: list[str] | None = data.get("only")
        """The unprotected columns, where they were fixed with `only`."""
        self.rows: int | None = data["rows"]
        """Like `nulls`, `true_values` and `share`, it may be None in a quote with a scope."""
        self.nulls: int | None = data["nulls"]
        self.true_values: int | None = data.get("true_values")
        self.share: float | None = data.get("share")
        self.warnings: list[str] = data["warnings"]
        self.already_held: list[str] = data.get("already_held", [])
        """Your orders that have these records and columns, at these levels or better."""
        self.unknown_values: dict[str, list[str]] = data.get("unknown_values", {})
        """By column, the values of the scope that no record has."""
        self.licence: str | None = data.get("licence")
        self.new_licence: str | None = data.get("new_licence")
        """The market's terms today, if they differ from the `licence` that is kept."""
        self.unchanged: bool = data.get("unchanged", False)
        """It is a refresh that finds nothing to change, and so makes no order."""
        self.kind: str = data.get("kind", "buy")
        self.parent: str | None = data.get("parent")
        self.label: str = feeds.order_label({"kind": self.kind, **data})
        """The kind, or for a feed `subscription`, `renewal` or `update`."""
        self.rent = Decimal(data["rent"]) if "rent" in data else None
        """Of a feed: what it costs to keep these terms current for one period."""
        until = data.get("paid_until")
        self.paid_until = datetime.fromisoformat(until) if until else None
        """Of a feed: editions up to this time are paid for."""

    def to_dict(self) -> dict[str, Any]:
        """The shop's JSON."""
        return dict(self._json)

    def _data(self) -> object:
        return self.to_dict()


class ShopQuote(_Offer):
    """An offer that is binding until `expires`."""

    def __init__(
        self, shop: Transport, data: dict[str, Any], bidden: Mapping[str, Any] | None = None
    ) -> None:
        """`bidden` is the request for a bid in a market. An order's own quotes have none."""
        super().__init__(shop, data)
        self._bidden = bidden
        self.expires = datetime.fromisoformat(data["expires"]) if "expires" in data else None
        """None for an offer to someone without a token, which binds nobody."""
        self.records: int | None = data.get("records")
        """The records in scope."""
        self.next_bid = Decimal(data["next_bid"]) if data["next_bid"] else None

    def buy(
        self,
        output: Output | None = None,
        *,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
        changes: bool = False,
    ) -> ShopOrder:
        """Pay `charged` and accept `licence`. Buying a quote again gives the same order."""
        if output is not None:
            checked_output(output)
        if changes and self.kind != "refresh":
            raise InputError("Only a refresh has changes. Drop changes=True.")
        try:
            body = {"quote": self._json.get("quote", "")}
            data = self._shop.json("/orders", body, _key_header(idempotency_key))
        except ShopError as error:
            if error.code == "unreachable":
                error.args = (f"{error} The order may be made: see your orders before you buy.",)
            raise
        return _delivered(ShopOrder(self._shop, data), output, escape_formulas, changes)

    def _blocks(self) -> list[Block]:
        period = " a period" * bool(self._bidden and self._bidden.get("subscribe"))
        what = f"a bid of {wording.money(str(self.bid), self.currency)}{period}"
        what = what if self._bidden else wording.amended(self._json)
        more = f" The next better offer costs {self.next_bid:,}{period}." if self.next_bid else ""
        return [
            Heading(f"For {what}, {self.provider} offers this:"),
            *wording.offer_blocks(self._json),
            f"Nothing was ordered. You would pay {self.charged:,} {self.currency}.{more}",
            *([unchanged_notice(self.parent)] if self.unchanged else []),
            *([f"Buying accepts these terms: {self.licence}"] if self.licence else []),
            *licence_notice(self._json),
        ]


class ShopOrder(_Offer):
    """What was bought. Its cells are downloaded when they are first needed."""

    def __init__(self, shop: Transport, data: dict[str, Any]) -> None:
        super().__init__(shop, data)
        self.id: str = data["order"]
        self.buyer: str = data["buyer"]
        self.created = datetime.fromisoformat(data["created"])
        self.price = Decimal(data["price"])
        self.refunded = Decimal(data["refunded"])
        self.is_new: bool = data.get("new", False)
        """Whether this call made the charge."""
        self.file: Path | None = None
        self.contract: Path | None = None
        self._parquet: Path | None = None
        self._notices = Notices()

    def download(
        self, output: Output, *, escape_formulas: bool = False, changes: bool = False
    ) -> Self:
        """Write it in the format of the suffix, with its contract beside it. This is free."""
        target = checked_output(output)
        switches = {"escape_formulas": escape_formulas, "changes": changes}
        if not (changes and self.unchanged):
            download(self._shop, self.id, target, **switches)
        elif not holds_changes_of(target, self.id):
            download(self._shop, self.id, target, **switches, unchanged=True)
        self.file, self.contract = target, contract_path(target)
        self._json |= {"new": self.is_new, "file": target.name, "contract": self.contract.name}
        return self

    def relation(self, con: duckdb.DuckDBPyConnection | None = None) -> duckdb.DuckDBPyRelation:
        """The cells, on your connection, until Python ends. `.create("name")` keeps them."""
        if self._parquet is None:
            folder = tempfile.mkdtemp(prefix="nyop-")
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            download(self._shop, self.id, Path(folder, "product.parquet"))
            self._parquet = Path(folder, "product.parquet")
        self._con = connect() if con is None else con  # A relation ends with its connection.
        return self._con.sql(nodes.select_all(nodes.parquet(self._parquet)).sql("duckdb"))

    def df(self) -> Any:
        return to_pandas(self.relation())

    def pl(self) -> Any:
        return to_polars(self.relation())

    def latest(self) -> ShopOrder:
        """The newest version of this purchase that is paid for. This is free.

        Like `sync`, it logs each of a subscription's notices once.
        """
        order = ShopOrder(self._shop, self._shop.json(f"/orders/{segment(self.id)}?version=latest"))
        self._tell_notices(order.id)
        return order

    def sync(self, con: Into, table: str) -> Synced:
        """Make a table on your connection equal to the `latest` version. This is free."""
        synced = sync(ShopSource(self._shop, self.id), con, table)
        self._tell_notices(synced.order)
        return synced

    def _tell_notices(self, latest: str) -> None:
        if self.rent is not None:
            with suppress(ShopError):  # The data has come, and the next call tells them.
                self._notices.tell(if_found(self._shop, f"/orders/{segment(latest)}/subscription"))

    def unsubscribe(self) -> ShopSubscription:
        """Stop the renewals. The subscription runs to the end of what is paid."""
        path = f"/orders/{segment(self.id)}/subscription"
        return ShopSubscription(self._shop.json(path, method="DELETE"))

    def quote_resume(
        self,
        bid: Amount | None = None,
        *,
        max_charge: Amount | None = None,
        accept_terms: bool = False,
    ) -> ShopQuote:
        """What it costs to let the subscription go on. `bid` is a new one for each period."""
        body = {"renew": True} if bid is None else {"renew": True, "bid": bid}
        return self._quote(body, max_charge, accept_terms)

    def resume(
        self,
        bid: Amount | None = None,
        *,
        max_charge: Amount | None = None,
        accept_terms: bool = False,
        idempotency_key: str | None = None,
    ) -> ShopOrder:
        """`quote_resume` and `buy` in one: agree to arrears, a new bid or a new licence."""
        try:
            quote = self.quote_resume(bid, max_charge=max_charge, accept_terms=accept_terms)
        except NoOfferError:
            # Since a first attempt was charged, the rent or the terms may have moved on.
            first = self._keyed(idempotency_key, "refresh")
            agreed = first.to_dict()["max_rent"] if first and first.label == "renewal" else None
            if first and agreed and (bid is None or Decimal(agreed) == _amount(bid)):
                return first
            raise
        return quote.buy(idempotency_key=idempotency_key)

    def quote_upgrade(
        self,
        bid: Amount,
        *,
        max_charge: Amount | None = None,
        accept_terms: bool = False,
        **wishes: Unpack[Wishes],
    ) -> ShopQuote:
        """A better product for the new total `bid`. `scope` and `only` add to what is held."""
        return self._quote({"bid": bid, **as_body(wishes)}, max_charge, accept_terms)

    def quote_refresh(
        self, *, max_charge: Amount | None = None, accept_terms: bool = False
    ) -> ShopQuote:
        """Today's data on the same terms, charged by the rows that differ or by a feed's rent.

        A charge above `max_charge` raises `NoOfferError`. The licence stays the order's, unless
        you `accept_terms`.
        """
        return self._quote({"refresh": True}, max_charge, accept_terms)

    def upgrade(
        self,
        bid: Amount,
        output: Output | None = None,
        *,
        max_charge: Amount | None = None,
        accept_terms: bool = False,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
        before_charge: BeforeCharge | None = None,
        **wishes: Unpack[Wishes],
    ) -> ShopOrder:
        """`quote_upgrade` and `buy` in one."""
        try:
            quote = self.quote_upgrade(
                bid, max_charge=max_charge, accept_terms=accept_terms, **wishes
            )
        except NoOfferError:
            # A retry finds nothing left to buy, as its first attempt has bought it.
            first = self._keyed(idempotency_key, "upgrade")
            if first and first.bid == _amount(bid):
                return _delivered(first, output, escape_formulas)
            raise
        if before_charge:
            before_charge(quote.to_dict())
        return quote.buy(output, idempotency_key=idempotency_key, escape_formulas=escape_formulas)

    def refresh(
        self,
        output: Output | None = None,
        *,
        max_charge: Amount | None = None,
        accept_terms: bool = False,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
        changes: bool = False,
    ) -> ShopOrder:
        """`quote_refresh` and `buy` in one. With `changes`, the file has only what changed."""
        try:
            quote = self.quote_refresh(max_charge=max_charge, accept_terms=accept_terms)
        except NoOfferError:
            if not self._keyed(idempotency_key, "refresh"):
                raise
            # The key is taken, so the shop gives its order, or refuses another request.
            quote = self.quote_refresh(accept_terms=accept_terms)
        return quote.buy(
            output,
            idempotency_key=idempotency_key,
            escape_formulas=escape_formulas,
            changes=changes,
        )

    def _keyed(self, key: str | None, kind: str) -> ShopOrder | None:
        found = self._shop.json(f"/orders?idempotency_key={segment(key)}") if key else ()
        return next((ShopOrder(self._shop, data) for data in found if data["kind"] == kind), None)

    def _quote(self, body: dict[str, Any], most: Amount | None, accept_terms: bool) -> ShopQuote:
        # Sent only if given, as a shop of an earlier release refuses them.
        body |= {} if most is None else {"max_charge": most}
        body |= {"accept_terms": True} if accept_terms else {}
        return ShopQuote(self._shop, self._shop.json(f"/orders/{segment(self.id)}/quotes", body))

    def _blocks(self) -> list[Block]:
        charged = f"{self.charged:,} {self.currency}"
        day, back = f"{self.created:%Y-%m-%d}", f" {self.refunded:,} was refunded."
        earlier = f"It was charged {charged} on {day}.{back * bool(self.refunded)}"
        earlier += " Nothing more is charged."
        earlier = unchanged_notice(self.id) if self.unchanged else earlier
        return [
            Heading(f"{self.id}: {self.provider} to {self.buyer}"),
            *wording.offer_blocks(self._json),
            f"Charged {charged}." if self.is_new else earlier,
            *licence_notice(self._json),
        ]


def _amount(bid: Amount) -> Decimal:
    return amount(parse_cents(bid, "The bid"))


def _key_header(key: str | None) -> dict[str, str]:
    if key is None:
        return {}
    if not (0 < len(str(key)) <= 255 and str(key).isascii() and str(key).isprintable()):
        raise InputError("A shop's idempotency key takes 1 to 255 printable ASCII characters.")
    return {"Idempotency-Key": str(key)}


def _delivered(
    order: ShopOrder, output: Output | None, escape_formulas: bool, changes: bool = False
) -> ShopOrder:
    if output is None:
        return order
    try:
        return order.download(output, escape_formulas=escape_formulas, changes=changes)
    except (NyopError, OSError) as error:
        raise ShopError(
            f"{order.id} is paid, but its download failed: {str(error).rstrip('.')}. Don't buy "
            f"again: run `nyop-sql deliver {order.id} --shop URL -o FILE`.",
            code="undelivered",
        ) from None
