"""Making editions by hand, and what came of it."""

import time
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Table
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, resolve
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.editions.holds import hold_text
from nyop_sql.providers.editions.making import Outcome
from nyop_sql.spec.values import parse_time
from nyop_sql.support.times import SECOND, to_micros

_COUNTS = ("new", "changed", "removed", "unchanged", "versions")
_CLOCK_DRIFT = 60 * SECOND


class Ingested(Result, dict[str, dict[str, Any]]):
    """By provider: the records that were new, changed, removed and unchanged, and all versions.

    One with `checks` also has the `edition` on sale, and in `held` why the new state isn't.
    """

    def __init__(self) -> None:
        self._notes: list[str] = []

    @property
    def is_held(self) -> bool:
        return any(found.get("held") for found in self.values())

    def add(self, name: str, outcome: Outcome, *, has_checks: bool) -> None:
        head, found = outcome.head, outcome.found
        unchanged = found.records - found.new - found.changed
        counts = found.new, found.changed, found.removed, unchanged, head.versions
        self[name] = dict(zip(_COUNTS, counts, strict=True))
        if has_checks:
            problems = [problem.text for problem in head.held.problems] if head.held else []
            self[name] |= {"edition": head.edition.number, "held": problems}
            sold = f"Edition {head.edition.number} of {name} is on sale."
            self._notes.append(hold_text(name, head) or sold)

    def _blocks(self) -> list[Block]:
        headers = ["Provider", *map(str.capitalize, _COUNTS)]
        rows = [[name, *(f"{found[n]:,}" for n in _COUNTS)] for name, found in self.items()]
        return [Table(headers, rows, numeric=headers[1:]), *self._notes]


def ingest(
    market: MarketContext, provider: str | None, now: datetime | date | str | None, accept: bool
) -> Ingested:
    market.engine.require("ingest. Open the market on DuckDB")
    named = [resolve("provider", provider, market.providers)] if provider else market.providers
    specs = [spec for name in named if (spec := market.providers[name].spec).has_editions]
    if not specs:
        raise InputError(
            "There is nothing to ingest. In the market file, give the provider a key and "
            "add ingest = true, checks = true or a feed."
        )
    moment = market.settings.now if now is None else parse_time(now, "--now")
    times = {spec.name: to_micros(moment, spec.timezone) if moment else None for spec in specs}
    check_past(at or 0 for at in times.values())
    result = Ingested()
    # Releasing one provider's state must not let another's broken export pass unseen.
    held = [name for name in times if accept and (head := market.store(name).head()) and head.held]
    for spec in specs:
        is_accepted = accept and (spec.name in held or not held)
        outcome = market.publisher(spec.name).publish(times[spec.name], accept=is_accepted)
        result.add(spec.name, outcome, has_checks=spec.checks is not None)
    return result


def check_past(times: Iterable[int]) -> None:
    """For times that may date an edition."""
    if (latest := max(times, default=0)) > time.time() * SECOND + _CLOCK_DRIFT:
        raise InputError(
            f"now = {words.time(latest)} is in the future, and no later ingest could come before "
            "it. Use a past time, or none."
        )
