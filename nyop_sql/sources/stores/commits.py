"""Reading only the data files that a lake's new commits have added."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nyop_sql.sources.added_rows import same_columns
from nyop_sql.sources.stores.copied import Copied
from nyop_sql.sources.table import Progress, Source, SourceTable
from nyop_sql.spec.table_options import TableOptions


@dataclass(frozen=True)
class Lake(Copied):
    @abstractmethod
    def contents(self) -> tuple[str, list[str]] | None:
        """Its schema, and a name for each data file that changes when rows of it are deleted.

        None if its files can't be read one by one.
        """

    @abstractmethod
    def save_files(self, names: Collection[str], folder: Path) -> None: ...

    def since(self, mark: Any) -> Progress:
        return _Commits(self, mark or {})


class _Commits(Progress):
    def __init__(self, lake: Lake, before: Any) -> None:
        self._lake, self._before = lake, before
        self._schema, self._files = lake.contents() or ("", [])
        known = set(before.get("files", ()))
        is_kept = self._schema and self._schema == before.get("schema") and known <= {*self._files}
        self._new = {*self._files} - known if is_kept else None
        self.is_unchanged = self._new == set()

    def added(self, folder: Path) -> Source | None:
        if not self._new:
            return None
        folder.mkdir()
        lake = self._lake
        lake.save_files(self._new, folder)
        return _Saved(lake.engine, lake.cache, lake.address, folder, self._before["columns"])

    def mark(self, whole: SourceTable | None) -> Any:
        columns = whole.columns if whole else self._before["columns"]
        return {"schema": self._schema, "files": self._files, "columns": columns}


@dataclass(frozen=True)
class _Saved(Copied):
    folder: Path
    columns: Mapping[str, str]

    def current_copy(self) -> Path:
        return self.folder

    def state(self) -> str:
        return str(self.folder)

    def open(self, name: str, options: TableOptions) -> SourceTable:
        return same_columns(super().open(name, options), self.columns)
