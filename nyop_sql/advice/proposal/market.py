"""Commented, working market files, proposed from the seller's data."""

import tomllib
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from nyop_sql.advice.proposal import naming, saving
from nyop_sql.advice.proposal.comments import Doubt, Shortfall, comment, rendered
from nyop_sql.advice.proposal.drafts import Draft
from nyop_sql.advice.proposal.earlier import earlier_provider
from nyop_sql.advice.proposal.groups import Group, propose_groups
from nyop_sql.advice.proposal.joins import Tables
from nyop_sql.advice.proposal.keys import Key
from nyop_sql.advice.proposal.listing import Listing, meaning_lines
from nyop_sql.advice.proposal.preview import preview
from nyop_sql.advice.proposal.prices import criteria_lines, feed_lines
from nyop_sql.advice.proposal.tables import Reader
from nyop_sql.advice.proposal.times import INTERVALS_OF_USE, Pace, is_series, propose_pace
from nyop_sql.display import words
from nyop_sql.display.blocks import Table
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.sources.notes import toml_key, toml_value
from nyop_sql.spec.values import parse_cents
from nyop_sql.support.cache import Cache
from nyop_sql.support.connections import explained
from nyop_sql.support.times import SECOND

_DEFAULT_ASK = "1000"
_UNITS = {"d": 86_400 * SECOND, "h": 3_600 * SECOND, "min": 60 * SECOND, "s": SECOND, "ms": 1_000}


@dataclass(frozen=True)
class Proposal:
    file: Path
    tables: Sequence[str]
    """The table of its records comes first."""
    text: str
    doubts: Sequence[str]
    bids: Table
    rent: str = ""
    """What a feed would cost, in words."""

    @property
    def shown(self) -> str:
        """How the shop names it."""
        settings = tomllib.loads(self.text)
        return f"{settings['title']}, sold by {next(iter(settings['providers']))}"

    @property
    def shortfalls(self) -> list[str]:
        """The doubts about rows that even the full price doesn't buy."""
        return [doubt for doubt in self.doubts if isinstance(doubt, Shortfall)]


def propose_markets(
    files: Sequence[str],
    first: Path,
    *,
    ask: str | None = None,
    tables: Sequence[str] = (),
    feed: bool = True,
    provider: str | None = None,
) -> list[Proposal]:
    """One for each set of related tables, to save as `first` or beside it. `files` are as typed."""
    if not files:
        raise InputError("Name at least one data file, such as: nyop-sql init data.csv")
    if tables and len(files) > 1:
        raise InputError("--table picks from one database. Name only that, and add others by hand.")
    cents = parse_cents(_DEFAULT_ASK if ask is None else ask, "--ask")
    if not cents:
        raise InputError("--ask is 0, which would give the data away. Ask at least 0.01.")
    if provider is not None and not (provider.strip() and provider.isprintable()):
        raise InputError('--provider is the name that buyers see. Give one, such as "Acme Data".')
    folder, cache, proposals = first.absolute().parent.resolve(), Cache(), []
    with closing(DuckDBEngine(None)) as engine, explained():
        drafts = Reader(engine, folder, cache).drafts(files, tables)
        if empty := next((draft for draft in drafts if not draft.rows), None):
            raise InputError(f"Table {empty.table.name!r} has no rows. Leave it out, or fill it.")
        groups = propose_groups(drafts)
        places = saving.places([group.root.table.name for group in groups], first)
        for group, file in zip(groups, places, strict=True):
            earlier = earlier_provider(file, [draft.settings["path"] for draft in group.drafts])
            name = provider.strip() if provider else earlier
            lines = list(_market(group, name, cents, is_ask_given=ask is not None, may_rent=feed))
            if earlier not in (None, name):
                lines.insert(lines.index(""), _renamed(earlier))
            text = "\n".join(rendered(lines)) + "\n"
            names = [draft.table.name for draft in group.drafts]
            doubts = [line for line in lines if isinstance(line, Doubt)]
            bids = preview(text, engine, folder, cache)
            proposals.append(Proposal(file, names, text, doubts, *bids))
    return proposals


def _renamed(earlier: str | None) -> Doubt:
    return Doubt(
        f"The provider was called {earlier!r}. Orders that it sold can't be upgraded or refreshed "
        "under another name, and the editions that it stored aren't found."
    )


