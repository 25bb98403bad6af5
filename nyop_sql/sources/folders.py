"""A file's name, and its folders named key=value, as columns of its rows."""

import glob
import os
import re
from collections.abc import Collection, Iterable
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from sqlglot import exp

from nyop_sql.sources.names import tidy
from nyop_sql.sources.option_values import check_new_column
from nyop_sql.sources.parts import TextPart, TypedPart
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support import nodes
from nyop_sql.support.types import TEXT

_NO_VALUE = ("", "NULL", "__HIVE_DEFAULT_PARTITION__")
_EXTENSION = re.compile(r"(?i)(\.[a-z][a-z\d]+)?(\.(gz|zst|bz2|xz|zip))?$")


def partitions(path: str, file: Path) -> dict[str, str]:
    """The key=value folders of a file. Those that the seller's path spells out don't count."""
    named = Path(path).parts
    if file.name in named and not any(mark in path for mark in "*?["):
        return {}
    folders = takewhile(lambda name: name not in named, reversed(file.parent.parts))
    pairs = [pair for folder in folders if (pair := re.fullmatch("([^=]+)=(.*)", folder))]
    return {unquote(pair[1]): unquote(pair[2]) for pair in reversed(pairs)}


def file_names(work: Workspace, files: Iterable[Path]) -> list[str]:
    """Each without its extension, after any folders that the seller's path doesn't spell out."""
    path = work.options.path or ""
    root = work.base.absolute() / os.path.expanduser(path)
    if not root.exists():
        parts = Path(os.path.expanduser(path.strip().replace("\\", "/"))).parts
        root = work.base.absolute().joinpath(*takewhile(lambda p: not glob.has_magic(p), parts))
    root = root if root.is_dir() else root.parent
    return [tidy(_EXTENSION.sub("", Path(os.path.relpath(f, root)).as_posix())) for f in files]


def add_file_names(work: Workspace, parts: dict[Path, TextPart | TypedPart]) -> None:
    if not (column := work.options.filename):
        return
    for name, part in zip(file_names(work, parts), parts.values(), strict=True):
        check_new_column("filename", column, [*part.names, *getattr(part, "folders", ())])
        if isinstance(part, TextPart):
            part.folders[column] = name
        else:
            part.query = part.query.select(nodes.named(nodes.text(name), column), copy=False)


def add_folders(work: Workspace, parts: dict[Path, TextPart | TypedPart]) -> None:
    """Make columns of key=value folders, where the file has none of that name."""
    found = {file: partitions(work.options.path or "", file) for file in parts}
    for key in sorted({key for folders in found.values() for key in folders}):
        values = {file: folders[key] for file, folders in found.items() if key in folders}
        type_name = _folder_type({value for value in values.values() if value not in _NO_VALUE})
        for file, value in values.items():
            part, is_missing = parts[file], value in _NO_VALUE
            if key.casefold() in map(str.casefold, part.names):
                continue
            if isinstance(part, TextPart):
                part.folders[tidy(key)] = "" if is_missing else value
            else:
                cell = nodes.cast(exp.null() if is_missing else value, type_name)
                part.query = part.query.select(nodes.named(cell, tidy(key)), copy=False)


def _folder_type(values: Collection[str]) -> str:
    """As DuckDB types the folders of Parquet files that are read in place."""
    for pattern, type_name in {r"0|-?[1-9]\d{0,17}": "BIGINT", r"\d{4}-\d\d-\d\d": "DATE"}.items():
        if all(re.fullmatch(pattern, value) for value in values):
            return type_name
    return TEXT
