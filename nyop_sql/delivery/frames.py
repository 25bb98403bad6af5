"""Tables as frames of pandas or Polars, neither of which is required."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields
from importlib import import_module
from typing import Any

import duckdb

from nyop_sql.errors import InputError
from nyop_sql.support.connections import explained


def to_pandas(rows: duckdb.DuckDBPyRelation | Sequence[Mapping[str, Any]]) -> Any:
    pandas = _library("pandas", "df")
    if isinstance(rows, Sequence):
        return pandas.DataFrame(rows)
    import pyarrow

    # By way of Arrow, as numpy's types would round decimals, and large integers beside a NULL.
    with explained():
        return pyarrow.table(rows).to_pandas(types_mapper=_nullable(pandas, pyarrow).get)


def of_rows(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> Any:
    """A small pandas frame, which has its columns even without rows."""
    return _library("pandas", "df").DataFrame(rows, columns=columns)


def of_records(kind: Any, records: Sequence[Any]) -> Any:
    """A pandas frame of instances of one dataclass."""
    return of_rows([field.name for field in fields(kind)], list(map(astuple, records)))


def to_polars(relation: duckdb.DuckDBPyRelation) -> Any:
    polars = _library("polars", "pl")
    with explained():
        return polars.DataFrame(relation)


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
