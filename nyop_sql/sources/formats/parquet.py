"""Parquet files, which are read where they are unless DuckDB would change a value."""

import re
from collections.abc import Sequence
from pathlib import Path

from nyop_sql.sources.adjust import apply_options
from nyop_sql.sources.folders import file_names, partitions
from nyop_sql.sources.formats.pandas_index import unnamed_indexes
from nyop_sql.sources.formats.parquet_footer import read_footers
from nyop_sql.sources.matching import merges, suggest_filename, warn_of_absent_columns
from nyop_sql.sources.names import column_names
from nyop_sql.sources.option_values import check_new_column
from nyop_sql.sources.parts import by_file, hides_file_index, no_rows
from nyop_sql.sources.table import SourceTable
from nyop_sql.sources.type_unification import exact_types
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support import nodes
from nyop_sql.support.types import TEXT


def read_in_place(work: Workspace, files: Sequence[Path]) -> SourceTable | None:
    """None if the files have to be staged."""
    footers = read_footers(work, files)
    if not any(footer.rows for footer in footers):
        raise no_rows()
    options, written = work.options, {name for footer in footers for name in footer.names}
    if any(footer.needs_arrow() for footer in footers) or options.times or options.timezone:
        return None
    if merges(options, written) or (options.filename and hides_file_index(written)):
        return None
    layouts: dict[str, list[Path]] = {}
    for footer in footers:
        layouts.setdefault(repr(footer.fields), []).append(footer.file)
    scans = [nodes.select_all(nodes.scan("read_parquet", group)) for group in layouts.values()]
    settings: dict[str, nodes.Value] = {}
    if len(files) > 1:
        # Without it, later files are cast to the first one's types, and 1.6 becomes 2.
        settings["union_by_name"] = True
    folders = [pair for file in files for pair in partitions(work.options.path or "", file).items()]
    if folders:
        settings["hive_partitioning"] = True
        if any(re.match(r"0\d", value) for _, value in folders):
            settings["hive_types_autocast"] = False
    source = nodes.scan("read_parquet", files, **settings)
    query = nodes.select_all(source)
    types = work.describe(query)
    if exact_types(work, scans, types):
        return None
    for footer in footers:
        footer.warn_of_cut_times(work.notes)
    left_out = {
        name
        for footer in footers
        for name in unnamed_indexes(footer.pandas, footer.names, work.notes)
    }
    kept = [name for name in types if name not in left_out]
    wanted = {name.casefold() for name in kept}
    warn_of_absent_columns(
        work.notes,
        {f.file: [name for name in f.names if name.casefold() in wanted] for f in footers},
    )
    names = dict(zip(column_names(kept, work.notes)[0], kept, strict=True))
    if list(names) != list(types):
        query = nodes.select({new: nodes.column(old) for new, old in names.items()}, source)
    columns = {new: types[old] for new, old in names.items()}
    suggest_filename(work, files, lambda file: nodes.select_all(nodes.parquet(file)))
    if options.filename:
        check_new_column("filename", options.filename, columns)
        query = query.select(nodes.named(by_file(file_names(work, files)), options.filename))
        columns[options.filename] = TEXT
    return apply_options(SourceTable("", query, columns), options, work.fetch)
