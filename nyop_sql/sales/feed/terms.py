"""The terms of orders and holdings, and the levels that give them on today's price list."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from msgspec.structs import replace

from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.criteria import registry
from nyop_sql.criteria.starts import covers, criterion_with_start
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.quoter import Offer
from nyop_sql.offers.scope import Scope, widened
from nyop_sql.pricing.choice import Choice, choice_of
from nyop_sql.pricing.ladder import Level
from nyop_sql.sales.entitlements import entitlement_of, target_today
from nyop_sql.sales.records import Entitlement, OrderRecord, Promise
from nyop_sql.sales.upgrade_ladder import UpgradeLadder

_COLUMNS, _ROWS, _DELAY = "columns", "rows", "timeliness"


class DroppedError(Exception):
    """The provider no longer offers what was sold of the criterion that this names."""


@dataclass(frozen=True)
class Terms:
    scope: Scope | None
    columns: tuple[str, ...]
    """The unprotected ones that are on sale."""
    start: int | None
    promises: Mapping[str, Promise]
    meanings: Mapping[str, str]
    is_only: bool
    """The buyer has fixed the columns."""

    @classmethod
    def of_order(cls, order: OrderRecord, today: UniversalRelation) -> Terms:
        columns = [column.name for column in order.product.columns if column.name in today.values]
        meanings = {name: term["meaning"] for name, term in order.offer["terms"].items()}
        return cls._of(order.entitlement, columns, meanings)

    @classmethod
    def of_offer(cls, offer: Offer) -> Terms:
        prices = offer.price_list
        columns = [name for name in prices.columns(offer.choice) if name in prices.universal.values]
        return cls._of(entitlement_of(offer, offer.charge), columns, {})

    @classmethod
    def _of(cls, sold: Entitlement, columns: Sequence[str], meanings: Mapping[str, str]) -> Terms:
        promises = dict(sold.promises)
        counted = promises.get(_COLUMNS, Promise("0", "1", 0, False, None))
        promises[_COLUMNS] = replace(counted, measure=str(len(columns)))
        is_only = bool(sold.wanted.only)
        return cls(sold.wanted.where, tuple(columns), sold.start, promises, meanings, is_only)

    def ladder(self, prices: PriceList, *, is_wider: bool = False) -> UpgradeLadder:
        ladder = UpgradeLadder(prices, self.promises, self.meanings, is_wider=is_wider)
        if dropped := ladder.dropped():
            raise DroppedError(dropped[0])
        return ladder


def joint_scope(terms: Sequence[Terms]) -> Scope | None:
    return reduce(widened, (one.scope for one in terms))


def joint_columns(terms: Sequence[Terms]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for one in terms for name in one.columns))


def are_columns_fixed(terms: Sequence[Terms]) -> bool:
    """Whether merged terms get exactly their columns, and not the next level that holds them."""
    every = set(joint_columns(terms))
    is_covered = any(not one.is_only and every == set(one.columns) for one in terms)
    return any(one.is_only for one in terms) and not is_covered


def unrounded_price(prices: PriceList, choice: Choice) -> int:
    """Were the levels' shares not rounded up to whole records and time steps."""
    total = Fraction(0)
    for name, target in prices.targets(choice).items():
        criterion = registry.get(name)
        own, sold = criterion.own_share(target), criterion.entitlement(target)
        is_rounded = criterion.is_by_rank or criterion.has_start
        total += choice.levels[name].price * (sold / own if is_rounded and own and sold else 1)
    return min(prices.ask, max(prices.min_charge, math.floor(total)))


