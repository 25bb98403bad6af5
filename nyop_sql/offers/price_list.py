"""One provider's price list in a market, and the product that a choice of levels makes."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Outcome, Target
from nyop_sql.criteria.columns import COLUMNS, kept_columns
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.product import Product, lowered
from nyop_sql.pricing import functions, money, safe
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.ladder import Level, ladder
from nyop_sql.pricing.rent import Rent
from nyop_sql.providers.scope_share import scope_share
from nyop_sql.spec.model import CriterionSettings, ProviderSpec

_NO_SERVICE = Level(Fraction(0), Fraction(0), 0, 0)


class PriceList:
    def __init__(
        self, competition: Competition, spec: ProviderSpec, paid_share: Fraction | None = None
    ) -> None:
        """A scope that has grown past `paid_share` is priced as if it hadn't."""
        self.competition, self.spec, self.data = competition, spec, competition.data[spec.name]
        self.universal = self.data.universal
        # The provider's own order decides ties, so that no competitor can change it.
        self.criteria = list(dict.fromkeys([*self.spec.criteria, *competition.criteria]))
        self.scope_share = scope_share(self.data) if spec.scope_discount else Fraction(1)
        self.scope_share = min(self.scope_share, paid_share or Fraction(1))
        self.rent = Rent(spec.feed, spec.ask) if spec.feed else None
        self.factor = functions.power(self.scope_share, spec.scope_discount)
        """What the data in scope costs, as a share of all of it."""
        budgets = money.split(spec.ask, {n: terms.weight for n, terms in spec.criteria.items()})
        listed = {name: self._ladder(name, budgets.get(name, 0)) for name in self.criteria}
        self.ladders = dict(listed)
        """Every level of each criterion's scale, from 0."""
        self.whole = {name: self._highest_reached(name) for name in self.criteria}
        """The levels of the untouched data."""
        self.offered = {name: self._offered(name) for name in self.criteria}
        for name in spec.criteria if spec.rules.prices_by_share else ():
            self._make_safe(name)
        tops = {name: levels[-1].price for name, levels in self.ladders.items()}
        if self.data.only is not None:
            level = self.whole[COLUMNS] = self._level_of_only()
            self.offered[COLUMNS] = [level]
            tops[COLUMNS] = level.price if self.leaves_columns_out else tops[COLUMNS]
        self._tops = sum(tops.values()), sum(levels[-1].price for levels in listed.values())
        """What the top levels cost for the selection, and for all of the data."""
        self.ask, self.advertised = self._full_prices(paid_share)
        self.min_charge, self.discount = (
            spec.min_charge,
            spec.discount_for(competition.market.groups),
        )
        if self.discount:
            self._apply_discount()
        self._why_empty: dict[tuple[str, int, bool], str | None] = {}

    def _make_safe(self, name: str) -> None:
        """Price a criterion by what its levels deliver, and by the size of the scope."""
        criterion, terms, levels = registry.get(name), self.spec.criteria[name], self.ladders[name]
        where, utility = self._where(name), self.competition.settings.utility
        safe.check_rising(levels, where)
        targets = [self.target(name, level) for level in levels]
        shares = [share for share in map(criterion.own_share, targets) if share is not None]
        if shares:
            usual = list(map(criterion.usual_share, targets))
            safe.check_shares(levels, usual, terms, utility, where)
            levels = safe.by_share(levels, shares, terms, utility, self.factor)
            self.offered[name] = safe.distinct(self.offered[name], shares)
        elif not criterion.is_service:
            levels = safe.scaled(levels, self.factor)
        self.ladders[name], whole = levels, levels[self.whole[name].step]
        self.offered[name] = [levels[level.step] for level in self.offered[name]]
        # Untouched data is all of the provider's own, however far up a rival's scale that reaches.
        self.whole[name] = replace(whole, price=levels[-1].price) if shares else whole

    def _apply_discount(self) -> None:
        less = partial(money.discounted, discount=self.discount)

        def cheaper(level: Level) -> Level:
            return replace(level, price=less(level.price))

        self.ladders = {name: tuple(map(cheaper, one)) for name, one in self.ladders.items()}
        self.offered = {name: list(map(cheaper, one)) for name, one in self.offered.items()}
        self.whole = {name: cheaper(level) for name, level in self.whole.items()}
        self.ask, self.min_charge = less(self.ask), less(self.min_charge)
        self.advertised = self.advertised and less(self.advertised)

    def _level_of_only(self) -> Level:
        """The level that holds as many columns. The safe rules have priced it by their share."""
        best, wanted = self.competition.best_score(COLUMNS), len(self.data.only or ())
        counts = {level: math.ceil(level.target * best) for level in self.ladders[COLUMNS][1:]}
        least = min(count for count in counts.values() if count >= wanted)
        equal = [level for level, count in counts.items() if count == least]
        return equal[-1] if self.spec.rules.prices_by_share else equal[0]

    @property
    def leaves_columns_out(self) -> bool:
        only = self.data.only
        return only is not None and len(only) < len(self.universal.values)

    def _full_prices(self, paid_share: Fraction | None) -> tuple[int, int | None]:
        """The ask and the advertised price for the selection."""
        spec, (selected, listed) = self.spec, self._tops
        if self.factor == 1 and not (self.leaves_columns_out and selected < listed):
            return spec.ask, spec.advertised
        ask = min(spec.ask, max(spec.min_charge, selected))
        if spec.advertised is None:
            return ask, None
        if spec.hides_ask:  # The price that is shown must not depend on it, not even by rounding.
            listed_spec = replace(spec, ask=spec.advertised, discounts={})
            public = PriceList(self.competition, listed_spec, paid_share)
            return ask, max(ask, public.advertised or 0)
        return ask, max(ask, math.ceil(Fraction(spec.advertised * selected, listed or 1)))

    def _where(self, name: str) -> str:
        return f"providers.{self.spec.name}.criteria.{name}"

    def _terms(self, name: str) -> CriterionSettings:
        return self.spec.criteria.get(name) or CriterionSettings(
            tiers=registry.get(name).default_tiers
        )

    def lacks(self, name: str) -> bool:
        """Whether the criterion is a service that the provider doesn't offer."""
        return name not in self.spec.criteria and registry.get(name).is_service

    def _ladder(self, name: str, budget: int) -> tuple[Level, ...]:
        if self.lacks(name):
            return (_NO_SERVICE,)
        return ladder(self._terms(name), budget, self.competition.settings, self._where(name))

    def _highest_reached(self, name: str) -> Level:
        reach = self.competition.reach(name, self.spec.name)
        reached = [level for level in self.ladders[name] if level.target <= reach]
        return reached[-1] if reached else self.ladders[name][0]

    def _offered(self, name: str) -> list[Level]:
        if name not in self.spec.criteria:
            return [self.whole[name]]
        reach = self.competition.reach(name, self.spec.name)
        first = 0 if registry.get(name).offers_level_zero else 1
        return [level for level in self.ladders[name][first:] if level.target <= reach]

    def target(self, name: str, level: Level, *, untouched: bool = False) -> Target:
        reach = self.competition.reach(name, self.spec.name)
        is_whole = not registry.get(name).is_service and (
            untouched or name not in self.spec.criteria
        )
        is_whole = is_whole and not (name == COLUMNS and self.data.only is not None)
        return Target(
            share=reach if is_whole else level.target,
            tier=level.step,
            terms=self._terms(name),
            data=self.data,
            reach=reach,
            best_score=partial(self.competition.best_score, name),
            is_whole=is_whole,
        )

    def describe(self, name: str, level: Level) -> str:
        if self.lacks(name):
            return "not offered"
        return registry.get(name).describe(self.target(name, level))

    def outcome(self, name: str, level: Level) -> Outcome:
        """What the level alone makes of the current relation."""
        return registry.get(name).outcome(self.data.current, self.target(name, level))

    def promise(self, name: str, choice: Choice) -> Outcome:
        """What the chosen level means, as far as that takes no count."""
        if self.lacks(name):
            return Outcome("not offered")
        criterion = registry.get(name)
        target = self.target(name, choice.levels[name], untouched=choice.untouched)
        if criterion.outcome_takes_counts:
            return Outcome(criterion.describe(target))
        return criterion.outcome(self.data.current, target)

    def entitlement(self, name: str, level: Level, *, untouched: bool = False) -> Fraction | None:
        """None for a service that isn't offered."""
        if self.lacks(name):
            return None
        return registry.get(name).entitlement(self.target(name, level, untouched=untouched))

    def why_empty(self, choice: Choice) -> str | None:
        for name, level in choice.levels.items():
            case = name, level.step, choice.untouched  # A curve asks for each one many times.
            if case not in self._why_empty:
                target = self.target(name, level, untouched=choice.untouched)
                target = replace(target, data=self.competition.measured(self.spec.name))
                self._why_empty[case] = registry.get(name).why_empty(target)
            if reason := self._why_empty[case]:
                return reason
        return None

    def targets(self, choice: Choice) -> dict[str, Target]:
        return {
            name: self.target(name, choice.levels[name], untouched=choice.untouched)
            for name in self.criteria
            if not self.lacks(name)
        }

    def columns(self, choice: Choice) -> list[str]:
        """The product's columns, without building it."""
        target = self.targets(choice).get("columns")
        kept = {
            *self.universal.protected,
            *(kept_columns(target) if target else self.universal.values),
        }
        return [name for name in self.universal.columns if name in kept]

    def product(self, choice: Choice) -> Product:
        return lowered(self.data, self.targets(choice))

    def budget(self, bid: int) -> int:
        """The highest price that a bid affords. That of a subscription is for each period."""
        return self.rent.budget(bid) if self.rent and self.competition.request.subscribes else bid

    def bid_for(self, price: int) -> int:
        is_rent = self.rent and self.competition.request.subscribes
        return self.rent.least_bid(price) if self.rent and is_rent else price

    def charge(self, bid: int, choice: Choice) -> int:
        charge = max(choice.value, self.min_charge) if self.spec.charges_value else bid
        return charge if self.advertised is None else min(charge, self.advertised)
