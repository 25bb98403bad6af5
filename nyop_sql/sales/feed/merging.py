"""Which of a buyer's holdings an order takes the place of: those that leave the least to pay."""

import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from msgspec.structs import replace

from nyop_sql.adaptation.holdings import Holdings
from nyop_sql.criteria import registry
from nyop_sql.errors import InputError
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.quoter import Offer
from nyop_sql.offers.request import Request
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.rent import Charge, Formula, Paid, Rent
from nyop_sql.providers.context import MarketContext, Snapshots
from nyop_sql.providers.editions.records import Edition
from nyop_sql.results.feed_terms import edition_on_sale
from nyop_sql.sales.feed.terms import (
    DroppedError,
    Levels,
    Terms,
    are_columns_fixed,
    joint_columns,
    joint_scope,
    unrounded_price,
)
from nyop_sql.sales.held_cells import count_records
from nyop_sql.sales.records import FeedHolding, OrderRecord, Subscription


@dataclass(frozen=True, eq=False)
class Held:
    """A holding, valued at today's prices."""

    holding: FeedHolding
    order: OrderRecord
    terms: Terms
    paid: Paid
    records: int
    """In its scope."""
    quota: int
    """How many of those its level of rows pays for."""
    has_lapsed: bool


@dataclass(frozen=True)
class Deal:
    """What an order comes to."""

    request: Request
    """With the merged scope and columns."""
    prices: PriceList
    choice: Choice
    price: int
    replaced: Sequence[Held]
    """The first is the one whose chain of orders goes on."""
    start: int | None
    is_same_terms: bool
    """It only brings its one holding up to date."""
    paid_until: int
    subscription: Subscription | None
    charge: Charge

    @property
    def kept(self) -> list[Held]:
        """Those whose cells stay. A lapsed holding is bought anew."""
        return [one for one in self.replaced if not one.has_lapsed]


