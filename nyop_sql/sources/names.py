"""Headers into column names that are present, unpadded and distinct."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from nyop_sql.sources import limits
from nyop_sql.sources.notes import Notes, listed

_BREAKS = re.compile(r" *[\x00-\x1f\xa0]+ *")


def tidy(name: str) -> str:
    r"""
    >>> tidy(" Wind\r\nspeed ")
    'Wind speed'
    """
    return _BREAKS.sub(" ", unicodedata.normalize("NFC", name)).replace("\ufeff", "").strip()


def unused(name: str, taken: Collection[str]) -> str:
    """`name`, numbered if need be. `taken` is case-folded, since SQL ignores letter case."""
    candidate, number = name, 1
    while candidate.casefold() in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def column_names(header: Sequence[str], notes: Notes) -> tuple[list[str], set[str]]:
    """A name for each cell of the header, and which of the names stand in for a blank cell."""
    limits.check_columns(len(header))
    written = [tidy(cell) for cell in header]
    taken = {name.casefold() for name in written}
    seen: set[str] = set()
    names, unnamed, repeats = [], set(), []
    for position, name in enumerate(written, 1):
        if not name:
            name = unused(f"column_{position}", taken)
            unnamed.add(name)
        elif name.casefold() in seen:
            name = unused(name, taken)
            repeats.append(name)
        seen.add(name.casefold())
        taken.add(name.casefold())
        names.append(name)
    if repeats:
        notes.guess(f"numbered repeated column names ({listed(repeats)})")
    return names, unnamed
