"""Parquet files, which are read where they are. Opening them reads their footers only."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

import duckdb
from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources.adjust import apply_options
from nyop_sql.sources.names import column_names
from nyop_sql.sources.parts import no_rows, warn_of_absent_columns
from nyop_sql.sources.table import SourceTable
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support import nodes


def read_in_place(work: Workspace, files: Sequence[Path]) -> SourceTable:
    settings: dict[str, nodes.Value] = {}
    if len(files) > 1:
        # Without it, later files are cast to the first one's types, and 1.6 becomes 2.
        settings["union_by_name"] = True
    partitions = _partition_values(work.options.path or "", files)
    if partitions:
        settings["hive_partitioning"] = True
        if any(re.match(r"0\d", value) for value in partitions):
            settings["hive_types_autocast"] = False
    source = nodes.scan("read_parquet", files, **settings)
    query = nodes.select_all(source)
    try:
        types = work.describe(query)
        rows = exp.select(exp.Sum(this=nodes.column("num_rows")))
        if not work.fetch(rows.from_(_metadata("parquet_file_metadata", files)))[0][0]:
            raise no_rows()
    except (duckdb.InvalidInputException, duckdb.IOException) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"The Parquet is damaged or cut short. Get a whole copy. {reason}"
        ) from error
    if len(files) > 1:
        _compare_schemas(work, files, types)
    names = dict(zip(column_names(list(types), work.notes)[0], types, strict=True))
    if list(names) != list(types):
        query = nodes.select({new: nodes.column(old) for new, old in names.items()}, source)
    table = SourceTable("", query, {new: types[old] for new, old in names.items()})
    return apply_options(table, work.options, work.fetch)


def _metadata(function: str, files: Sequence[Path]) -> exp.Table:
    return exp.Table(this=nodes.call(function, nodes.exact_paths(files)))


def _partition_values(path: str, files: Sequence[Path]) -> set[str]:
    """The values of key=value folders. Folders that the seller's path spells out don't count."""
    named = Path(path).parts
    folders = {
        folder
        for file in files
        if file.name not in named
        for folder in takewhile(lambda name: name not in named, reversed(file.parent.parts))
    }
    return {pair[1] for folder in folders if (pair := re.fullmatch("[^=]+=(.*)", folder))}


def _compare_schemas(work: Workspace, files: Sequence[Path], types: dict[str, str]) -> None:
    fields = exp.select(nodes.column("file_name"), nodes.column("name"))
    wanted = {name.casefold() for name in types}
    columns: dict[Path, list[str]] = {}
    for file, name in work.fetch(fields.from_(_metadata("parquet_schema", files))):
        if Path(file) not in columns:
            columns[Path(file)] = []  # A file's first field is the root of its schema.
        elif name.casefold() in wanted:
            columns[Path(file)].append(name)
    warn_of_absent_columns(work.notes, columns)
