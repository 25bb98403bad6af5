"""Bringing subscriptions up to what they have paid for, at a cost that follows the change."""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from dataclasses import replace as with_fields
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

from msgspec.structs import replace
from sqlglot import exp

from nyop_sql.adaptation import prepared, updates
from nyop_sql.adaptation.drawn_values import ValueSample
from nyop_sql.adaptation.ranks import Ranks
from nyop_sql.adaptation.scope import bind_scope
from nyop_sql.adaptation.updates import Update, UpdateTerms
from nyop_sql.books import events, parties
from nyop_sql.books.database import Connection
from nyop_sql.criteria import registry
from nyop_sql.display import words
from nyop_sql.errors import InputError, NyopError
from nyop_sql.offers.scope import Scope
from nyop_sql.pricing.rent import Rent
from nyop_sql.providers.context import MarketContext, Snapshots
from nyop_sql.providers.editions.changed_versions import ChangedVersions
from nyop_sql.providers.editions.selling import TABLE, edition_of, for_sale
from nyop_sql.providers.value_samples import value_samples
from nyop_sql.sales import feed_holdings, orders, products
from nyop_sql.sales.entitlements import is_registered
from nyop_sql.sales.feed.update_products import UpdatedProduct, UpdateWriter
from nyop_sql.sales.product_changes import is_plain
from nyop_sql.sales.records import FeedHolding, OrderRecord, Position, StoredProduct
from nyop_sql.spec.offer import OfferData, TermData, fact
from nyop_sql.support import nodes
from nyop_sql.support.lazy import lazy
from nyop_sql.support.state import secret_check
from nyop_sql.support.times import SECOND, from_micros, to_micros

Fail = Callable[[FeedHolding, Exception], None]

# Or rows whose times lie seconds apart would each make an order, as the delay releases them.
_LONGEST_WAIT = 900 * SECOND
_AS_PAID = ("rent", "value", "paid_until", "subscribed", "max_rent", "spare_credit", "licence")


@dataclass(frozen=True)
class Due:
    holding: FeedHolding
    order: OrderRecord
    to: Position
    terms: UpdateTerms | None
    """None where only a whole refresh can make its product."""


@dataclass(frozen=True)
class Updated:
    due: Due
    order: OrderRecord | None
    """As it will be recorded, but for its number. None if no cell of the product changes."""
    folder: Path | None = None


class _Window(NamedTuple):
    """Two states of the table: each an edition, and the latest time that is released of it."""

    old: tuple[int, int]
    new: tuple[int, int]
    delay: int


class _Group(NamedTuple):
    terms: UpdateTerms
    scope: Scope | None
    columns: tuple[str, ...]
    drawn: tuple[str, ...]


def paid_until(holding: FeedHolding, order: OrderRecord) -> int:
    """A refund comes off the time that is paid, unless the next renewal will collect it."""
    debt, offer = holding.refunded - holding.spare, order.offer
    if debt < 1 or (holding.is_renewing and debt < order.price_cents):
        return holding.paid_until
    rent = Fraction(offer["rent"]) * 100 or 1
    return holding.paid_until - int(debt / rent * round(offer["period_seconds"] * SECOND))


