"""Whether a file is there. `Path.exists` also says no where it may not look, or the disk fails."""

from pathlib import Path


def is_present(path: Path) -> bool:
    """Raises `OSError` where that can't be told."""
    try:
        path.stat()
    except FileNotFoundError, NotADirectoryError:
        return False
    return True