class Merger:
    """One request to one provider's feed, as of one edition and one time."""

    def __init__(
        self, market: MarketContext, snapshots: Snapshots, request: Request, now: int
    ) -> None:
        """`request` names the provider."""
        self.market, self.snapshots, self.request, self.now = market, snapshots, request, now
        self.snapshot = next(one for one in snapshots if one.spec.name == request.provider)
        spec, universal = self.snapshot.spec, self.snapshot.universal
        assert spec.feed is not None
        self.rent = Rent(spec.feed, spec.ask)
        self.edition: Edition = edition_on_sale(market, self.snapshot)
        self._formula = Formula(self.rent, self.edition.time, now)
        self._overwrites = not spec.history and not universal.clock.columns.keys() <= {
            *universal.key
        }
        self._competitions: dict[object, Competition] = {}

    def asking(self, terms: Sequence[Terms]) -> Request:
        """The request, for the records and columns of all these terms."""
        columns, protected = joint_columns(terms), sorted(self.snapshot.universal.protected)
        return replace(
            self.request,
            where=joint_scope(terms),
            columns=tuple(dict.fromkeys([*columns, *self.request.columns])),
            only=(columns or tuple(protected)) if are_columns_fixed(terms) else (),
            subscribes=False,
        )

    def competition(
        self, request: Request, start: int | None = None, held: Holdings | None = None
    ) -> Competition:
        case = request.where, request.columns, request.only, start
        if held or case not in self._competitions:
            self._competitions[case] = Competition(
                self.market, request, self.snapshots, held=held, latest_start=start, as_of=self.now
            )
        return self._competitions.pop(case) if held else self._competitions[case]

    def valued(self, holding: FeedHolding, order: OrderRecord) -> Held:
        """Raises `DroppedError`, or `InputError` if its scope has no records."""
        terms = Terms.of_order(order, self.snapshot.universal)
        competition = self.competition(self.asking([terms]))
        prices = PriceList(competition, self.snapshot.spec, holding.paid_share)
        levels, until = Levels(prices, [terms]), holding.paid_until
        if not holding.position.edition:  # It was sold before the first edition, perhaps after t.
            until = min(until, self.edition.time)
        price, spare = prices.charge(0, levels.choice()), holding.spare - holding.refunded
        paid = Paid(price, until, levels.delay * self._overwrites, spare)
        has_lapsed = self._formula.has_lapsed(paid)
        return Held(holding, order, terms, paid, prices.data.rows, levels.records, has_lapsed)

    def best(self, offer: Offer | None, named: Held | None, others: Sequence[Held]) -> Deal:
        """Without an offer it is a refresh of `named`. Ties go to merging."""
        wanted = Terms.of_offer(offer) if offer else None
        own = Levels(offer.price_list, [], wanted) if offer else None
        delay = own.delay * self._overwrites if own else named.paid.delay if named else 0
        mergeable = [one for one in others if not one.has_lapsed and one.paid.delay >= delay]
        first = [named] if named else []
        deals = [self.deal(wanted, first) if named else self._alone(offer)]
        for group in _groups([] if named and named.has_lapsed else mergeable):
            with suppress(DroppedError, InputError):  # Such as a scope that grows too long.
                if self.is_within_bid(deal := self.deal(wanted, [*first, *group])):
                    deals.append(deal)
        if named and offer and not named.has_lapsed:
            deals.append(self._alone(offer))
        return min(deals, key=lambda deal: (deal.charge.due, -len(deal.replaced)))

    def is_within_bid(self, deal: Deal) -> bool:
        own = deal.subscription
        return own is None or own.is_cancelled or self.rent.per_period(deal.price) <= own.bid

    def deal(self, wanted: Terms | None, held: Sequence[Held]) -> Deal:
        every = [*(one.terms for one in held), *filter(None, [wanted])]
        request = self.asking(every)
        prices = PriceList(self.competition(request), self.snapshot.spec)
        levels = Levels(prices, [one.terms for one in held], wanted)
        kept = [one for one in held if not one.has_lapsed]
        self._cover_rows(levels, kept)
        starts = [one.terms.start for one in kept] + [wanted.start if wanted and kept else None]
        start = min((one for one in starts if one is not None), default=None)

        def gains(one: Held) -> bool:
            """Data beyond a longer history, which would come with all the history that is held."""
            better = map(registry.get, levels.better_than(one.terms))
            is_more = any(c.shows_in_values and not c.has_start for c in better)
            return is_more or prices.data.rows > one.records or start != one.terms.start

        if start is not None and any(map(gains, kept)):
            levels.cover_start(start)
        is_same = len(held) == len(kept) == 1 and request.where == kept[0].terms.scope
        is_same = is_same and not levels.better_than(kept[0].terms) and start == kept[0].terms.start
        return self._charged(request, prices, levels.choice(), held, levels.delay, start, is_same)

    def _alone(self, offer: Offer | None) -> Deal:
        assert offer is not None
        prices = offer.price_list
        asked = prices.competition.request
        request = replace(self.request, where=asked.where, subscribes=False)
        request = replace(request, columns=asked.columns, only=asked.only)
        return self._charged(request, prices, offer.choice, [], 0, None, False)

    def _cover_rows(self, levels: Levels, kept: Sequence[Held]) -> None:
        """Or rows that were bought apart would get further columns and values for nothing."""
        if len(kept) < 2 or not levels.limits_rows or sum(h.quota for h in kept) <= levels.records:
            return
        together, each = count_records(
            self.snapshot, [one.order for one in kept], self.market.state
        )
        # What updates have added beyond a quota is sampling noise.
        noise = sum(max(0, count - one.quota) for one, count in zip(kept, each, strict=True))
        levels.cover_records(together - noise)

    def _charged(
        self,
        request: Request,
        prices: PriceList,
        choice: Choice,
        held: Sequence[Held],
        delay: int,
        start: int | None,
        is_same: bool,
    ) -> Deal:
        until, subscription = self._paid_until(held), self._subscription(held)
        credits = [_spare_alone(one.paid) if one.has_lapsed else one.paid for one in held]
        price, most = (
            prices.charge(0, choice),
            self.rent.budget(subscription.bid if subscription else 0),
        )
        # Else a bid that just met the rent would pause whenever a share is rounded up further.
        if is_same and unrounded_price(prices, choice) <= most < price:
            credits = [dataclasses.replace(one, price=one.price * most // price) for one in credits]
            price = most
        charge = self._formula.charge(Paid(price, until, delay * self._overwrites), credits)
        return Deal(
            request, prices, choice, price, held, start, is_same, until, subscription, charge
        )

    def _paid_until(self, held: Sequence[Held]) -> int:
        newest = self.edition.time
        if self.request.renews:
            return self.rent.renewed(held[0].paid.until, newest)
        own = newest + self.rent.feed.period * self.request.subscribes
        return max([own, *(one.paid.until for one in held if not one.has_lapsed)])

    def _subscription(self, held: Sequence[Held]) -> Subscription | None:
        request = self.request
        earlier = [one.holding.subscription for one in held if one.holding.subscription]
        if request.renews:
            return Subscription(request.max_rent or earlier[0].bid)
        renewing = [one for one in earlier if not one.is_cancelled]
        bids = sum(one.bid for one in renewing)
        if request.subscribes:
            return Subscription(bids + (request.bid or 0))
        if renewing:
            return Subscription(bids, pause=next((x.pause for x in renewing if x.pause), None))
        return Subscription(sum(x.bid for x in earlier), is_cancelled=True) if earlier else None


def _groups(held: Sequence[Held]) -> Iterator[Sequence[Held]]:
    yield from ([one] for one in held)
    if len(held) > 1:
        yield held


def _spare_alone(paid: Paid) -> Paid:
    """What a lapsed holding is still worth. No refund makes a purchase dearer than its price."""
    return Paid(0, paid.until, spare=max(Fraction(0), paid.spare))
