"""A table as it is read with some options, and with more of them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from nyop_sql.advice.proposal.columns import Survey
from nyop_sql.advice.proposal.keys import Key, propose_key
from nyop_sql.advice.proposal.times import update_column
from nyop_sql.engines.base import Fetch
from nyop_sql.errors import InputError
from nyop_sql.sources.notes import AmbiguousError, Suggestion
from nyop_sql.sources.table import SourceTable
from nyop_sql.support.lazy import lazy
from nyop_sql.support.types import is_time

Read = Callable[[dict[str, Any], Sequence[str]], SourceTable]
"""From a table's options and its key to the table."""


@dataclass(eq=False)
class Draft:
    """A table as read, and what the market file must say to read it so again."""

    table: SourceTable
    settings: dict[str, Any]
    doubts: dict[str, str]
    """For the settings that are a guess, why."""
    fetch: Fetch
    read: Read

    @lazy
    def survey(self) -> Survey:
        return Survey(self.table, self.fetch, self.settings.get("filename"))

    @lazy
    def found_key(self) -> Key:
        """It has a time that is built from other columns in place of those."""
        parts = [part for parts in self.settings.get("times", {}).values() for part in parts]
        return propose_key(self.survey, update_column(self.survey), parts)

    @lazy
    def key(self) -> Key:
        """A built time is named by its parts, which give it away anyhow."""
        times, names = self.settings.get("times", {}), []
        for name in self.found_key.columns:
            # In the hour that comes twice, only the instant tells two rows apart.
            names += [
                *times.get(name, ()),
                *[name] * (name not in times or "timezone" in self.settings),
            ]
        places = [self.settings.get("filename"), *self.table.columns]
        return replace(self.found_key, columns=sorted(names, key=places.index))

    @property
    def rows(self) -> int:
        return self.survey.rows

    @property
    def column_names(self) -> frozenset[str]:
        return frozenset(map(str.casefold, self.table.columns))

    def with_options(self, suggestion: Suggestion, key: Sequence[str] = ()) -> Draft | None:
        """None if they contradict its own, or the table can't be read so."""
        settings = dict(self.settings)
        for option, value in suggestion.settings.items():
            if isinstance(value, dict):
                settings[option] = settings.get(option, {}) | value
            elif settings.setdefault(option, value) != value:
                return None
        doubts = dict(self.doubts)
        if suggestion.doubt:
            option = next(iter(suggestion.settings))
            doubts[option] = f"{doubts.get(option, '')} {suggestion.doubt}".strip()
        try:
            return read_draft(self.read, settings, doubts, self.fetch, key)
        except InputError:
            return None


def read_draft(
    read: Read,
    settings: dict[str, Any],
    doubts: dict[str, str],
    fetch: Fetch,
    key: Sequence[str] = (),
) -> Draft:
    """Where the file is ambiguous, the likeliest choice is taken and doubted."""
    try:
        return Draft(read(settings, key), settings, doubts, fetch, read)
    except AmbiguousError as error:
        option, choices = error.option, error.choices
        if option in settings:
            raise
        doubts = doubts | {option: error.first_choice.doubt}
    drafts = (read_draft(read, settings | {option: each}, doubts, fetch, key) for each in choices)
    return min(drafts, key=_days_spanned) if option == "date_format" else next(drafts)


def _days_spanned(draft: Draft) -> int:
    """With day and month swapped, days in a row lie months apart. Firsts of months are meant so."""
    days = 0
    for column in (c for c in draft.survey.columns.values() if is_time(c.type)):
        with suppress(ValueError):  # Infinity, or a year past 9999.
            first, last = (date.fromisoformat(end[:10]) for end in column.ends)
            are_months = column.type == "DATE" and first.day == last.day == 1
            days += 0 if are_months else (last - first).days
    return days
