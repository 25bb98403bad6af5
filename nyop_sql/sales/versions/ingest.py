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
from typing import TYPE_CHECKING, Any

from sqlglot import exp

from nyop_sql.atomic import replacing
from nyop_sql.compiler import nodes
from nyop_sql.connections import connect, explained
from nyop_sql.data.dataset import Dataset
from nyop_sql.data.stock import Stock
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Result, Table
from nyop_sql.errors import InputError, NyopError, resolve
from nyop_sql.sales.versions.merge import Merge, Stamp
from nyop_sql.sales.versions.store import REMOVED, TIME, store_file
from nyop_sql.spec.values import parse_time, to_micros

if TYPE_CHECKING:
    from nyop_sql.market import Market

_AFTER_ALL_TIMES = 2**62
_WAIT_SECONDS = 600

_log = logging.getLogger("nyop_sql")


class Ingested(Result, dict[str, dict[str, int]]):
    """By provider: the records that were new, changed, removed and unchanged, and all versions."""

    def _data(self) -> object:
        return dict(self)

    def _blocks(self) -> list[Block]:
        headers = ["Provider", "New", "Changed", "Removed", "Unchanged", "Versions"]
        rows = [[name, *(f"{n:,}" for n in counts.values())] for name, counts in self.items()]
        return [Table(headers, rows, numeric=headers[1:])]


def ingest(market: "Market", provider: str | None, now: datetime | date | str | None) -> Ingested:
    market._engine.require("ingest. Open the market on DuckDB")
    named = [resolve("provider", provider, market.providers)] if provider else market.providers
    entries = [market._providers[name] for name in named if market._providers[name][0].ingest]
    if not entries:
        raise InputError(
            "There is nothing to ingest. In the market file, give the provider a key and "
            "add ingest = true."
        )
    moment = market._settings.now if now is None else parse_time(now, "--now")
    workshop = market._workshop()
    result = Ingested()
    for spec, adopted in entries:
        store = store_file(spec.name, workshop)
        market._state.folder()
        # The tables and the clock are read under the lock, so that snapshots stay in order.
        with _locked(store.parent) as scratch:
            stock = Stock(spec, adopted, workshop)
            for note in stock.notes:
                _log.warning("%s", note)
            snapshot = _snapshot(stock, scratch / "snapshot.parquet")
            at = time.time_ns() // 1000 if moment is None else to_micros(moment, spec.timezone)
            result[spec.name] = _merge(stock, snapshot, store, at)
    return result


@contextmanager
def _locked(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder. SQLite's lock works on every system, and ends with its process."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(folder / "lock", _WAIT_SECONDS, isolation_level=None)) as lock:
            lock.execute("BEGIN EXCLUSIVE")
            for abandoned in folder.glob(".nyop-partial-*"):
                shutil.rmtree(abandoned, ignore_errors=True)
            with tempfile.TemporaryDirectory(prefix=".nyop-partial-", dir=folder) as scratch:
                yield Path(scratch)
    except sqlite3.Error as error:
        raise NyopError(f"Can't lock {folder}: {error}. Let the other ingest finish.") from None


def _snapshot(stock: Stock, file: Path) -> Path:
    name = stock.spec.name
    if not stock.key:
        raise InputError(
            f'{name} needs a key to tell a changed record from a new one. Add key = ["id"].'
        )
    if stock.profile.keyless_rows:
        raise InputError(
            f"{name} has {words.counted(stock.profile.keyless_rows, 'row')} without a whole key "
            f"({', '.join(stock.key)}), whose changes can't be followed. Fill in or remove them."
        )
    if taken := [column for column in stock.columns if column.casefold() in (TIME, REMOVED)]:
        raise InputError(f"Ingest needs the column name {taken[0]!r}. Change yours with rename.")
    clock = stock.clock
    own_time = clock.micros(clock.updated()) if clock.columns else exp.Null()
    values = [*map(nodes.column, stock.columns), nodes.named(nodes.cast(own_time, "BIGINT"), TIME)]
    current = Dataset(stock, _AFTER_ALL_TIMES, follows_clock=False).current
    stock.workshop.engine.write(current.select(values), file)
    stock.check_unchanged()
    return file


def _merge(stock: Stock, snapshot: Path, store: Path, now: int) -> dict[str, Any]:
    spec = stock.spec
    key = sorted(name.casefold() for name in stock.key)
    declared = {
        name.casefold()
        for table in spec.tables.values()
        for typed in table.types
        for name in (typed, table.rename.get(typed, typed))
    }
    with connect(*stock.workshop.engine.limits()) as con, explained():
        merge = Merge(con, snapshot, store)
        stamp = merge.stamp()
        if stamp and stamp.key != key:
            raise InputError(
                f"The versions of {spec.name} were stored with the key {', '.join(stamp.key)}. "
                f"Change the key back, or move {store.parent} away to start a new history."
            )
        counts = merge.compare(stock.key, now, declared)
        unchanged = merge.size("snapshot") - counts["new"] - counts["changed"]
        versions = merge.size("store") + sum(counts.values())
        if any(counts.values()):
            if stamp and now <= stamp.ingested:
                raise InputError(
                    f"{spec.name} was ingested as of {words.time(stamp.ingested)}, and that "
                    "history can't change. Use a later --now."
                )
            with replacing(store, durable=True) as draft:
                merge.write(draft, Stamp(key, now))
    if merge.missing_columns:
        missing = ", ".join(merge.missing_columns)
        _log.warning("%s no longer has %s: new versions hold NULL there.", spec.name, missing)
    return {**counts, "unchanged": unchanged, "versions": versions}
