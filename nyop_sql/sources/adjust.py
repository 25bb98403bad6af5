"""`rename`, `types` and `null_values` for tables whose columns already have types."""

import re
from collections.abc import Iterable
from dataclasses import replace

from sqlglot import exp

from nyop_sql.engines.base import Fetch
from nyop_sql.sources.casts import (
    NANOS,
    ZONED_NANOS,
    Typed,
    check_conversions,
    convert,
    find_damage,
)
from nyop_sql.sources.option_values import by_column, checked, new_names, null_texts
from nyop_sql.sources.table import SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.nodes import Node, cast, column, null_if, select, when
from nyop_sql.support.types import FLOATS, TEXT, ZONED, is_number, is_text, is_time

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf", re.ASCII | re.IGNORECASE)


def apply_options(
    table: SourceTable, options: TableOptions, fetch: Fetch | None = None
) -> SourceTable:
    """The table with the options applied.

    With `fetch`, a type that would drop or round a value is refused here, by a query that can't
    fail on the data. Without it, such a cast rounds or fails when the table is read.
    """
    options = checked(options)
    if not (options.rename or options.types) and options.null_values is None:
        return table
    names = new_names(options, table.columns)
    targets = by_column("types", options.types, names)
    missing = null_texts(options, names)
    values = {}
    for name, type_name in table.columns.items():
        cell = _without(Typed(column(name), type_name), missing.get(name, []))
        if name in targets and type_name in FLOATS:
            cell = null_if(cell, [cast("NaN", type_name)])
        values[name] = Typed(cell, type_name)
    source = table.query.subquery("original")
    if fetch is not None:
        check_conversions(values, targets, options.date_format, source, fetch)
    types = table.columns | targets
    cells = {names[name]: convert(values[name], types[name], options.date_format) for name in names}
    columns = {names[name]: types[name] for name in names}
    return replace(table, query=select(cells, source), columns=columns, direct_query=None)


def with_times(table: SourceTable, names: Iterable[str], fetch: Fetch) -> SourceTable:
    """The table with these columns fit for a clock, which knows zones or nanoseconds but not both.

    Other columns keep their type, as it goes into the ranks of their records.
    """
    folded = {name.strip().casefold() for name in names}
    values = {name: Typed(column(name), own) for name, own in table.columns.items()}
    zoned = {n: ZONED for n in values if values[n].type == ZONED_NANOS and n.casefold() in folded}
    if not zoned:
        return table
    source = table.query.subquery("original")
    finer = find_damage(values, zoned, None, source, fetch)
    types = table.columns | zoned | dict.fromkeys(finer, NANOS)
    cells = {name: convert(value, types[name], None) for name, value in values.items()}
    return replace(table, query=select(cells, source), columns=types, direct_query=None)


def _without(value: Typed, texts: list[str]) -> Node:
    """NULL where the cell is one of `texts`. Those that its type can't hold match nothing."""
    if is_number(value.type):
        # A cast to an integer type would round -999.5 onto a real value.
        exact = value.type if value.type in FLOATS else "DECIMAL(38,10)"
        compared = value.cell if value.type in FLOATS else cast(value.cell, exact, or_null=True)
        missing = [cast(text, exact, or_null=True) for text in texts if _NUMBER.fullmatch(text)]
    elif is_time(value.type):
        compared = convert(value, "TIMESTAMP", None) if value.type == ZONED else value.cell
        missing = [cast(text, "TIMESTAMP", or_null=True) for text in texts if "-" in text[1:]]
    elif is_text(value.type):
        compared = convert(value, TEXT, None)
        missing = [exp.Literal.string(text) for text in texts]
    else:
        return value.cell
    return when(compared.isin(*missing), exp.null(), value.cell) if missing else value.cell
