"""What the rest of the package needs from an engine."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from sqlglot import exp

from nyop_sql.cache import Cache
from nyop_sql.sources.options import TableOptions
from nyop_sql.sources.table import Rows, SourceTable


class Engine(ABC):
    """Runs the compiler's trees. They are in DuckDB's terms, with formulas not yet written out.

    A method that takes a tree may change it.
    """

    dialect: str

    @property
    @abstractmethod
    def connection(self) -> Any:
        """The connection or session that queries run on."""

    @abstractmethod
    def sql(self, tree: exp.Expr, *, pretty: bool = False) -> str: ...

    @abstractmethod
    def adopt(self, source: object) -> object | None:
        """A handle on a table, view or frame that the user passed in, or None if it is a path."""

    @abstractmethod
    def open_adopted(self, name: str, handle: Any) -> tuple[SourceTable, str]:
        """The table as it is now, and a text that changes whenever its content does."""

    @abstractmethod
    def open_files(self, name: str, options: TableOptions, base: Path, cache: Cache) -> SourceTable:
        """The table in the files of `options.path`."""

    @abstractmethod
    def fetch(self, sql: str) -> Rows:
        """The rows of an aggregate query."""

    @abstractmethod
    def relation(self, query: exp.Query) -> Any:
        """The engine's own lazy table for a query."""

    @abstractmethod
    def create_view(self, name: str, query: exp.Query, *, temporary: bool) -> None: ...

    @abstractmethod
    def write(self, query: exp.Query, path: Path, *, escape_formulas: bool = False) -> None:
        """Write a query's rows to a new path, in the format of its suffix."""

    def limits(self) -> tuple[int | None, str | None]:
        """The threads and memory that DuckDB connections opened on the side may use."""
        return None, None

    @abstractmethod
    def close(self) -> None:
        """Release what the engine made, and nothing of the user's."""
