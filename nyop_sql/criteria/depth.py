"""Depth: a lower level gets a shorter history, in whole time steps and without gaps.

A level has a *quota* of records, which sets its price. No delay lets it deliver more than that, or
a buyer could pick the delay under which the steps are largest, and beat the guarantee.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from nyop_sql.adaptation.updates import UpdateTerms
from nyop_sql.criteria.base import Criterion, Outcome, Target
from nyop_sql.display import words
from nyop_sql.errors import InputError
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.time_steps import Steps, TimeSteps
from nyop_sql.spec.model import CriterionSettings, ProviderSpec
from nyop_sql.spec.values import parse_duration
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node
from nyop_sql.support.times import from_micros, zone_info

_WHOLE = "the whole history"


class Depth(Criterion):
    name = "depth"
    order = 15
    is_count = True
    offers_level_zero = False
    shows_in_values = has_start = True

    def check(self, terms: CriterionSettings, provider: ProviderSpec) -> None:
        needs = f"providers.{provider.name} prices depth, so it needs"
        other = "For data that is no time series, price rows in its place."
        if provider.ingest:
            raise InputError(
                f"{needs} its time column in the key, but with ingest = true a row's time is "
                f"that of its ingest. Use checks = true in place of ingest. {other}"
            )
        if not provider.last_updated:
            raise InputError(
                f"{needs} a time column. Name it in last_updated, and in key too. {other}"
            )
        protected = provider.key if provider.protect is None else provider.protect
        for option, names in (("key", provider.key), ("protect", protected)):
            listed = {name.strip().casefold() for name in names}
            for time in (t for t in provider.last_updated if t.strip().casefold() not in listed):
                raise InputError(f"{needs} its time column in {option}. Add {time!r}. {other}")

    def score(self, data: ScopedData) -> Fraction:
        """The length of the history."""
        if not _has_steps(data.public):
            return Fraction(0)
        return _length(data.public.time_steps, data.public.rows)

    def describe(self, target: Target) -> str:
        if _is_all(target):
            return _WHOLE
        data, quota = target.data, _quota(target)
        records = f"up to {quota:,} of {words.counted(data.rows, 'record')}"
        if data.is_hidden or not quota:
            return f"the newest part of the history, {records}"
        length = words.duration(math.floor(_length(data.time_steps, quota)))
        return f"about {length} of history, {records}"

    def lower(self, draft: Draft, target: Target) -> Draft:
        if _is_all(target):
            return draft
        clock, start = target.data.universal.clock, self.start(draft, target)

        def is_recent() -> Node:
            return nodes.all_of([clock.updated() >= clock.at(start), clock.is_missing().not_()])

        return draft.then(draft.plan.keep_rows("kept_history", is_recent))

    def outcome(self, draft: Draft, target: Target) -> Outcome:
        data = target.data
        if not _is_series(data):
            return Outcome("as it is")
        start, end = self.start(draft, target), _last_step(draft, data)
        rows, steps = _through(end)
        rows_left, steps_left = _through(data.time_steps.until(start - 1))
        of = rows if draft.plan.versions.delay else data.rows
        kept, count = max(0, rows - rows_left), max(0, steps - steps_left)
        noun, first = _named(start, data)
        meaning = f"the newest {count:,} of {words.counted(steps, noun)}, from {first}"
        if _is_all(target):
            kept, meaning = of, f"{_WHOLE}, from {first}" if steps else _WHOLE
        facts = {"kept": kept, "of": of, "steps": count, "start": from_micros(start).isoformat()}
        return Outcome(meaning, facts)

    def start(self, draft: Draft, target: Target) -> int:
        own, held = _own_start(draft, target), target.data.latest_start
        return own if held is None or _is_all(target) else min(own, held)

    def covers(self, draft: Draft, target: Target, start: int) -> bool:
        if _is_all(target):
            return True
        left_out = target.data.time_steps.until(_own_start(draft, target) - 1)
        return left_out is None or left_out.last < start

    def own_share(self, target: Target) -> Fraction:
        return Fraction(_quota(target), target.data.rows)

    def renewed(self, target: Target, sold: Fraction | None) -> Target:
        """With a start the level has no say, or older rows that arrive late would move it."""
        share = sold or Fraction(1)
        is_fixed = share < 1 and target.data.latest_start is not None
        return replace(target, share=Fraction(0) if is_fixed else share)

    def why_not_renewable(self, sold: Fraction | None, data: ScopedData) -> str | None:
        if sold != 1 and not _is_series(data):
            return "its history has a start, but the time column is no longer a protected key"
        return None

    def in_updates(self, terms: UpdateTerms, sold: Fraction, start: int | None) -> UpdateTerms:
        return replace(terms, start=None if sold == 1 else start)

    def gives_more(self, new: Target, old: Target, outcome: Outcome) -> bool:
        facts = outcome.facts
        if not facts or facts["kept"] == facts["of"]:
            return False
        steps = new.data.time_steps
        left_out = min(facts["of"], steps.rows) - facts["kept"]
        if _is_all(new) or not left_out:
            return _is_all(new)
        return bool(_quota(new) >= facts["kept"] + steps.of_row(left_out - 1).rows)

    def why_empty(self, target: Target) -> str | None:
        if _is_all(target) or _has_steps(target.data):
            return None
        return "its depth leaves no rows, as none has a time"

    def minimum(self, text: str) -> Callable[[Target], bool]:
        if not re.search(r"[A-Za-z:]", text):
            return super().minimum(text)
        least = parse_duration(text, "The shortest history")

        def is_long_enough(target: Target) -> bool:
            data = target.data.public
            if not _has_steps(data):
                return False
            return _length(data.time_steps, _quota(replace(target, data=data))) >= least

        return is_long_enough


def _is_series(data: ScopedData) -> bool:
    """A provider that doesn't price depth may have any table."""
    universal = data.universal
    times = universal.clock.columns.keys()
    return bool(times) and times <= set(universal.key) & set(universal.protected)