class Levels:
    """The lowest levels of a price list that give no less than any of some terms."""

    def __init__(self, prices: PriceList, held: Sequence[Terms], wanted: Terms | None = None):
        self._prices, self._held = prices, [(one, one.ladder(prices).held) for one in held]
        every = [*held, *filter(None, [wanted])]
        self._columns = joint_columns(every)
        amounts = [
            *(sold for _, sold in self._held),
            *([wanted.ladder(prices).held] if wanted else []),
        ]
        self._needs = {
            name: max((own for one in amounts if (own := one[name]) is not None), default=None)
            for name in prices.criteria
        }
        if _COLUMNS in self._needs:
            self._needs[_COLUMNS] = Fraction(len(self._columns))
        self._levels = {name: self._level(name) for name in prices.criteria}

    def choice(self) -> Choice:
        prices = self._prices
        is_whole = all(
            self._amount(name) == prices.entitlement(name, prices.whole[name], untouched=True)
            for name in prices.criteria
        )
        levels = prices.whole if is_whole else self._levels
        return choice_of(levels, prices.competition.weights, prices.ask, untouched=is_whole)

    def better_than(self, terms: Terms) -> list[str]:
        """The criteria in which the levels give more than one of the held terms."""
        held = next(amounts for one, amounts in self._held if one is terms)
        better = [n for n in self._prices.spec.criteria if self._needs[n] != held[n]]
        return better + [_COLUMNS] * (len(self._columns) > len(terms.columns))

    @property
    def records(self) -> int:
        """The most that the level of rows delivers."""
        return self._records(self._levels[_ROWS]) if self.limits_rows else self._prices.data.rows

    @property
    def limits_rows(self) -> bool:
        return _ROWS in self._prices.spec.criteria

    @property
    def delay(self) -> int:
        """In microseconds."""
        seconds = self._amount(_DELAY) if _DELAY in self._prices.spec.criteria else None
        return round(-(seconds or 0) * 10**6)

    def cover_records(self, count: int) -> None:
        enough = (level for level in self._higher(_ROWS) if self._records(level) >= count)
        self._raise(_ROWS, next(enough, self._prices.ladders[_ROWS][-1]))

    def cover_start(self, start: int) -> None:
        if (name := criterion_with_start(self._prices.spec.criteria)) is None:
            return

        def reaches(level: Level) -> bool:
            levels = {**self._levels, name: level}
            return covers(self._prices.targets(Choice(levels, Fraction(0), 0)), start)

        self._raise(name, next(filter(reaches, self._higher(name)), self._prices.ladders[name][-1]))

    def _raise(self, name: str, level: Level) -> None:
        if level != self._levels[name]:
            self._levels[name] = level
            self._needs[name] = self._amount(name)

    def _higher(self, name: str) -> list[Level]:
        own = self._levels[name]
        return [own, *(one for one in self._prices.ladders[name] if one.target > own.target)]

    def _records(self, level: Level) -> int:
        share = registry.get(_ROWS).own_share(self._prices.target(_ROWS, level))
        return int((share or 0) * self._prices.data.rows)

    def _amount(self, name: str) -> Fraction | None:
        return self._prices.entitlement(name, self._levels[name])

    def _level(self, name: str) -> Level:
        prices, need = self._prices, self._needs[name]
        if name not in prices.spec.criteria:
            return prices.whole[name]
        if need is None:
            return prices.ladders[name][0]
        gives = {
            level: amount
            for level in prices.ladders[name]
            if (amount := prices.entitlement(name, level)) is not None
        }
        least = min((amount for amount in gives.values() if amount >= need), default=None)
        if least != need and (own := self._as_held(name, need, gives)):
            return own
        if least is None:
            raise DroppedError(name)
        equal = [level for level, amount in gives.items() if amount == least]
        return next((level for level in reversed(equal) if level in prices.offered[name]), equal[0])

    def _as_held(self, name: str, need: Fraction, gives: Mapping[Level, Fraction]) -> Level | None:
        """Held terms that no level gives any more, say as a competitor has moved the scale.

        Rounding them up would charge for a level that nobody asked for, again at each move.
        """
        prices, criterion = self._prices, registry.get(name)
        sold = (one.promises.get(name) for one, amounts in self._held if amounts[name] == need)
        if (promise := next(filter(None, sold), None)) is None:
            return None
        lower = [level for level, amount in gives.items() if amount < need]
        below, top = lower[-1] if lower else prices.ladders[name][0], prices.ladders[name][-1]
        own = target_today(name, promise, dataclasses.replace(prices.data, latest_start=None))
        for share in (own.share * prices.competition.reach(name, prices.spec.name), own.share):
            level = dataclasses.replace(below, target=share)
            if prices.entitlement(name, level) == need:
                least = top.price * (criterion.own_share(prices.target(name, level)) or 0)
                return dataclasses.replace(level, price=max(below.price, math.ceil(least)))
        return None
