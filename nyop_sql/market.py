"""The public face: a market of one kind of data, with one or more competing providers."""

import os
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

from msgspec import UNSET

from nyop_sql.books.database import Ledger
from nyop_sql.books.parties import Buyer
from nyop_sql.books.periods import Period, When
from nyop_sql.delivery.target import Output
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError
from nyop_sql.market_file.finding import MARKET_FILE, meant_file
from nyop_sql.market_file.providers import Tables, from_arguments
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.request import Amount, Number, Request, Wishes
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext
from nyop_sql.results.comparison import Comparison
from nyop_sql.results.curve import Curve
from nyop_sql.results.explanation import Explanation
from nyop_sql.results.quote import Quote
from nyop_sql.results.tables import PriceLists, Scores
from nyop_sql.service.actors import OPERATOR, Actor
from nyop_sql.service.loading import example_context, load_context, new_context
from nyop_sql.service.quoting import Quoting
from nyop_sql.spec.offer import BeforeCharge
from nyop_sql.spec.values import parse_cents, parse_name, parse_time

# What a quote doesn't need is imported when it is called, for a quick start.
if TYPE_CHECKING:
    from nyop_sql.advice.findings import Findings
    from nyop_sql.advice.report import Report
    from nyop_sql.advice.tuning.result import Tuning
    from nyop_sql.providers.ingest import Ingested
    from nyop_sql.providers.prepare import Prepared
    from nyop_sql.sales.verification import Verification
    from nyop_sql.service.backup import Backup
    from nyop_sql.service.bookkeeping import Books
    from nyop_sql.service.order_results import Order, Orders
    from nyop_sql.service.pruning import Pruned
    from nyop_sql.service.renewals import Renewed
    from nyop_sql.service.status import Status
    from nyop_sql.service.subscriptions import Cancelled, Subscriptions

_Time = datetime | date | str


