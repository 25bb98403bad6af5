"""A path, glob or folder into the files it names."""

import difflib
import glob
import re
from collections import Counter
from pathlib import Path, PurePath

from nyop_sql.errors import InputError
from nyop_sql.sources.formats.signatures import is_parquet
from nyop_sql.support.presence import is_present

PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
# Excel's lock beside an open workbook, and what Spark leaves beside its parts.
_NO_DATA = re.compile(r"~\$.*|_SUCCESS|_(common_)?metadata|_(started|committed)_\d+")


def find_files(path: str, base: Path) -> tuple[Path, ...]:
    """The absolute, sorted files of `path`, which is relative to `base`."""
    if "://" in path:
        raise InputError(f"{path} is not a local file. Download it, and give the copy's path.")
    try:
        files = _find(path, base.absolute())
        for file in files:
            str(file).encode()
        return files
    except UnicodeEncodeError:
        raise InputError(
            f"The path of {path!r} is not UTF-8. Rename the file, or use a UTF-8 locale."
        ) from None
    except (OSError, ValueError, RuntimeError) as error:
        if isinstance(error, InputError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Can't look for {path!r}: {reason}. Check the path.") from None


def _find(path: str, base: Path) -> tuple[Path, ...]:
    if not path.strip():
        raise InputError("A table's path is empty. Name a file, a glob or a folder of Parquet.")
    # A market file written on Windows has backslashes; pasted paths often have blanks around.
    for spelling in dict.fromkeys([path, path.strip(), path.strip().replace("\\", "/")]):
        written = Path(spelling).expanduser()
        target = base / written
        if target.is_file():
            return (target,)
        if target.is_dir():
            return _parts(target)
        if target.exists():
            raise InputError(f"{target} is a pipe or a device. Save its data to a file first.")
        pattern, root = Path(spelling), base
        if pattern != written:  # The home folder's name is no pattern either.
            pattern, root = Path(*pattern.parts[1:]), Path(pattern.parts[0]).expanduser()
        matches = [root / match for match in glob.glob(str(pattern), root_dir=root, recursive=True)]
        files = [each for each in matches if each.is_file() and not _NO_DATA.fullmatch(each.name)]
        if files:
            return tuple(sorted(files))
    raise _missing(base / Path(path).expanduser())


def is_hidden(path: PurePath) -> bool:
    """Spark keeps unfinished and bookkeeping files under such names. `_day=1` is a partition."""
    names = [*(name for name in path.parts[:-1] if not re.match("_.*=", name)), path.name]
    return any(name.startswith((".", "_")) for name in names)


def lacks_suffix(file: PurePath) -> bool:
    return re.fullmatch(r"(\.c?\d.*|\.snappy|\.zstd)?", file.suffix) is not None


def _parts(folder: Path) -> tuple[Path, ...]:
    """The folder's Parquet files, or else its files if they are plainly parts of one export."""
    files = sorted(
        file
        for file in folder.rglob("*")
        if file.is_file() and not is_hidden(file.relative_to(folder))
    )
    parts = [
        file
        for file in files
        if file.suffix.lower() in PARQUET_SUFFIXES or (lacks_suffix(file) and is_parquet(file))
    ] or [file for file in files if is_parquet(file)]
    if parts:
        return tuple(parts)
    if not files:
        raise InputError(f"{folder} is a folder without data files. Check the path.")
    kinds = Counter(file.suffix for file in files)
    is_export = all(
        re.match(r"part-\d|\d+_(part_)?\d+(\.gz)?$", file.name)
        or (file.parent != folder and "=" in file.parent.name)
        for file in files
    )
    if is_export and len(kinds) == 1:
        return tuple(files)
    suffix = kinds.most_common(1)[0][0]
    depth = "**/" * any(file.parent != folder for file in files if file.suffix == suffix)
    raise InputError(
        f"{folder} is a folder without Parquet files. Name a file, or a glob such as "
        f"{folder.name}/{depth}*{suffix}."
    )


def _missing(target: Path) -> InputError:
    if any(mark in str(target) for mark in "*?"):
        return InputError(f"No file matches {target}. Check the folder and the pattern.")
    is_present(target)  # It raises with the reason, such as a folder that may not be entered.
    if not target.parent.is_dir():
        return InputError(f"No file {target}: there is no folder {target.parent}.")
    neighbours = {file.name.casefold(): file.name for file in target.parent.iterdir()}
    nearest = difflib.get_close_matches(target.name.casefold(), neighbours, n=1)
    fix = f"Did you mean {neighbours[nearest[0]]!r}?" if nearest else "Check the path."
    return InputError(f"No file {target}. {fix}")
