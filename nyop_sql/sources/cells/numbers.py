"""Which columns hold numbers, with which decimal mark, and in which type no digit is lost."""

from collections.abc import Mapping, Sequence

from sqlglot import exp

from nyop_sql.sources.casts import Typed
from nyop_sql.sources.cells.hints import warn_of_sentinels
from nyop_sql.sources.cells.number_forms import MINUSES, SPACES, NumberForm, form_of
from nyop_sql.sources.cells.profile import Column
from nyop_sql.sources.notes import AmbiguousError, excerpt
from nyop_sql.sources.parts import Stored
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support.nodes import Node, call, cast, node, when
from nyop_sql.support.types import TEXT

_DOUBLE_DIGITS = 15
_DECIMAL_DIGITS = 38
_PHONE_DIGITS = 7

Readings = Mapping[str, list[NumberForm]]
"""For each decimal mark that fits all of a column's cells, their forms."""


def read_numbers(
    work: Workspace, source: Node, columns: Sequence[Column], delimiters: set[str | None]
) -> dict[str, Typed]:
    numeric = [(column, readings) for column in columns if (readings := _readings(column))]
    # Columns that can be read in one way only show the habit of the file.
    habits = {
        next(iter(readings))
        for column, readings in numeric
        if len(readings) == 1 and not _is_native(column)
    }
    typed: dict[str, Typed] = {}
    doubtful: list[tuple[Column, list[NumberForm], Node]] = []
    for column, readings in numeric:
        mark = _choose_mark(work, column, readings, habits, delimiters)
        if mark is None:
            continue
        forms = readings[mark]
        text = _plain_text(work, column, forms, mark)
        if all(form.is_integer for form in forms):
            if not _fits_bigint(column, mark):
                continue
            typed[column.name] = Typed(cast(text, "BIGINT"), "BIGINT")
        else:
            typed[column.name] = Typed(cast(text, "DOUBLE"), "DOUBLE")
            if any(map(_may_exceed_double, forms)):
                doubtful.append((column, forms, text))
        if column.stored & {Stored.TEXT, Stored.OTHER}:
            work.notes.guess("read numbers that were stored as text", column.name)
        warn_of_sentinels(work, source, column, mark, text)
    rounded = work.examples(source, [when(loses_digits(text), text) for _, _, text in doubtful])
    for (column, forms, text), example in zip(doubtful, rounded, strict=True):
        if example is not None:
            typed[column.name] = _exact(work, column, forms, text, example)
    return typed


def loses_digits(text: Node) -> Node:
    """Whether a double, printed with as many places as `text` has, gives another number."""
    double = cast(text, "DOUBLE")
    digits = call("regexp_replace", text, r"^[-+]?0*|(\.\d*[1-9])0*$|\.0*$", r"\1", "g")
    places = call("length", call("split_part", digits, ".", 2))
    printed = call("printf", call("concat", "%.", places, "f"), call("abs", double))
    differs = call("ltrim", printed, "0").neq(digits)
    is_shortest = exp.or_(call("strlen", text) <= _DOUBLE_DIGITS, cast(double, TEXT).eq(text))
    overflows = exp.and_(call("isinf", double), call("regexp_matches", text, r"\d"))
    has_exponent = call("regexp_matches", text, "[a-zA-Z]")
    return when(has_exponent, overflows, when(is_shortest, False, differs))


def _is_native(column: Column) -> bool:
    return Stored.NUMBER in column.stored


def _readings(column: Column) -> Readings:
    readings = {}
    for mark in "." if _is_native(column) else ".,":
        forms = [form for text in column.examples if (form := form_of(text, mark))]
        if len(forms) == len(column.shapes) and (
            _is_native(column) or not _are_codes(column, forms)
        ):
            readings[mark] = forms
    return readings


