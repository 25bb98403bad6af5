"""Results and staged files, each named by a digest of everything it was made from.

An entry is never updated: other inputs give another name. So none can be stale, processes can
share the folder without locks, and deleting it only costs time.
"""

import atexit
import hashlib
import json
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import duckdb

from nyop_sql.support.ages import older_entries
from nyop_sql.support.atomic import flush, replacing
from nyop_sql.support.lazy import lazy

_HASH_FILES_UP_TO = 8 * 2**20
# Coarse file system clocks give two writes within this time the same stamp.
_SETTLE_SECONDS = 2.0
_KEEP_RESULTS_SECONDS = 7 * 86_400
_KEEP_REPLACED_FILES_SECONDS = 3_600
# A busy database gives a new copy for each request.
_MOST_COPIES = 3
_KEEP_SURPLUS_COPIES_SECONDS = 600
_CONTENTS = "contents.json"


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()[:32]


def sha256(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def fingerprint(files: Iterable[Path]) -> str:
    """A text that changes whenever one of the files does."""
    return digest(*(_file_state(file) for file in files))


def _file_state(file: Path) -> tuple[object, ...]:
    status = file.stat()
    if status.st_size <= _HASH_FILES_UP_TO:
        return str(file), sha256(file)
    age = time.time() - status.st_ctime
    if status.st_ctime_ns % 10**7 == 0 and 0 <= age < _SETTLE_SECONDS:
        time.sleep(_SETTLE_SECONDS - age)
        status = file.stat()
    return str(file), status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def _seal(folder: Path) -> None:
    files = [file for file in folder.rglob("*") if file.is_file()]
    for file in files:
        flush(file)
    sizes = {str(file.relative_to(folder)): file.stat().st_size for file in files}
    (folder / _CONTENTS).write_text(json.dumps(sizes))


def _is_whole(folder: Path) -> bool:
    try:
        sizes = json.loads((folder / _CONTENTS).read_text())
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    except OSError, ValueError:
        return False


@cache
def _code_state() -> str:
    """Changes with our code and DuckDB's, since either may compute another result."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return digest(duckdb.__version__, [source.stat().st_mtime_ns for source in sources])


class Cache:
    """Keeps entries in the folder that `locate` returns, or else until the process ends."""

    def __init__(self, locate: Callable[[], Path] | None = None) -> None:
        self._locate = locate
        self._results: dict[str, str] = {}
        self._locks: dict[str, threading.RLock] = {}

    @contextmanager
    def _alone(self, name: str) -> Iterator[None]:
        """Threads that miss the same entry wait for the first, and don't repeat its work."""
        with self._locks.setdefault(name, threading.RLock()):
            try:
                yield
            finally:
                self._locks.pop(name, None)

    @lazy
    def _kept_folder(self) -> Path | None:
        if self._locate is None:
            return None
        try:
            folder = self._locate()
            folder.mkdir(mode=0o700, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            return None  # A read-only market still works, only slower.
        return folder

    @property
    def folder(self) -> Path:
        """A private folder that can be written to, even if it was deleted meanwhile."""
        folder = self._kept_folder or self._temporary_folder
        folder.mkdir(mode=0o700, exist_ok=True)
        return folder

    @lazy
    def _temporary_folder(self) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="nyop-"))
        # Not sooner: a relation that reads a staged file may outlive its market.
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return folder

    def result[T](self, inputs: object, compute: Callable[[], T]) -> T:
        """`compute()`, remembered. It goes through JSON, so tuples always come back as lists."""
        name = digest(_code_state(), inputs)
        with self._alone(name):
            if name not in self._results:
                self._results[name] = self._read(name) or self._write(name, compute())
        return cast("T", json.loads(self._results[name]))

    def file(self, slot: object, inputs: object, suffix: str, build: Callable[[Path], Any]) -> Path:
        """The file that `build` writes for `inputs`. A newer file of a `slot` retires the older."""
        prefix = digest(slot)[:12]
        target = self.folder / f"{prefix}-{digest(_code_state(), inputs)}{suffix}"
        with self._alone(target.name):
            if target.exists():
                with suppress(OSError):
                    target.touch()
                return target
            with replacing(target, durable=True) as draft:
                build(draft)
        self._sweep(f"{prefix}-*", _KEEP_REPLACED_FILES_SECONDS)
        return target

    def directory(self, slot: object, inputs: object, build: Callable[[Path], Any]) -> Path:
        """As `file`, for a folder that `build` fills. One that has lost a file is built again."""
        prefix = digest(slot)[:12]
        target = self.folder / f"{prefix}-{digest(_code_state(), inputs)}"
        with self._alone(target.name):
            if _is_whole(target):
                with suppress(OSError):
                    os.utime(target)
                return target
            with tempfile.TemporaryDirectory(prefix=".nyop-partial-", dir=self.folder) as scratch:
                draft = Path(scratch, "draft")
                draft.mkdir()
                build(draft)
                _seal(draft)
                if not _is_whole(target):  # Another process may have been quicker.
                    shutil.rmtree(target, ignore_errors=True)
                    try:
                        draft.rename(target)
                    except OSError:
                        if not _is_whole(target):
                            raise
        self._sweep(f"{prefix}-*", _KEEP_REPLACED_FILES_SECONDS)
        if len(self.directories(slot)) > _MOST_COPIES:
            self._sweep(f"{prefix}-*", _KEEP_SURPLUS_COPIES_SECONDS)
        return target

    def has_directory(self, slot: object, inputs: object) -> bool:
        return _is_whole(self.folder / f"{digest(slot)[:12]}-{digest(_code_state(), inputs)}")

    def directories(self, slot: object) -> list[Path]:
        """The folders of a slot that are still there, whatever their inputs."""
        return list(filter(_is_whole, self.folder.glob(f"{digest(slot)[:12]}-*")))

    def _read(self, name: str) -> str | None:
        if self._kept_folder is None:
            return None
        try:
            check, _, text = (self._kept_folder / f"{name}.result").read_text().partition("\n")
        except OSError, ValueError:
            return None
        return text if check == digest(name, text) else None

    def _write(self, name: str, value: object) -> str:
        text = json.dumps(value)
        if self._kept_folder is not None:
            with suppress(OSError), replacing(self._kept_folder / f"{name}.result") as draft:
                draft.write_text(f"{digest(name, text)}\n{text}")
            if name.startswith("0"):  # One write in sixteen keeps the folder small enough.
                self._sweep("*.result", _KEEP_RESULTS_SECONDS)
                self._sweep(".nyop-partial-*", _KEEP_RESULTS_SECONDS)
        return text

    def _sweep(self, pattern: str, older_than: float) -> None:
        for entry in older_entries(self.folder, pattern, older_than):
            with suppress(OSError):
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
