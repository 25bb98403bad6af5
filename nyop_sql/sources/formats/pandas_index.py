"""What pandas says of its index in the files that it writes. A named index is data."""

import json
import re
from collections.abc import Collection
from typing import Any

from nyop_sql.sources.notes import Notes

_ROW_NUMBERS = re.compile(r"u?int\d+", re.IGNORECASE)


def unnamed_indexes(described: bytes | None, names: Collection[str], notes: Notes) -> list[str]:
    """The columns that hold leftover row numbers. Unnamed dates or labels are data too."""
    found = [
        name
        for entry in _entries(described, "columns")
        if (name := entry.get("field_name")) in names
        and name == "__index_level_0__"
        and _ROW_NUMBERS.fullmatch(str(entry.get("numpy_type")))
        and entry.get("pandas_type") != "categorical"
        and "__index_level_1__" not in names
        and len(names) > 1
    ]
    if found:
        notes.guess("left out pandas' unnamed row numbers (to sell an index, name it)")
    return found


def counted_index(
    described: bytes | None, names: Collection[str], rows: int
) -> tuple[str, range] | None:
    """A named index that counts evenly, of which pandas stores only the ends."""
    for entry in _entries(described, "index_columns"):
        name, ends = entry.get("name"), [entry.get(end) for end in ("start", "stop", "step")]
        if name is not None and str(name) not in names and all(isinstance(e, int) for e in ends):
            values = range(entry["start"], entry["stop"], entry["step"] or 1)
            # Other tools keep the description when they filter or split the rows.
            return (str(name), values) if len(values) == rows else None
    return None


def _entries(described: bytes | None, key: str) -> list[dict[str, Any]]:
    try:
        return [entry for entry in json.loads(described or b"")[key] if isinstance(entry, dict)]
    except ValueError, KeyError, TypeError:
        return []
