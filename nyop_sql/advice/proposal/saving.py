"""Where proposed market files go, and writing all of them or none."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from nyop_sql.errors import InputError
from nyop_sql.market_file.reading import read_market_file
from nyop_sql.sources.names import unused
from nyop_sql.support.atomic import replacing

_LONGEST_STEM = 60


def check_target(file: Path, *, force: bool) -> None:
    if file.suffix != ".toml" or not file.absolute().parent.is_dir() or file.is_dir():
        raise InputError(f"{file} can't be a market file. Name a .toml in an existing folder.")
    if (file.exists() or file.is_symlink()) and not force:
        raise InputError(f"{file} already exists. Add --force to replace it.")


def places(tables: Sequence[str], first: Path) -> list[Path]:
    """The others go beside `first` under their tables' names, never onto another kind of file."""
    taken = {first.stem.casefold()}
    taken |= {file.stem.casefold() for file in first.parent.glob("*.toml") if not _is_market(file)}
    files = [first]
    for table in tables[1:]:
        name = unused(table[:_LONGEST_STEM], taken)
        taken.add(name)
        files.append(first.with_name(f"{name}.toml"))
    return files


def save(files: Mapping[Path, str], *, force: bool) -> None:
    for file in files:
        check_target(file, force=force)
    with ExitStack() as stack:  # None is moved into place before all are written.
        for file, text in files.items():
            draft = stack.enter_context(replacing(file.absolute()))
            draft.write_text(text, encoding="utf-8")


def _is_market(file: Path) -> bool:
    try:
        read_market_file(file)
    except InputError:
        return False
    return True
