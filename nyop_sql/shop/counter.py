"""Where buyers ask: offers for a bid, an upgrade or a refresh, each as a binding quote."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

from nyop_sql.offers.request import Request
from nyop_sql.pricing.money import amount
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.sales.entitlements import as_wanted
from nyop_sql.sales.export import Delivery
from nyop_sql.sales.orders import Ledger, quote_key
from nyop_sql.sales.records import BidRecord, Kind, OrderRecord
from nyop_sql.shop.boards import Board, checked_request
from nyop_sql.shop.follow_ups import follow_up, without_counts
from nyop_sql.shop.limits import Queue
from nyop_sql.shop.memo import Memo
from nyop_sql.shop.outlines import Json, cautioned
from nyop_sql.shop.problems import Problem, buyers_fault, invalid
from nyop_sql.shop.purchases import market_of
from nyop_sql.shop.quotes import Asked, Notary, new_quote_id
from nyop_sql.shop.requests import Bid, FollowUp, Wants
from nyop_sql.shop.stalls import Stall, Stalls
from nyop_sql.spec.values import parse_cents

_WANTS = set(Wants.model_fields)
# A price list is as of one time, so it is reused only briefly: while a slider moves, say.
_BOARD_SECONDS = 5
# A burst of quotes without counts shares one look at the sources. An order takes its own.
_GLANCE_SECONDS = 0.02


@dataclass(frozen=True)
class Answers:
    offers: list[Json]
    """The best first."""
    refusals: dict[str, str]


class Counter:
    def __init__(self, stalls: Stalls, notary: Notary, sales: Queue, hidden_quotes: int) -> None:
        self._stalls, self._notary, self._sales = stalls, notary, sales
        self._hidden_quotes = hidden_quotes
        self._boards = Memo[Board](_BOARD_SECONDS, 100)
        self._glances = Memo[list[Snapshot]](_GLANCE_SECONDS, 100)

    def board(self, market: str, wants: Wants, *, is_hurried: bool = False) -> Board:
        stall = self._stalls.get(market)
        snapshots = self._glances.get(stall, stall.snapshots) if is_hurried else stall.snapshots()
        key = stall, *snapshots, repr(wants.model_dump(include=_WANTS))
        return self._boards.get(key, partial(Board, stall, snapshots, wants))

    def quote(self, buyer: str, market: str, bid: Bid, *, every: bool = False) -> Answers:
        board = self.board(market, bid, is_hurried=not bid.counts)
        cents, first_id = cents_of(bid.bid), new_quote_id()
        if board.hidden:
            self._record(board.stall, buyer, "buy", cents, board.request, first_id)
        offers, refusals = board.offers(cents, counts=bid.counts, every=every)
        asked = Asked(board.stall.name, "buy", str(amount(cents)), board.wishes)
        licence = board.stall.market.settings.licence
        bound = [
            self._notary.bind(
                new_quote_id() if place else first_id,
                buyer,
                asked,
                {
                    **offer,
                    "scope": board.request.where,
                    **({"licence": licence} if licence else {}),
                },
                board.stocks[offer["provider"]],
            )
            for place, offer in enumerate(offers if every else offers[:1])
        ]
        return Answers(bound, refusals)

    def follow_up(self, order: OrderRecord, wanted: FollowUp) -> Json:
        wishes, scope, quote_id = wanted.tastes(), order.terms.wanted.where, new_quote_id()
        if wanted.refresh == (wanted.bid is not None) or (wanted.refresh and wishes):
            raise invalid('Give either "bid" for an upgrade, or only "refresh": true.')
        stall = self._stalls.get(market_of(order))
        snapshots = stall.snapshots()
        request = checked_request(wishes, snapshots, is_scoped=scope is not None)
        snapshot = next((one for one in snapshots if one.spec.name == order.provider), None)
        asked = Asked(stall.name, "refresh", None, {}, order.id)
        if wanted.bid is not None:
            cents = cents_of(wanted.bid)
            asked = Asked(stall.name, "upgrade", str(amount(cents)), wishes, order.id)
            if snapshot and snapshot.spec.hides_ask:
                self._record(stall, order.buyer, "upgrade", cents, request, quote_id)
        trial = Delivery(None, escape_formulas=False, is_dry_run=True)
        offer = self._sales.run(partial(follow_up, stall.market, asked, trial)).to_dict()
        shown = {key: value for key, value in offer.items() if key not in ("order", "dry_run")}
        shown = {**(shown if scope is None else without_counts(shown)), "scope": scope}
        shown = cautioned(shown, snapshot.universal.columns if snapshot else {})
        stock = stall.stock(snapshot) if snapshot else ""
        return self._notary.bind(quote_id, order.buyer, asked, shown, stock)

    def _record(
        self, stall: Stall, buyer: str, kind: Kind, cents: int, request: Request, quote_id: str
    ) -> None:
        """Each answer narrows a hidden ask down, even a refusal."""
        market, now = stall.market, datetime.now(UTC)
        bid = BidRecord(
            created=now,
            kind=kind,
            market=market.name,
            buyer=buyer,
            currency=market.settings.currency,
            bid_cents=cents,
            wishes=as_wanted(request),
            attempt=quote_key(quote_id),
        )
        if not Ledger(market.state).add_quoted_bid(bid, self._hidden_quotes):
            midnight = (now + timedelta(days=1)).replace(hour=0, minute=0, second=1)
            raise Problem(
                429,
                "too_many_quotes",
                f"Prices are hidden here, so an account gets {self._hidden_quotes} quotes a day. "
                "Order one that you have, or ask again after midnight UTC.",
                retry_after=int((midnight - now).total_seconds()),
            )


def cents_of(bid: object, what: str = "The bid") -> int:
    with buyers_fault():
        return parse_cents(bid, what)
