"""What the readers hand to the rest of the engine."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlglot import exp

from nyop_sql.sources.notes import Suggestion
from nyop_sql.spec.table_options import TableOptions


@dataclass(frozen=True)
class SourceTable:
    """One table of a provider, typed and ready to select from."""

    name: str
    query: exp.Query
    columns: dict[str, str]
    """DuckDB's name of each column's type, in the order that `query` selects them."""
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    """What was skipped or guessed, and warnings: one line each, for the seller."""
    suggestions: tuple[Suggestion, ...] = ()
    direct_query: exp.Query | None = None
    """The same rows straight from the seller's file, where `query` reads a staged copy."""
    is_staged: bool = False
    """`query` reads something that may end with the session."""
    copy: Path | None = None
    """The staged copy, if there is one."""
    sold: tuple[str, ...] | None = None
    """The columns for sale, in order, if not all are. A join may still use the others."""
    unsold: frozenset[str] = frozenset()
    """Every name of the other columns, before and after `rename`."""
    excluded: frozenset[str] = frozenset()
    """Those that `exclude` names. A column that is joined to one of them isn't sold either."""
    is_filtered: bool = False
    keeps_unmatched: bool = True
    """Its rows are kept even where they match none of the tables before it."""


class Progress:
    """How a source differs from an earlier mark of it. This one knows nothing."""

    is_unchanged = False
    cut_short: Sequence[str] = ()
    """The files that end inside a row."""

    def added(self, folder: Path) -> Source | None:
        """Only the rows that came since, if the earlier ones are unchanged. `folder` is scratch."""
        return None

    def mark(self, whole: SourceTable | None) -> Any:
        """JSON for the next `since`. `whole` is the table, if all of it was read."""
        return None


class Source(ABC):
    """Where a table comes from."""

    is_cheap_to_check = False
    """`state` reads no rows, so it can be taken after every query."""

    @abstractmethod
    def state(self) -> str:
        """A text that changes whenever the rows of an opened table may have."""

    def stamp(self) -> str:
        """A text that changes whenever opening the table again may give other rows."""
        return self.state()

    def revision(self) -> str:
        """As `stamp`, once the source is at rest, and as cheap as that can be."""
        return self.stamp()

    def last_touched(self) -> float:
        """When it was written, in seconds since 1970. 0 if it is never seen half written."""
        return 0

    def since(self, mark: Any) -> Progress:
        return Progress()

    @abstractmethod
    def open(self, name: str, options: TableOptions) -> SourceTable:
        """The table as it is now."""


@dataclass(frozen=True)
class Joined:
    """A provider's tables, joined, with only the columns that are for sale."""

    steps: tuple[tuple[str, exp.Query], ...]
    """Named queries for a WITH clause: `source_<table>` for each table, and last `universal`."""
    lasting_steps: tuple[tuple[str, exp.Query], ...]
    """The same for a saved view: from the seller's own files, and right for any values in them."""
    columns: dict[str, str]
    origins: dict[str, tuple[str, str]]
    """For each column, sold or not, the table it came from and its name there."""
    notes: tuple[str, ...] = ()
