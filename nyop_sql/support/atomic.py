"""Files that appear whole or not at all."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(target: Path, *, durable: bool = False) -> Iterator[Path]:
    """Yield a path to write to, and move it onto `target` if the block ends without an error.

    `durable` also flushes the file and its folder, so that it survives a power cut.
    """
    # A folder of its own also catches the side files that writers such as DuckDB make.
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".nyop-partial-", dir=target.parent))
    except OSError as error:
        error.filename = str(target)
        raise
    try:
        draft = scratch / f"draft{target.suffix}"
        yield draft
        _keep_private(draft, target)
        if durable:
            flush(draft)
        os.replace(draft, target)
        if durable:
            flush(target.parent)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _keep_private(draft: Path, target: Path) -> None:
    """Nobody may read the new file who couldn't read the old one."""
    if sys.platform == "win32" or not target.is_file():
        return
    old, new = target.stat(), draft.stat()
    allowed = old.st_mode | stat.S_IRWXU
    if old.st_gid != new.st_gid:
        try:
            os.chown(draft, -1, old.st_gid)
        except OSError:
            allowed &= ~stat.S_IRWXG
    if stat.S_IMODE(new.st_mode) & ~allowed:
        draft.chmod(stat.S_IMODE(new.st_mode) & allowed)


def link_or_copy(file: Path, target: Path) -> None:
    """For a file that never changes."""
    try:
        os.link(file, target)
    except OSError:  # FAT, and many shared folders, have no hard links.
        shutil.copyfile(file, target)


def place_once(draft: Path, target: Path) -> None:
    """Give `target` the draft's content unless it exists. Of racing processes, one wins."""
    with suppress(FileExistsError):
        try:
            os.link(draft, target)
        except FileExistsError:
            raise
        except OSError:  # FAT, and many shared folders, have no hard links.
            _rename_once(draft, target)


def _rename_once(draft: Path, target: Path) -> None:
    if sys.platform == "win32":
        os.rename(draft, target)  # There it never replaces.
        return
    import fcntl

    folder = os.open(target.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        if not target.exists():
            os.rename(draft, target)
    finally:
        os.close(folder)


def flush(path: Path) -> None:
    """Force a file, or a folder's list of names, onto the disk."""
    if os.name == "nt" and path.is_dir():
        return  # Windows can't open a folder.
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
