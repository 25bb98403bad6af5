"""What the rest of the package needs from an engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sqlglot import exp

Rows = list[list[Any]]
Fetch = Callable[[exp.Query], Rows]
"""Runs an aggregate query whose cells are integers, floats, text, booleans or NULL."""
Run = Callable[[exp.Expr], Rows]
"""Runs any statement."""

VIEW_MARK = "A product of nyop-sql. Its definition is the seller's."
"""The comment on our views, by which they are told from the user's own."""


class Engine(ABC):
    """Runs trees, which are in DuckDB's terms and have their formulas not yet written out.

    A method that takes a tree may change it.
    """

    dialect: str
    most_collected_ranks: int
    """How many ranks one pass of the threshold search may bring to Python."""

    @property
    @abstractmethod
    def connection(self) -> Any:
        """The connection or session that this thread's queries run on."""

    @abstractmethod
    def sql(self, tree: exp.Expr, *, pretty: bool = False) -> str: ...

    @abstractmethod
    def fetch(self, sql: str) -> Rows:
        """The rows of an aggregate query."""

    def run(self, tree: exp.Expr) -> Rows:
        return self.fetch(self.sql(tree))

    def check_key(self, key_types: Mapping[str, str]) -> None:  # noqa: B027
        """Refuse key columns that the engine can't rank records by."""

    def require(self, feature: str) -> None:  # noqa: B027
        """Refuse a feature, such as "run --sql", that takes all rows through this machine."""

    @contextmanager
    def scratch(
        self, identity: str, query: exp.Query, *, build: bool
    ) -> Iterator[exp.Table | None]:
        """A table of the query's rows, which is kept until the next one is built.

        None if the engine keeps none, or if it has none of this `identity` and isn't to `build` it.
        """
        yield None

    @abstractmethod
    def relation(self, query: exp.Query) -> Any:
        """The engine's own lazy table for a query."""

    @abstractmethod
    def create_view(self, name: str, query: exp.Query, *, temporary: bool) -> None: ...

    def limits(self) -> tuple[int | None, str | None]:
        """The threads and memory that DuckDB connections opened on the side may use."""
        return None, None

    @abstractmethod
    def close(self) -> None:
        """Release what the engine made, and nothing of the user's."""