class Updater:
    """For one provider's feed, as of its newest edition and one time. It opens no snapshot."""

    def __init__(self, market: MarketContext, provider: str, now: int) -> None:
        self._market, self._provider, self._now = market, provider, now
        self._store = market.store(provider)
        spec, self._source = for_sale(market.providers[provider].spec, self._store, market.cache)
        self._spec, self.edition = spec, self._source.head.edition
        self._universal = self._source.universal(spec)
        self._versions = ChangedVersions(market.engine, self._source, self._universal)
        assert spec.feed is not None
        self.rent = Rent(spec.feed, spec.ask)
        self._secret = Ranks(market.state.secret)
        self._in_scope: dict[Scope, int] = {}

    def due(self, holding: FeedHolding, order: OrderRecord) -> Due | None:
        """What is paid for and not yet in the product, if anything."""
        own, until = holding.position, paid_until(holding, order)
        to = Position(self.edition.number, self.edition.time, self._now)
        if until < self.edition.time:
            times = self._edition_times
            number = max((one for one, time in times.items() if time <= until), default=0)
            if not number:
                return None
            to = Position(number, times[number], min(self._now, times[number + 1] - 1))
        is_last = to.now < self._now
        if to.edition_time < own.edition_time or to.now < own.now:
            return None
        delay = round(
            max(fact(t, "delay_seconds") or 0 for t in order.offer["terms"].values()) * SECOND
        )
        if (to.edition, to.edition_time) == (own.edition, own.edition_time):
            if not is_last and to.now - own.now < min(_LONGEST_WAIT, delay // 10):
                return None
            first = self._versions.next_release(own.now - delay)
            if first is None or first > to.now - delay:
                return None
        is_known = self._edition_times.get(own.edition) == own.edition_time
        return Due(holding, order, to, self._terms(order) if is_known else None)

    def may_have_grown(self, holding: FeedHolding, order: OrderRecord, factor: Fraction) -> bool:
        """False only if its scope's share of the records is within `factor` of what is paid for."""
        scope, limit = order.entitlement.wanted.where, factor * holding.paid_share
        if scope is None or limit >= 1:
            return False
        if scope not in self._in_scope:
            try:
                bound = bind_scope(scope.tree(), self._universal, self._universal.key)
                self._in_scope[scope] = self._versions.most_in_scope(bound)
            except InputError:  # Its key has changed, which pricing it will tell.
                return True
        return self._in_scope[scope] > limit * self.edition.records

    def snapshots(self, position: Position) -> Snapshots:
        """The market's, with this provider's as of an edition."""
        found = self._market.snapshots(partly=True)
        earlier = None if position.edition == self.edition.number else position.edition
        source = with_fields(self._source, up_to=earlier)
        for place, snapshot in enumerate(found):
            is_same = not earlier and edition_of(snapshot.sources) == source.head
            if snapshot.spec.name == self._provider and not is_same:
                found[place] = self._market.open(self._spec, {TABLE: source})
        return found

    def updates(self, dues: Sequence[Due], scratch: Path, fail: Fail) -> Iterator[Updated]:
        """Of those that have `terms`. One whose stored product is damaged is left to `fail`."""
        if not dues:
            return
        spans = list(map(_span, dues))
        extract, writer = scratch / "versions.parquet", UpdateWriter(self._market.engine, scratch)
        first = min(window.old[0] for window in spans)
        self._versions.extract(first, _time_ranges(spans), extract)
        cutoffs = {side[1] for window in spans for side in (window.old, window.new)}
        same, oldest = self._versions.last_times(extract, cutoffs)
        groups: dict[_Window, dict[_Group, list[Due]]] = defaultdict(lambda: defaultdict(list))
        for due in dues:
            old, new, delay = _span(due)
            window = _Window((old[0], same[old[1]]), (new[0], same[new[1]]), delay)
            groups[window][_group(due, oldest)].append(due)
        for place, (window, by_terms) in enumerate(groups.items()):
            changes = scratch / f"differences-{place}.parquet"
            is_by_rank = any(group.terms.is_by_rank for group in by_terms)
            self._write_differences(extract, window, is_by_rank, changes)
            for group, members in by_terms.items():
                yield from self._update(writer, group, members, changes, fail)

    def _write_differences(
        self, extract: Path, window: _Window, is_by_rank: bool, file: Path
    ) -> None:
        def state(edition: int, cutoff: int) -> exp.Select:
            rows = self._source.as_of(nodes.select_all(nodes.parquet(extract)), edition)
            return updates.released(self._universal, rows, window.delay, cutoff)

        secret = self._secret if is_by_rank else None
        found = updates.differences(self._universal, state(*window.old), state(*window.new), secret)
        self._market.engine.run(nodes.copy_to(found, file, **prepared.QUICK_TO_WRITE))

    def _update(
        self, writer: UpdateWriter, group: _Group, members: list[Due], changes: Path, fail: Fail
    ) -> Iterator[Updated]:
        universal, sales = self._universal, self._market.state.sales
        # The scope was allowed when it was sold.
        scope = group.scope and bind_scope(group.scope.tree(), universal, universal.key)
        samples = self._samples if group.drawn else {}
        update = Update(
            universal, self._secret, group.terms, scope or None, group.columns, group.drawn, samples
        )
        chains = {}
        for due in members:
            with _reporting(due, fail):
                products.check_not_pruned(due.order, sales)
                chains[due.order.number] = products.stored_steps(due.order, sales)
        step = max((chain[0].step for chain in chains.values()), default=0) + 1
        new = writer.additions(update, members[0].order.product, changes, step)
        has_revisions = writer.has_revisions(update, changes)
        for due in (due for due in members if due.order.number in chains):
            with _reporting(due, fail):
                order, newest = due.order, due.order.offer["newest"]
                own = writer.with_corrections(update, order, changes, new) if has_revisions else new
                if not own.rows:
                    yield Updated(due, None)
                    continue
                latest = to_micros(datetime.fromisoformat(newest), "UTC") if newest else None
                made = writer.product(order, chains[order.number], own, latest)
                order = as_update(due, _offer(due, made), made.product, made.folder)
                yield Updated(due, order, made.folder)

    @lazy
    def _edition_times(self) -> Mapping[int, int]:
        """A store that was begun anew has other editions under the same numbers."""
        return self._store.times_by_number()

    @lazy
    def _samples(self) -> dict[str, ValueSample]:
        return value_samples(self._market.snapshot(self._provider), self._secret)

    @lazy
    def _secret_check(self) -> str:
        return secret_check(self._market.state.secret())

    def _terms(self, order: OrderRecord) -> UpdateTerms | None:
        product, universal = order.product, self._universal
        sold = self._spec.tables[TABLE].columns or universal.columns
        is_alike = all(
            c.name in sold and universal.columns.get(c.name) == c.type for c in product.columns
        )
        roles = (
            {c.name for c in product.columns if c.is_protected},
            product.key,
            product.time_columns,
        )
        if not (is_alike and is_plain(product) and product.is_named_by_key) or self._spec.history:
            return None
        if roles != (universal.protected, universal.key, list(universal.clock.columns)):
            return None
        if product.timezone != universal.clock.zone or order.secret_check != self._secret_check:
            return None
        terms: UpdateTerms | None = UpdateTerms()
        for name, promise in order.entitlement.promises.items():
            if terms is None or not is_registered(name, promise):
                return None
            if not promise.is_whole and promise.amount is not None:
                terms = registry.get(name).in_updates(terms, promise.amount, promise.start)
        return terms


@contextmanager
def _reporting(due: Due, fail: Fail) -> Iterator[None]:
    try:
        yield
    except (NyopError, OSError, ValueError) as error:
        fail(due.holding, error)


def _span(due: Due) -> _Window:
    assert due.terms is not None
    old, new, delay = due.holding.position, due.to, due.terms.delay
    return _Window((old.edition, old.now - delay), (new.edition, new.now - delay), delay)


def _time_ranges(windows: Sequence[_Window]) -> list[tuple[int, int]]:
    """One for each delay."""
    ranges: dict[int, tuple[int, int]] = {}
    for (_, start), (_, end), delay in windows:
        first, last = ranges.get(delay, (start, end))
        ranges[delay] = min(first, start), max(last, end)
    return list(ranges.values())


def _group(due: Due, oldest: int | None) -> _Group:
    terms, product = due.terms, due.order.product
    assert terms is not None
    # Then buyers share their new records, wherever their histories start.
    if terms.start is not None and (oldest is None or terms.start <= oldest):
        terms = with_fields(terms, start=oldest or 0)
    names = tuple(column.name for column in product.columns)
    return _Group(terms, due.order.entitlement.wanted.where, names, tuple(product.drawn))


def _offer(due: Due, made: UpdatedProduct) -> OfferData:
    offer, product = due.order.offer.copy(), made.product
    offer["rows"], offer["nulls"] = product.rows, sum(column.nulls for column in product.columns)
    offer["true_values"] = (offer.get("true_values") or 0) + made.added_values
    offer["newest"] = None if made.newest is None else from_micros(made.newest).isoformat()
    offer["now"], offer["share"] = from_micros(due.to.now).isoformat(), None
    offer["terms"] = {name: _term(name, term, due) for name, term in offer["terms"].items()}
    offer["warnings"] = []
    offer.pop("records", None)
    return offer


def _term(name: str, term: TermData, due: Due) -> TermData:
    """Without the counts of the whole table, which an update doesn't take."""
    criterion, promise = registry.get(name), due.order.entitlement.promises[name]
    facts = dict(term)
    if criterion.outcome_takes_counts:
        facts = {key: value for key, value in facts.items() if key not in ("kept", "of", "steps")}
    if "cutoff" in facts:
        facts["cutoff"] = from_micros(
            due.to.now - (due.terms.delay if due.terms else 0)
        ).isoformat()
    if criterion.is_by_rank and promise.amount is not None:
        share = words.percent(promise.amount)
        facts["meaning"] = "all of it" if promise.amount == 1 else f"about {share}, chosen by rank"
    elif criterion.has_start and promise.start is not None:
        facts["meaning"] = f"the history from {words.time(promise.start)} on"
    return cast(TermData, facts)


def as_update(due: Due, offer: OfferData, product: StoredProduct, folder: Path) -> OrderRecord:
    """The free order that follows the holding's newest one."""
    old = due.order
    money = {name: value for name, value in old.offer.items() if name in _AS_PAID}
    own = {name: value for name, value in offer.items() if name not in (*_AS_PAID, "lines")}
    shown = {
        **own,
        **money,
        "charged": "0.00",
        "cause": "update",
        "merges": [],
        "has_lapsed": False,
    }
    shown |= {
        "edition": due.to.edition,
        "edition_time": from_micros(due.to.edition_time).isoformat(),
    }
    return replace(
        old,
        uuid=str(uuid.uuid4()),
        kind="refresh",
        parent=old.number,
        charged_cents=0,
        refunded_cents=0,
        lines=[],
        extends_parent=(folder / products.EXTENDS).exists(),
        offer=cast(OfferData, shown),
        entitlement=replace(old.entitlement, replaced=[]),
        product=replace(product, earlier=old.number),
    )


def record_updates(con: Connection, made: Sequence[Updated], sales: Path) -> list[OrderRecord]:
    """In the caller's transaction. One whose holding has changed meanwhile is left out."""
    number, recorded, folders = orders.last_number(con), [], {}
    for update in made:
        holding, order = update.due.holding, update.order
        if feed_holdings.find(con, holding.purchase) != holding:
            continue
        if order and update.folder:
            order = replace(order, number=(number := number + 1), created=datetime.now(UTC))
            size = sum(file.stat().st_size for file in update.folder.iterdir())
            orders.add(con, order, parties.add_provider(con, order.provider), size)
            events.record(con, "order", "subscription", order=number)
            folders[order.uuid], holding = update.folder, replace(holding, order=number)
            recorded.append(order)
        feed_holdings.save(con, replace(holding, position=update.due.to))
    products.keep(folders, sales)
    return recorded
