"""The ledger's SQLite file: its transactions, its format, and its errors in plain words.

Unlike a DuckDB file, it takes many processes at once. Every quote that uses the secret comes
through here, so this module imports nothing heavy.
"""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from nyop_sql.books.migrations import LEDGER_FORMAT, migrate
from nyop_sql.errors import NyopError
from nyop_sql.support.atomic import replacing
from nyop_sql.support.presence import is_present
from nyop_sql.support.state import State

LEDGER_FILE = "ledger.sqlite"
ORDERS_FOLDER = "orders"
_APPLICATION_ID = int.from_bytes(b"NYOP")
_WAIT_SECONDS = 120
_PAUSE_SECONDS = 0.1

Connection = sqlite3.Connection


class _Patient(sqlite3.Connection):
    """Waits for a lock in short turns, as Python sees no Ctrl-C while SQLite waits."""

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        deadline = time.monotonic() + _WAIT_SECONDS
        while True:
            try:
                return super().execute(sql, parameters)
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
            time.sleep(0.001)


class Ledger:
    """A reader holds up every commit, so a long read goes in several short turns."""

    def __init__(self, state: State) -> None:
        self.state, self.folder = state, state.sales
        self.file = self.folder / LEDGER_FILE

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view. Where there is no ledger yet, it is empty and none is made."""
        while True:
            with _reading(self.folder) as (con, found):
                if con is not None and found == LEDGER_FORMAT:
                    yield con
                    return
            if not found:
                break
            self._migrate()
        with closing(sqlite3.connect(":memory:", isolation_level=None)) as empty:
            empty.row_factory = sqlite3.Row
            migrate(empty, 0, self.folder / ORDERS_FOLDER)
            yield empty

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """The only writer for as long as the block lasts. All of its changes count, or none."""
        while True:
            with self._locked(checks_references=True) as (con, found):
                if found == LEDGER_FORMAT:
                    yield con
                    con.execute("COMMIT")
                    return
            self._migrate()

    def make_folder(self) -> None:
        self.state.folder()
        self.folder.mkdir(mode=0o700, exist_ok=True)

    def stamp(self) -> int:
        """Changes with each write."""
        return self.file.stat().st_mtime_ns

    def copy_to(self, target: Path) -> None:
        """The ledger as of one moment, in the format that it has."""
        with _reading(self.folder) as (con, _), replacing(target, durable=True) as draft:
            draft.touch(mode=0o600)
            with closing(sqlite3.connect(draft)) as copy:
                copy.execute("PRAGMA synchronous = OFF")  # It is flushed once the lock is free.
                if con is not None:
                    con.backup(copy)
                    con.execute("ROLLBACK")

    @contextmanager
    def _locked(self, *, checks_references: bool) -> Iterator[tuple[Connection, int]]:
        if not self.file.exists():
            _refuse_if_lost(self.folder)
            self.make_folder()
        with _connected(self.folder, "rwc") as con:
            con.execute("PRAGMA synchronous = EXTRA")
            con.execute(f"PRAGMA foreign_keys = {int(checks_references)}")
            con.execute("BEGIN IMMEDIATE")
            yield con, _format(con, self.folder)

    def _migrate(self) -> None:
        """In one transaction, so a kill leaves the old format. Earlier releases refuse the new."""
        with self._locked(checks_references=False) as (con, found):
            if found == LEDGER_FORMAT:
                return
            copy = self.folder / f"ledger.format-{found}.sqlite"
            try:
                if found:
                    self.copy_to(copy)
                migrate(con, found, self.folder / ORDERS_FOLDER)
            except (ValueError, LookupError, TypeError) as error:
                raise damaged(self.file, error) from None
            except OSError as error:
                raise NyopError(
                    f"Can't bring the ledger {self.file} to format {LEDGER_FORMAT}: "
                    f"{error.strerror}. It is unchanged. {_CHECK_THE_DISK}"
                ) from None
            con.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            con.execute("COMMIT")
        if found:
            logging.getLogger("nyop_sql").warning(
                "The ledger now has format %d, and a copy of the old one is in %s. "
                "Restart any shop that still runs an earlier release.",
                *(LEDGER_FORMAT, copy),
            )


def damaged(file: Path | str, error: Exception) -> NyopError:
    return NyopError(f"The ledger {file} has a damaged entry: {error}. Restore it from a backup.")


def recorded_secret_check(folder: Path) -> str | None:
    """Every format has it in the same place, so a quote migrates nothing."""
    with _reading(folder) as (con, _):
        return None if con is None else latest_secret_check(con)


def latest_secret_check(con: Connection) -> str | None:
    row = con.execute("SELECT secret_check FROM secrets ORDER BY number DESC LIMIT 1").fetchone()
    return None if row is None else str(row[0])


@contextmanager
def _reading(folder: Path) -> Iterator[tuple[Connection | None, int]]:
    if not is_present(folder / LEDGER_FILE):
        _refuse_if_lost(folder)
        yield None, 0
        return
    # Not read-only: after a crash, the first reader has to roll the journal back.
    with _connected(folder, "rw") as con:
        con.execute("BEGIN")
        found = _format(con, folder)
        yield con if found else None, found


@contextmanager
def _connected(folder: Path, mode: str) -> Iterator[Connection]:
    file = folder / LEDGER_FILE
    address = f"{file.as_uri()}?mode={mode}"
    try:
        con = sqlite3.connect(
            address, timeout=_PAUSE_SECONDS, isolation_level=None, uri=True, factory=_Patient
        )
        with closing(con):
            con.row_factory = sqlite3.Row
            yield con
    except sqlite3.Error as error:
        raise NyopError(f"Can't use the ledger {file}: {error}. {_fix(error)}") from None


_CHECK_THE_DISK = "Check that its disk has room and can be written to, and try again."


def _fix(error: sqlite3.Error) -> str:
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return "Close the program that holds it open, and try again."
    if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")):
        return _CHECK_THE_DISK
    return "Restore it from a backup."


def _format(con: Connection, folder: Path) -> int:
    """0 if it has no tables yet."""
    file = folder / LEDGER_FILE
    if not con.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        _refuse_if_lost(folder, is_locked=True)
        return 0
    if con.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise NyopError(f"{file} is not a ledger of nyop-sql. Restore it from a backup.")
    found: int = con.execute("PRAGMA user_version").fetchone()[0]
    if found not in range(1, LEDGER_FORMAT + 1):
        raise NyopError(
            f"The ledger {file} has format {found}, and this release reads up to {LEDGER_FORMAT}. "
            "Run `pip install --upgrade nyop-sql`."
        )
    return found


def _refuse_if_lost(folder: Path, *, is_locked: bool = False) -> None:
    """A new ledger would number orders again from 1, and accept any secret."""
    file, products = folder / LEDGER_FILE, folder / ORDERS_FOLDER
    # The file is looked for again, as another process may just have made the first order.
    if products.is_dir() and any(products.iterdir()) and (is_locked or not file.exists()):
        raise NyopError(
            f"The ledger {file} is missing or empty, though {products} holds sold products. "
            "Restore it from a backup, or move that folder away to start a new ledger."
        )
