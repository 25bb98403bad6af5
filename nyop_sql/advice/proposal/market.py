"""A commented, working market file, proposed from the seller's data."""

import textwrap
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from nyop_sql.advice.proposal.columns import is_unique
from nyop_sql.advice.proposal.identity import Ages, is_named_like_update, propose_key, propose_time
from nyop_sql.advice.proposal.links import propose_link
from nyop_sql.advice.proposal.tables import Draft, Reader
from nyop_sql.display.words import counted
from nyop_sql.engines.base import Fetch
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.sources.joins.counts import JoinCounts
from nyop_sql.sources.joins.keys import on_setting
from nyop_sql.sources.joins.relation import Pairs, Relation
from nyop_sql.sources.notes import toml_key, toml_value
from nyop_sql.spec.values import parse_cents
from nyop_sql.support.connections import connect, explained

_PROVIDER = "providers.me"
_DEFAULT_ASK = "1000"
_DURATION_UNITS = {"d": 86_400, "h": 3_600, "min": 60}


@dataclass(frozen=True)
class _Entry:
    draft: Draft
    link: tuple[Pairs, JoinCounts] | None = None


def propose_market(files: Sequence[str], folder: Path, *, ask: str | None = None) -> str:
    """The text of a nyop.toml to save in `folder`. `files` are relative to the current folder."""
    if not files:
        raise InputError("Name at least one data file, such as: nyop-sql init data.csv")
    cents = parse_cents(_DEFAULT_ASK if ask is None else ask, "--ask")
    if not cents:
        raise InputError("--ask is 0, which would give the data away. Ask at least 0.01.")
    with connect() as con, explained():
        fetch = DuckDBEngine(con).run
        reader = Reader(con, folder.resolve())  # It owns the staged files, so it must stay alive.
        relation, entries, strays = _join_all(reader.drafts(files), fetch)
        ages = propose_time(relation, time.time(), fetch)
        key = propose_key(relation, ages.column if ages else None, fetch)
        has_versions = bool(key) and not is_unique(relation, key, fetch)
    lines = [
        *_comment("Proposed by nyop-sql init. Check it, then try: nyop-sql score"),
        "",
        f"[{_PROVIDER}]",
        *_comment("The price of the untouched data." + (" Set your own." if ask is None else "")),
        f"ask = {cents // 100 if cents % 100 == 0 else Decimal(cents).scaleb(-2)}",
        *_key(key, has_versions=has_versions),
        *_time(ages, len(relation.values)),
        *(line for entry in entries for line in _table(entry)),
        *(line for draft in strays for line in _stray(draft)),
        *_criteria(ages, len(relation.values)),
    ]
    return "\n".join(lines) + "\n"


def _join_all(drafts: list[Draft], fetch: Fetch) -> tuple[Relation, list[_Entry], list[Draft]]:
    """Start from the longest table, since the others are likely to describe its rows."""
    first, *waiting = sorted(drafts, key=lambda draft: -draft.rows)
    relation, entries = Relation.of(first.table), [_Entry(first)]
    never = [name for draft in drafts for name in draft.table.columns if is_named_like_update(name)]
    while True:
        for draft in waiting:
            other = Relation.of(draft.table)
            if link := propose_link(relation, other, never, fetch):
                relation = relation.joined(other, link[0])
                entries.append(_Entry(draft, link))
                waiting = [rest for rest in waiting if rest is not draft]
                break
        else:
            return relation, entries, waiting


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 96, break_on_hyphens=False)]


def _key(key: list[str], *, has_versions: bool) -> Iterator[str]:
    if has_versions:
        yield from _comment(
            "CHECK THIS. Some rows share the key below. They count as versions of one record."
        )
    if key:
        yield from _comment(
            "What identifies a record. These columns are always delivered as they are."
        )
        yield f"key = {toml_value(key)}"
    else:
        yield from _comment("No columns were found that identify a record. Name them if some do.")
        yield '# key = ["id"]'


def _time(ages: Ages | None, width: int) -> Iterator[str]:
    if ages is None or width == 1:
        yield from _comment("To sell timeliness, name a column that says when a row was updated.")
        yield '# last_updated = "updated"'
        yield '# volatility = "24h"'
        yield from _comment("If the file is overwritten instead, keep its versions with ingest.")
        yield "# ingest = true"
        return
    yield from _comment("When a row was updated. Of rows with one key, buyers get the newest.")
    yield f"last_updated = {toml_value(ages.column)}"
    yield from _comment(
        "After how long a row is worthless. This is the age of the oldest row: with more, the "
        "lowest bids would get no rows."
    )
    yield f'volatility = "{_duration(ages.oldest)}"'


def _duration(seconds: float) -> str:
    for unit, size in _DURATION_UNITS.items():
        if seconds >= 2 * size:
            return f"{min(int(seconds // size), 365_000)}{unit}"
    return f"{max(1, int(seconds))}s"


def _table(entry: _Entry) -> Iterator[str]:
    draft, table = entry.draft, entry.draft.table
    yield ""
    yield f"[{_PROVIDER}.tables.{toml_key(table.name)}]"
    yield from _comment(f"{counted(draft.rows, 'row')}, {counted(len(table.columns), 'column')}.")
    for note in table.notes:
        yield from _comment(note)
    for option, value in draft.settings.items():
        if doubt := draft.doubts.get(option):
            choices = ", ".join(map(toml_value, doubt.choices))
            yield from _comment(f"CHECK THIS GUESS. {doubt.cause} Choose from: {choices}.")
        yield f"{option} = {toml_value(value)}"
    if entry.link:
        pairs, counts = entry.link
        yield from _comment(
            f"{counted(counts.matches, 'row')} match; {counts.left_only:,} of the tables above and "
            f"{counts.right_only:,} of this one have no partner, and are kept."
        )
        yield on_setting(pairs)


def _stray(draft: Draft) -> Iterator[str]:
    yield ""
    yield from _comment(
        "CHECK THIS. The next table is left out: no columns were found that join it safely. "
        "To sell it too, fill in its on and remove the # signs."
    )
    yield from (line if line[0] == "#" else f"# {line}" for line in _table(_Entry(draft)) if line)
    yield '# on = { column_so_far = "its_column" }'


def _criteria(ages: Ages | None, width: int) -> Iterator[str]:
    yield ""
    yield f"[{_PROVIDER}.criteria]"
    yield from _comment("What a lower bid lowers. The weights split the ask among the criteria.")
    yield "completeness = { weight = 1 }"
    yield "columns = { weight = 1 }"
    if ages and width > 1 and ages.newest <= ages.oldest / 2:
        yield "timeliness = { weight = 1 }"
    elif ages and width > 1:
        yield from _comment("All rows are about equally old, so a delay would withhold little.")
        yield "# timeliness = { weight = 1 }"
    yield "# rows = { weight = 1 }"
    yield "# accuracy = { weight = 1, floor = 0.5 }"
    yield '# support = { weight = 1, tiers = ["E-mail", "Phone in office hours", "Phone 24/7"] }'
