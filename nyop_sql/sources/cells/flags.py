"""The signs that statistical offices write beside numbers and in their place."""

import re
from collections.abc import Sequence
from dataclasses import replace

from nyop_sql.sources.cells.markers import FLAG
from nyop_sql.sources.cells.number_forms import form_of
from nyop_sql.sources.cells.profile import Column, Shape
from nyop_sql.sources.notes import excerpt, listed, types_setting
from nyop_sql.sources.workspace import Workspace

_DASHES = ("-", "\u2013", "\u2014")
_GAPS = frozenset({".", "..", "...", "\u2026", ":", "/", "x", "X"})


def gaps_in(columns: Sequence[Column]) -> frozenset[str]:
    """The signs for a missing number that the table uses anywhere."""
    return _GAPS & {marker for column in columns for marker in column.markers}


def unflagged(work: Workspace, column: Column, gaps: frozenset[str]) -> Column:
    """The column as numbers, if only flags such as the p in `3.4 p` keep it from being so."""
    shapes, markers, flagged = [], dict(column.markers), []
    for shape in column.shapes:
        first, last = (re.sub(f"{FLAG}$", "", text) for text in (shape.first, shape.last))
        if first == ":" or (first in ("x", "X") and gaps):
            markers[shape.first] = shape.count
            continue
        if not form_of(first, ".") and not form_of(first, ","):
            return column
        shapes.append(replace(shape, first=first, last=last))
        if first != shape.first:
            flagged.append(shape)
    if not shapes or (flagged and ":" not in gaps and not _are_flags(flagged, shapes)):
        return column
    if flagged:
        work.notes.warn(
            f"the flags of numbers such as {excerpt(flagged[0].first)} were dropped in "
            f"{column.name!r}. To keep them, set {types_setting(column.name, 'text')}."
        )
    return replace(column, shapes=shapes, markers=markers, has_flags=bool(flagged))


def _are_flags(flagged: list[Shape], shapes: list[Shape]) -> bool:
    """Units follow most numbers, and house numbers such as `12 b` are whole."""
    if all(shape.first.endswith("]") for shape in flagged):
        return True
    are_few = sum(shape.count for shape in flagged) < sum(shape.count for shape in shapes) / 2
    are_signs = all(shape.first.endswith(("*", "#")) for shape in flagged)
    return (are_few or are_signs) and any(re.search("[.,]", shape.first) for shape in shapes)


def with_zeros(column: Column) -> Column:
    """The column with its dashes as zeros, if it holds nothing but numbers."""
    zeros = [dash for dash in _DASHES if dash in column.markers]
    if not zeros or not all(form_of(text, ".") or form_of(text, ",") for text in column.examples):
        return column
    markers = {text: count for text, count in column.markers.items() if text not in zeros}
    shape = Shape("0", "0", sum(column.markers[dash] for dash in zeros))
    return replace(column, shapes=[*column.shapes, shape], markers=markers, zeros=zeros)


def doubt_dashes(work: Workspace, numeric: Sequence[Column]) -> None:
    """A table that has other signs for its gaps often means nothing, or zero, by a dash."""
    dashed = [column.name for column in numeric if column.markers.keys() & _DASHES]
    others = sorted({text for column in numeric for text in column.markers} - {*_DASHES})
    if dashed and others and work.options.dash is None:
        work.notes.warn(
            f"dashes in {listed(dashed)} count as missing, but beside {excerpt(others[0])} they "
            'often mean zero. Set dash = "zero", or dash = "missing".'
        )
