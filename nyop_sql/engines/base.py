"""What the rest of the package needs from an engine."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sqlglot import exp

from nyop_sql.cache import Cache, fingerprint
from nyop_sql.sources.options import TableOptions
from nyop_sql.sources.paths import find_files
from nyop_sql.sources.table import Rows, SourceTable

if TYPE_CHECKING:
    from nyop_sql.data.stock import Stock


FORMATS = (".csv", ".tsv", ".parquet", ".json", ".jsonl", ".arrow", ".duckdb", ".xlsx")
VIEW_MARK = "A product of nyop-sql. Its definition is the seller's."
"""The comment on our views, by which they are told from the user's own."""


class Engine(ABC):
    """Runs the compiler's trees. They are in DuckDB's terms, with formulas not yet written out.

    A method that takes a tree may change it.
    """

    dialect: str
    formats: tuple[str, ...]
    """The suffixes that `write` knows."""
    most_collected_ranks: int
    """How many ranks one pass of the threshold search may bring to Python."""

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
    def open_adopted(self, name: str, handle: Any, options: TableOptions) -> SourceTable:
        """The table as it is now."""

    @abstractmethod
    def adopted_state(self, handle: Any) -> str:
        """A text that changes whenever the table's content does."""

    @abstractmethod
    def open_files(self, name: str, options: TableOptions, base: Path, cache: Cache) -> SourceTable:
        """The table in the files of `options.path`."""

    def files_state(self, path: str, base: Path) -> str:
        """A text that changes whenever the files of `path` do."""
        return fingerprint(find_files(path, base))

    def check(self, stock: "Stock") -> None:  # noqa: B027
        """Refuse a provider that the engine can't serve."""

    def require(self, feature: str) -> None:  # noqa: B027
        """Refuse a feature, such as "run --sql", that takes all rows through this machine."""

    @abstractmethod
    def fetch(self, sql: str) -> Rows:
        """The rows of an aggregate query."""

    def scratch(self, identity: str, query: exp.Query, *, build: bool) -> exp.Table | None:
        """A table of the query's rows, which lasts until the next one is built.

        None if the engine keeps none, or if it has none of this `identity` and isn't to `build` it.
        """
        return None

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
