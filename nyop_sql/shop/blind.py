"""An auction that looks at no value and no time of a scope, only at how many records it has.

Quotes are free, so whatever they depend on can be read off them. Where the usual auction measures
the records in scope, this one measures all of the provider's.
"""

from dataclasses import replace
from fractions import Fraction

from nyop_sql.criteria import registry
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.quoter import ProviderQuoter
from nyop_sql.pricing.choice import Choice
from nyop_sql.providers.data import ScopedData
from nyop_sql.support.lazy import lazy


class BlindCompetition(Competition):
    @lazy
    def unscoped(self) -> dict[str, ScopedData]:
        return {name: replace(data, scope=None) for name, data in self.data.items()}

    @lazy
    def _unscoped_scores(self) -> dict[tuple[str, str], Fraction]:
        return {}

    def score(self, criterion: str, provider: str) -> Fraction:
        measure, known = registry.get(criterion), self._unscoped_scores
        if self.request.where is None or measure.is_count:
            return super().score(criterion, provider)
        if (criterion, provider) not in known:
            known[criterion, provider] = Fraction(measure.score(self.unscoped[provider]))
        return known[criterion, provider]


class _BlindPriceList(PriceList):
    competition: BlindCompetition

    def why_empty(self, choice: Choice) -> str | None:
        data = self.competition.unscoped[self.spec.name]
        for name, target in self.targets(choice).items():
            if reason := registry.get(name).why_empty(replace(target, data=data)):
                return reason
        return None


def blind_auction(competition: BlindCompetition) -> Auction:
    """With a scope, ask its sellers only for a `choice`: an `answer` counts the product."""
    auction = Auction(competition)
    if competition.request.where is not None:
        auction.quoters = {
            spec.name: ProviderQuoter(_BlindPriceList(competition, spec))
            for spec in competition.offering
        }
    return auction
