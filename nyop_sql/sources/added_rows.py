"""Reading only the files that are new, and the rows that were appended to the others.

A few rows may read otherwise than they would in the whole table: 1.234 as a fraction, or 01/02 as
January. So they are read by the rules that were found for the whole, and also by themselves. If
the two disagree, an `InputError` says that the whole must be read again.
"""

import os
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, cast

import msgspec
from sqlglot import exp, serde

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.sources.endings import Endings, is_text
from nyop_sql.sources.file_marks import FileMark, compared
from nyop_sql.sources.formats.signatures import is_parquet, write_ahead_logs
from nyop_sql.sources.table import Progress, Source, SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support import nodes

Reader = Callable[[TableOptions, Path, Path], SourceTable]
"""Reads the table whose path is relative to a folder, and stages it in another."""

# The readers take a file's layout from its first lines.
_CONTEXT_LINES = 100


class FileProgress(Progress):
    def __init__(
        self, engine: DuckDBEngine, files: tuple[Path, ...], base: Path, read: Reader, before: Any
    ) -> None:
        self._engine, self._base, self._read, self._before = engine, base, read, before or {}
        named = {os.path.abspath(file): file for file in files}
        self._endings = Endings(named, self._before.get("endings"))
        self.cut_short = self._endings.cut_short
        self._old = {name: FileMark(*mark) for name, mark in self._before.get("files", {}).items()}
        self._marks: dict[str, FileMark] = {}
        self._has_only_grown = bool(self._old) and self._old.keys() <= named.keys()
        # Other formats are written anew to add a row, so hashing one would be of no use.
        if (len(files) == 1 and not is_text(files[0])) or write_ahead_logs(files):
            self._has_only_grown = False
            return
        for name, file in named.items():
            self._marks[name], is_kept = compared(file, self._old.get(name))
            self._has_only_grown &= is_kept or name not in self._old
        self.is_unchanged = self._has_only_grown and not self._starts

    @property
    def _starts(self) -> dict[str, int]:
        """Where the new bytes begin, in each file that has some."""
        sizes = {name: mark.size for name, mark in self._old.items()}
        return {
            n: sizes.get(n, 0) for n, mark in self._marks.items() if mark.size > sizes.get(n, 0)
        }

    def added(self, folder: Path) -> Source | None:
        if not self._has_only_grown:
            return None
        starts, rules = self._starts, self._before["rules"]
        if rules is None and any(at or not is_parquet(Path(name)) for name, at in starts.items()):
            return None
        old = [name for name, mark in self._old.items() if mark.size and rules]
        # Old files may lend their header, or have the names that `rename` needs.
        starts = {name: self._old[name].size for name in (*old[:1], *old[-1:])} | starts
        for name, start in starts.items():
            if not _copy_ends(Path(name), start, self._marks[name].size, folder):
                return None
        return _Added(self._engine, self._read, folder, self._base, self._before["columns"], rules)

    def mark(self, whole: SourceTable | None) -> Any:
        found = {**self._before, "files": self._marks, "endings": self._endings.mark(whole)}
        if whole:
            is_read_as_text = self._marks and whole.direct_query
            levels = _selects(whole.direct_query) if is_read_as_text and whole.direct_query else []
            rules = [[serde.dump(cell) for cell in level.expressions] for level in levels]
            found |= {"columns": whole.columns, "rules": rules or None}
        return found


def _copy_ends(file: Path, start: int, end: int, folder: Path) -> bool:
    """Into `both` its first lines and its new ones, and into `old` only the first."""
    both, old = (_below(folder / side, file) for side in ("both", "old"))
    for copy in (both, old):
        copy.parent.mkdir(parents=True, exist_ok=True)
    if not start:
        old.touch()
        shutil.copyfile(file, both)
        return True
    with file.open("rb") as stream:
        context = b"".join(islice(stream, _CONTEXT_LINES))[:start]
        stream.seek(start - 1)
        is_between_rows = stream.read(1) == b"\n" or start == end
        if not is_between_rows or context.count(b'"') % 2 or not is_text(file):
            return False
        old.write_bytes(context)
        with both.open("wb") as out:
            out.write(context)
            shutil.copyfileobj(stream, out)
    return True


def _below(folder: Path, path: Path) -> Path:
    """Its whole path is repeated, as folders and names may become columns."""
    return folder.joinpath(*Path(os.path.abspath(path)).parts[1:])


def _selects(query: exp.Query) -> list[exp.Select]:
    """Those that make a table's cells, from the outside in."""
    found = [cast("exp.Select", query)]
    while found[-1].expressions[0].is_star:
        found.append(found[-1].args["from_"].this.this)
    return found


@dataclass(frozen=True)
class _Added(Source):
    engine: DuckDBEngine
    read: Reader
    folder: Path
    base: Path
    columns: Mapping[str, str]
    rules: list[Any] | None
    is_cheap_to_check = True

    def state(self) -> str:
        return str(self.folder)

    def open(self, name: str, options: TableOptions) -> SourceTable:
        if options.timezone:
            raise InputError("Only all its rows tell summer time from winter time.")
        both, path = self.folder / "both", Path(options.path or "").expanduser()
        base = both if path.is_absolute() else _below(both, self.base)
        base.mkdir(parents=True, exist_ok=True)
        relative = str(Path(*path.parts[1:])) if path.is_absolute() else options.path
        options = msgspec.structs.replace(options, path=relative)
        table = self.read(options, base, self.folder / "staged")
        table = replace(table, name=name, notes=())
        if {Path(os.path.abspath(file)) for file in table.files} != {
            Path(os.path.abspath(file)) for file in both.rglob("*") if file.is_file()
        }:
            raise InputError("Its path means other files here.")
        return same_columns(self._by_the_rules(table) if self.rules else table, self.columns)

    def _by_the_rules(self, table: SourceTable) -> SourceTable:
        if table.direct_query is None or len(_selects(table.direct_query)) != len(self.rules or ()):
            raise InputError("Its new rows have another layout.")
        rows = table.direct_query.copy()
        for level, cells in zip(_selects(rows), self.rules or (), strict=True):
            level.set("expressions", [serde.load(cell) for cell in cells])
        own = nodes.select(map(nodes.column, self.columns), table.query.subquery("own"))
        unlike = exp.except_(own, nodes.select_all(rows.subquery("ruled")), distinct=False)
        if table.columns.keys() != self.columns.keys() or self.engine.run(unlike.limit(1)):
            raise InputError("Its new rows read otherwise by themselves.")
        old, both = rows.copy(), str(self.folder / "both")
        _selects(old)[-1].set("where", None)  # It checks headers, which new files lack there.
        for text in old.find_all(exp.Literal):
            if text.is_string and text.name.startswith(both):
                text.set("this", str(self.folder / "old") + text.name.removeprefix(both))
        sides = [nodes.select_all(side.subquery("side")) for side in (rows, old)]
        added, file = exp.except_(*sides, distinct=False), self.folder / "added.parquet"
        self.engine.run(nodes.copy_to(added, file, format="parquet"))
        query = nodes.select_all(nodes.parquet(file))
        return replace(table, query=query, columns={**self.columns}, direct_query=None, copy=file)


def same_columns(added: SourceTable, whole: Mapping[str, str]) -> SourceTable:
    if added.columns != whole:
        raise InputError("Its new rows have other columns or types.")
    return added
