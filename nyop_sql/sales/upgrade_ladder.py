"""A price list without the levels that would give a buyer less than they have."""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from fractions import Fraction
from pathlib import Path

from msgspec.structs import replace

from nyop_sql.criteria import registry
from nyop_sql.criteria.columns import COLUMNS
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.quoter import Offer, ProviderQuoter
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.ladder import Level
from nyop_sql.pricing.money import amount
from nyop_sql.sales import products
from nyop_sql.sales.billable_changes import count_rows
from nyop_sql.sales.entitlements import is_registered
from nyop_sql.sales.held_cells import held_cells
from nyop_sql.sales.kept_start import covering_lists
from nyop_sql.sales.records import OrderRecord, Promise, Sale
from nyop_sql.support.lazy import lazy

# In a larger table a better level all but surely adds a true value, and counting would take a pass.
_MOST_COUNTED_ROWS = 10_000


class UpgradeLadder:
    def __init__(
        self,
        today: PriceList,
        promises: Mapping[str, Promise],
        meanings: Mapping[str, str],
        *,
        is_wider: bool = False,
    ) -> None:
        """`meanings` are the texts of what was sold, by which a tier is found again.

        `is_wider` says that the price list's scope has further records.
        """
        self._is_wider = is_wider
        self._prices = prices = copy.copy(today)
        self._promises, self._meanings = promises, meanings
        self.held = {name: self._held_amount(name) for name in prices.criteria}
        """Each criterion's entitlement, in today's measure."""
        prices.offered = {name: self._no_worse(name) for name in prices.criteria}

    @classmethod
    def of(
        cls, today: PriceList, sold: OrderRecord | Sale, *, is_wider: bool = False
    ) -> UpgradeLadder:
        meanings = {name: term["meaning"] for name, term in sold.offer["terms"].items()}
        return cls(today, sold.entitlement.promises, meanings, is_wider=is_wider)

    @property
    def adds_data(self) -> bool:
        """Whether even its lowest levels have further records or columns."""
        prices = self._prices
        is_fixed = prices.data.only is not None
        return self._is_wider or (is_fixed and self._gain(COLUMNS, prices.whole[COLUMNS]) > 0)

    @lazy
    def _quoters(self) -> list[ProviderQuoter]:
        return list(map(ProviderQuoter, covering_lists(self._prices, adds_data=self.adds_data)))

    def answer(self, bid: int) -> Offer | None:
        answers = (quoter.answer(bid) for quoter in self._quoters)
        offers = (answer for answer in answers if isinstance(answer, Offer))
        return max(offers, key=lambda offer: self._merit(offer.choice), default=None)

    def dropped(self) -> list[str]:
        """The criteria in which the provider no longer offers what was sold."""
        prices = self._prices
        gone = [
            name
            for name, promise in self._promises.items()
            if name not in prices.criteria and promise.measure is not None
            if name not in registry.names() or registry.get(name).is_service
        ]
        sold = (name for name in self._promises if name in prices.spec.criteria)
        gone += [name for name in sold if not is_registered(name, self._promises[name])]
        return gone + [n for n in self.held if self._gain(n, prices.whole[n], untouched=True) < 0]

    def better(self, choice: Choice) -> list[str]:
        """The criteria in which the choice gives more."""
        levels = choice.levels.items()
        return [n for n, level in levels if self._gain(n, level, untouched=choice.untouched) > 0]

    def needs_new_value(self, choice: Choice) -> bool:
        """Whether all that is better must show as a further true value to be worth anything."""
        shows = all(registry.get(name).shows_in_values for name in self.better(choice))
        return shows and self._prices.spec.rules.needs_true_value

    def least_bid(
        self, start: int, is_sold: Callable[[Offer], bool], *, needs_better: bool = True
    ) -> int | None:
        """The lowest from `start` on whose levels are better, and that passes `is_sold`."""
        choosers = [quoter.chooser for quoter in self._quoters]
        bid: int | None = max(start, min(chooser.least_bid for chooser in choosers))
        while bid is not None:
            choices = {one: one.choose(bid) for one in choosers if one.least_bid <= bid}
            choice = max(choices.values(), key=self._merit)
            is_enough = not needs_better or self.better(choice)
            if is_enough and is_sold(Offer(self._prices, bid, choice)):
                return bid
            changes = [
                one.next_change(choices[one], bid) if one in choices else one.least_bid
                for one in choosers
            ]
            bid = min((change for change in changes if change is not None), default=None)
        return None

    def _merit(self, choice: Choice) -> tuple[Fraction, Fraction, int]:
        """As within one price list: the benefit, then what has no weight, and then the price."""
        weights = self._prices.competition.weights
        extras = (level.number for name, level in choice.levels.items() if not weights.get(name))
        return choice.benefit, sum(extras, Fraction(0)), -choice.value

    def _held_amount(self, name: str) -> Fraction | None:
        prices, promise, criterion = self._prices, self._promises.get(name), registry.get(name)
        if promise is None:  # It had no price then: data came as it was, and a service not at all.
            whole = prices.entitlement(name, prices.whole[name], untouched=True)
            return None if criterion.is_service else criterion.entitlement_today(whole, prices.data)
        if criterion.is_tiered and name in prices.spec.criteria:
            tiers, text = prices.spec.criteria[name].tiers, self._meanings.get(name, "")
            if tiers.count(text) == 1:  # Tiers may have been added below it.
                return Fraction(tiers.index(text) + 1)
        return criterion.entitlement_today(promise.amount, prices.data)

    def _gain(self, name: str, level: Level, *, untouched: bool = False) -> Fraction:
        """Above 0 if the level is better than what the buyer has, and below 0 if it is worse."""
        held, new = self.held[name], self._prices.entitlement(name, level, untouched=untouched)
        if held is None or new is None:
            return Fraction((new is not None) - (held is not None))
        return new - held

    def _no_worse(self, name: str) -> list[Level]:
        levels = [level for level in self._prices.offered[name] if self._gain(name, level) >= 0]
        promise = self._promises.get(name)
        for place, level in enumerate(levels):
            # Of levels that give the same, none below the buyer's own.
            if promise and str(level.number) == promise.level and not self._gain(name, level):
                return levels[place:]
        return levels


def how_to_add(prices: PriceList) -> str:
    """For a buyer whom no bid gives more, as they have all of their selection."""
    ways = ["name further columns in only"] * prices.leaves_columns_out
    ways += ["widen the scope"] * (prices.data.scope is not None)
    return f"For more, {' or '.join(ways)}. " if ways else ""


def with_next_bid(sale: Sale, offer: Offer, folder: Path) -> Sale:
    """A quote's next bid may lower a criterion or go to a rival. An order's buys an upgrade."""
    prices, least, start = copy.copy(offer.price_list), None, sale.entitlement.start
    if not (prices.spec.hides_ask or offer.choice.untouched):
        with products.scratch_folder(products.sales_of(folder.parent)) as scratch:
            held = held_cells(sale.product, folder, prices.universal, scratch)
            prices.data = dataclasses.replace(prices.data, held=held, latest_start=start)
            ladder = UpgradeLadder.of(prices, sale)

            def is_sold(better: Offer) -> bool:
                if not ladder.needs_new_value(better.choice):
                    return True
                if offer.product.data.for_sale.rows > _MOST_COUNTED_ROWS:
                    return offer.product.is_bettered_by(offer.price_list.targets(better.choice))
                return bool(count_rows(better.product.table)[0])

            least = ladder.least_bid(sale.price_cents, is_sold)
    next_bid = None if least is None else str(amount(least))
    return replace(sale, offer={**sale.offer, "next_bid": next_bid})
