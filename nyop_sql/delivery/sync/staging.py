"""Where an update waits to be applied. Beside a database file, so that a download can resume."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nyop_sql.errors import NyopError
from nyop_sql.support.cache import digest


@contextmanager
def staging_folder(database: Path | None, table: str) -> Iterator[Path]:
    """After a failure it keeps what it has, for the next sync of that table."""
    if database is None:
        with tempfile.TemporaryDirectory(prefix="nyop-") as scratch:
            yield Path(scratch)
        return
    folder = _folder(database, table)
    folder.mkdir(mode=0o700, exist_ok=True)
    with _alone_in(folder, table):
        try:
            yield folder
        except BaseException:
            with suppress(OSError):
                folder.rmdir()
            raise
        shutil.rmtree(folder, ignore_errors=True)


def clear_staging(database: Path | None, table: str) -> None:
    """A sync that is killed just after its commit leaves its download behind."""
    if database is not None and (folder := _folder(database, table)).exists():
        with suppress(NyopError), _alone_in(folder, table):
            shutil.rmtree(folder, ignore_errors=True)


def _folder(database: Path, table: str) -> Path:
    return database.absolute().with_name(f".nyop-sync-{digest(database.name, table)[:12]}")


@contextmanager
def _alone_in(folder: Path, table: str) -> Iterator[None]:
    """On Windows, which can't lock a folder, a download's checksum tells of a second writer."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    busy = NyopError(f"Another sync of {table!r} is under way. Let it finish.", code="busy")
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except FileNotFoundError:
        raise busy from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The other one removes the folder as it ends.
            is_ours = os.path.samestat(os.fstat(descriptor), folder.stat())
        except BlockingIOError, FileNotFoundError:
            is_ours = False
        if not is_ours:
            raise busy
        yield
    finally:
        os.close(descriptor)
