"""Proposes the options that give a table its numbers, its time and its key."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime

from sqlglot import exp

from nyop_sql.advice.proposal import naming
from nyop_sql.advice.proposal.columns import Column
from nyop_sql.advice.proposal.drafts import Draft
from nyop_sql.advice.proposal.keys import key_if_told_apart
from nyop_sql.advice.proposal.times import propose_pace
from nyop_sql.sources.cells.time_hints import TIME_NAME, Hint, time_hint
from nyop_sql.sources.names import unused
from nyop_sql.sources.notes import AmbiguousError, Suggestion, listed
from nyop_sql.sources.zones import zones_repeating
from nyop_sql.support import nodes, types

_PART_RANGES = ((1600, 2200), (1, 12), (1, 31), (0, 24), (0, 59), (0, 59))
_MOST_REPEATED_TIMES = 1_000


def improved(draft: Draft) -> Draft:
    steps = _suggested, _with_whole_periods, _with_typed_times, _with_built_time
    for step in (*steps, _without_repeats, _with_files):
        draft = step(draft)
    return draft


def _suggested(draft: Draft) -> Draft:
    """With what the readers' notes advise. One option may bring the need for another to light."""
    tried: list[Suggestion] = []
    while fresh := [
        each for each in draft.table.suggestions if each not in tried and not _names_files(each)
    ]:
        # A wide table may have hundreds of one kind, and each reading takes as long as the first.
        alike = [each for each in fresh if each.settings.keys() == {"types"}]
        kinds = {n: t for each in alike for n, t in each.settings["types"].items()}
        together = Suggestion({"types": kinds}, max((each.doubt for each in alike), default=""))
        if len(alike) > 1 and together not in tried:
            fresh = [together]
        tried.append(fresh[0])
        draft = draft.with_options(fresh[0]) or draft
    if suggestion := next(filter(_names_files, draft.table.suggestions), None):
        key = draft.key
        if not key.columns or key.doubt or key.has_versions:
            return draft.with_options(suggestion) or draft
    return draft


def _names_files(suggestion: Suggestion) -> bool:
    return "filename" in suggestion.settings


def _with_whole_periods(draft: Draft) -> Draft:
    """With 2025 in place of 2025.0, since no fraction is taken for a key or a part of a time."""
    names = [
        name
        for name, kind in draft.table.columns.items()
        if kind in types.FLOATS and naming.names_time_only(name)
    ]
    wanted = Suggestion({"types": dict.fromkeys(names, "integer")})
    return (draft.with_options(wanted) if names else None) or draft


def _with_typed_times(draft: Draft) -> Draft:
    """With times in place of counts since 1970, compact dates, months and periods."""
    examples = _examples(draft)
    hints = {
        name: time_hint(name, ends, is_file_name=name == draft.settings.get("filename"))
        for name, ends in examples.items()
    }
    for name, hint in hints.items():
        column, doubt = draft.survey.columns.get(name), ""
        if column and column.is_clock and column.is_text and max(column.ends) < "24":
            hint = Hint("times of day", {"types": {name: "time"}})
        if hint and hint.settings.get("date_format") == "excel":
            doubt = f"{name!r} may hold {hint.meaning}."
            # Lengths of time are often as large, and named alike.
            hint = None if column and not re.search(r"(?i)dat|day|creat|modif", name) else hint
        other = hint and draft.with_options(Suggestion(hint.settings, doubt))
        # A date_format applies to every column that it fits.
        if other and all(
            other.table.columns[n] == kind or n == name or hints.get(n)
            for n, kind in draft.table.columns.items()
        ):
            draft = other
    return draft


def _examples(draft: Draft) -> dict[str, Sequence[str]]:
    """The least and greatest value of each column that could be a time, but is none."""
    survey, kinds = draft.survey, draft.table.columns
    found: dict[str, Sequence[str]] = {
        name: column.ends
        for name, column in survey.columns.items()
        if not types.is_time(column.type)
    }
    for name in (n for n in kinds if kinds[n] in types.FLOATS and TIME_NAME.search(n)):
        ends = [nodes.cast(end(this=nodes.column(name)), types.TEXT) for end in (exp.Min, exp.Max)]
        found[name] = [end or "" for end in draft.fetch(nodes.select(ends, survey.source()))[0]]
    return found


def _with_built_time(draft: Draft) -> Draft:
    """With a time from its parts, where there is no other and it has a use."""
    columns = list(draft.survey.columns.values())
    if any(types.is_time(column.type) for column in columns):
        return draft
    parts = list(_time_parts(columns))
    other = _with_time_of(draft, parts) if len(parts) > 1 else None
    if other is None:
        return draft
    (name,) = other.settings["times"]
    key, pace = other.found_key, propose_pace(other.survey, [name])
    has_use = name in (*key.columns, *key.nearly) or (pace and pace.is_live)
    return other if has_use or _repeated_key(other) else draft


