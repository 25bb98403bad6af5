"""Where output may go: never over anything of the seller's."""

import os
import tempfile
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

import duckdb

from nyop_sql.errors import InputError
from nyop_sql.support.passwords import up_to_secret

Output = str | os.PathLike[str]


def checked_target(
    path: Output,
    formats: Sequence[str],
    *,
    patterns: Sequence[str],
    files: Sequence[Path],
    base: Path,
    state: Path,
) -> Path:
    """The path to write to, once it is clear that doing so harms nothing.

    `patterns` are the tables' paths, relative to `base`, and `files` what they match today.
    """
    if "://" in str(path):
        raise InputError(
            f"{up_to_secret(str(path))} is not a local path. Write here, and upload the result."
        )
    given = Path(path).expanduser()
    target = given.resolve()
    if given.suffix.lower() not in formats:
        raise InputError(f"Can't write {given.name!r} in that format. Use {', '.join(formats)}.")
    if _is_source(target, patterns, files, base):
        raise InputError(f"{given} is, or would be read as, a source. Write somewhere else.")
    if target.is_relative_to(state.resolve()):
        raise InputError(f"{given} is in the market's state folder. Write somewhere else.")
    if target.suffix.lower() != given.suffix.lower() or (target.exists() and not target.is_file()):
        raise InputError(f"{given} is not a plain {given.suffix} file. Write somewhere else.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {given.parent} doesn't exist. Make it first.")
    if target.suffix.lower() == ".duckdb" and target.exists():
        _check_holds_only_a_product(target)
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(
            f"Can't write in {target.parent}: {error.strerror}. Write somewhere else."
        ) from None
    return target


def _is_source(target: Path, patterns: Sequence[str], files: Sequence[Path], base: Path) -> bool:
    if target.exists() and any(file.exists() and target.samefile(file) for file in files):
        return True
    for written in patterns:
        pattern = (base / Path(written).expanduser()).resolve()
        any_depth = "**" in written and fnmatch(str(target), str(pattern).replace("**/", "*"))
        if any_depth or target.match(str(pattern)) or target.is_relative_to(pattern):
            return True
    return False


def _check_holds_only_a_product(target: Path) -> None:
    try:
        with duckdb.connect(target, read_only=True) as con:
            tables = con.execute("SELECT table_name FROM information_schema.tables").fetchall()
    except duckdb.Error:
        raise InputError(f"{target} is in use or is no database. Write somewhere else.") from None
    if set(tables) - {("product",)}:
        raise InputError(f"{target} has other tables, which would be lost. Write a new file.")
