"""Timeliness: a lower level gets the data as it was some time ago."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from sqlglot import exp

from nyop_sql.adaptation.updates import UpdateTerms
from nyop_sql.criteria.base import Criterion, Outcome, Target
from nyop_sql.display import words
from nyop_sql.errors import InputError
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.draft import Draft
from nyop_sql.spec.model import CriterionSettings, ProviderSpec
from nyop_sql.spec.values import parse_duration
from nyop_sql.support import nodes
from nyop_sql.support.times import SECOND, from_micros


class Timeliness(Criterion):
    name = "timeliness"
    order = 10
    shows_in_values = True
    outcome_takes_counts = False

    def check(self, terms: CriterionSettings, provider: ProviderSpec) -> None:
        if not (provider.last_updated or provider.ingest) or not provider.volatility:
            raise InputError(
                f"providers.{provider.name} prices timeliness, so it needs last_updated "
                "(a column) or ingest = true, and volatility "
                '(how long data stays useful, such as "24h").'
            )

    def score(self, data: ScopedData) -> Fraction:
        clock, volatility = data.universal.clock, data.spec.volatility
        if not clock.columns or not volatility:
            return Fraction(0)
        age = exp.Sub(this=nodes.number(data.now), expression=clock.micros(clock.updated()))
        life = nodes.cast(nodes.formula("life_left", age, volatility), "DECIMAL(19,0)")
        (total,) = data.current.aggregate(nodes.cast(exp.Sum(this=life), "VARCHAR"))
        return Fraction(int(total), volatility * data.rows)

    def describe(self, target: Target) -> str:
        delay = _delay(target)
        return f"data at least {words.duration(delay)} old" if delay else "the newest data"

    def lower(self, draft: Draft, target: Target) -> Draft:
        delay = _delay(target)
        return draft.then(draft.plan.delayed(delay, target.data.cutoff(delay))) if delay else draft

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        delay = _delay(target)
        cutoff = from_micros(target.data.now - delay).isoformat()
        return Outcome(self.describe(target), {"delay_seconds": delay / 10**6, "cutoff": cutoff})

    def entitlement(self, target: Target) -> Fraction:
        return -Fraction(repr(_delay(target) / SECOND))

    def renewed(self, target: Target, sold: Fraction | None) -> Target:
        if not (volatility := target.data.spec.volatility):
            return target
        return replace(target, share=1 + Fraction(round((sold or 0) * SECOND), volatility))

    def why_not_renewable(self, sold: Fraction | None, data: ScopedData) -> str | None:
        if sold and not (data.universal.clock.columns and data.spec.volatility):
            return "it has a delay, but last_updated or volatility is gone"
        return None

    def in_updates(self, terms: UpdateTerms, sold: Fraction, start: int | None) -> UpdateTerms:
        return replace(terms, delay=round(-sold * SECOND))

    def gives_more(self, new: Target, old: Target, outcome: Outcome) -> bool:
        if _delay(new) >= _delay(old):
            return False
        first, has_untimed = old.data.withheld_by(_delay(old))
        is_released = first is not None and first <= new.data.now - _delay(new)
        return is_released or (has_untimed and not _delay(new))

    def why_empty(self, target: Target) -> str | None:
        delay, data = _delay(target), target.data
        if not delay or (data.oldest is not None and data.oldest <= data.now - delay):
            return None
        if data.oldest is None or data.oldest > data.now:
            return f"its delay of {words.duration(delay)} leaves no rows, as none has a past time"
        return (
            f"its delay of {words.duration(delay)} leaves no rows, "
            f"as the oldest is only {words.duration(data.now - data.oldest)} old"
        )

    def minimum(self, text: str) -> Callable[[Target], bool]:
        if not re.search(r"[A-Za-z:]", text):
            return super().minimum(text)
        longest = parse_duration(text, "The longest delay")
        return lambda target: _delay(target) <= longest


def _delay(target: Target) -> int:
    """Eq. 13. Times are whole microseconds, so rounding up selects just the same versions."""
    if target.is_whole:
        return 0
    return math.ceil((target.data.spec.volatility or 0) * (1 - target.share))
