"""What the ledger's bids reveal."""

import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from nyop_sql.advice import figures
from nyop_sql.advice.page import page
from nyop_sql.advice.replay import Scenario, replay, scenarios
from nyop_sql.advice.repricing import weights_of
from nyop_sql.advice.tables import sections
from nyop_sql.books import cards
from nyop_sql.books.database import Ledger
from nyop_sql.books.periods import Period
from nyop_sql.display.blocks import Block, Heading
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, resolve
from nyop_sql.offers.request import Amount, Number, parse_request
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales.bids import made_in
from nyop_sql.sales.orders import Earning, earnings, source_paths
from nyop_sql.sales.ownership import owned_markets
from nyop_sql.sales.records import BidRecord
from nyop_sql.spec.values import parse_cents
from nyop_sql.support.atomic import replacing

MOST_REPLAYED = 500
ASSUMPTION = (
    "This assumes that the same buyers would have made the same bids with the same weights, on "
    "today's data and against today's competitors. Real buyers react to prices, so the cautious "
    "figure leaves out each one who would get less benefit than today."
)
_FEED_NOTE = (
    "A subscription's first charge counts as a purchase or an upgrade, and its renewals as "
    "refreshes. Its bid counts as the highest price whose rent it covers. What other prices "
    "would have earned includes no rent."
)


class Report(Result):
    """Revenue, bids, buyers' weights and other price lists. It is for the seller alone."""

    def __init__(
        self,
        market: MarketContext,
        provider: str | None,
        asks: Sequence[Amount],
        weights: Sequence[Mapping[str, Number] | str],
        period: Period,
    ) -> None:
        self._market = market
        self._asks = [_ask(ask) for ask in _listed(asks)]
        self._weights = [parse_request({"prefer": given}).weights for given in _listed(weights)]
        ledger = Ledger(market.state)
        with ledger.reading() as con:
            markets = owned_markets(con, market)
        # Bids first, so that a sale made meanwhile can't show as a bid without its order.
        all_bids = made_in(ledger, markets, period)
        with ledger.reading() as con:
            everything, self._sources = earnings(con, markets, period), source_paths(con)
            card_notes = cards.revenue_notes(con)
        currency = market.settings.currency
        orders = [one for one in everything if one.currency == currency]
        self._notes = [*_other_currencies(everything, currency), *card_notes]
        bids = [bid for bid in all_bids if bid.kind == "buy" and bid.currency == currency]
        names = list(market.providers)
        if provider:
            provider = resolve("provider", provider, {*names, *(o.provider for o in orders)})
            names = [name for name in names if name == provider]
            orders = [order for order in orders if order.provider == provider]
        self._specs = [market.providers[name].spec for name in names]
        if orders and any(spec.feed for spec in self._specs):
            self._notes.append(_FEED_NOTE)
        priced = list(dict.fromkeys(name for spec in self._specs for name in spec.criteria))
        for name in (name for given in self._weights for name in given if self._specs):
            resolve("criterion", name, priced, "--try-weights")
        stated = [bid.wishes.weights for bid in bids if bid.wishes.weights]
        self._figures: dict[str, Any] = {
            "currency": currency,
            **period.as_data(),
            "revenue": figures.revenue(orders),
            "bids": figures.spread(bids),
            "weights": figures.preferences(stated, priced),
            "what_if": self._what_if(bids[-MOST_REPLAYED:], figures.mean_weights(stated)),
            "notes": self._notes,
        }

    def _what_if(self, bids: Sequence[BidRecord], liked: Mapping[str, Fraction]) -> dict[str, Any]:
        tried = [
            s for spec in self._specs for s in scenarios(spec, self._asks, self._weights, liked)
        ]
        replayed = 0
        if bids and not tried:
            self._notes.append("To try other prices, name the data and its ask as for `buy`.")
        elif bids:
            try:
                replayed = replay(self._market, bids, tried)
            except InputError as error:  # The ledger's own figures don't need the data.
                self._notes.append(f"Other prices weren't tried. {error}")
        shown = list(map(_scenario_data, tried)) if replayed else []
        return {"assumption": ASSUMPTION, "bids": replayed, "scenarios": shown}

    def to_dict(self) -> dict[str, Any]:
        return self._figures

    def html(self) -> str:
        """A page with charts that needs no other file and no network."""
        return page(self._figures)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write `html()` to an .html file."""
        target = self._market.output(path, (".html", ".htm"), self._sources)
        with replacing(target) as draft:
            draft.write_text(self.html(), encoding="utf-8")
        return target

    _data = to_dict

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = []
        for section in sections(self._figures):
            blocks += [Heading(section.title), section.summary]
            blocks += (block for table in section.tables for block in ("", table))
        return [*blocks, *(f"Note: {note}" for note in self._notes)]


def _listed(given: Any) -> list[Any]:
    is_many = isinstance(given, Sequence) and not isinstance(given, str)
    return list(given) if is_many else [given]


def _ask(given: Amount) -> int:
    if not (cents := parse_cents(given, "--try-ask")):
        raise InputError("--try-ask is 0, which would give the data away. Try at least 0.01.")
    return cents


def _other_currencies(orders: Sequence[Earning], currency: str) -> list[str]:
    return [
        f"Left out: {figures.money(sum(o.cents for o in orders if o.currency == other))} "
        f"{other} kept before the currency changed."
        for other in dict.fromkeys(order.currency for order in orders)
        if other != currency
    ]


def _scenario_data(scenario: Scenario) -> dict[str, Any]:
    spec = scenario.spec
    return {
        "provider": spec.name,
        "label": scenario.label,
        "changes": scenario.changes,
        "ask": figures.money(spec.ask),
        "weights": {name: float(weight) for name, weight in weights_of(spec).items()},
        "sold": scenario.sold,
        "revenue": figures.money(scenario.revenue),
        "cautious_revenue": figures.money(scenario.revenue_if_choosy),
        "mean_benefit": float(scenario.benefit / scenario.sold) if scenario.sold else None,
    }
