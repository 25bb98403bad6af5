"""Tables as frames of pandas or Polars, neither of which is required."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields
from importlib import import_module
from typing import Any

import duckdb

from nyop_sql.delivery import type_mapping
from nyop_sql.errors import InputError
from nyop_sql.support.connections import column_types, explained

_MICROS_A_DAY = 86_400 * 10**6


def to_pandas(rows: duckdb.DuckDBPyRelation | Sequence[Mapping[str, Any]]) -> Any:
    pandas = _library("pandas", "df")
    if isinstance(rows, Sequence):
        return pandas.DataFrame(rows)
    try:
        return _pandas_frame(pandas, rows, type_mapping.PANDAS)
    except ValueError, OverflowError:  # Looking for such dates first would slow every frame.
        return _pandas_frame(pandas, rows, type_mapping.PANDAS_WITH_FAR_DATES)


def _pandas_frame(pandas: Any, rows: duckdb.DuckDBPyRelation, medium: type_mapping.Medium) -> Any:
    import pyarrow

    # By way of Arrow, as numpy's types would round decimals, and large integers beside a NULL.
    with explained():
        table = pyarrow.table(_fit(rows, medium))
    nullable = _nullable(pandas, pyarrow)

    def series(column: Any) -> Any:
        if _changes_in_pandas(column, pyarrow):
            return pandas.Series(pandas.arrays.ArrowExtensionArray(column))
        if pyarrow.types.is_dictionary(column.type):  # Older pyarrow converts no unsigned index.
            column = column.cast(pyarrow.dictionary(pyarrow.int32(), column.type.value_type))
        return column.to_pandas(types_mapper=nullable.get)

    columns = dict(zip(table.column_names, map(series, table.columns), strict=True))
    return pandas.DataFrame(columns, copy=False)


def _changes_in_pandas(column: Any, pyarrow: Any) -> bool:
    """Inside a list or struct a NULL turns integers into floats, and 24:00 would become 00:00."""
    if pyarrow.types.is_time(column.type):
        latest = import_module("pyarrow.compute").max(column.cast(pyarrow.int64())).as_py()
        return bool(column.type.unit == "ns" or latest == _MICROS_A_DAY)
    return bool(pyarrow.types.is_nested(column.type))


def of_rows(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> Any:
    """A small pandas frame, which has its columns even without rows."""
    return _library("pandas", "df").DataFrame(rows, columns=columns)


def of_records(kind: Any, records: Sequence[Any]) -> Any:
    """A pandas frame of instances of one dataclass."""
    return of_rows([field.name for field in fields(kind)], list(map(astuple, records)))


def to_polars(relation: duckdb.DuckDBPyRelation) -> Any:
    polars = _library("polars", "pl")
    with explained():
        return polars.DataFrame(_fit(relation, type_mapping.POLARS))


def _fit(relation: duckdb.DuckDBPyRelation, medium: type_mapping.Medium) -> duckdb.DuckDBPyRelation:
    """Neither library has unions. Their JSON names the member."""
    columns = column_types(relation).items()
    unions = {name: "JSON" for name, kind in columns if "UNION" in type_mapping.single_types(kind)}
    return type_mapping.fit(type_mapping.projected(relation, unions), medium)


def _nullable(pandas: Any, pyarrow: Any) -> dict[object, object]:
    names = [f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)]
    found = {
        getattr(pyarrow, name.lower())(): pandas.api.types.pandas_dtype(name) for name in names
    }
    return {**found, pyarrow.bool_(): pandas.BooleanDtype()}


def _library(name: str, method: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"{method}() needs {name}. Run `pip install {name}`.") from None
