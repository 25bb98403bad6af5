"""The methods of `Market` that sell. Each imports its module when called, for a quick start."""

import os
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING, Unpack, cast

from nyop_sql.errors import InputError
from nyop_sql.offers.request import Amount, Number, Wishes
from nyop_sql.state import secret_check

if TYPE_CHECKING:
    from nyop_sql.advice.findings import Findings
    from nyop_sql.advice.report import Report
    from nyop_sql.market import Market
    from nyop_sql.sales.order import Order, Orders
    from nyop_sql.sales.verification import Verification
    from nyop_sql.sales.versions.ingest import Ingested

_Path = str | os.PathLike[str]
_Time = datetime | date | str


class SalesDesk:
    @property
    def _market(self) -> "Market":
        return cast("Market", self)

    def buy(
        self,
        bid: Amount,
        buyer: str,
        output: _Path | None = None,
        *,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
        **wishes: Unpack[Wishes],
    ) -> "Order":
        """Record an order for what `quote` offers, and write it to `output` with a contract.

        A call with the `idempotency_key` of an earlier one delivers that order and charges nothing.
        """
        from nyop_sql.sales.purchase import buy

        return buy(self._market, bid, buyer, output, idempotency_key, escape_formulas, wishes)

    def orders(self, buyer: str | None = None) -> "Orders":
        """The ledger's orders as a list, which also has a `relation()`."""
        from nyop_sql.sales.ledger.book import Ledger
        from nyop_sql.sales.order import Orders

        records = Ledger(self._market._state).orders()
        wanted = (record for record in records if buyer is None or record.buyer == buyer.strip())
        return Orders(wanted, self._market)

    def deliver(
        self,
        order: "Order | str | int",
        output: _Path | None = None,
        *,
        refresh: bool = False,
        now: _Time | None = None,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
    ) -> "Order":
        """The same cells again, free of charge.

        With `refresh`, a new order for today's data on the same terms, charged by the share of
        rows that are new or changed since the buyer's last one.
        """
        from nyop_sql.sales.purchase import deliver
        from nyop_sql.sales.refresh import refresh as sell_anew

        if refresh:
            name = _id(order)
            return sell_anew(self._market, name, output, idempotency_key, escape_formulas, now)
        if now is not None or idempotency_key is not None:
            raise InputError("--now and --idempotency-key go with --refresh. Add it, or drop them.")
        return deliver(self._market, _id(order), output, escape_formulas)

    def upgrade(
        self,
        order: "Order | str | int",
        bid: Amount,
        output: _Path | None = None,
        *,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
        **wishes: Unpack[Wishes],
    ) -> "Order":
        """A better product for the new total `bid`, charging only what isn't paid yet."""
        from nyop_sql.sales.upgrade import upgrade

        name = _id(order)
        return upgrade(self._market, name, bid, output, idempotency_key, escape_formulas, wishes)

    @staticmethod
    def verify(file: _Path, contract: _Path | None = None) -> "Verification":
        """Check a delivered file against its contract. The same as `nyop_sql.verify`."""
        from nyop_sql.sales.verification import verify

        return verify(file, contract)

    def ingest(self, provider: str | None = None, *, now: _Time | None = None) -> "Ingested":
        """Store what has changed in the tables of each provider that has `ingest = true`."""
        from nyop_sql.sales.versions.ingest import ingest

        return ingest(self._market, provider, now)

    def check(self, provider: str | None = None, *, now: _Time | None = None) -> "Findings":
        """Where the price list leaks. It shows hidden prices, so it is for the seller alone."""
        from nyop_sql.advice.check import check

        return check(self._market, provider, now)

    def report(
        self,
        provider: str | None = None,
        *,
        asks: Sequence[Amount] = (),
        weights: Sequence[Mapping[str, Number] | str] = (),
    ) -> "Report":
        """What the recorded bids reveal. `asks` and `weights` add price lists to try on them."""
        from nyop_sql.advice.report import Report

        return Report(self._market, provider, asks, weights)

    def rekey(self) -> bool:
        """Give up the secret of earlier orders, for the one in force or else a new one.

        Purchases from before and after can then be combined. Returns whether anything changed.
        """
        from nyop_sql.sales.ledger.book import Ledger

        state = self._market._state
        return Ledger(state).accept_secret(secret_check(state.any_secret()))


def _id(order: "Order | str | int") -> str:
    return str(getattr(order, "id", order))
