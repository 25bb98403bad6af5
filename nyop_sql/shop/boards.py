"""The providers' price lists for what one buyer wants, which answer any bid."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nyop_sql.criteria import registry
from nyop_sql.errors import InputError, NoOfferError, resolve
from nyop_sql.offers.quoter import ProviderQuoter
from nyop_sql.offers.request import Request, parse_request
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.results.comparison import Comparison
from nyop_sql.results.curve import Curve
from nyop_sql.results.quote import Quote
from nyop_sql.shop.blind import BlindCompetition, blind_auction
from nyop_sql.shop.outlines import Json, Outliner, cautioned
from nyop_sql.shop.problems import buyers_fault, invalid, log, no_offer, without_options
from nyop_sql.shop.requests import Wants
from nyop_sql.shop.scopes import as_condition, scope_types
from nyop_sql.shop.stalls import Stall
from nyop_sql.spec.values import parse_number


def checked_request(wishes: Any, snapshots: Sequence[Snapshot], *, is_scoped: bool) -> Request:
    """Whatever is wrong with a request is found here, so that later errors are the seller's."""
    with buyers_fault():
        request = parse_request(wishes)
        if request.provider:
            resolve("provider", request.provider, [snapshot.spec.name for snapshot in snapshots])
        for name in request.columns:
            resolve("column", name, [n for s in snapshots for n in s.universal.columns])
        for name, least in request.minimums.items():
            if _is_level(least):
                parse_number(least[5:].lstrip(" :="), "A minimum level")
            else:
                registry.get(name).minimum(least)
    if is_scoped and _counts_values(request):
        raise invalid(
            "With a scope, a least share of filled cells would tell how many are filled. "
            "Ask for a level of completeness instead, such as level:8."
        )
    return request


def _is_level(minimum: str) -> bool:
    return minimum.lower().startswith("level")


def _counts_values(request: Request) -> bool:
    return not _is_level(request.minimums.get("completeness", "level"))


class Board:
    def __init__(self, stall: Stall, snapshots: Sequence[Snapshot], wants: Wants) -> None:
        self.stall, self.wishes = stall, wants.tastes()
        if wants.provider:
            self.wishes["provider"] = wants.provider
        if wants.scope:
            with stall.opening():
                allowed = scope_types(snapshots)
            with buyers_fault():
                self.wishes["where"] = as_condition(wants.scope, allowed)
        self.is_scoped = bool(wants.scope)
        self.request = checked_request(self.wishes, snapshots, is_scoped=self.is_scoped)
        market = stall.market
        with stall.opening():
            try:
                self._competition = BlindCompetition(market, self.request, snapshots)
            except InputError as error:
                if not self.is_scoped:
                    raise
                log.debug("A scope was refused: %s", error)
                raise invalid(
                    "No record is in that scope. Check its values, or widen it."
                ) from None
            self._auction = blind_auction(self._competition)
        self._outliner = Outliner(self._auction)
        self.quoters: Mapping[str, ProviderQuoter] = self._auction.quoters
        self.hidden = [n for n, seller in self.quoters.items() if seller.price_list.spec.hides_ask]
        self.stocks = {snapshot.spec.name: stall.stock(snapshot) for snapshot in snapshots}

    def offers(self, bid: int, *, counts: bool, every: bool) -> tuple[list[Json], dict[str, str]]:
        """The best offer or `every` one, and why the other providers make none."""
        if self.is_scoped or not (counts or _counts_values(self.request)):
            return self.outlines(bid, self.quoters)
        with self.stall.opening():
            try:
                if every:
                    comparison = Comparison(self._auction, bid)
                    offers, refusals = json.loads(comparison.to_json()), comparison.refusals
                else:
                    offers, refusals = [Quote(self._auction, self._auction.best(bid)).to_dict()], {}
            except NoOfferError as error:
                raise no_offer(self._without_absences(error)) from None
        for offer in offers:
            offer["records"] = self._competition.data[offer["provider"]].rows
            offer["warnings"] = list(map(without_options, offer["warnings"]))
        reasons = {name: without_options(why) for name, why in refusals.items()}
        return self._cautioned(offers), reasons | self._absences()

    def outlines(self, bid: int, providers: Iterable[str]) -> tuple[list[Json], dict[str, str]]:
        with self.stall.opening():
            try:
                offers, refusals = self._outliner.offers(providers, bid)
            except NoOfferError as error:
                raise no_offer(error) from None
        return self._cautioned(offers), refusals | self._absences()

    def curve(self) -> list[Json]:
        if self.hidden:
            raise invalid(
                f"{self.hidden[0]} hides its prices, so it has no curve. "
                "Ask for a quote, or name another provider."
            )
        with self.stall.opening():
            try:
                points: list[Json] = json.loads(Curve(self._auction).to_json())
            except NoOfferError as error:
                raise no_offer(error) from None
        return points

    def _cautioned(self, offers: list[Json]) -> list[Json]:
        data = self._competition.data
        return [cautioned(offer, data[offer["provider"]].universal.columns) for offer in offers]

    def _absences(self) -> dict[str, str]:
        absent = (name for name in self._competition.wanted if name in self._competition.absent)
        return dict.fromkeys(absent, "It has no records for this request.")

    def _without_absences(self, error: NoOfferError) -> NoOfferError:
        """Why a provider is absent may be an engine's error."""
        text = str(error)
        for name, reason in self._absences().items():
            text = text.replace(self._competition.absent[name], reason)
        plain = NoOfferError(text)
        plain.least_bid = error.least_bid
        return plain
