"""What a criterion is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from nyop_sql.adaptation.updates import UpdateTerms
from nyop_sql.display import words
from nyop_sql.errors import InputError
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.draft import Draft
from nyop_sql.spec.model import CriterionSettings, ProviderSpec
from nyop_sql.spec.values import parse_number


@dataclass(frozen=True)
class Target:
    """One level of one provider's criterion."""

    share: Fraction
    """The share of the market's best score to deliver."""
    tier: int
    terms: CriterionSettings
    data: ScopedData
    reach: Fraction
    """The provider's own score as a share of the market's best."""
    best_score: Callable[[], Fraction]
    is_whole: bool = False
    """The data goes out as it is: the bid met the ask, or the criterion has no price."""


@dataclass(frozen=True)
class Outcome:
    """What a level gives in one product: in words, and as numbers for JSON and contracts."""

    meaning: str
    facts: Mapping[str, Any] = field(default_factory=dict)


class Criterion:
    """Subclass this, set `name`, override what differs, and call `register_criterion`."""

    name: str
    order: int = 35
    """Steps run by rising order: timeliness 10, depth 15, rows 20, columns 30, accuracy 40,
    completeness 50, conciseness 90."""
    is_service: bool = False
    """A contract term, which counts 0 where a provider doesn't offer it."""
    is_tiered: bool = False
    is_count: bool = False
    """`score` is a count, which is shown as a share of the market's largest."""
    offers_level_zero: bool = True
    shows_in_values: bool = False
    """A better level shows as further true values, and in no other way."""
    masks_cells: bool = False
    """It leaves its `own_share` of the filled cells true, rounded down."""
    is_by_rank: bool = False
    """It keeps a share of the records or cells, chosen by their secret ranks."""
    has_start: bool = False
    """It delivers the records from some time on, and an order keeps that time."""
    options: tuple[str, ...] = ()
    """Further keys for the market file. Their values are in `target.terms.options`."""
    default_tiers: tuple[str, ...] = ()

    def check(self, terms: CriterionSettings, provider: ProviderSpec) -> None:
        """Raise `InputError` if the provider can't sell the criterion on these terms."""

    def score(self, data: ScopedData) -> Fraction:
        """How good the data is. Take it from `data.current.aggregate(...)`."""
        return Fraction(1)

    def describe(self, target: Target) -> str:
        """What a level means, for someone who never saw the model."""
        return "as it is" if target.is_whole else f"{words.percent(target.share)} of the best"

    def lower(self, draft: Draft, target: Target) -> Draft:
        """The draft, lowered to the target. It isn't called where `target.is_whole`."""
        return draft

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        """What `lower` makes of this draft."""
        return Outcome(self.describe(target))

    def restated(self, outcome: Outcome, product: Draft) -> Outcome:
        """The outcome as it shows in the finished table, if later steps change that."""
        return outcome

    @property
    def outcome_takes_counts(self) -> bool:
        """Then a quote that may not read the data gives `describe` in the place of `outcome`."""
        return not (self.is_service or self.is_tiered)

    def start(self, draft: Draft, target: Target) -> int | None:
        """With `has_start`: the time, in microseconds, from which `lower` keeps the records."""
        return None

    def covers(self, draft: Draft, target: Target, start: int) -> bool:
        """Whether the level keeps every record from `start` on, whatever the buyer holds."""
        return True

    def own_share(self, target: Target) -> Fraction | None:
        """The share of the provider's own cells that a level delivers, if it takes cells away."""
        return None

    def usual_share(self, target: Target) -> Fraction:
        """`own_share` whatever the request, which listed prices are checked against."""
        return target.share

    def gives_more(self, new: Target, old: Target, outcome: Outcome) -> bool:
        """Whether `new` delivers something that `old`, with this outcome, doesn't."""
        return new.share > old.share and self.describe(new) != self.describe(old)

    def why_empty(self, target: Target) -> str | None:
        """Why the level leaves no rows, if that is so."""
        return None

    def entitlement(self, target: Target) -> Fraction | None:
        """What a level gives, as a number that is higher for more under any later price list."""
        if self.is_tiered:
            return Fraction(target.tier) if target.tier else None
        if target.is_whole or not target.reach:
            return Fraction(1)
        return min(Fraction(1), target.share / target.reach)

    def entitlement_today(self, sold: Fraction | None, data: ScopedData) -> Fraction | None:
        """What is left of it, now that the data has changed."""
        return sold

    def renewed(self, target: Target, sold: Fraction | None) -> Target:
        """The target that was sold, as one that gives the same entitlement today."""
        return target

    def in_updates(
        self, terms: UpdateTerms, sold: Fraction, start: int | None
    ) -> UpdateTerms | None:
        """How a subscription's updates keep what was sold. With None, each is a whole refresh."""
        return terms if type(self).lower is Criterion.lower else None

    def why_not_renewable(self, sold: Fraction | None, data: ScopedData) -> str | None:
        return None

    def minimum(self, text: str) -> Callable[[Target], bool]:
        """The test for the levels that satisfy `--min name=text`."""
        least = self.minimum_share(text)
        return lambda target: target.share >= least

    def minimum_share(self, text: str) -> Fraction:
        share = parse_number(text, f"The minimum for {self.name}")
        if share > 1:
            raise InputError(
                f"The minimum for {self.name} is {text}. "
                "Use a share such as 0.8 or 80%, or a level such as level:8."
            )
        return share

    @property
    def counts_minimum(self) -> bool:
        """Whether a minimum is checked on the finished product."""
        return type(self).misses_minimum is not Criterion.misses_minimum

    def misses_minimum(self, product: Draft, text: str) -> bool:
        """Whether the finished product falls short, although its level passed `minimum`."""
        return False
