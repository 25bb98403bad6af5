"""One provider's price list in a market, and the product that a choice of levels makes."""

from fractions import Fraction
from functools import partial

from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Outcome, Target
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.product import Product, lowered
from nyop_sql.pricing import money
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.ladder import Level, ladder
from nyop_sql.spec.model import ProviderSpec, Terms

_NO_SERVICE = Level(Fraction(0), Fraction(0), 0, 0)


class PriceList:
    def __init__(self, competition: Competition, spec: ProviderSpec) -> None:
        self.competition, self.spec, self.data = competition, spec, competition.data[spec.name]
        self.universal = self.data.universal
        # The provider's own order decides ties, so that no competitor can change it.
        self.criteria = list(dict.fromkeys([*self.spec.criteria, *competition.criteria]))
        budgets = money.split(self.spec.ask, {n: t.weight for n, t in self.spec.criteria.items()})
        self.ladders = {name: self._ladder(name, budgets.get(name, 0)) for name in self.criteria}
        """Every level of each criterion's scale, from 0."""
        self.whole = {name: self._highest_reached(name) for name in self.criteria}
        """The levels of the untouched data."""
        self.offered = {name: self._offered(name) for name in self.criteria}
        self._why_empty: dict[tuple[str, int, bool], str | None] = {}

    def _terms(self, name: str) -> Terms:
        return self.spec.criteria.get(name) or Terms(tiers=registry.get(name).default_tiers)

    def lacks(self, name: str) -> bool:
        """Whether the criterion is a service that the provider doesn't offer."""
        return name not in self.spec.criteria and registry.get(name).is_service

    def _ladder(self, name: str, budget: int) -> tuple[Level, ...]:
        if self.lacks(name):
            return (_NO_SERVICE,)
        return ladder(self._terms(name), budget, self.competition.settings)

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

    def why_empty(self, choice: Choice) -> str | None:
        for name, level in choice.levels.items():
            case = name, level.step, choice.untouched  # A curve asks for each one many times.
            if case not in self._why_empty:
                target = self.target(name, level, untouched=choice.untouched)
                self._why_empty[case] = registry.get(name).why_empty(target)
            if reason := self._why_empty[case]:
                return reason
        return None

    def product(self, choice: Choice) -> Product:
        targets = {
            name: self.target(name, choice.levels[name], untouched=choice.untouched)
            for name in self.criteria
            if not self.lacks(name)
        }
        return lowered(self.data.for_sale, targets)

    def charge(self, bid: int, choice: Choice) -> int:
        charge = choice.value if self.spec.charges_value else bid
        return charge if self.spec.advertised is None else min(charge, self.spec.advertised)
