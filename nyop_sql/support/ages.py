"""Finding what has lain unused in a folder."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def older_entries(folder: Path, pattern: str, seconds: float) -> Iterator[Path]:
    """Call it after adding an entry: the folder's own time then stands for now.

    This process's clock may be ahead of the one that dates the files, and would find all too old.
    """
    with suppress(FileNotFoundError):
        now = folder.stat().st_mtime
        for entry in list(folder.glob(pattern)):
            with suppress(OSError):
                if now - entry.stat().st_mtime > seconds:
                    yield entry
