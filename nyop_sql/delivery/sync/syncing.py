"""One sync: ask what is new since the table's bookmark, fetch that, and apply it."""

import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

import duckdb

from nyop_sql.delivery.sync.database import Database, DatabaseFile, OpenDatabase
from nyop_sql.delivery.sync.source import Source, UpdateData
from nyop_sql.delivery.sync.staging import clear_staging, staging_folder
from nyop_sql.delivery.sync.table import MisfitError, TableState
from nyop_sql.display import words
from nyop_sql.display.blocks import Block
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, NyopError, check_text
from nyop_sql.support.cache import digest

Into = duckdb.DuckDBPyConnection | DatabaseFile


@dataclass(frozen=True, repr=False)
class Synced(Result):
    """What a sync did. A row that changed counts as both deleted and inserted."""

    table: str
    order: str
    """The version that the table now equals."""
    action: Literal["created", "updated", "replaced", "unchanged"]
    rows: int
    inserted: int = 0
    deleted: int = 0

    def _data(self) -> object:
        return asdict(self)

    def _blocks(self) -> list[Block]:
        state = f"{self.order}, with {words.counted(self.rows, 'row')}"
        if self.action == "unchanged":
            return [f"{self.table} is up to date: {state}."]
        if self.action == "updated":
            counts = f"{self.inserted:,} inserted, {self.deleted:,} deleted"
            return [f"Updated {self.table} to {state}: {counts}."]
        return [f"{self.action.capitalize()} {self.table} from {state}."]


def sync(source: Source, into: Into, table: str) -> Synced:
    _check_name(table)
    database = _database(into)
    state = database.state(table)
    update = _update(source, state, table)
    if state and not state.has_its_columns:
        return _start_over(source, database, table, state)
    if state and update["method"] == "none":
        if state.rows != update["rows"]:
            return _start_over(source, database, table, state)
        clear_staging(database.file(), table)
        return Synced(table, update["order"], "unchanged", state.rows)
    try:
        return _apply(source, update, database, table, state)
    except MisfitError:
        if update["method"] == "whole":
            raise
    return _start_over(source, database, table, state)


def _check_name(table: object) -> None:
    if not isinstance(table, str) or not table.strip() or "\0" in table:
        raise InputError(f"{table!r} can't be a table's name. Give one such as prices.")
    check_text(table, "The table's name")


def _database(into: object) -> Database:
    if isinstance(into, DatabaseFile):
        return into
    if isinstance(into, duckdb.DuckDBPyConnection):
        return OpenDatabase(into)
    raise InputError(
        f"sync needs a DuckDB connection, not {type(into).__name__}. "
        'Pass duckdb.connect("mine.duckdb").'
    )


def _update(source: Source, state: TableState | None, table: str) -> UpdateData:
    try:
        return source.update(state.bookmark if state else None)
    except NyopError as error:
        if error.code != "other_purchase":
            raise
        raise InputError(
            f"{table!r} is synced with another purchase, or with another shop. "
            "Choose another table name, or drop it first.",
            code=error.code,
        ) from None


def _start_over(source: Source, database: Database, table: str, state: TableState | None) -> Synced:
    logging.getLogger("nyop_sql").warning(
        "The rows or columns of %r were changed since the last sync, so it is replaced.", table
    )
    return _apply(source, source.update(None), database, table, state)


def _apply(
    source: Source, update: UpdateData, database: Database, table: str, state: TableState | None
) -> Synced:
    rows, before = update["rows"], state.rows if state else 0
    with staging_folder(database.file(), table) as folder:
        file = _fetched(source, update, folder)
        with database.writing(table) as synced, synced.updating(state, update["bookmark"], rows):
            if update["method"] == "changes":
                deleted = synced.change(file, update["key"])
                return Synced(
                    table, update["order"], "updated", rows, rows - before + deleted, deleted
                )
            synced.replace(file)
    return Synced(table, update["order"], "replaced" if state else "created", rows, rows, before)


def _fetched(source: Source, update: UpdateData, folder: Path) -> Path:
    file = folder / f"{digest(update['bookmark'], update.get('since'))[:16]}.parquet"
    for other in folder.iterdir():
        if other.is_file() and file.name not in other.name:  # Of a version that is past.
            other.unlink()
    if not file.exists():
        source.fetch(update, file)
    return file
