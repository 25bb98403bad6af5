"""Warnings about columns that were read as they are written, but may mean something else."""

import re

from nyop_sql.display.words import counted
from nyop_sql.sources.cells.number_forms import form_of, value_of
from nyop_sql.sources.cells.profile import WITH_UNIT, Column
from nyop_sql.sources.cells.time_formats import formats_of
from nyop_sql.sources.notes import Notes, excerpt, toml_key, types_setting

_SENTINEL = re.compile(r"-?(99+)([.,](9+|0*)0*)?|-32768")
TIME_NAME = re.compile(r"(?i:date|datum|time|updated|created|modified|(^|_)day$|_at$)|[a-z]At$")
_COUNTED_TIMES = {
    "excel": ("spreadsheet day numbers", 20_000, 60_000),
    "unix": ("seconds since 1970", 6e8, 1.9e9),
    "unix_ms": ("milliseconds since 1970", 6e11, 1.9e12),
}
_COMPACT_DATE = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}")


def warn_of_sentinels(notes: Notes, column: Column, mark: str) -> None:
    """Nines that lie far from every other value often stand for a missing one."""
    ends = {text: shape for shape in column.shapes for text in (shape.first, shape.last)}
    for text, shape in ends.items():
        value = value_of(text, mark) if _SENTINEL.fullmatch(text) else None
        if value is None or (value > 0 and (value < 999 or shape.count < 2)):
            continue
        others = [value_of(other, mark) or 0 for other in ends if not _SENTINEL.fullmatch(other)]
        nearest = max((other / value for other in others), default=0)
        if nearest < 0.5 and (value <= -999 or (others and nearest < 0.2)):
            notes.warn(
                f"{column.name!r} holds {text}, far from its other values. If that means missing, "
                f"set null_values = {{ {toml_key(column.name)} = [{value:.15g}] }}."
            )


def hint_at_times(notes: Notes, column: Column) -> None:
    """For a column of numbers whose name and range suggest times."""
    if not TIME_NAME.search(column.name):
        return
    ends = [text for shape in column.shapes for text in (shape.first, shape.last)]
    if all(map(_COMPACT_DATE.fullmatch, ends)):
        setting = types_setting(column.name, "date" if len(ends[0]) == 8 else "timestamp")
        notes.warn(f"{column.name!r} was read as numbers. If they are dates, set {setting}.")
        return
    values = [value_of(text, ".") or value_of(text, ",") or 0 for text in ends]
    for date_format, (meaning, low, high) in _COUNTED_TIMES.items():
        if low <= min(values) and max(values) <= high:
            notes.warn(
                f"{column.name!r} was read as numbers. If they are {meaning}, set "
                f'date_format = "{date_format}" and {types_setting(column.name, "timestamp")}.'
            )


def explain_text(notes: Notes, column: Column) -> None:
    """Say why a column stays text although most of it is numbers or dates."""
    total = sum(shape.count for shape in column.shapes)
    with_unit = [shape for shape in column.shapes if re.fullmatch(WITH_UNIT, shape.first)]
    if sum(shape.count for shape in with_unit) > total / 2:
        notes.guess(f"kept numbers with units as text ({excerpt(with_unit[0].first)})", column.name)
        return
    if all(text.isascii() and text.isdigit() for text in column.examples):
        return  # Identifiers, with leading zeros or too many digits for a number.
    numbers = [
        [shape for shape in column.shapes if not form_of(shape.first, mark)] for mark in ".,"
    ]
    dates = [shape for shape in column.shapes if not formats_of(shape.first)]
    for kind, strays in (("numbers", numbers[0]), ("numbers", numbers[1]), ("dates", dates)):
        count = sum(shape.count for shape in strays)
        if strays and count <= total / 2:
            notes.warn(
                f"{column.name!r} is mostly {kind}, but stays text because of "
                f"{counted(count, 'cell')} such as {excerpt(strays[0].first)}. "
                "Correct them, or list them in null_values."
            )
            return
    if not numbers[0]:
        notes.guess("kept codes that resemble numbers as text (types converts them)", column.name)
    elif not numbers[1]:
        notes.guess('kept cells such as 1,2 as text (for numbers, set decimal = ",")', column.name)
