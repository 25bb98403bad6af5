"""Writing a store's files anew. The old ones stay readable, so no sale waits or fails."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace
from sqlglot import exp

from nyop_sql.engines.base import Engine
from nyop_sql.errors import NyopError
from nyop_sql.providers.editions.records import TIME, FileKind, Head, StoredFile
from nyop_sql.providers.editions.store import Store
from nyop_sql.providers.editions.stored_rows import StoredRows
from nyop_sql.support import nodes, types

# Every comparison reads through the changes, so they stay a small part of the base.
MOST_CHANGED_SHARE = 0.1
LEAST_CHANGED_ROWS = 10_000
MOST_FILES = 8
"""Of each kind."""


@dataclass(frozen=True)
class Writer:
    """Under the store's lock. What it returns counts once it is committed."""

    store: Store
    engine: Engine
    scratch: Path

    def write(self, head: Head, kind: FileKind, rows: exp.Query) -> list[StoredFile]:
        """No file, if there are no rows."""
        draft = self.scratch / "draft.parquet"
        ((count,),) = self.engine.run(nodes.copy_to(rows, draft, format="parquet"))
        if not count:
            return []
        return [
            StoredFile(self.store.add(draft, head.edition.number), kind, count, [*head.columns])
        ]

    def needs_compacting(self, head: Head) -> bool:
        most = max(len(head.files_of(kind)) for kind in ("changes", "history"))
        return self._has_many_changes(head) or most > MOST_FILES

    def compacted(self, head: Head) -> Head:
        if self._has_many_changes(head):
            head = self.with_new_base(head)
        for kind in ("changes", "history"):
            if len(files := head.files_of(kind)) > MOST_FILES:
                small = _smallest(files)
                merged = self.write(head, kind, self._rows(head).of(small))
                head = self._with_files(head, [f for f in head.files if f not in small] + merged)
        return head

    def with_new_base(self, head: Head) -> Head:
        rows = self._rows(head)
        base = self.write(head, "base", rows.records())
        history = self.write(head, "history", rows.superseded())
        return self._with_files(head, [*head.files_of("history"), *history, *base])

    def with_types(self, head: Head, columns: Mapping[str, str]) -> Head:
        """All files have the same type for a column, so a wider one rewrites them."""
        rows, wider = (
            StoredRows(self.store.folder, head, columns),
            replace(head, columns={**columns}),
        )
        if all(columns[name] == kind for name, kind in head.columns.items()):
            return wider
        files = [new for old in head.files for new in self.write(wider, old.kind, rows.of([old]))]
        return self._with_files(wider, files)

    def redated(self, head: Head, time: int) -> Head:
        """The versions that the newest edition has dated by its own time, as of `time`."""
        then, now = (types.literal(micros, types.ZONED) for micros in (head.edition.time, time))
        files = []
        for file in head.files:
            rows = self._rows(head).of([file])
            moved = nodes.when(nodes.column(TIME).eq(then.copy()), now.copy(), nodes.column(TIME))
            next(cell for cell in rows.selects if cell.name == TIME).replace(
                nodes.named(moved, TIME)
            )
            files += self.write(head, file.kind, rows)
        dated = replace(head, id=secrets.token_hex(16), edition=replace(head.edition, time=time))
        return self._with_files(dated, files)

    def _has_many_changes(self, head: Head) -> bool:
        base, changes = (sum(f.rows for f in head.files_of(kind)) for kind in ("base", "changes"))
        return changes > max(LEAST_CHANGED_ROWS, MOST_CHANGED_SHARE * base)

    def _rows(self, head: Head) -> StoredRows:
        return StoredRows(self.store.folder, head, head.columns)

    def _with_files(self, head: Head, files: list[StoredFile]) -> Head:
        if (written := replace(head, files=files)).versions != head.versions:
            raise NyopError(
                f"The files in {self.store.folder} hold {written.versions:,} versions, and not the "
                f"{head.versions:,} that were stored. Restore the folder from a backup."
            )
        return written


def _smallest(files: Sequence[StoredFile]) -> list[StoredFile]:
    """All but those that outweigh the rest, so that a row is rewritten only a few times."""
    by_size = sorted(files, key=lambda file: file.rows)
    while len(by_size) > MOST_FILES // 2 and by_size[-1].rows > sum(f.rows for f in by_size[:-1]):
        by_size.pop()
    return [file for file in files if file in by_size]