class Market(Result):
    """Prices tables and lowers them to a bid. Each request sees the sources as they are then.

    >>> quote = Market.example().quote(1000)
    >>> quote.levels, quote.value
    ({'timeliness': 8, 'columns': 10, 'support': 9}, Decimal('984.00'))
    """

    def __init__(
        self,
        con: Any = None,
        *,
        currency: str = "USD",
        levels: int = 10,
        utility: str = "sqrt",
        now: _Time | None = None,
        preferences: Mapping[str, Number] | None = None,
        secret: str | None = None,
        state: str | os.PathLike[str] | None = None,
    ) -> None:
        """`con` is your DuckDB connection or Spark session; without one the market opens its own.

        `state` is the folder for the secret, the cache and the ledger. Without it they are in
        `./.nyop`, except the cache, which then ends with the process.
        """
        settings = {"currency": currency, "levels": levels, "utility": utility, "now": now}
        folder = None if state is None else Path(state or ".nyop")
        self._context = new_context(con, {**settings, "preferences": preferences}, folder, secret)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str] = ".",
        con: Any = None,
        *,
        secret: str | None = None,
    ) -> Self:
        """The market of a market file. A folder means its nyop.toml, or its only market file."""
        file = Path(path).expanduser().absolute()
        file = (meant_file(file) or file / MARKET_FILE) if file.is_dir() else file
        return cls._of(load_context(file, con, secret))

    @classmethod
    def example(cls, name: str = "weather", con: Any = None) -> Self:
        """The paper's weather forecasts: one provider, or two in `weather-market`."""
        return cls._of(example_context(name, con))

    @classmethod
    def _of(cls, context: MarketContext) -> Self:
        market: Self = cls(context.engine.connection)
        market._context = context
        return market

    def add_provider(
        self,
        name: str,
        tables: Tables,
        ask: Amount,
        *,
        on: Mapping[str, object] | None = None,
        **options: object,
    ) -> Self:
        """Add a provider, or replace the one of that name. `options` are the market file's keys.

        A table is a path, the name of a table or view, a relation, an Arrow table or a frame, or a
        dict with one of those as `source` and the table's options. `on` has joins by table name.
        """
        context, keys = self._context, {**options, "ask": ask}
        context.providers[name] = from_arguments(context.engine, name, tables, on or {}, keys)
        return self

    @property
    def con(self) -> Any:
        """The connection that products are computed on, and views are created in."""
        return self._context.engine.connection

    @property
    def providers(self) -> list[str]:
        return list(self._context.providers)

    def quote(self, bid: Amount | None = None, **wishes: Unpack[Wishes]) -> Quote:
        """The best offer for a bid. Raises `NoOfferError` if the bid buys nothing.

        Without a bid it is the selection in full, or the cheapest offer that meets the minimums.
        """
        request = OPERATOR.request(self._context, wishes, bid=UNSET if bid is None else bid)
        auction = Quoting(self._context).auction_for(OPERATOR, request)
        return Quote(auction, auction.best(request.bid))

    def compare(self, bid: Amount | None = None, **wishes: Unpack[Wishes]) -> Comparison:
        """Each provider's best offer, the best first. Without a bid, each is at its own price."""
        request = OPERATOR.request(self._context, wishes, bid=UNSET if bid is None else bid)
        return Comparison(Quoting(self._context).auction_for(OPERATOR, request), request.bid)

    def explain(
        self, bid: Amount, *, seller: bool = False, **wishes: Unpack[Wishes]
    ) -> Explanation:
        """The greedy algorithm's steps for the winning provider, beside the exact answer."""
        cents = parse_cents(bid, "The bid")
        return Explanation(self._priced_auction(wishes, seller), cents)

    def curve(self, *, seller: bool = False, **wishes: Unpack[Wishes]) -> Curve:
        """Every bid at which the offer changes. With a hidden ask it needs `seller`."""
        return Curve(self._priced_auction(wishes, seller))

    def score(self, **wishes: Unpack[Wishes]) -> Scores:
        """The quality of each provider's current relation."""
        return Scores(self._competition(wishes))

    def levels(self, *, seller: bool = False, **wishes: Unpack[Wishes]) -> PriceLists:
        """The benefit and price of every level. Only `seller` shows those of a hidden ask."""
        return PriceLists(self._competition(wishes), seller=seller)

    def widget(self, bid: Amount | None = None, **wishes: Unpack[Wishes]) -> Any:
        """Sliders for the bid and the weights, with the offer and a preview that follow them."""
        if not find_spec("ipywidgets"):
            raise InputError(
                "The widget needs ipywidgets. Run `pip install ipywidgets`, and restart Jupyter."
            )
        from nyop_sql.notebook.sliders import Sliders

        return Sliders(self._context, bid, wishes)

    def buy(
        self,
        bid: Amount,
        buyer: str,
        output: Output | None = None,
        *,
        dry_run: bool = False,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
        before_charge: BeforeCharge | None = None,
        **wishes: Unpack[Wishes],
    ) -> Order:
        """Record an order for what `quote` offers, and write it to `output` with a contract.

        A call with the `idempotency_key` of an earlier one delivers that order and charges nothing.
        Of a feed, what the buyer holds is credited and merged, unless the order is `separate`.
        `before_charge` is given the offer with its warnings, and stops the order by raising.
        """
        request, actor = OPERATOR.request(self._context, wishes, bid=bid), _acting_for(buyer)
        how = output, escape_formulas
        return self._order(
            actor, request, idempotency_key, *how, dry_run=dry_run, before_charge=before_charge
        )

    def subscribe(
        self,
        bid: Amount,
        buyer: str,
        output: Output | None = None,
        *,
        dry_run: bool = False,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
        **wishes: Unpack[Wishes],
    ) -> Order:
        """Like `buy`, for a feed, with a bid for each period. It renews until it is cancelled."""
        request = OPERATOR.request(self._context, {**wishes, "subscribe": True}, bid=bid)
        how = output, escape_formulas
        return self._order(_acting_for(buyer), request, idempotency_key, *how, dry_run=dry_run)

    def unsubscribe(self, order: Order | str | int) -> Cancelled:
        """Stop the renewals. The subscription runs to the end of what is paid."""
        from nyop_sql.service.subscriptions import Cancelled, cancel

        return Cancelled(cancel(Ledger(self._context.state), OPERATOR, _id(order)))

    def subscriptions(self, buyer: str | None = None) -> Subscriptions:
        """Those of the market's folder, each with its state and what its buyer should know."""
        from nyop_sql.service.subscriptions import subscriptions_of

        actor = OPERATOR if buyer is None else _acting_for(buyer)
        return subscriptions_of(Ledger(self._context.state), actor)

    def renew(self, *, now: _Time | None = None) -> Renewed:
        """Make the edition, the renewals and the updates that are due. `serve` does this itself."""
        from nyop_sql.service.renewals import renew_due

        return renew_due(self._context, None if now is None else parse_time(now, "--now"))

    def resume(
        self,
        order: Order | str | int,
        bid: Amount | None = None,
        *,
        dry_run: bool = False,
        max_charge: Amount | None = None,
        accept_terms: bool = False,
        now: _Time | None = None,
        idempotency_key: str | None = None,
    ) -> Order:
        """Agree to a subscription's arrears, a new `bid` or a new licence, so that it goes on."""
        from nyop_sql.service.renewals import renew_due

        request = OPERATOR.request(
            self._context,
            {"now": now},
            bid=UNSET if bid is None else bid,
            order=self._number(order),
            max_charge=max_charge,
            accept_terms=accept_terms,
            renews=True,
        )
        renewal = self._order(OPERATOR, request, idempotency_key, None, False, dry_run=dry_run)
        if not dry_run:
            renew_due(self._context, request.now, only=self._number(renewal))
        return renewal

    def orders(
        self,
        buyer: str | None = None,
        *,
        since: When = None,
        until: When = None,
        search: str | None = None,
        limit: int | None = None,
        after: str | int | None = None,
    ) -> Orders:
        """The ledger's orders as a list, which also has a `relation()`. Both dates count.

        With `limit`, a page of those `after` an order's id.
        """
        from nyop_sql.service.order_lists import find_orders
        from nyop_sql.service.order_results import Orders
        from nyop_sql.service.purchases import Purchases

        actor, period = OPERATOR if buyer is None else _acting_for(buyer), Period.of(since, until)
        purchases = Purchases(self._context)
        found = find_orders(purchases, actor, period, search=search, after=after, limit=limit)
        return Orders(found, self._context, purchases, period, is_filtered=bool(search or after))

    def order(self, order: Order | str | int) -> Order:
        """One of the ledger's orders, by its id."""
        from nyop_sql.service.order_results import Order
        from nyop_sql.service.purchases import Purchases

        purchases = Purchases(self._context)
        return Order(purchases.get(OPERATOR, _id(order)), self._context, purchases)

    def books(self, *, since: When = None, until: When = None) -> Books:
        """Every account of the market's folder, with `write(path)` for the postings."""
        from nyop_sql.service.bookkeeping import Books

        return Books(self._context, Period.of(since, until))

    def backup(self, folder: Output) -> Backup:
        """Copy the ledger, the secret, and the stored products and versions, even while selling."""
        from nyop_sql.service.backup import backup

        return backup(Ledger(self._context.state), Path(folder))

    def deliver(
        self,
        order: Order | str | int,
        output: Output | None = None,
        *,
        refresh: bool = False,
        changes: bool = False,
        dry_run: bool = False,
        max_charge: Amount | None = None,
        accept_terms: bool = False,
        now: _Time | None = None,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
    ) -> Order:
        """The same cells again, free of charge.

        With `refresh`, a new order for today's data on the same terms, charged by the share of
        rows with a new true value. `dry_run` gives its charge, and orders and writes nothing.
        With `changes`, the file of a refresh has only the new, changed and removed records.
        A charge above `max_charge` raises `NoOfferError`. The licence stays the order's, unless
        you `accept_terms`. If nothing has changed, no order is made and the result is `unchanged`.
        """
        from nyop_sql.sales.export import Delivery
        from nyop_sql.service.purchases import Purchases

        if refresh:
            request = OPERATOR.request(
                self._context,
                {"now": now},
                order=self._number(order),
                max_charge=max_charge,
                accept_terms=accept_terms,
            )
            how = output, escape_formulas, changes
            return self._order(OPERATOR, request, idempotency_key, *how, dry_run=dry_run)
        if now is not None or idempotency_key is not None or dry_run:
            raise InputError(
                "--dry-run, --now and --idempotency-key go with --refresh. Add it, or drop them."
            )
        if max_charge is not None or accept_terms:
            raise InputError(
                "--max-charge and --accept-terms go with --refresh. Add it, or drop them."
            )
        to = Delivery(output, escape_formulas, changes)
        return Purchases(self._context).deliver(OPERATOR, _id(order), to)

    def upgrade(
        self,
        order: Order | str | int,
        bid: Amount,
        output: Output | None = None,
        *,
        dry_run: bool = False,
        max_charge: Amount | None = None,
        accept_terms: bool = False,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
        before_charge: BeforeCharge | None = None,
        **wishes: Unpack[Wishes],
    ) -> Order:
        """A better product for the new total `bid`, charging only what isn't paid yet.

        A scope or `all_records` adds records to those that are held, and `only` adds columns.
        """
        request = OPERATOR.request(
            self._context,
            wishes,
            bid=bid,
            order=self._number(order),
            max_charge=max_charge,
            accept_terms=accept_terms,
        )
        how = output, escape_formulas
        return self._order(
            OPERATOR, request, idempotency_key, *how, dry_run=dry_run, before_charge=before_charge
        )

    @staticmethod
    def verify(
        file: Output, contract: Output | None = None, *, signer: str | None = None
    ) -> Verification:
        """Check a delivered file against its contract. The same as `nyop_sql.verify`."""
        from nyop_sql.sales.verification import verify

        return verify(file, contract, signer=signer)

    def signer(self) -> str:
        """The fingerprint of the key that signs this folder's contracts."""
        from nyop_sql.books.database import Ledger
        from nyop_sql.sales.contracts.signing_key import fingerprint

        return fingerprint(Ledger(self._context.state))

    def ingest(
        self, provider: str | None = None, *, now: _Time | None = None, accept: bool = False
    ) -> Ingested:
        """Make an edition for each provider that sells editions. `accept` ends a hold."""
        from nyop_sql.providers.ingest import ingest

        return ingest(self._context, provider, now, accept)

    def status(self, *, now: _Time | None = None) -> Status:
        """Whether a provider is closed, held or late."""
        from nyop_sql.service.status import status

        return status({Path(self._context.name).stem: lambda: self._context}, now)

    def prepare(self) -> Prepared:
        """Fill the cache ahead of time, so that the next requests are fast."""
        from nyop_sql.providers.prepare import prepare

        return prepare(self._context)

    def prune(self, older_than: str | timedelta, *, dry_run: bool = False) -> Pruned:
        """Remove the stored products of orders older than this, unless newer ones need them."""
        from nyop_sql.service.pruning import prune

        return prune(OPERATOR, self._context, older_than, dry_run)

    def check(self, provider: str | None = None, *, now: _Time | None = None) -> Findings:
        """Where the price list leaks. It shows hidden prices, so it is for the seller alone."""
        from nyop_sql.advice.check import check

        return check(self._context, provider, now)

    def report(
        self,
        provider: str | None = None,
        *,
        asks: Sequence[Amount] = (),
        weights: Sequence[Mapping[str, Number] | str] = (),
        since: When = None,
        until: When = None,
    ) -> Report:
        """What the recorded bids reveal. `asks` and `weights` add price lists to try on them."""
        from nyop_sql.advice.report import Report

        return Report(self._context, provider, asks, weights, Period.of(since, until))

    def tune(
        self,
        segments: Output | Sequence[Mapping[str, Any]] = "buyers.toml",
        provider: str | None = None,
        *,
        write: bool = False,
        seed: int = 0,
        now: _Time | None = None,
    ) -> Tuning:
        """The price list that earns most from these buyers. `write` saves it in the market file."""
        from nyop_sql.advice.tuning.tune import tune

        return tune(self._context, segments, provider, write=write, seed=seed, now=now)

    def propose_buyers(self, path: Output = "buyers.toml") -> Path:
        """Write a segments file for `tune` to start from, using the ledger's bids."""
        from nyop_sql.advice.tuning.starter import write_starter

        return write_starter(self._context, path)

    def rekey(self, *, signing_key: bool = False) -> bool:
        """Give up the secret of earlier orders, for the one in force or else a new one.

        Purchases from before and after can then be combined. Returns whether anything changed.
        With `signing_key`, it gives up the key that signs contracts instead.
        """
        from nyop_sql.service.rekeying import rekey

        return rekey(OPERATOR, self._context.state, signing_key=signing_key)

    def _order(
        self,
        actor: Actor,
        request: Request,
        key: str | None,
        output: Output | None,
        escape_formulas: bool,
        changes: bool = False,
        *,
        dry_run: bool = False,
        before_charge: BeforeCharge | None = None,
    ) -> Order:
        from nyop_sql.sales.export import Delivery
        from nyop_sql.service.checkout import Checkout
        from nyop_sql.service.order_results import Order
        from nyop_sql.service.purchases import Purchases

        context = self._context
        checkout = Checkout(
            Ledger(context.state), actor, context.name, request, key, before_charge=before_charge
        )
        if dry_run:
            return Order(checkout.earlier() or checkout.draft(context), context, Purchases(context))
        return checkout.accept(context, Delivery(output, escape_formulas, changes))

    def _number(self, order: Order | str | int) -> int:
        from nyop_sql.service.purchases import find_order

        return find_order(Ledger(self._context.state), OPERATOR, _id(order)).number

    def _priced_auction(self, wishes: Wishes, seller: bool) -> Auction:
        request = OPERATOR.request(self._context, wishes)
        return Quoting(self._context).every_price(OPERATOR, request, as_seller=seller)

    def _competition(self, wishes: Wishes) -> Competition:
        return Competition(self._context, OPERATOR.request(self._context, wishes))

    def close(self) -> None:
        """Unregister the market's frames, and close the connection if the market opened it."""
        self._context.engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _data(self) -> list[dict[str, Any]]:
        return [
            {
                "provider": spec.name,
                "advertised": None if spec.advertised is None else str(amount(spec.advertised)),
                "tables": list(spec.tables),
                "criteria": list(spec.criteria),
            }
            for spec in (provider.spec for provider in self._context.providers.values())
        ]

    def _blocks(self) -> list[Block]:
        entries, currency = self._data(), self._context.settings.currency
        rows = [
            [
                p["provider"],
                p["advertised"] or "hidden",
                *map(", ".join, (p["tables"], p["criteria"])),
            ]
            for p in entries
        ]
        return [
            Heading(f"A market of {words.counted(len(rows), 'provider')} ({currency})"),
            Table(["Provider", "Price", "Tables", "Criteria"], rows, numeric=["Price"]),
        ]


def _acting_for(buyer: str) -> Actor:
    return Actor(is_operator=True, buyer=Buyer(0, parse_name(buyer, "--buyer")))


def _id(order: Order | str | int) -> str:
    return str(getattr(order, "id", order))
