"""The DuckDB connection inside one of jupysql or SQLAlchemy."""

from typing import Any

import duckdb

from nyop_sql.engines import jupysql


def native_connection(con: Any) -> duckdb.DuckDBPyConnection | None:
    """None if `con` holds none. A text is an alias or URL of jupysql, and None its current one."""
    opened = jupysql.connections()
    if con is None or isinstance(con, str):
        con = opened.get(con)
    if isinstance(con, duckdb.DuckDBPyConnection):
        return con
    if any(con is one for one in opened.values()):
        return native_connection(jupysql.held_by(con))
    if not type(con).__module__.startswith(("sqlalchemy.", "duckdb_engine")):
        return None
    if isinstance(inner := jupysql.unwrapped(con), duckdb.DuckDBPyConnection):
        return inner
    if getattr(getattr(con, "dialect", None), "name", None) != "duckdb":
        return None
    if not hasattr(con, "raw_connection"):  # It is a Connection, and no Engine.
        return native_connection(con.connection)
    for held in map(jupysql.held_by, opened.values()):
        if getattr(held, "engine", None) is con:
            return native_connection(held)
    with con.connect() as borrowed:  # Back in the pool, it is the next one to be handed out.
        return native_connection(borrowed)
