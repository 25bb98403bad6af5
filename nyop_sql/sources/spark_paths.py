"""Local files as Spark names them. This needs no Spark."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

from sqlglot import exp

from nyop_sql.sources.paths import find_files
from nyop_sql.support import nodes


def parquet_table(paths: Sequence[str]) -> exp.Table:
    """Parquet files as plain SQL names them, which is by a single pattern."""
    if len(paths) == 1:
        return nodes.table("parquet", paths[0])
    folder = os.path.commonpath(paths)
    names = ",".join(os.path.relpath(path, folder) for path in paths)
    return nodes.table("parquet", f"{folder}/{{{names}}}")


def local_paths(written: str, base: Path) -> list[str]:
    """A table's files, or its folder, in which Spark then finds the partition columns."""
    folder = base / Path(written).expanduser()
    paths = [folder] if folder.is_dir() else find_files(written, base)
    return [hadoop_path(path) for path in paths]


def hadoop_path(path: Path) -> str:
    """Hadoop would take some characters for a pattern, and a bare path for one on the cluster."""
    return "file:" + _escaped(path.as_posix())


def folders_above(files: Iterable[str]) -> list[str]:
    """The folders that hold these URIs at any depth, except for partitions, which can be many.

    >>> folders_above(["s3a://b/my%20t/day=1/a.parquet"])
    ['s3a://b', 's3a://b/my t']
    """
    folders = set()
    for file in map(urlsplit, files):
        for folder in PurePosixPath(unquote(file.path)).parents:
            if "=" not in folder.name:
                folders.add(f"{file.scheme}://{file.netloc}{_escaped(str(folder).rstrip('/'))}")
    return sorted(folders)


def _escaped(path: str) -> str:
    return re.sub(r"([\\*?\[\]{},])", r"\\\1", path)
