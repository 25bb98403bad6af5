"""Parts of text into one typed query."""

import re
from collections.abc import Sequence
from pathlib import Path

from sqlglot import exp

from nyop_sql.display.words import counted
from nyop_sql.sources.casts import Typed, check_conversions, convert
from nyop_sql.sources.cells.flags import doubt_dashes, gaps_in, unflagged, with_zeros
from nyop_sql.sources.cells.hints import (
    are_dotted_codes,
    explain_quoted_numbers,
    explain_text,
    hint_at_times,
)
from nyop_sql.sources.cells.markers import NEVER_VALUES, may_be_text
from nyop_sql.sources.cells.number_forms import form_of
from nyop_sql.sources.cells.numbers import read_numbers
from nyop_sql.sources.cells.profile import Column, is_blank_row, profile
from nyop_sql.sources.cells.signs import unsigned
from nyop_sql.sources.cells.times import read_times
from nyop_sql.sources.notes import listed, toml_settings
from nyop_sql.sources.option_values import by_column, new_names, null_texts
from nyop_sql.sources.parts import Stored, TextPart, hides_file_index, no_rows, rows_of
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support import nodes
from nyop_sql.support.types import TEXT, is_number


def type_cells(work: Workspace, parts: Sequence[TextPart]) -> tuple[exp.Query, exp.Query | None]:
    """The typed rows, and the same query over the seller's own files if DuckDB can read those."""
    options = work.options
    stored: dict[str, set[Stored]] = {name: set() for part in parts for name in part.names}
    for part in parts:
        for name, ways in zip(part.names, part.stored, strict=False):
            stored[name] |= ways
    in_files = list(stored)
    stored |= {key: set() for part in parts for key in part.folders if key not in stored}
    names = new_names(options, stored)
    targets = by_column("types", options.types, names)
    if options.filename:
        targets.setdefault(options.filename, TEXT)
    missing = null_texts(options, names)
    columns = [Column(name, ways, missing.get(name, [])) for name, ways in stored.items()]
    source = _source(parts, [part.file for part in parts])
    size = sum(part.file.stat().st_size for part in parts)
    blank_rows = profile(work, source, columns, size, in_files)
    wanted = [column for column in columns if is_number(targets.get(column.name, TEXT))]
    bare = {each.name: found for each in wanted if (found := unsigned(work, source, each))}
    if bare:
        profile(work, source, list(bare.values()), size, in_files)

    columns = _named_or_filled(work, parts, [bare.get(column.name, column) for column in columns])
    values = _read_columns(work, source, columns, targets, {part.delimiter for part in parts})
    targets = {name: target for name, target in targets.items() if name in values}
    check_conversions(values, targets, options.date_format, source, work.fetch)
    cells = {
        names[name]: convert(value, targets.get(name, value.type), options.date_format)
        for name, value in values.items()
    }
    query = nodes.select(cells, source)
    # In JSON and databases, a record without values is still a record.
    if blank_rows and any(part.delimiter for part in parts):
        work.notes.guess(f"skipped {counted(blank_rows, 'blank row')}")
        query = query.where(exp.not_(is_blank_row(in_files)), copy=False)
    originals = [part.original for part in parts if part.original]
    if len(originals) < len(parts):
        return query, None
    checks = [alike[0].header_check(group) for alike, group in _layouts(parts, originals)]
    direct = query.from_(_source(parts, originals))
    return query, direct.where(*(check for check in checks if check), copy=False)


def _layouts(
    parts: Sequence[TextPart], files: Sequence[Path]
) -> list[tuple[list[TextPart], list[Path]]]:
    layouts: dict[str, tuple[list[TextPart], list[Path]]] = {}
    for part, file in zip(parts, files, strict=True):
        added = part.folders if hides_file_index([*part.names, *part.keys]) else [*part.folders]
        layout = repr((part.function, part.settings, part.names, part.keys, part.header, added))
        alike, group = layouts.setdefault(layout, ([], []))
        alike.append(part)
        group.append(file)
    return list(layouts.values())


def _source(parts: Sequence[TextPart], files: Sequence[Path]) -> nodes.Node:
    """All parts as one table. Those of the same layout share a call."""
    scans = [rows_of(alike, group) for alike, group in _layouts(parts, files)]
    if len(scans) == 1:
        return scans[0]
    return nodes.union_by_name(list(map(nodes.select_all, scans))).subquery("files", copy=False)


def _named_or_filled(
    work: Workspace, parts: Sequence[TextPart], columns: list[Column]
) -> list[Column]:
    """Leave out columns with no name and no value, as a delimiter at each line's end makes."""
    named = {name for part in parts for name in part.given_names}
    has_header = bool(named)
    named |= {key for part in parts for key in part.folders}
    kept = [column for column in columns if column.name in named or column.shapes or column.markers]
    if not kept:
        raise no_rows()
    if len(kept) < len(columns):
        work.notes.guess(f"left out {counted(len(columns) - len(kept), 'blank column')}")
    if has_header and (unnamed := [column.name for column in kept if column.name not in named]):
        work.notes.guess(f"called the unnamed columns {listed(unnamed)}")
    return kept


