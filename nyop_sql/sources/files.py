"""A seller's files into one typed table."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict, cast

import duckdb
import msgspec
from sqlglot import exp, serde

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.sources import staging
from nyop_sql.sources.added_rows import FileProgress
from nyop_sql.sources.file_marks import stamp_of
from nyop_sql.sources.formats.parquet import read_in_place
from nyop_sql.sources.formats.signatures import is_parquet, is_plain, write_ahead_logs
from nyop_sql.sources.notes import Suggestion
from nyop_sql.sources.option_values import checked
from nyop_sql.sources.paths import find_files
from nyop_sql.sources.table import Progress, Source, SourceTable
from nyop_sql.sources.workspace import Host, Workspace, blaming
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support import nodes
from nyop_sql.support.cache import Cache, digest, fingerprint


@dataclass(frozen=True)
class Files(Source):
    engine: DuckDBEngine
    path: str
    base: Path
    cache: Cache
    is_cheap_to_check = True

    def state(self) -> str:
        return fingerprint(find_files(self.path, self.base))

    def stamp(self) -> str:
        files = find_files(self.path, self.base)
        return fingerprint([*files, *write_ahead_logs(files)])

    def revision(self) -> str:
        return digest({str(file): stamp_of(status) for file, status in self._statuses().items()})

    def last_touched(self) -> float:
        return max(status.st_ctime for status in self._statuses().values())

    def since(self, mark: Any) -> Progress:
        def read(options: TableOptions, base: Path, scratch: Path) -> SourceTable:
            # What is staged from there is of use only once, and goes with that folder.
            return replace(self, base=base, cache=Cache(lambda: scratch)).open("", options)

        files = find_files(self.path, self.base)
        with blaming(self.path):
            return FileProgress(self.engine, files, self.base, read, mark)

    def open(self, name: str, options: TableOptions) -> SourceTable:
        with self.engine.connected() as con:
            return read_table(con, name, options, self.base, self.cache)

    def _statuses(self) -> dict[Path, os.stat_result]:
        files = find_files(self.path, self.base)
        with blaming(self.path):
            return {file: file.stat() for file in (*files, *write_ahead_logs(files))}


class _Findings(TypedDict):
    """What reading a table found out, in a form that the cache can keep."""

    columns: dict[str, str]
    notes: list[str]
    suggestions: list[Any]
    query: list[dict[str, object]] | None
    """A dumped query over the seller's own files."""


def read_table(
    con: duckdb.DuckDBPyConnection, name: str, options: TableOptions, base: Path, cache: Cache
) -> SourceTable:
    """The table at `options.path`. Of a user's `con`, only its limits are read."""
    if options.path is None:
        raise InputError(f'Table {name!r} has no path. Add one, such as path = "{name}.csv".')
    files = find_files(options.path, base)
    with blaming(options.path):
        options = checked(options)
        host = Host(con, cache.folder, all(map(is_plain, files)), base)
        copy, findings = None, None
        if all(map(is_parquet, files)):
            findings = _inspect_parquet(host, files, options, cache)
        if findings is None:
            copy, findings = _stage(host, files, options, cache)
    original = cast("exp.Query", serde.load(findings["query"]))
    return SourceTable(
        name,
        nodes.select_all(nodes.parquet(copy)) if copy else original,
        findings["columns"],
        files,
        notes=tuple(f"{name}: {line}" for line in findings["notes"]),
        suggestions=tuple(Suggestion(*each) for each in findings["suggestions"]),
        direct_query=original if copy else None,
        is_staged=copy is not None,
        copy=copy,
    )


def _inspect_parquet(
    host: Host, files: tuple[Path, ...], options: TableOptions, cache: Cache
) -> _Findings | None:
    def inspect() -> _Findings | None:
        with host.workspace(options) as work:
            table = read_in_place(work, files)
            return None if table is None else _findings(work, table.columns, table.query)

    return cache.result(("parquet", fingerprint(files), msgspec.to_builtins(options)), inspect)


def _stage(
    host: Host, files: tuple[Path, ...], options: TableOptions, cache: Cache
) -> tuple[Path, _Findings]:
    logs = write_ahead_logs(files)
    state = fingerprint([*files, *logs])
    settings = msgspec.to_builtins(options)
    inputs = ("staged", state, settings)
    fresh: list[_Findings] = []

    def build(target: Path | None = None) -> _Findings:
        with host.workspace(options) as work:
            columns, direct_query = staging.stage(work, files, target or work.new_file())
            # Text is read several times, so a change in between could mix two versions.
            # A database in use gives one consistent version by itself.
            if not logs and fingerprint(files) != state:
                raise InputError("It changed while it was being read. Try again.")
            fresh.append(_findings(work, columns, direct_query))
        return fresh[0]

    copy = cache.file((files[0].parent, settings), inputs, ".parquet", build)
    return copy, cache.result(inputs, lambda: fresh[0] if fresh else build())


def _findings(work: Workspace, columns: dict[str, str], query: exp.Query | None) -> _Findings:
    dumped = None if query is None else serde.dump(query)
    notes, suggestions = work.notes.lines(), work.notes.suggestions
    return {"columns": columns, "notes": notes, "suggestions": suggestions, "query": dumped}
