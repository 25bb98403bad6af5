"""An offer without what only a pass over its data can tell.

Each count is then exact, or says that it is a bound or an estimate.
"""

import math
from dataclasses import replace
from typing import Literal

from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Outcome
from nyop_sql.criteria.starts import criterion_with_start, start_of
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.product import iso_time, lost_share
from nyop_sql.pricing.choice import Choice
from nyop_sql.spec.offer import Contents, OfferData, TermData
from nyop_sql.support.times import SECOND, from_micros

_Hedge = Literal["up to", "about"]


class Estimate:
    def __init__(self, prices: PriceList, choice: Choice, *, keeps_held: bool = False) -> None:
        """With `keeps_held` the product also has what its buyer holds, which may pass a share."""
        self._prices, self._choice, self._data = prices, choice, prices.data
        self._targets = targets = prices.targets(choice)
        shares = {name: registry.get(name).own_share(target) for name, target in targets.items()}
        self._shares = {name: s for name, s in shares.items() if s is not None and s < 1}
        self._depth = criterion_with_start(self._shares)
        seconds = "timeliness" in targets and prices.promise("timeliness", choice).facts
        self._delay = round(seconds["delay_seconds"] * SECOND) if seconds else 0
        self._keeps_held = keeps_held

    def promise(self, name: str) -> Outcome:
        outcome, hedge = self._prices.promise(name, self._choice), self._hedge(name)
        if name == self._depth:  # Its own words are a bound.
            return Outcome("at least the history that you hold") if self._keeps_held else outcome
        return replace(outcome, meaning=f"{hedge} {outcome.meaning}") if hedge else outcome

    def contents(self) -> Contents:
        data, most_rows = self._data, self._most_rows()
        hedges = {name: self._hedge(name) for name in self._targets}
        is_exact = not (self._delay or (self._depth and data.is_hidden))
        first, last = self._period()
        return {
            "rows": most_rows if is_exact else None,
            "columns": self._prices.columns(self._choice),
            "nulls": None,
            "true_values": None,
            "share": None,
            "newest": None,
            "records": data.rows,
            "now": from_micros(data.now).isoformat(),
            "preview": {
                "most_rows": most_rows,
                "from": iso_time(first),
                "to": iso_time(last),
                "is_period_exact": False,
                "gaps": None,
                "withheld": lost_share(self._targets, "completeness"),
                "wrong": lost_share(self._targets, "accuracy"),
                "is_random_sample": "rows" in self._shares,
                "bounds": [name for name, hedge in hedges.items() if hedge == "up to"],
                "estimates": [name for name, hedge in hedges.items() if hedge == "about"],
            },
        }

    def has_no_value(self) -> bool:
        """From the product's size alone, were every cell of it filled."""
        columns = set(self._prices.columns(self._choice)) - self._data.universal.protected
        share, rows = self._shares.get("completeness"), self._most_rows()
        if share is None or rows is None or self._keeps_held:
            return False
        return 0 < share * rows * len(columns) < 1

    def _hedge(self, name: str) -> _Hedge | None:
        is_lowered = name in self._shares
        if name == "rows":
            if self._may_have_further_records:
                return "about"
            return "up to" if self._delay or self._depth else None
        if is_lowered and name in (self._depth, "completeness"):
            return "about" if self._keeps_held else "up to"
        # A later mask, or a stand-in that is true by chance, moves the share either way.
        return "about" if is_lowered and registry.get(name).masks_cells else None

    @property
    def _may_have_further_records(self) -> bool:
        if self._delay and self._data.universal.removed:  # Those that were removed since.
            return True
        return self._keeps_held and ("rows" in self._shares or self._depth is not None)

    def _most_rows(self) -> int | None:
        if self._data.spec.history or self._may_have_further_records:
            return None
        shares = (self._shares[name] for name in ("rows", self._depth) if name in self._shares)
        return math.ceil(self._data.rows * min(shares, default=1))

    def _period(self) -> tuple[int | None, int | None]:
        """Times that every row lies between. Those of a hidden scope are the whole table's."""
        data, universal = self._data, self._data.universal
        newest = data.snapshot.profile.newest
        if newest is None or not universal.clock.columns.keys() <= universal.protected:
            return None, None
        first = start_of(self._targets) if self._depth and not data.is_hidden else None
        return first or data.public.oldest, min(newest, data.now - self._delay)


def without_counts(offer: OfferData) -> OfferData:
    """For an upgrade or refresh of a hidden scope. Its charge still tells how much has changed."""
    shown = offer.copy()
    shown["rows"] = shown["nulls"] = shown["true_values"] = shown["share"] = None
    shown["newest"] = shown["next_bid"] = None
    shown.pop("changed_rows", None)
    shown.pop("valued_rows", None)
    shown.pop("removed_rows", None)
    shown["terms"] = {
        name: _by_share(term) if registry.get(name).outcome_takes_counts else term
        for name, term in offer["terms"].items()
    }
    shown["warnings"] = [text for text in offer["warnings"] if not text.startswith("At this bid")]
    sampled = None if offer["untouched"] else offer["terms"].get("rows")
    shown["preview"] = {
        **offer["preview"],
        "most_rows": None,
        "from": None,
        "to": None,
        "is_period_exact": False,
        "gaps": None,
        "is_random_sample": sampled is not None and sampled["target"] < 1,
        "bounds": [],
    }
    return shown


def _by_share(term: TermData) -> TermData:
    return {
        "level": term["level"],
        "top_level": term["top_level"],
        "weight": term["weight"],
        "target": term["target"],
        "meaning": f"{100 * term['target']:.3g}% of the best on offer",
        "price": term["price"],
    }