def _read_columns(
    work: Workspace,
    source: nodes.Node,
    columns: list[Column],
    targets: dict[str, str],
    delimiters: set[str | None],
) -> dict[str, Typed]:
    gaps = gaps_in(columns)
    columns = [
        column if targets.get(column.name) == TEXT else _without_signs(work, column, gaps)
        for column in columns
    ]
    open_ones = [
        column
        for column in columns
        if column.shapes and column.is_fully_seen and targets.get(column.name) != TEXT
    ]
    typed = {column.name: value for column in open_ones if (value := _as_stored(column))}
    typed |= read_times(work, source, [column for column in open_ones if column.name not in typed])
    # Where a format has numbers of its own, quotes around one are meant: "1.10" is no 1.1.
    may_be_numbers = [
        column
        for column in open_ones
        if column.name not in typed and (column.stored != {Stored.TEXT} or column.name in targets)
    ]
    may_be_numbers = [
        column
        for column in may_be_numbers
        if column.name in targets or not are_dotted_codes(work, source, column)
    ]
    numbers = read_numbers(work, source, may_be_numbers, delimiters)
    doubt_dashes(work, [column for column in columns if column.name in numbers])
    typed |= numbers

    markers_in_use = {text for column in columns if column.name in typed for text in column.markers}
    values = {}
    for column in columns:
        value, target = typed.get(column.name), targets.get(column.name)
        missing = sorted(column.markers)
        if value is None:
            if target == TEXT:
                missing = []
            elif target is None:
                missing = _missing_among_text(work, column, markers_in_use)
            is_guessed = target is None and not _is_part_of_time(work, column)
            value = _as_text(work, column, missing, is_guessed=is_guessed)
        elif is_number(value.type) and target is None:
            hint_at_times(work.notes, column, "numbers")
        for marker in missing:
            work.notes.guess(f"took {marker!r} for missing", column.name)
        values[column.name] = value
    return values


def _is_part_of_time(work: Workspace, column: Column) -> bool:
    names = {column.name.casefold(), work.options.rename.get(column.name, "").casefold()}
    return any(part.casefold() in names for parts in work.options.times.values() for part in parts)


def _without_signs(work: Workspace, column: Column, gaps: frozenset[str]) -> Column:
    if column.stored == {Stored.TEXT} or not column.is_fully_seen:
        return column
    column = unflagged(work, column, gaps)
    return with_zeros(column) if work.options.dash == "zero" else column


def _as_stored(column: Column) -> Typed | None:
    if column.stored == {Stored.BYTES}:
        return Typed(nodes.call("unhex", column.text()), "BLOB")
    if column.stored == {Stored.NESTED}:
        return Typed(nodes.cast(column.text(), "JSON"), "JSON")
    if all(text.lower() in ("true", "false") for text in column.examples):
        return Typed(nodes.cast(column.text(), "BOOLEAN"), "BOOLEAN")
    return None


def _missing_among_text(work: Workspace, column: Column, markers_in_use: set[str]) -> list[str]:
    """Among words, a marker counts only if the file also uses it among numbers or dates."""
    examples = column.examples
    if examples and all(text.isdigit() for text in examples):
        return sorted(column.markers)
    missing = column.markers.keys() & (NEVER_VALUES | markers_in_use)
    if not examples:
        missing |= {text for text in column.markers if not may_be_text(text)}
    if any(re.fullmatch("[A-Z]{2}", text) for text in examples):
        missing -= {"NA", "ND"}  # Namibia and North Dakota.
    if not examples and (kept := sorted(column.markers.keys() - missing)):
        settings = {"null_values": {column.name: kept}}
        doubt = f"{column.name!r} holds nothing but {listed(kept)}."
        work.notes.warn(f"{doubt} If that means missing, set {toml_settings(settings)}.")
        work.notes.suggest(settings, doubt)
    elif "NA" in column.markers.keys() - missing:
        work.notes.guess("kept 'NA' as text (if it means missing, set null_values)", column.name)
    return sorted(missing)


def _as_text(work: Workspace, column: Column, missing: list[str], *, is_guessed: bool) -> Typed:
    cell = column.text(missing)
    if column.is_padded and column.shapes:
        work.notes.guess("trimmed spaces around text", column.name)
    if column.is_decomposed:
        work.notes.guess("joined separate accents to their letters", column.name)
        cell = nodes.call("nfc_normalize", cell)
    if Stored.BYTES in column.stored:
        work.notes.guess("wrote bytes as hexadecimal text", column.name)
    if is_guessed and column.shapes:
        if column.stored == {Stored.TEXT} and all(form_of(text, ".") for text in column.examples):
            explain_quoted_numbers(work.notes, column)
        else:
            explain_text(work.notes, column)
    return Typed(cell, TEXT)
