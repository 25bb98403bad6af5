"""Running SQL. An engine's file holds only what differs from the others."""

import duckdb as duckdb_library

from nyop_sql.engines.base import Engine
from nyop_sql.engines.duckdb import DuckDBEngine, connect
from nyop_sql.errors import InputError


def open_engine(con: object) -> Engine:
    if con is None:
        return DuckDBEngine(connect(), is_ours=True)
    if isinstance(con, duckdb_library.DuckDBPyConnection):
        return DuckDBEngine(con, is_ours=False)
    raise InputError(
        f"A market needs a DuckDB connection or a Spark session, not a {type(con).__name__}. "
        "To open a market file, use Market.load(path)."
    )
