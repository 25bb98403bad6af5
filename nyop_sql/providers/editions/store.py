"""A provider's folder of editions: Parquet files that never change, and a catalogue of them.

A file counts only once the catalogue lists it, so a crash at any point leaves the last edition.
"""

import secrets
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from nyop_sql.errors import NyopError
from nyop_sql.providers.editions import format_1
from nyop_sql.providers.editions.records import Edition, Head
from nyop_sql.support.atomic import flush, replacing
from nyop_sql.support.cache import Cache
from nyop_sql.support.presence import is_present

STORES = ("versions", "editions")
"""The folders in `.nyop` for providers with `ingest = true`, and for those with only `checks`."""
PARTS = "part-*.parquet"
# The format is in the name, so that earlier releases refuse the folder.
_CATALOGUE = "format-2.sqlite"
_LOCK = "lock"
_TABLES = (
    "CREATE TABLE editions (number INTEGER PRIMARY KEY, time INTEGER, facts TEXT)",
    "CREATE TABLE state (name TEXT PRIMARY KEY, facts TEXT)",
)
_WAIT_SECONDS = 600
_KEEP_RETIRED_SECONDS = 3_600


class BusyError(NyopError):
    """Another process is making an edition."""


class Store:
    def __init__(self, folder: Path, cache: Cache) -> None:
        self.folder, self._cache, self._catalogue = folder, cache, folder / _CATALOGUE

    @property
    def is_begun(self) -> bool:
        return any(self.folder.glob("format-*"))

    def take_over(self, other: Store) -> None:
        """For a store that isn't begun. It is left so if another process is at work in either."""
        with suppress(OSError):
            # A first ingest that failed has left only its lock.
            if self.folder.is_dir() and [*self.folder.iterdir()] == [self.folder / _LOCK]:
                (self.folder / _LOCK).unlink()
            other.folder.rename(self.folder)

    def head(self) -> Head | None:
        """None before the first edition."""
        for file in self.folder.glob("format-*"):
            if not file.name.startswith((format_1.FILE, _CATALOGUE)):
                raise NyopError(
                    f"This release can't read the versions in {file}. "
                    "Run `pip install --upgrade nyop-sql`."
                )
        return self._state("head", Head) or format_1.head(self.folder, self._cache)

    def mark(self) -> Any:
        """Where the source stood at the last edition."""
        return self._state("mark", object)

    def editions(self, most: int) -> list[Edition]:
        """The latest, oldest first."""
        rows = self._select("SELECT facts FROM editions ORDER BY number DESC LIMIT ?", most)
        return [self._decoded(facts, Edition) for (facts,) in reversed(rows)]

    def times(self, most: int) -> list[int]:
        rows = self._select("SELECT time FROM editions ORDER BY number DESC LIMIT ?", most)
        return [time for (time,) in reversed(rows)]

    def times_by_number(self) -> dict[int, int]:
        return dict(self._select("SELECT number, time FROM editions WHERE number > ?", 0))

    @contextmanager
    def locked(self, *, waits: bool = True) -> Iterator[Path]:
        """Yields a scratch folder. No sale takes this lock, and it ends with its process."""
        self.folder.parent.mkdir(mode=0o700, exist_ok=True)
        self.folder.mkdir(mode=0o700, exist_ok=True)
        with self._connected(self.folder / _LOCK, "rwc", _WAIT_SECONDS * waits) as lock:
            lock.execute("PRAGMA journal_mode = OFF")  # It needs no room on the disk.
            lock.execute("BEGIN EXCLUSIVE")
            self._remove_unused()
            try:
                yield Path(tempfile.mkdtemp(prefix=".nyop-partial-", dir=self.folder))
            finally:
                self._remove_unused()

    def add(self, draft: Path, edition: int) -> str:
        """Move a file in, under a name that is never used again. `commit` makes it count."""
        if not is_present(self._catalogue):
            with replacing(self._catalogue, durable=True) as empty, self._connected(empty) as con:
                for statement in _TABLES:
                    con.execute(statement)
        name = PARTS.replace("*", f"{edition:06}-{secrets.token_hex(4)}")
        flush(draft)
        draft.rename(self.folder / name)
        flush(self.folder)
        return name

    def commit(self, head: Head, **more: object) -> Head:
        """Under the lock. The files that `head` no longer lists are retired."""
        before, now = self.head(), time.time()
        gone = {file.name for file in before.files} if before else set()
        retired = {n: at for n, at in head.retired.items() if (self.folder / n).exists()}
        retired |= dict.fromkeys(gone - {file.name for file in head.files}, now)
        head = replace(head, retired=retired)
        edition = head.edition.number, head.edition.time, msgspec.json.encode(head.edition).decode()
        with self._connected(self._catalogue) as con:
            con.execute("PRAGMA synchronous = EXTRA")
            con.execute("BEGIN IMMEDIATE")
            con.execute("INSERT OR REPLACE INTO editions VALUES (?, ?, ?)", edition)
            for name, facts in {"head": head, **more}.items():
                text = msgspec.json.encode(facts).decode()
                con.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (name, text))
            con.execute("COMMIT")
        return head

    def copy_to(self, target: Path) -> int:
        """Bring a backup up to date, while ingests go on. Returns the bytes that were copied."""
        target.mkdir(mode=0o700, parents=True, exist_ok=True)
        size = 0
        with tempfile.TemporaryDirectory(prefix=".nyop-partial-", dir=target) as scratch:
            copy = Store(Path(scratch), self._cache)
            if self._catalogue.exists():
                with (
                    self._connected(self._catalogue) as con,
                    self._connected(copy._catalogue) as to,
                ):
                    con.backup(to)
            head = copy._state("head", Head) or format_1.head(self.folder, self._cache)
            names = {file.name for file in head.files} if head else set()
            for name in names:
                if name == format_1.FILE or not (target / name).exists():
                    with replacing(target / name, durable=True) as draft:
                        shutil.copy(self.folder / name, draft)
                        size += draft.stat().st_size
            if copy._catalogue.exists():
                size += copy._catalogue.stat().st_size
                copy._catalogue.replace(target / _CATALOGUE)
                flush(target)
        for file in target.glob("*.parquet"):
            if head and file.name not in names:
                file.unlink()
        return size

    def _remove_unused(self) -> None:
        head, now = self.head(), time.time()
        used = {file.name for file in head.files} if head else set()
        if head:
            used |= {n for n, at in head.retired.items() if now - at < _KEEP_RETIRED_SECONDS}
        for file in (*self.folder.glob(PARTS), *self.folder.glob(format_1.FILE)):
            if file.name not in used:
                file.unlink()
        for abandoned in self.folder.glob(".nyop-partial-*"):
            shutil.rmtree(abandoned, ignore_errors=True)

    def _state(self, name: str, shape: Any) -> Any:
        rows = self._select("SELECT facts FROM state WHERE name = ?", name)
        return self._decoded(rows[0][0], shape) if rows else None

    def _select(self, sql: str, value: object) -> list[Any]:
        # The catalogue is made before any part, so it is looked for last.
        if not is_present(self._catalogue):
            if any(self.folder.glob(PARTS)) and not self._catalogue.exists():
                raise self._damaged("it is missing")
            return []
        with self._connected(self._catalogue, "rw") as con:
            return con.execute(sql, (value,)).fetchall()

    def _decoded(self, text: str, shape: Any) -> Any:
        try:
            return msgspec.json.decode(text, type=shape)
        except msgspec.DecodeError as error:
            raise self._damaged(error) from None

    @contextmanager
    def _connected(
        self, file: Path, mode: str = "rwc", patience: int = _WAIT_SECONDS
    ) -> Iterator[sqlite3.Connection]:
        try:
            address = f"{file.absolute().as_uri()}?mode={mode}"
            with closing(
                sqlite3.connect(address, timeout=patience, isolation_level=None, uri=True)
            ) as con:
                yield con
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith("SQLITE_BUSY"):
                raise BusyError(f"{self.folder} is in use. Let the other ingest finish.") from None
            if name.endswith(("FULL", "READONLY", "CANTOPEN")) or "IOERR" in name:
                raise OSError(0, str(error)) from None
            raise self._damaged(error) from None

    def _damaged(self, reason: object) -> NyopError:
        return NyopError(f"Can't use {self._catalogue}: {reason}. Restore it from a backup.")
