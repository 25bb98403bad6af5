"""Running SQL. An engine's file holds only what differs from the others."""

from typing import Any

from nyop_sql.engines.base import Engine
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.engines.wrappers import native_connection
from nyop_sql.errors import InputError


def open_engine(con: Any) -> Engine:
    if con is None:
        return DuckDBEngine(None)
    if native := native_connection(con):
        return DuckDBEngine(native)
    if type(con).__name__ == "SparkSession":
        from nyop_sql.engines.spark import SparkEngine

        return SparkEngine(con)
    raise InputError(
        f"A market needs a DuckDB connection or a Spark session, not a {type(con).__name__}. "
        "To open a market file, use Market.load(path)."
    )