def _are_codes(column: Column, forms: list[NumberForm]) -> bool:
    """Phone numbers, network addresses, footnote marks and part numbers such as 12E3."""
    if all(form.before == "(" for form in forms) or all(form.is_infinite for form in forms):
        return True
    if any(form.fraction is not None for form in forms):
        return False
    if any(form.exponent[1:].isdigit() for form in forms):
        return True
    if any(form.before == "+" and len(form.whole) >= _PHONE_DIGITS for form in forms):
        return not any(form.before == "-" for form in forms)
    is_spaced = all(form.groupers and form.groupers <= set(SPACES) for form in forms)
    is_dotted = all(text.count(".") == 3 for text in column.examples)
    return is_dotted or (is_spaced and {len(form.whole) for form in forms} in ({9}, {12}))


def _choose_mark(
    work: Workspace,
    column: Column,
    readings: Readings,
    habits: set[str],
    delimiters: set[str | None],
) -> str | None:
    given = work.options.decimal
    if len(readings) == 1:
        (mark,) = readings
        # Beside decimal points, "1,2" in a comma-separated file is more likely a list.
        is_list = mark == "," and (
            given == "." or (not given and len(habits) > 1 and "," in delimiters)
        )
        return None if is_list else mark
    example = next((text for text in column.examples if "." in text or "," in text), None)
    if example is None or given:
        return given or "."
    if len(habits) == 1:
        return next(iter(habits))
    # Where commas separate cells they are rarely decimal marks. After semicolons they often are,
    # and so they are in numbers that were typed into a workbook as text.
    if "," in example and delimiters == {","}:
        return "."
    is_open = (
        (bool(habits) and delimiters != {","}) or ";" in delimiters or Stored.OTHER in column.stored
    )
    if "." in example and not is_open and (delimiters == {","} or not _looks_grouped(column)):
        if delimiters != {","} or _looks_grouped(column):
            work.notes.guess("took points for decimal marks (if not, set decimal)", column.name)
        return "."
    raise AmbiguousError(
        f"In column {column.name!r}, the mark in {excerpt(example)} may be a decimal mark or "
        "separate thousands.",
        "decimal",
        [".", ","],
    )


def _looks_grouped(column: Column) -> bool:
    """A program that writes 1.5 as 1.500 would also write 12 as 12.000."""
    ends = [text for shape in column.shapes for text in (shape.first, shape.last)]
    has_whole = any("." not in text for text in ends)
    return has_whole and any("." in text and text.endswith("0") for text in ends)


def _plain_text(work: Workspace, column: Column, forms: list[NumberForm], mark: str) -> Node:
    """The cell as DuckDB's casts read numbers."""
    text = column.text()
    for grouper in sorted({grouper for form in forms for grouper in form.groupers}):
        work.notes.guess(f"took {grouper!r} for a thousands mark", column.name)
        text = call("replace", text, grouper, "")
    if mark == "," and any(form.fraction is not None for form in forms):
        work.notes.guess("read decimal commas", column.name)
        text = call("replace", text, ",", ".")
    for minus in sorted({form.before for form in forms} & set(MINUSES)):
        text = call("replace", text, minus, "-")
    if any(form.after for form in forms):
        work.notes.guess("read (1) or 1- as negative", column.name)
        text = call("regexp_replace", text, r"^\(?(.+)[-)]$", r"-\1")
    return text


def _fits_bigint(column: Column, mark: str) -> bool:
    largest = (form_of(shape.last, mark) for shape in column.shapes)
    return all(form and int(form.whole) < 2**63 for form in largest)


def _may_exceed_double(form: NumberForm) -> bool:
    digits = form.whole + (form.fraction or "")
    return len(digits) > _DOUBLE_DIGITS or len(form.exponent.lstrip("eE+-")) > 2


def _exact(
    work: Workspace, column: Column, forms: list[NumberForm], text: Node, example: str
) -> Typed:
    places = max(len(form.fraction or "") for form in forms)
    digits = places + max(len(form.whole) for form in forms)
    if digits <= _DECIMAL_DIGITS and not any(form.exponent or form.is_infinite for form in forms):
        type_name = f"DECIMAL({_DECIMAL_DIGITS},{places})"
        return Typed(cast(text, type_name), type_name)
    work.notes.warn(
        f"{column.name!r} stays text, since no type of number keeps {excerpt(example)}."
    )
    return Typed(node(column.text()), TEXT)
