"""Finds the table in a JSON document that is one object."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from nyop_sql.errors import InputError
from nyop_sql.sources.notes import excerpt, listed, toml_text
from nyop_sql.sources.workspace import Workspace, choose

_DEPTH = 4
_NAMES_KEY = re.compile(r"(?i)col|field|head|name|label|key|schema|variable")
_NAME_KEYS = ("name", "fieldName", "id", "label", "title", "key")


class _Table(NamedTuple):
    how: str
    records: Any
    """Objects, or else lists with a value for each of `names`."""
    names: list[str] | None = None
    described_by: object = None
    """The list that the names are from."""


def unwrap(work: Workspace, document: dict[str, Any]) -> list[Any]:
    tables, wanted = dict(_tables(document, "", _DEPTH, [])), work.options.table
    descriptions = [table.described_by for table in tables.values()]
    tables = {p: t for p, t in tables.items() if not any(t.records is d for d in descriptions)}
    values = list(document.values())
    if isinstance(document.get("columns"), list) and "data" in tables and tables["data"].names:
        wanted = wanted if wanted in tables else "data"
    # A list of objects is likelier to be the table than any other form is.
    plain = [p for p, table in tables.items() if table.how == "records" and p.count(".") < 3]
    if wanted not in tables and not plain and not any(descriptions):
        if is_all(values, list) and len({len(value) for value in values}) == 1:
            work.notes.guess("read each list as a column")
            return named(list(document), list(zip(*values, strict=True)))
        if is_all(values, dict) and (
            not tables
            or (
                len({frozenset(v) for v in values}) == 1 < len(values)
                and len(tables) >= len(values)
            )
            or _are_alike(values)
        ):
            return _keyed(work, document)
    if not tables:
        if [] in values:
            return []
        if any(isinstance(value, dict | list) for value in values):
            work.notes.guess("read the document as one row, as no table was found in it")
        return [document]
    path = choose("list", "table", wanted, list(tables) if wanted else plain or list(tables))
    table = tables[path]
    work.notes.guess(
        f"read the {table.how} under {excerpt(path)}" if path else "read each list as a column"
    )
    longer = [p for p in tables if len(tables[p].records) > len(table.records)]
    if longer and not wanted:
        doubt = f"It holds more rows under {listed(longer)} than under {excerpt(path)}."
        work.notes.warn(f"i{doubt[1:]} To read those, set table = {toml_text(longer[0])}.")
        work.notes.suggest({"table": longer[0]}, doubt)
    if table.how == "objects":
        return _keyed(work, table.records)
    return list(table.records) if table.names is None else named(table.names, table.records)


def _tables(
    parent: dict[str, Any], path: str, depth: int, outer: list[dict[str, Any]]
) -> Iterator[tuple[str, _Table]]:
    lists = {key: value for key, value in parent.items() if isinstance(value, list)}
    found = False
    for key, value in parent.items():
        place = f"{path}.{key}" if path else key
        if is_all(value, dict):
            found = True
            yield place, _Table("records", value)
        elif is_all(value, list) and (table := _of_rows(value, [parent, *outer])):
            found = True
            yield place, table
        elif isinstance(value, dict) and depth > 1:
            if (
                len(value) > 1
                and _are_alike([*value.values()])
                and all(re.search(r"\d", k) for k in value)
            ):
                yield place, _Table("objects", value)
            else:
                yield from _tables(value, place, depth - 1, [parent, *outer])
    if not found and len(lists) > max(1, len(parent) / 2):
        lengths = {len(value) for value in lists.values()}
        if len(lengths) == 1 and min(lengths) > 0:
            yield path, _Table("columns", list(zip(*lists.values(), strict=True)), list(lists))


def _of_rows(rows: list[list[Any]], parents: Sequence[dict[str, Any]]) -> _Table | None:
    """Lists of values, with names from a list near them, from the first row, or by number."""
    width = len(rows[0])
    lists = [found for parent in parents for found in _name_lists(parent, _DEPTH - 1)]
    fitting = [(key, source) for key, source in lists if len(source) == width]
    likely = [source for key, source in fitting if _NAMES_KEY.search(key)]
    beside = [source for key, source in _name_lists(parents[0], 1) if _NAMES_KEY.search(key)]
    others = [source for _, source in fitting if len(source) != len(rows)]
    for source in [*likely, *others, *beside]:
        if (names := _names(source)) and len(set(names)) == len(names):
            return _Table("rows", rows, names, source)
    if any(len(row) != width for row in rows) or width < 2 or len(rows) < 2:
        return None
    has_header = is_all(rows[0], str) and len(set(rows[0])) == width
    if has_header and not any(re.fullmatch(r"[-+\d.,:/ T]+", cell) for cell in rows[0]):
        return _Table("rows", rows[1:], rows[0])
    return _Table("unnamed rows", rows, [f"column_{n}" for n in range(1, width + 1)])


def _name_lists(parent: dict[str, Any], depth: int) -> Iterator[tuple[str, list[Any]]]:
    for key, value in parent.items():
        if is_all(value, str) or (is_all(value, dict) and _NAMES_KEY.search(key)):
            yield key, value
        elif isinstance(value, dict) and depth > 1:
            yield from _name_lists(value, depth - 1)


def _names(source: list[Any]) -> list[str] | None:
    if is_all(source, str):
        return source
    spellings = ([entry.get(key) for entry in source] for key in _NAME_KEYS)
    return next((names for names in spellings if is_all(names, str)), None)


def _are_alike(values: list[Any]) -> bool:
    """Whether they are objects that share a name and have a plain value, as rows do."""
    if not is_all(values, dict) or not set.intersection(*map(set, values)):
        return False
    return all(any(not isinstance(v, dict | list) for v in value.values()) for value in values)


def _keyed(work: Workspace, objects: dict[str, Any]) -> list[Any]:
    labels = list(dict.fromkeys(label for value in objects.values() for label in value))
    if all(label.isdigit() for label in labels):
        work.notes.guess("read each object as a column, by row number")
        return [{name: cells.get(label) for name, cells in objects.items()} for label in labels]
    name = "key" if "key" not in labels else "_key"
    work.notes.guess(f"read each object as a row, with its key in column {name!r}")
    return [{name: key, **record} for key, record in objects.items()]


def is_all(values: object, kind: type) -> bool:
    return isinstance(values, list) and bool(values) and all(isinstance(v, kind) for v in values)


def named(header: list[Any], rows: Any) -> list[Any]:
    if not is_all(header, str) or len(set(header)) < len(header):
        raise InputError("Its rows are lists without a first list of distinct names. Add one.")
    for number, row in enumerate(rows, 1):
        if len(row) != len(header):
            raise InputError(
                f"Row {number:,} has {len(row)} values for {len(header)} names. Correct it."
            )
    return [dict(zip(header, row, strict=True)) for row in rows]
