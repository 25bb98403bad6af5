"""Files that appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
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
        if durable:
            flush(draft)
        os.replace(draft, target)
        if durable:
            flush(target.parent)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def flush(path: Path) -> None:
    """Force a file, or a folder's list of names, onto the disk."""
    if os.name == "nt" and path.is_dir():
        return  # Windows can't open a folder.
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
