"""What a store says of itself. It is stored as JSON, so give every new field a default."""

from typing import Literal

from msgspec import Struct, field

from nyop_sql.adaptation.ranks import HELPER_PREFIX

TIME = "version_time"
REMOVED = "version_removed"
EDITION = f"{HELPER_PREFIX}edition"

FileKind = Literal["base", "changes", "history"]
"""The records at the last compaction, the versions since, and those that it set aside."""


class StoredFile(Struct, frozen=True):
    name: str
    kind: FileKind
    rows: int
    columns: list[str]


class SoldColumns(Struct, frozen=True):
    options: list[list[object]] = field(default_factory=list)
    sold: list[str] = field(default_factory=list)
    """In the order of sale. Empty if the tables were never narrowed."""
    unsold: list[str] = field(default_factory=list)


class Edition(Struct, frozen=True):
    number: int
    time: int
    """In microseconds since 1970."""
    columns: dict[str, str]
    """Those that the source had, with their types there."""
    records: int
    new: int = 0
    changed: int = 0
    removed: int = 0
    revised: int = 0
    """Of the changed records, those that changed in a column that was there before as it is."""
    blanks: dict[str, int] = field(default_factory=dict)
    """By column, how many of the new records have no value."""
    magnitudes: dict[str, float] = field(default_factory=dict)
    """By column, the mean logarithm of the new records' numbers."""
    accepted: bool = False
    """It failed a check, and the seller released it."""


class Problem(Struct, frozen=True):
    check: str
    text: str
    column: str = ""
    count: int = 0


class Held(Struct, frozen=True):
    since: int
    problems: list[Problem]

    @property
    def can_be_accepted(self) -> bool:
        return all(problem.check != "unreadable" for problem in self.problems)


class Rhythm(Struct, frozen=True):
    usual: int
    """The time from one update to the next."""
    late_after: int


class Head(Struct, frozen=True):
    """The newest edition, and all that it takes to sell it."""

    id: str
    """It changes whenever the rows for sale do, and not when they are compacted."""
    key: list[str]
    """The columns that tell stored records apart."""
    times: list[str]
    """The `last_updated` columns."""
    columns: dict[str, str]
    """Every column that was ever stored, with a type that holds all its values."""
    sold: SoldColumns
    files: list[StoredFile]
    edition: Edition
    has_removals: bool = True
    rhythm: Rhythm | None = None
    looked_at: str = ""
    """Names the source's state and the options at the last look, whatever came of it."""
    held: Held | None = None
    retired: dict[str, float] = field(default_factory=dict)
    """Files that a sale under way may still read, with the time when they were replaced."""

    @property
    def versions(self) -> int:
        return sum(file.rows for file in self.files)

    def files_of(self, *kinds: FileKind) -> list[StoredFile]:
        return [file for file in self.files if file.kind in kinds]