def _has_steps(data: ScopedData) -> bool:
    return _is_series(data) and data.time_steps.rows > 0


def _is_all(target: Target) -> bool:
    return target.is_whole or target.share >= target.reach or not _is_series(target.data)


def _quota(target: Target) -> int:
    """The records of the fewest newest steps that hold the level's share."""
    data = target.data
    if _is_all(target):
        return data.rows
    if data.is_hidden:  # Its own steps would show in the price.
        whole = data.public
        return math.ceil(Fraction(_quota(replace(target, data=whole)) * data.rows, whole.rows))
    steps = data.time_steps
    if not target.share or not steps.rows:
        return 0
    wanted = math.ceil(target.share / target.reach * data.rows)
    if "timeliness" in data.spec.criteria:  # Whichever step a delay ends at has to fit.
        wanted = max(wanted, steps.largest_since(data.now - (data.spec.volatility or 0)))
    return steps.rows - steps.of_row(max(0, steps.rows - wanted)).rows_before


def _last_step(draft: Draft, data: ScopedData) -> Steps | None:
    return data.time_steps.until(draft.plan.versions.cutoff)


def _own_start(draft: Draft, target: Target) -> int:
    """Of the released steps that fit into the quota. If none does, a time after them."""
    data = target.data
    if not _has_steps(data):
        return data.now
    steps, end = data.time_steps, _last_step(draft, data)
    if end is None or (left_out := end.rows_through - _quota(target)) <= 0:
        return steps.oldest
    last_left_out = steps.of_row(left_out - 1)
    if last_left_out.rows_through == steps.rows:
        return steps.newest + 1
    return steps.of_row(last_left_out.rows_through).first


def _through(step: Steps | None) -> tuple[int, int]:
    """The rows and the steps up to and including this one."""
    return (step.rows_through, step.steps_before + 1) if step else (0, 0)


def _length(steps: TimeSteps, rows: int) -> Fraction:
    """The time that the newest rows cover. A step covers the time since the one before it."""
    if rows < steps.rows:
        return Fraction(steps.newest - steps.of_row(steps.rows - rows - 1).last)
    return Fraction((steps.newest - steps.oldest) * steps.count, max(1, steps.count - 1))


def _named(time: int, data: ScopedData) -> tuple[str, str]:
    """What a step is called, and a time as the table has it."""
    clock = data.universal.clock
    if set(clock.columns.values()) == {"DATE"}:
        return "date", str(from_micros(time).astimezone(zone_info(clock.zone)).date())
    return "time step", words.time(time)
