"""Warnings about columns that were read as they are written, but may mean something else."""

import re

from sqlglot import exp

from nyop_sql.display.words import counted
from nyop_sql.sources.cells.number_forms import form_of, value_of
from nyop_sql.sources.cells.profile import WITH_UNIT, Column
from nyop_sql.sources.cells.signs import suggest_number
from nyop_sql.sources.cells.time_formats import formats_of, zone_label
from nyop_sql.sources.cells.time_hints import time_hint
from nyop_sql.sources.notes import Notes, excerpt, listed, toml_key, toml_settings, types_setting
from nyop_sql.sources.parts import Stored
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support.nodes import Node, call, cast, select, when

_SENTINEL = re.compile(r"-?(99+)([.,](9+|0*)0*)?|-32768")
_CODE_NAME = re.compile(
    r"(?i:(^|[\W_])(code|version|release|nace|icd|sic|isic|section|clause|chapter|wz)[\W_\d]*$)"
    r"|[a-z](Code|Version)$"
)
_AMOUNT_NAME = re.compile(r"(?i)(^|[\W_])(volume|count|amount|quantity|qty|total|value)$")


def warn_of_sentinels(work: Workspace, source: Node, column: Column, mark: str, text: Node) -> None:
    """Nines that lie far from every other value often stand for a missing one."""
    ends = {end: value_of(end, mark) or 0 for s in column.shapes for end in (s.first, s.last)}
    nines = {
        end: value
        for end, value in ends.items()
        if _SENTINEL.fullmatch(end) and (value < 0 or value >= 999)
    }
    for end, value in nines.items():
        if any(other / value >= 0.5 for written, other in ends.items() if written not in nines):
            continue
        # A shape's ends don't tell what lies between them, as 998 does below 999.
        number = cast(text, "DOUBLE")
        is_other = exp.not_(number.isin(*nines.values()))
        figures = [
            exp.Max(this=when(is_other, number / value)),
            exp.Count(this=when(number.eq(value), 1)),
        ]
        nearest, count = work.fetch(select(figures, source.copy()))[0]
        if nearest is None:
            is_far = value < 0 or (count > 1 and value != 999)
        else:
            is_far = nearest < (0.5 if value <= -999 or (value > 0 and count > 1) else 0.2)
        if is_far and (value < 0 or count > 1 or column.shapes[0].count > 1):
            place = "and no other number" if nearest is None else "far from its other values"
            work.notes.warn(
                f"{column.name!r} holds {end}, {place}. If that means missing, "
                f"set null_values = {{ {toml_key(column.name)} = [{value:.15g}] }}."
            )


def are_dotted_codes(work: Workspace, source: Node, column: Column) -> bool:
    """Whether a last zero matters, as between 23.1 and 23.10. If it only may, there's a warning."""
    spelled = [re.fullmatch(r"\d+(?:\.(\d{1,3}))?", text) for text in column.examples]
    if Stored.NUMBER in column.stored or not all(spelled):
        return False
    places = [len(match[1] or "") for match in spelled if match]
    padded = [n for n, shape in zip(places, column.shapes, strict=True) if shape.ends_in_zero]
    if max(padded, default=0) < 2:
        return False
    if _CODE_NAME.search(column.name):
        return True
    if any(0 < count < max(padded) for count in places):
        text = column.text()
        ends = [exp.Min(this=text.copy()), exp.Max(this=text.copy())]
        twins = select(ends, source.copy(), call("contains", text.copy(), "."))
        twins = twins.group_by(cast(text.copy(), "DOUBLE")).having(ends[0].neq(ends[1]))
        for short, long in work.fetch(twins.order_by("1").limit(1)):
            work.notes.warn(
                f"{column.name!r} holds both {short} and {long}, which were read as one number. "
                f"If they are codes, set {types_setting(column.name, 'text')}."
            )
    return False


def hint_at_times(notes: Notes, column: Column, read_as: str) -> bool:
    """For a column whose name and cells suggest times."""
    hint = time_hint(column.name, [text for s in column.shapes for text in (s.first, s.last)])
    if hint:
        notes.warn(
            f"{column.name!r} was read as {read_as}. If it holds {hint.meaning}, "
            f"set {toml_settings(hint.settings)}."
        )
    return hint is not None


def explain_quoted_numbers(notes: Notes, column: Column) -> None:
    """Whole numbers in quotes are often ids, unless named as amounts. Fractions are amounts."""
    notes.guess("kept numbers stored as text (types converts them)", column.name)
    doubt = "Amounts in quotes are taken for numbers. Remove any that are codes."
    if any("." in text for text in column.examples) and not _CODE_NAME.search(column.name):
        notes.suggest({"types": {column.name: "number"}}, doubt)
    elif _AMOUNT_NAME.search(column.name):
        notes.suggest({"types": {column.name: "integer"}}, doubt)


def explain_text(notes: Notes, column: Column) -> None:
    """Say why a column stays text although most of it is numbers or dates."""
    if hint_at_times(notes, column, "text") or suggest_number(notes, column):
        return
    unknown = (zone_label(text) for text in column.examples if not formats_of(text))
    if label := next(filter(None, unknown), None):
        notes.warn(
            f"{column.name!r} stays text, since {label} is no known offset from UTC. Set the "
            f'table\'s timezone, and a date_format such as "%Y-%m-%d %H:%M {label}".'
        )
        return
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
    words = {text for shape in numbers[0] for text in (shape.first, shape.last)}
    if words in ({"M"}, {"MM"}) and len(column.shapes) > 1:  # As weather services write a gap.
        settings = {"null_values": {column.name: [*words]}}
        doubt = f"{column.name!r} holds nothing but numbers and {listed(words)}."
        notes.warn(f"{doubt} If that means missing, set {toml_settings(settings)}.")
        notes.suggest(settings, doubt)
        return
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
