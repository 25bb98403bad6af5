"""Proposes a table for each file, with the options that it needs in order to be read."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from nyop_sql.advice.proposal.columns import Survey
from nyop_sql.advice.proposal.keys import Key, propose_key
from nyop_sql.advice.proposal.times import update_column
from nyop_sql.engines.base import Fetch
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.sources.adjust import with_times
from nyop_sql.sources.cells.hints import TIME_NAME
from nyop_sql.sources.names import unused
from nyop_sql.sources.notes import AmbiguousError
from nyop_sql.sources.opening import at_path
from nyop_sql.sources.table import SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.cache import Cache
from nyop_sql.support.lazy import lazy
from nyop_sql.support.types import is_integer


@dataclass(eq=False)
class Draft:
    """A table as read, and what the market file must say to read it so again."""

    table: SourceTable
    settings: dict[str, Any]
    doubts: dict[str, AmbiguousError]
    """The settings that are only the first of several choices."""
    fetch: Fetch
    first_part: "Draft | None" = None
    """One of the files, where several make the table."""

    @lazy
    def survey(self) -> Survey:
        return Survey(self.table, self.fetch)

    @lazy
    def key(self) -> Key:
        return propose_key(self.survey, update_column(self.survey))

    @property
    def rows(self) -> int:
        return self.survey.rows

    @property
    def column_names(self) -> frozenset[str]:
        return frozenset(map(str.casefold, self.table.columns))


class Reader:
    def __init__(self, engine: DuckDBEngine, folder: Path, cache: Cache) -> None:
        self._engine, self._folder, self._cache = engine, folder, cache

    def drafts(self, files: Sequence[str], tables: Sequence[str] = ()) -> list[Draft]:
        """One for each file or each of a database's `tables`. Files that are alike become one."""
        drafts: list[Draft] = []
        for path in dict.fromkeys(map(self._relative, files)):
            for table in dict.fromkeys(tables) or [None]:
                drafts.append(self._draft(path, drafts, table))
        alike: dict[frozenset[str], list[Draft]] = {}
        for draft in drafts:
            alike.setdefault(draft.column_names, []).append(draft)
        for group in alike.values():
            if pattern := self._pattern_for(group):
                drafts = [draft for draft in drafts if draft not in group]
                drafts.append(replace(self._draft(pattern, drafts), first_part=group[0]))
        return drafts

    def _relative(self, path: str) -> str:
        if "://" in path:
            return path
        # So that an error names the path as it was typed.
        at_path(self._engine, path, Path.cwd(), self._cache).state()
        absolute = Path(path).expanduser().absolute()
        try:
            return Path(
                os.path.relpath(absolute.parent.resolve() / absolute.name, self._folder)
            ).as_posix()
        except ValueError:  # Another drive, on Windows.
            return absolute.as_posix()

    def _draft(self, path: str, others: list[Draft], inner: str | None = None) -> Draft:
        settings: dict[str, Any] = {"path": path} | ({"table": inner} if inner else {})
        doubts = {}
        while True:
            # A database's table has a better name than its address.
            wanted = _table_name(settings.get("table", "").rpartition(".")[2] or path)
            name = unused(wanted, [draft.table.name for draft in others])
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
        return Draft(table, settings, doubts, self._engine.run)

    def _read(self, name: str, settings: dict[str, Any]) -> SourceTable:
        source = at_path(self._engine, settings["path"], self._folder, self._cache)
        table = source.open(name, TableOptions(**settings))
        return with_times(table, table.columns, self._engine.run)

    def _pattern_for(self, group: list[Draft]) -> str | None:
        """A glob that matches exactly the group's files, if there is a simple one."""
        paths = [draft.settings["path"] for draft in group]
        if len(set(paths)) < 2 or any("://" in path for path in paths):
            return None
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
