"""One provider's price list in a market, and the product that a choice of levels makes."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from nyop_sql.compiler.draft import Draft
from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Outcome, Target
from nyop_sql.offers.catalog import Catalog
from nyop_sql.pricing import money
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.ladder import Level, ladder
from nyop_sql.spec.model import ProviderSpec, Terms

_NO_SERVICE = Level(Fraction(0), Fraction(0), 0, 0)


@dataclass(frozen=True)
class Product:
    draft: Draft
    outcomes: Mapping[str, Outcome]


class Listing:
    def __init__(self, catalog: Catalog, provider: str, spec: ProviderSpec | None = None) -> None:
        self.catalog = catalog
        self.data = catalog.datasets[provider]
        self.spec = spec or self.data.spec
        # The provider's own order decides ties, so that no competitor can change it.
        self.criteria = list(dict.fromkeys([*self.spec.criteria, *catalog.criteria]))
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
        return ladder(self._terms(name), budget, self.catalog.settings)

    def _highest_reached(self, name: str) -> Level:
        reach = self.catalog.reach(name, self.spec.name)
        reached = [level for level in self.ladders[name] if level.target <= reach]
        return reached[-1] if reached else self.ladders[name][0]

    def _offered(self, name: str) -> list[Level]:
        if name not in self.spec.criteria:
            return [self.whole[name]]
        reach = self.catalog.reach(name, self.spec.name)
        first = 0 if registry.get(name).offers_level_zero else 1
        return [level for level in self.ladders[name][first:] if level.target <= reach]

    def target(self, name: str, level: Level, *, untouched: bool = False) -> Target:
        reach = self.catalog.reach(name, self.spec.name)
        is_whole = not registry.get(name).is_service and (
            untouched or name not in self.spec.criteria
        )
        return Target(
            share=reach if is_whole else level.target,
            tier=level.step,
            terms=self._terms(name),
            data=self.data,
            reach=reach,
            best_score=partial(self.catalog.best_score, name),
            is_whole=is_whole,
        )

    def describe(self, name: str, level: Level) -> str:
        if self.lacks(name):
            return "not offered"
        return registry.get(name).describe(self.target(name, level))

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
        draft = self.data.for_sale
        outcomes = {}
        for name in sorted(self.criteria, key=lambda name: registry.get(name).order):
            if self.lacks(name):
                outcomes[name] = Outcome("not offered")
                continue
            criterion = registry.get(name)
            target = self.target(name, choice.levels[name], untouched=choice.untouched)
            outcomes[name] = criterion.outcome(draft, target)
            if not target.is_whole:
                draft = criterion.lower(draft, target)
        return Product(draft, outcomes)

    def charge(self, bid: int, choice: Choice) -> int:
        charge = choice.value if self.spec.charges_value else bid
        return charge if self.spec.advertised is None else min(charge, self.spec.advertised)
