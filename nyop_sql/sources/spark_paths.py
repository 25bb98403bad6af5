"""Local files as Spark names them. This needs no Spark."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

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
    return "file:" + re.sub(r"([\\*?\[\]{},])", r"\\\1", path.as_posix())
