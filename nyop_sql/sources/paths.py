"""A path, glob or folder into the files it names."""

import difflib
import glob
from pathlib import Path

from nyop_sql.errors import InputError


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
            return _parquet_parts(target)
        if target.exists():
            raise InputError(f"{target} is a pipe or a device. Save its data to a file first.")
        pattern, root = Path(spelling), base
        if pattern != written:  # The home folder's name is no pattern either.
            pattern, root = Path(*pattern.parts[1:]), Path(pattern.parts[0]).expanduser()
        matches = [root / match for match in glob.glob(str(pattern), root_dir=root, recursive=True)]
        # Excel leaves a lock file named ~$book.xlsx beside an open workbook.
        files = [match for match in matches if match.is_file() and match.name[:2] != "~$"]
        if files:
            return tuple(sorted(files))
    raise _missing(base / Path(path).expanduser())


def _parquet_parts(folder: Path) -> tuple[Path, ...]:
    parts = sorted(
        part
        for part in folder.rglob("*")
        if part.suffix.lower() in (".parquet", ".parq", ".pq")
        and part.is_file()
        # Spark and Delta keep unfinished and bookkeeping files under such names.
        and not any(name[0] in "._" for name in part.relative_to(folder).parts)
    )
    if not parts:
        raise InputError(
            f"{folder} is a folder without Parquet files. Name a file, or a glob such as "
            f"{folder.name}/*.csv."
        )
    return tuple(parts)


def _missing(target: Path) -> InputError:
    if any(mark in str(target) for mark in "*?"):
        return InputError(f"No file matches {target}. Check the folder and the pattern.")
    if not target.parent.is_dir():
        return InputError(f"No file {target}: there is no folder {target.parent}.")
    neighbours = {file.name.casefold(): file.name for file in target.parent.iterdir()}
    nearest = difflib.get_close_matches(target.name.casefold(), neighbours, n=1)
    fix = f"Did you mean {neighbours[nearest[0]]!r}?" if nearest else "Check the path."
    return InputError(f"No file {target}. {fix}")
