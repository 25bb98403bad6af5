"""Contract terms between a provider's `worst` and `best`, linear in the target."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction

from nyop_sql.criteria.base import Criterion, Outcome, Target
from nyop_sql.display import words
from nyop_sql.errors import InputError
from nyop_sql.providers.draft import Draft
from nyop_sql.spec.model import CriterionSettings, ProviderSpec
from nyop_sql.spec.values import parse_duration, parse_number


class _ServiceLevel(Criterion, ABC):
    is_service = True
    order = 70
    options = ("worst", "best")
    example: str

    @abstractmethod
    def goodness(self, value: object, what: str) -> Fraction:
        """A term as a number that is higher for a better one."""

    def check(self, terms: CriterionSettings, provider: ProviderSpec) -> None:
        where = f"providers.{provider.name}.criteria.{self.name}"
        if len(terms.options) < len(self.options):
            raise InputError(f"{where} needs both ends of its scale, such as {self.example}.")
        worst, best = (self.goodness(terms.options[end], f"{where}.{end}") for end in self.options)
        if worst > best:
            raise InputError(f"{where} has a worst that is better than its best. Swap them.")

    def promised(self, target: Target) -> Fraction:
        worst, best = (self.goodness(target.terms.options[end], end) for end in self.options)
        return worst + (best - worst) * target.share


class Availability(_ServiceLevel):
    name = "availability"
    example = 'worst = "95%", best = "99.9%"'

    def goodness(self, value: object, what: str) -> Fraction:
        number = parse_number(value, what)
        share = number / 100 if number > 1 and "%" not in str(value) else number
        if share > 1:
            raise InputError(f'{what} is over 100%. Use a share such as "99.9%".')
        return share

    def describe(self, target: Target) -> str:
        return f"available {words.percent(self.promised(target), digits=7)} of the time"

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        return Outcome(self.describe(target), {"share": float(self.promised(target))})

    def entitlement(self, target: Target) -> Fraction:
        return Fraction(repr(float(self.promised(target))))

    def minimum(self, text: str) -> Callable[[Target], bool]:
        """A buyer means the promised availability, not a share of the provider's scale."""
        least = self.goodness(text, "The minimum for availability")
        return lambda target: self.promised(target) >= least


class Wait(_ServiceLevel):
    example = 'worst = "1h", best = "1s"'

    def __init__(self, name: str, awaited: str) -> None:
        self.name = name
        self._awaited = awaited

    def goodness(self, value: object, what: str) -> Fraction:
        return Fraction(-parse_duration(value, what))

    def describe(self, target: Target) -> str:
        longest = words.duration(math.ceil(-self.promised(target)), round_up=True)
        return f"{self._awaited} within {longest}"

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        return Outcome(self.describe(target), {"seconds": float(-self.promised(target) / 10**6)})

    def entitlement(self, target: Target) -> Fraction:
        return Fraction(repr(float(self.promised(target) / 10**6)))

    def minimum(self, text: str) -> Callable[[Target], bool]:
        if not re.search(r"[A-Za-z:]", text):
            return super().minimum(text)
        least = self.goodness(text, f"The longest {self.name}")
        return lambda target: self.promised(target) >= least