def _market(
    group: Group, provider: str | None, ask: int, *, is_ask_given: bool, may_rent: bool
) -> Iterator[str]:
    tables, key = Tables(group), group.root.key
    timed_by = list(group.root.settings.get("times", key.columns))
    pace = propose_pace(group.root.survey, timed_by)
    # The time column is delivered at any bid, so it is named only where that has a use.
    is_timed = pace is not None and (
        pace.is_live or pace.column in timed_by or naming.is_update(pace.column)
    )
    clock = pace.column if pace and is_timed else None
    on_sale = [name for name in tables.columns if name not in (*key.columns, clock)]
    listing, values = (
        Listing(group.root, on_sale, pace if clock in timed_by else None),
        len(on_sale),
    )
    heading = f"providers.{toml_key(provider or listing.provider)}"
    yield from comment("Proposed by nyop-sql init. Read it through, then try: nyop-sql check")
    yield ""
    yield from listing.market_lines()
    yield ""
    yield from comment(
        "The provider's name, which buyers see as the seller's. Orders and editions are tied to "
        "it, so choose yours before the first sale: run init with --provider NAME."
    )
    yield f"[{heading}]"
    yield from comment(
        "Prices follow what is delivered, so cheap orders don't add up to a dear one."
    )
    yield 'rules = "safe"'
    yield from comment(
        "The price of the untouched data." + ("" if is_ask_given else " Set your own.")
    )
    yield f"ask = {_money(ask)}"
    yield from comment("The least that any order costs.")
    yield f"min_charge = {_money(max(1, ask // 100))}"
    if may_rent and key.columns:
        yield from feed_lines(pace, values, ask)
    yield from _key(key)
    if key.has_versions:
        yield from _history(group.root)
    yield from _time(pace, group.root.rows, is_on=is_timed)
    if not values:
        yield from comment("Nothing but the key and the time is here, so they are what is sold.")
        yield "protect = []"
    yield from listing.provider_lines()
    yield ""
    yield from meaning_lines(tables.columns, heading)
    yield from tables.lines(heading, clock)
    yield ""
    yield f"[{heading}.criteria]"
    # Without values nothing is protected, and depth needs its time to be.
    has_steps = pace and values and clock in key.columns and is_series(group.root.survey, pace)
    yield from criteria_lines(pace, values, is_series=bool(has_steps))


def _money(cents: int) -> str:
    return str(cents // 100 if cents % 100 == 0 else Decimal(cents).scaleb(-2))


def _key(key: Key) -> Iterator[str]:
    if key.doubt:
        yield Doubt(key.doubt)
    if key.columns:
        yield from comment(
            "What identifies a record. These columns are always delivered as they are."
        )
        yield f"key = {toml_value(list(key.columns))}"
    else:
        yield from comment("No columns were found that identify a record. Name them if some do.")
        yield '# key = ["id"]'


def _history(draft: Draft) -> Iterator[str]:
    """Earlier versions are the data where they are most rows, or are kept in files of their own."""
    records = draft.rows - draft.survey.repeats([draft.key.columns])[0]
    part = f"{records:,} of {words.counted(draft.rows, 'row')}"
    cause = "Some rows share the key, and count as versions of one record."
    if 2 * records < draft.rows or len(draft.table.files) > 1:
        yield Doubt(
            f"{cause} All are sold by history = true. Without it, only the newest {part} are."
        )
        yield "history = true"
    else:
        yield Shortfall(
            f"{cause} Only the newest are sold: {part}. To sell all, set history = true."
        )
        yield "# history = true"


def _time(pace: Pace | None, rows: int, *, is_on: bool) -> Iterator[str]:
    if pace is None:
        yield from comment("To sell timeliness, name a column that says when a row was updated.")
        yield '# last_updated = "updated"'
        yield '# volatility = "24h"'
        yield from comment("If the file is overwritten instead, keep its versions with ingest.")
        yield "# ingest = true"
        return
    if pace.newest < 0:
        yield Shortfall(
            f"{pace.column!r} runs up to {words.duration(-pace.newest)} ahead of now, and rows are "
            f"not sold before their time, so only {pace.due:,} of {words.counted(rows, 'row')} are "
            'today. If it is local time, set timezone, such as "Asia/Tokyo".'
        )
    mark = "" if is_on else "# "
    yield from comment("When a row was updated. Of rows with one key, buyers get the newest.")
    yield f"{mark}last_updated = {toml_value(pace.column)}"
    if pace.interval is None or pace.volatility is None:
        yield from comment("The longest delay. All rows have one time, which tells no pace.")
        yield '# volatility = "24h"'
        return
    yield from comment(
        f"The longest delay: up to {INTERVALS_OF_USE} updates, which come about every "
        f"{words.duration(pace.interval)}."
    )
    yield f'{mark}volatility = "{_duration(pace.volatility)}"'


def _duration(micros: int) -> str:
    """
    >>> _duration(86_400 * SECOND), _duration(50 * 86_400 * SECOND + 1)
    ('24h', '50d')
    """
    for unit, size in _UNITS.items():
        if micros >= 5 * size:
            return f"{min(micros // size, 365_000)}{unit}"
    return f"{micros}us"