def _with_time_of(draft: Draft, parts: Sequence[str]) -> Draft | None:
    has_clock = len(parts) > 3 or types.is_time(draft.table.columns[parts[0]])
    taken = {name.casefold() for name in draft.table.columns}
    name = next((n for n in ("time" if has_clock else "date", "timestamp") if n not in taken), None)
    return draft.with_options(Suggestion({"times": {name or unused("time", taken): list(parts)}}))


def _time_parts(columns: Sequence[Column]) -> Iterator[str]:
    """From the year down. Columns without names must follow each other, and fill their range."""
    found: list[Column] = []
    for names, (low, high) in zip(naming.TIME_PARTS, _PART_RANGES, strict=True):
        for column in (column for column in columns if column not in found):
            ends = [int(end) for end in column.ends if end.isdigit()]
            fits = len(ends) == 2 and low <= ends[0] and ends[1] <= high
            if re.fullmatch(r"column \d+", naming.spoken(column.name)):
                is_next = column.place == found[-1].place + 1 if found else column.place < 3
                is_dense = column.distinct == column.span and (
                    len(found) < 2 or ends[1:] >= [high - 3]
                )
                is_part = fits and is_next and is_dense
            else:
                words = re.sub(r" (utc|local|lst|gmt)$", "", naming.spoken(column.name))
                is_named = re.fullmatch(names, words) is not None
                is_part = is_named and (fits or (column.is_text and len(found) in (1, 2, 3, 4)))
                is_part |= column.is_clock and len(found) == 3
            if is_part:
                found.append(column)
                yield column.name
                break
        else:
            return
        if found[-1].is_clock:
            return


def _repeated_key(draft: Draft) -> Sequence[str]:
    """What would be the key, but for rows that were sent twice or an hour that came twice."""
    parts = [part for parts in draft.settings.get("times", {}).values() for part in parts]
    return key_if_told_apart(draft.survey, parts)


def _without_repeats(draft: Draft) -> Draft:
    if draft.key.columns and not draft.key.doubt:
        return draft
    names = _repeated_key(draft)
    if not names:
        return draft
    columns = [draft.survey.columns[name] for name in names]
    clocks = [c.name for c in columns if c.is_clock or re.fullmatch(naming.TIME_PARTS[3], c.words)]
    dates = [column.name for column in columns if column.type == "DATE"]
    timed = _with_time_of(draft, [dates[0], clocks[0]]) if dates and clocks else None
    if timed:
        names = [*(n for n in names if n not in (dates[0], clocks[0])), *timed.settings["times"]]
    zoned = _with_zone(timed or draft, names)
    if zoned and zoned.survey.is_unique(names):
        return zoned
    doubt = f"Some rows repeat cell for cell, which keeps {listed(names)} from being the key."
    for trial in filter(None, (draft, zoned)):
        other = trial.with_options(Suggestion({"distinct": True}, doubt), names)
        if other and other.rows < draft.rows and other.key.columns and not other.key.doubt:
            return other
    return draft


def _with_zone(draft: Draft, key: Sequence[str]) -> Draft | None:
    """With a zone in which the key's repeated times came twice."""
    kinds = {name: types.kind_of(draft.table.columns[name]) for name in key}
    name = next((name for name in key if kinds[name] is types.Kind.WALL_TIME), None)
    if name is None:
        return draft.with_options(Suggestion({}), key) if "timezone" in draft.settings else None
    time = nodes.cast(nodes.column(name), "TIMESTAMP")
    repeated = nodes.repeated(
        nodes.select([exp.Min(this=time)], draft.survey.source()), map(nodes.column, key)
    )
    times = draft.fetch(repeated.distinct().order_by("1").limit(_MOST_REPEATED_TIMES))
    found = [
        (time, zones)
        for (time,) in times
        if isinstance(time, datetime) and (zones := zones_repeating(time))
    ]
    # A day that was sent twice has that hour too, but also all others.
    if not found or (2 * len(found) < len(times) and len(times) - len(found) > 20 * len(found)):
        return None
    cause = f"{name!r} has {found[0][0]:%Y-%m-%d %H:%M} twice, as when clocks go back."
    return draft.with_options(AmbiguousError(cause, "timezone", found[0][1]).first_choice, key)


def _with_files(draft: Draft) -> Draft:
    """With the files' names, if the key needs them and the readers' sample didn't show it."""
    if draft.key.columns or len(draft.table.files) < 2 or "filename" in draft.settings:
        return draft
    name = unused("file", {name.casefold() for name in draft.table.columns})
    doubt = "The rows have no key without a column that says which file a row is from."
    other = draft.with_options(Suggestion({"filename": name}, doubt))
    is_needed = other and name in other.key.columns and not other.key.doubt
    return _with_typed_times(other) if other and is_needed else draft
