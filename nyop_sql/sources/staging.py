"""Files of any format into one Parquet file, so that they are parsed and typed only once."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources import limits
from nyop_sql.sources.adjust import apply_options
from nyop_sql.sources.built_times import built_times
from nyop_sql.sources.cells.inference import type_cells
from nyop_sql.sources.folders import add_file_names, add_folders
from nyop_sql.sources.formats.detect import read_file
from nyop_sql.sources.local_times import with_instants
from nyop_sql.sources.matching import merge_renamed, suggest_filename, warn_of_absent_columns
from nyop_sql.sources.parts import TextPart, TypedPart, no_rows
from nyop_sql.sources.table import SourceTable
from nyop_sql.sources.type_unification import unite
from nyop_sql.sources.workspace import Workspace, blaming
from nyop_sql.support import nodes


def stage(
    work: Workspace, files: Sequence[Path], target: Path
) -> tuple[dict[str, str], exp.Query | None]:
    """Write `target`. Return its columns, and a query over the files that gives the same rows."""
    parts: dict[Path, TextPart | TypedPart] = {}
    for file in files:
        with blaming(str(file)) if len(files) > 1 else nullcontext():
            if (part := read_file(work, file)) is not None:
                parts[file] = part
            else:
                work.notes.guess(f"skipped the empty file {file.name!r}")
    if not parts:
        raise no_rows()
    _lend_header(work, parts)
    merge_renamed(work, list(parts.values()))
    _align_names(work, parts)
    suggest_filename(work, list(parts), lambda file: parts[file].rows())
    add_folders(work, parts)
    add_file_names(work, parts)
    texts = [part for part in parts.values() if isinstance(part, TextPart)]
    typed = [part.query for part in parts.values() if isinstance(part, TypedPart)]
    if texts and typed:
        raise InputError("It matches both text files and typed files. Narrow the pattern.")
    if texts:
        query, direct_query = type_cells(work, texts)
    else:
        union = unite(work, typed)
        table = SourceTable("", union, work.describe(union))
        query, direct_query = apply_options(table, work.options, work.fetch).query, None
    if times := built_times(work, query):
        query, direct_query = _beside(query, times), direct_query and _beside(direct_query, times)
    if work.options.timezone:
        query, direct_query = with_instants(work, query, getattr(work.options, "key", ())), None
    if not work.write_parquet(query, target):
        raise no_rows()
    return work.describe(nodes.select_all(nodes.parquet(target))), direct_query


def _beside(query: exp.Query, cells: Sequence[nodes.Node]) -> exp.Query:
    return nodes.select([exp.Star(), *(cell.copy() for cell in cells)], query.subquery("parts"))


def _lend_header(work: Workspace, parts: dict[Path, TextPart | TypedPart]) -> None:
    """Files without a header take that of the others, as when one file was split."""
    texts = {file: part for file, part in parts.items() if isinstance(part, TextPart)}
    headed = [part for part in texts.values() if part.doubt is None]
    for file, part in texts.items():
        if part.doubt is None:
            continue
        if not headed:
            work.notes.warn(part.doubt)
            continue
        headers = {repr(other.names).casefold() for other in headed}
        if len(headers) > 1 or len(part.names) != len(headed[0].names):
            raise InputError(
                f"{file.name} has no header, and the other files have no one header that fits "
                "it. Add its header, or narrow the pattern."
            )
        part.names, part.unnamed = headed[0].names, headed[0].unnamed
        work.notes.guess("used the other files' header", file.name)


def _align_names(work: Workspace, parts: dict[Path, TextPart | TypedPart]) -> None:
    """Spell each column as the first file does, and warn of columns that some files lack."""
    spellings: dict[str, str] = {}
    for part in parts.values():
        part.names = [spellings.setdefault(name.casefold(), name) for name in part.names]
    limits.check_columns(len(spellings))
    warn_of_absent_columns(work.notes, {file: part.given_names for file, part in parts.items()})
