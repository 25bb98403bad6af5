"""The buyer's database: a connection of theirs, or a file that is open only while it is needed."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from time import monotonic, sleep
from typing import Protocol

import duckdb

from nyop_sql.delivery.sync.table import SyncedTable, TableState
from nyop_sql.delivery.writers import FORMATS
from nyop_sql.errors import InputError, NyopError
from nyop_sql.support.connections import explained, own

_PATIENCE_SECONDS = 5
_PAUSE_SECONDS = 0.1
# How DuckDB says that another process has the file, on Unix and on Windows.
_LOCKED = ("Could not set lock", "already open in", "used by another process")


class Database(Protocol):
    def file(self) -> Path | None:
        """None for one in memory."""

    def state(self, table: str) -> TableState | None:
        """None if there is no such table."""

    def writing(self, table: str) -> AbstractContextManager[SyncedTable]: ...


class OpenDatabase:
    def __init__(self, con: duckdb.DuckDBPyConnection) -> None:
        self._con = con
        sql = (
            "SELECT database_name, current_schema(), path FROM duckdb_databases() "
            "WHERE database_name = current_database()"
        )
        with explained():
            ((self._catalog, self._schema, self._path),) = con.execute(sql).fetchall()

    def file(self) -> Path | None:
        return Path(self._path) if self._path and os.path.isfile(self._path) else None

    def state(self, table: str) -> TableState | None:
        with explained():
            SyncedTable(self._con, "temp", "main", table).check_is_free()
        with self.writing(table) as synced:
            return synced.state()

    @contextmanager
    def writing(self, table: str) -> Iterator[SyncedTable]:
        # A cursor has its own transactions, so one that the caller has open is left alone.
        with explained(), self._con.cursor() as cursor:
            yield SyncedTable(own(cursor), self._catalog, self._schema, table)


class DatabaseFile:
    def __init__(self, path: Path) -> None:
        self._path = _checked(path)
        self._seen: tuple[object, TableState | None] = (None, None)

    def file(self) -> Path:
        return self._path

    def state(self, table: str) -> TableState | None:
        """Even reading locks others out, so a file that hasn't changed isn't opened again."""
        if not self._path.exists():
            return None
        mark = table, *map(_mark, (self._path, self._path.with_name(f"{self._path.name}.wal")))
        if self._seen[0] != mark:
            with self._opened(read_only=True) as con:
                self._seen = mark, OpenDatabase(con).state(table)
        return self._seen[1]

    @contextmanager
    def writing(self, table: str) -> Iterator[SyncedTable]:
        self._seen = None, None
        with self._opened(read_only=False) as con, OpenDatabase(con).writing(table) as synced:
            yield synced

    def _opened(self, *, read_only: bool) -> duckdb.DuckDBPyConnection:
        deadline = monotonic() + _PATIENCE_SECONDS
        with explained():
            while True:
                try:
                    return duckdb.connect(self._path, read_only=read_only)
                except duckdb.IOException as error:
                    if not any(words in str(error) for words in _LOCKED):
                        raise
                if monotonic() > deadline:
                    raise NyopError(
                        f"Another program has {self._path.name} open, and DuckDB lets only one "
                        "write. Close it there, or call order.sync on that program's connection.",
                        code="locked",
                    )
                sleep(_PAUSE_SECONDS)


def _mark(file: Path) -> tuple[int, ...]:
    try:
        status = file.stat()
    except FileNotFoundError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _checked(given: Path) -> Path:
    """DuckDB would open a data file as a database in memory, and the table would be lost."""
    path = given.expanduser().absolute()
    if not path.parent.is_dir():
        raise InputError(f"The folder {given.parent} doesn't exist. Make it first.")
    is_database = path.suffix.lower() not in set(FORMATS) - {".duckdb"}
    if is_database and path.is_file():
        with path.open("rb") as file:
            is_database = file.read(12)[8:] == b"DUCK"
    if not is_database or path.is_dir():
        raise InputError(f"{given} is no DuckDB database. Name one, or a new file as mine.duckdb.")
    return path
