"""A provider with its tables, from a market file's entry or from Python's arguments."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from nyop_sql.engines.base import Engine
from nyop_sql.errors import InputError, resolve
from nyop_sql.market_file.validate import validate_provider
from nyop_sql.providers.context import Provider
from nyop_sql.sources.dispatch import adopt
from nyop_sql.spec.keys import fold
from nyop_sql.support.passwords import check_no_password

Tables = Mapping[str, object] | Sequence[str] | str


def from_entry(engine: Engine, name: str, entry: object) -> Provider:
    _check_addresses(entry)
    spec, adopted = validate_provider(name, entry), {}
    for table_name, options in spec.tables.items():
        if options.path is None:
            wanted = options.table or table_name
            if (source := adopt(engine, wanted)) is None:
                raise InputError(
                    f'Table {wanted!r} has no path and is not in the connection. Add path = "...".'
                )
            adopted[table_name] = source
    return Provider(spec, adopted)


def from_arguments(
    engine: Engine, name: str, tables: Tables, on: Mapping[str, object], keys: Mapping[str, object]
) -> Provider:
    _check_addresses(tables)
    if not isinstance(tables, Mapping):
        listed = tables if isinstance(tables, list | tuple) else [tables]
        tables = {_table_name(table, place): table for place, table in enumerate(listed, 1)}
    joins = {resolve("table", table, tables, "on"): join for table, join in on.items()}
    adopted, entries = {}, {}
    for table_name, table in tables.items():
        entry = entries[table_name] = (
            dict(table) if isinstance(table, Mapping) else {"source": table}
        )
        if table_name in joins:
            entry["on"] = joins[table_name]
        given = entry.pop("source", None)
        if given is not None and (source := adopt(engine, given)) is not None:
            adopted[table_name] = source
        elif (path := entry.get("path", given)) is not None:
            entry["path"] = str(path)
    return Provider(validate_provider(name, {**keys, "tables": entries}), adopted)


def _check_addresses(given: object) -> None:
    """Before anything else, since a message on a wrong value quotes it."""
    if isinstance(given, Mapping):
        for name, value in given.items():
            if fold(str(name)) not in ("where", "describe"):  # These may well say "password =".
                _check_addresses(value)
    elif isinstance(given, list | tuple):
        for value in given:
            _check_addresses(value)
    elif isinstance(given, str | Path):
        check_no_password(str(given), "A table's path")


def _table_name(source: object, place: int) -> str:
    stem = Path(source).name.partition(".")[0] if isinstance(source, str | Path) else ""
    return stem if stem.isidentifier() and place == 1 else f"{stem or 'table'}_{place}"
