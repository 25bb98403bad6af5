"""Storing what has changed in a provider's tables since the last time."""

import logging
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

from sqlglot import exp

from nyop_sql.adaptation.ranks import Ranks
from nyop_sql.delivery.writers import write
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Table
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, NyopError, resolve
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.providers.version_store.merge import Merge, Stamp
from nyop_sql.providers.version_store.part import Part, next_part, read_store
from nyop_sql.providers.version_store.store import REMOVED, TIME
from nyop_sql.spec.values import parse_time
from nyop_sql.support import nodes
from nyop_sql.support.atomic import replacing
from nyop_sql.support.connections import connect, explained
from nyop_sql.support.times import to_micros

_AFTER_ALL_TIMES = 2**62
_WAIT_SECONDS = 600

_log = logging.getLogger("nyop_sql")


class Ingested(Result, dict[str, dict[str, int]]):
    """By provider: the records that were new, changed, removed and unchanged, and all versions."""

    def _blocks(self) -> list[Block]:
        headers = ["Provider", "New", "Changed", "Removed", "Unchanged", "Versions"]
        rows = [[name, *(f"{n:,}" for n in counts.values())] for name, counts in self.items()]
        return [Table(headers, rows, numeric=headers[1:])]


def ingest(
    market: MarketContext, provider: str | None, now: datetime | date | str | None
) -> Ingested:
    market.engine.require("ingest. Open the market on DuckDB")
    named = [resolve("provider", provider, market.providers)] if provider else market.providers
    providers = [market.providers[name] for name in named if market.providers[name].spec.ingest]
    if not providers:
        raise InputError(
            "There is nothing to ingest. In the market file, give the provider a key and "
            "add ingest = true."
        )
    moment = market.settings.now if now is None else parse_time(now, "--now")
    result = Ingested()
    for one in providers:
        spec, store = one.spec, market.versions_file(one.spec.name)
        market.state.folder()
        # The tables and the clock are read under the lock, so that snapshots stay in order.
        with _locked(store.parent) as scratch:
            last_part, columns = read_store(store)
            stored = [name for name in columns if name not in (TIME, REMOVED)]
            snapshot, file = market.open(spec, one.adopted, stored), scratch / "snapshot.parquet"
            _write_newest(snapshot, Ranks(market.state.secret), file)
            at = time.time_ns() // 1000 if moment is None else to_micros(moment, spec.timezone)
            result[spec.name] = _merge(snapshot, file, store, at, last_part, stored)
    return result


@contextmanager
def _locked(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder. SQLite's lock works on every system, and ends with its process."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        lock = sqlite3.connect(folder / "lock", timeout=_WAIT_SECONDS, isolation_level=None)
        with closing(lock):
            lock.execute("BEGIN EXCLUSIVE")
            for abandoned in folder.glob(".nyop-partial-*"):
                shutil.rmtree(abandoned, ignore_errors=True)
            with tempfile.TemporaryDirectory(prefix=".nyop-partial-", dir=folder) as scratch:
                yield Path(scratch)
    except sqlite3.Error as error:
        raise NyopError(f"Can't lock {folder}: {error}. Let the other ingest finish.") from None


def _write_newest(snapshot: Snapshot, ranks: Ranks, file: Path) -> None:
    name, universal = snapshot.spec.name, snapshot.universal
    if not universal.key:
        raise InputError(
            f'{name} needs a key to tell a changed record from a new one. Add key = ["id"].'
        )
    if snapshot.profile.keyless_rows:
        raise InputError(
            f"{name} has {words.counted(snapshot.profile.keyless_rows, 'row')} without a whole key "
            f"({', '.join(universal.key)}), whose changes can't be followed. Fill or remove them."
        )
    if taken := [column for column in universal.columns if column.casefold() in (TIME, REMOVED)]:
        raise InputError(f"Ingest needs the column name {taken[0]!r}. Change yours with rename.")
    clock = universal.clock
    own_time = clock.micros(clock.updated()) if clock.columns else exp.Null()
    values = [
        *map(nodes.column, universal.columns),
        nodes.named(nodes.cast(own_time, "BIGINT"), TIME),
    ]
    current = ScopedData(snapshot, ranks, _AFTER_ALL_TIMES, follows_clock=False).current
    write(snapshot.engine, current.plan.select(values), file)
    snapshot.check_unchanged()


def _merge(
    snapshot: Snapshot, newest: Path, store: Path, now: int, last_part: Part, stored: list[str]
) -> dict[str, Any]:
    spec, universal = snapshot.spec, snapshot.universal
    unsold = universal.unsold.union(last_part.unsold, *(table.unsold for table in snapshot.tables))
    part = next_part(spec.tables, list(universal.columns), unsold, stored)
    key = sorted(name.casefold() for name in universal.key)
    declared = {
        name.casefold()
        for table in spec.tables.values()
        for typed in table.types
        for name in (typed, table.rename.get(typed, typed))
    }
    with connect(*snapshot.engine.limits()) as con, explained():
        merge = Merge(con, newest, store, part)
        stamp = merge.stamp()
        if stamp and stamp.key != key:
            raise InputError(
                f"The versions of {spec.name} were stored with the key {', '.join(stamp.key)}. "
                f"Change the key back, or move {store.parent} away to start a new history."
            )
        counts = merge.compare(universal.key, now, declared)
        unchanged = merge.size("snapshot") - counts["new"] - counts["changed"]
        versions = merge.size("store") + sum(counts.values())
        if any(counts.values()):
            if stamp and now <= stamp.ingested:
                raise InputError(
                    f"{spec.name} was ingested as of {words.time(stamp.ingested)}, and that "
                    "history can't change. Use a later --now."
                )
            stamp = Stamp(key, now)
        if stamp and (any(counts.values()) or part != last_part):
            with replacing(store, durable=True) as draft:
                merge.write(draft, stamp)
    if merge.missing_columns:
        missing = ", ".join(merge.missing_columns)
        _log.warning("%s no longer has %s: new versions hold NULL there.", spec.name, missing)
    return {**counts, "unchanged": unchanged, "versions": versions}
