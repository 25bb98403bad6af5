"""Finds the table in a JSON document that is one object."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from nyop_sql.errors import InputError
from nyop_sql.sources.cells.time_formats import formats_of
from nyop_sql.sources.cells.time_hints import TIME_NAME, time_hint
from nyop_sql.sources.names import unused
from nyop_sql.sources.notes import excerpt, listed, toml_text
from nyop_sql.sources.workspace import Workspace, choose

_DEPTH = 4
_LONG = 20
"""So many rows are likelier a table than one value of a record."""
_NAMES_KEY = re.compile(
    r"(?i)(col(umn)?|field|head(er|ing)|variable)(s|s?[\W_]?(name|header|label|id)s)$"
    r"|^(head(er)?|names|schema)$"
)
_ROWS_KEYS = ("data", "rows", "records", "values")
_NAME_KEYS = ("name", "fieldName", "id", "label", "title", "key")


class _Table(NamedTuple):
    how: str
    records: Any
    """Objects, or else lists with a value for each of `names`."""
    names: list[str] | None = None
    described_by: object = None
    """The list that the names are from."""
    is_optional: bool = False
    """It is read only if `table` names it, as its document makes sense without that too."""

    @property
    def is_certain(self) -> bool:
        """A record may hold lists too, so it takes a list of names, a time or many named rows."""
        first = next(iter(self.records))
        row = first if self.how == "records" else dict(zip(self.names or (), first, strict=False))
        cells = [first] if self.how == "objects" else row.values()
        return (
            self.described_by is not None
            or any(isinstance(cell, str) and formats_of(cell) for cell in cells)
            or any(map(TIME_NAME.search, row))
            or (len(self.records) >= _LONG and self.how != "unnamed rows")
        )


def unwrap(work: Workspace, document: dict[str, Any]) -> list[Any]:
    columns, data, wanted = document.get("columns"), document.get("data"), work.options.table
    if is_all(columns, str) and is_all(data, list):
        return named(document["columns"], data)
    whole = _by_time("value", document)
    tables = {"$": whole} if whole else dict(_tables(document, "", _DEPTH, []))
    if not wanted:
        if _has_only_names(document):
            return []
        descriptions = [table.described_by for table in tables.values()]
        tables = {p: t for p, t in tables.items() if not any(t.records is d for d in descriptions)}
    # A list of objects is likelier to be the table than any other form is.
    likely = [path for path, table in tables.items() if table.how == "records"]
    likely = [path for path in likely if path.count(".") < 3 and "[0]" not in path]
    if not likely and not _is_table_itself(document, tables):
        likely = [path for path, table in tables.items() if table.is_certain]
        likely = [path for path in likely if not tables[path].is_optional]
    if not likely and wanted not in tables:
        records, place = _as_a_whole(work, document), "at its top"
    else:
        path = choose("list", "table", wanted, list(tables) if wanted else likely)
        table, place = tables[path], f"under {excerpt(path)}"
        work.notes.guess(f"read the {table.how} {place}" if path else "read each list as a column")
        if table.how == "objects":
            records = _keyed(work, table.records)
        else:
            records = named(table.names, table.records) if table.names else list(table.records)
    longer = [path for path in tables if len(tables[path].records) > len(records) > 0]
    if longer and not wanted:
        doubt = f"It holds more rows under {listed(longer)} than {place}."
        work.notes.warn(f"i{doubt[1:]} To read those, set table = {toml_text(longer[0])}.")
        if tables[longer[0]].is_certain or len(tables[longer[0]].records) >= _LONG:
            work.notes.suggest({"table": longer[0]}, doubt)
    return records


def _has_only_names(document: dict[str, Any]) -> bool:
    """On a day without rows, the list that describes the columns would pass for the table."""
    is_empty = any(document.get(key) == [] for key in _ROWS_KEYS)
    lists = [key for key, value in document.items() if is_all(value, dict)]
    return is_empty and bool(lists) and all(map(_NAMES_KEY.search, lists))


def _is_table_itself(document: dict[str, Any], tables: dict[str, _Table]) -> bool:
    """Whether its own lists are the columns, or its own objects the columns or rows."""
    values = list(document.values())
    if any(table.described_by for table in tables.values()):
        return False
    if not is_all(values, dict):
        return _are_columns(values)
    shapes = {frozenset((k, isinstance(v, list)) for k, v in value.items()) for value in values}
    by_number = all(label.isdigit() for value in values for label in value)
    return len(values) > 1 and (len(shapes) == 1 or by_number or _are_alike(values))


def _as_a_whole(work: Workspace, document: dict[str, Any]) -> list[Any]:
    values = list(document.values())
    if _are_columns(values):
        work.notes.guess("read each list as a column")
        return named(list(document), list(zip(*values, strict=True)))
    if is_all(values, dict):
        return _keyed(work, document)
    if [] in values:
        return []
    if any(isinstance(value, dict | list) for value in values):
        work.notes.guess("read the document as one row")
    return [document]


def _are_columns(values: list[Any]) -> bool:
    return is_all(values, list) and len({len(value) for value in values}) == 1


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
            if len(value) == 1:  # It may be one more wrapper.
                yield from _tables(value[0], f"{place}[0]", depth, [parent, *outer])
        elif is_all(value, list) and (table := _of_rows(value, [parent, *outer])):
            found = True
            yield place, table
        elif isinstance(value, dict) and (table := _by_time(key, value)):
            yield place, table
        elif isinstance(value, dict) and depth > 1:
            inner = _tables(value, place, depth - 1, [parent, *outer])
            is_numbered = len(value) > 1 and all(re.search(r"\d", name) for name in value)
            if (is_numbered or len(value) >= _LONG) and _are_alike([*value.values()]):
                yield place, _Table("objects", value, is_optional=not is_numbered)
                inner = (each for each in inner if each[1].how == "records")
            yield from inner
    columns = list(lists.values())
    if not found and len(lists) > max(1, len(parent) / 2) and _are_columns(columns) and columns[0]:
        if not any(map(TIME_NAME.search, lists)):
            lists = _times_around(outer, len(columns[0])) | lists
        yield path, _Table("columns", list(zip(*lists.values(), strict=True)), list(lists))


def _times_around(parents: Sequence[dict[str, Any]], rows: int) -> dict[str, list[Any]]:
    """Charts keep their times apart from the lists of values."""
    lists = ((k, v) for parent in parents for k, v in parent.items() if isinstance(v, list))
    return {key: times for key, times in lists if TIME_NAME.search(key) and len(times) == rows}


def _by_time(name: str, found: dict[str, Any]) -> _Table | None:
    """A value for each time, or such an object for each column, as pandas saves a time series."""
    columns = found if is_all(list(found.values()), dict) else {name: found}
    times = list(dict.fromkeys(time for cells in columns.values() for time in cells))
    if len(times) < 2 or any(
        isinstance(v, dict | list) for c in columns.values() for v in c.values()
    ):
        return None
    are_counts = all(time.isdigit() and len(time) >= 8 for time in times)
    if not (time_hint("time", times) if are_counts else all(map(formats_of, times))):
        return None
    rows = [[time, *(cells.get(time) for cells in columns.values())] for time in times]
    names = [unused("time", {name.casefold() for name in columns}), *columns]
    return _Table("times", rows, names, is_optional=True)


def _of_rows(rows: list[list[Any]], parents: Sequence[dict[str, Any]]) -> _Table | None:
    """Lists of values, with names from a list near them, from the first row, or by number."""
    width = len(rows[0])
    nearby = (found for parent in parents for found in _name_lists(parent, _DEPTH - 1))
    fitting = [source for source in nearby if len(source) == width]
    # Names of another number are an error to report, where the rows are plainly theirs.
    is_data = any(parents[0].get(key) is rows for key in _ROWS_KEYS)
    beside = [source for source in _name_lists(parents[0], 1) if is_data]
    for source in [*fitting, *beside]:
        if (names := _names(source)) and len(set(names)) == len(names):
            return _Table("rows", rows, names, source)
    if any(len(row) != width for row in rows) or width < 2 or len(rows) < 2:
        return None
    has_header = is_all(rows[0], str) and len(set(rows[0])) == width
    if has_header and not any(re.fullmatch(r"[-+\d.,:/ T]+", cell) for cell in rows[0]):
        return _Table("rows", rows[1:], rows[0])
    return _Table("unnamed rows", rows, [f"column_{n}" for n in range(1, width + 1)])


def _name_lists(parent: dict[str, Any], depth: int) -> Iterator[list[Any]]:
    for key, value in parent.items():
        if _NAMES_KEY.search(key) and (is_all(value, str) or is_all(value, dict)):
            yield value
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
        if table := _by_time("value", objects):
            work.notes.guess("read each object as a column, by time")
            return named(table.names or [], table.records)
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
