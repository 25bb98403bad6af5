"""Proposes a table for each file, with the options that it needs in order to be read."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any

import duckdb
from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources.cells.hints import TIME_NAME
from nyop_sql.sources.files import read_table
from nyop_sql.sources.names import unused
from nyop_sql.sources.notes import AmbiguousError
from nyop_sql.sources.paths import find_files
from nyop_sql.sources.table import SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.cache import Cache
from nyop_sql.support.types import is_integer


@dataclass
class Draft:
    """A table as read, and what the market file must say to read it so again."""

    table: SourceTable
    settings: dict[str, Any]
    rows: int
    doubts: dict[str, AmbiguousError] = field(default_factory=dict)
    """The settings that are only the first of several choices."""


class Reader:
    def __init__(self, con: duckdb.DuckDBPyConnection, folder: Path) -> None:
        self._con = con
        self._folder = folder
        self._cache = Cache()

    def drafts(self, files: Sequence[str]) -> list[Draft]:
        """One for each file, except that files with the same columns become one table."""
        drafts: list[Draft] = []
        for path in dict.fromkeys(map(self._relative, files)):
            drafts.append(self._draft(path, [draft.table.name for draft in drafts]))
        alike: dict[frozenset[str], list[Draft]] = {}
        for draft in drafts:
            alike.setdefault(frozenset(map(str.casefold, draft.table.columns)), []).append(draft)
        for group in alike.values():
            if pattern := self._pattern_for(group):
                drafts = [draft for draft in drafts if all(draft is not own for own in group)]
                drafts.append(self._draft(pattern, [draft.table.name for draft in drafts]))
        return drafts

    def _relative(self, path: str) -> str:
        find_files(path, Path.cwd())  # So that an error names the path as it was typed.
        absolute = Path(path).expanduser().absolute()
        try:
            return Path(
                os.path.relpath(absolute.parent.resolve() / absolute.name, self._folder)
            ).as_posix()
        except ValueError:  # Another drive, on Windows.
            return absolute.as_posix()

    def _draft(self, path: str, taken: list[str]) -> Draft:
        name = unused(_table_name(path), taken)
        settings: dict[str, Any] = {"path": path}
        doubts = {}
        while True:
            try:
                table = self._read(name, settings)
                break
            except AmbiguousError as doubt:
                if doubt.option in settings:
                    raise
                settings[doubt.option], doubts[doubt.option] = doubt.choices[0], doubt
        for column, type_name in table.columns.items():
            if is_integer(type_name) and TIME_NAME.search(column):
                types = {**settings.get("types", {}), column: "date"}
                try:
                    table = self._read(name, {**settings, "types": types})
                except InputError:
                    continue  # Its numbers are not all dates such as 20240131.
                settings["types"] = types
        count = exp.select(exp.Count(this=exp.Star())).from_(table.query.subquery("counted"))
        return Draft(
            table, settings, self._con.execute(count.sql("duckdb")).fetchall()[0][0], doubts
        )

    def _read(self, name: str, settings: dict[str, Any]) -> SourceTable:
        options = TableOptions(**settings)
        return read_table(self._con, name, options, self._folder, self._cache)

    def _pattern_for(self, group: list[Draft]) -> str | None:
        """A glob that matches exactly the group's files, if there is a simple one."""
        if len(group) < 2:
            return None
        paths = [draft.settings["path"] for draft in group]
        start = _common_start(paths)
        end = _common_start([path[len(start) :][::-1] for path in paths])[::-1]
        wanted = {file for draft in group for file in draft.table.files}
        # A pattern without the shared digits also takes in next year's files.
        for before, after in ((re.sub(r"\d[\d_-]*$", "", start), end), (start, end)):
            pattern = f"{glob.escape(before)}*{glob.escape(after)}"
            if {
                self._folder / found for found in glob.glob(pattern, root_dir=self._folder)
            } == wanted:
                return pattern
        return None


def _common_start(texts: list[str]) -> str:
    agreeing = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in agreeing)


def _table_name(path: str) -> str:
    """
    >>> _table_name("data/Sales 2024.csv.gz"), _table_name("parts/*.csv")
    ('sales_2024', 'parts')
    """
    for part in reversed(Path(path).parts):
        if name := re.sub(r"[\W_]+", "_", part.partition(".")[0]).strip("_"):
            return name.casefold()
    return "data"
