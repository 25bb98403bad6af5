"""Proposes a table for each file, with the options that it needs in order to be read."""

import glob
import os
import re
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from nyop_sql.advice.proposal.drafts import Draft, read_draft
from nyop_sql.advice.proposal.options import improved
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.sources.dispatch import at_path
from nyop_sql.sources.matching import letters
from nyop_sql.sources.names import unused
from nyop_sql.sources.projection import Projection, whole
from nyop_sql.sources.table import SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.cache import Cache


class Reader:
    def __init__(self, engine: DuckDBEngine, folder: Path, cache: Cache) -> None:
        self._engine, self._folder, self._cache = engine, folder, cache

    def drafts(self, files: Sequence[str], tables: Sequence[str] = ()) -> list[Draft]:
        """One for each file or each of a database's `tables`. Files that are alike become one."""
        drafts: list[Draft] = []
        for path in dict.fromkeys(map(self._relative, files)):
            for table in dict.fromkeys(tables) or [None]:
                drafts.append(self._draft(path, drafts, table))
        groups: list[list[Draft]] = []
        for draft in drafts:
            if group := next((group for group in groups if _are_alike(group[-1], draft)), None):
                group.append(draft)
            else:
                groups.append([draft])
        for group in groups:
            if pattern := self._pattern_for(group):
                drafts = [draft for draft in drafts if draft not in group]
                drafts.append(self._draft(pattern, drafts))
        return list(map(improved, drafts))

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
        taken = [draft.table.name for draft in others]
        return read_draft(partial(self._read, taken), settings, {}, self._engine.run)

    def _read(self, taken: list[str], settings: dict[str, Any], key: Sequence[str]) -> SourceTable:
        # A database's table has a better name than its address.
        name = (
            _table_name(settings.get("table", "").rpartition(".")[2])
            if "table" in settings
            else "data"
        )
        name = unused(
            _table_name(settings["path"]) if name == "data" or name.isdigit() else name, taken
        )
        source = at_path(self._engine, settings["path"], self._folder, self._cache)
        options = TableOptions(**settings)
        table = source.open(name, whole(options, key))
        return Projection(self._engine.run, times=table.columns).apply(table, options)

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


def _are_alike(one: Draft, other: Draft) -> bool:
    """They have the same columns. Files of a numbered series may have renamed or added some."""
    first, second = ({letters(name) for name in draft.table.columns} for draft in (one, other))
    series = {re.sub(r"\d+", "0", draft.settings["path"]) for draft in (one, other)}
    is_series = len(series) == 1 and one.settings["path"] != other.settings["path"]
    return first == second or (is_series and len(first & second) > max(1, len(first) / 2))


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
